"""The nine rotifer species, their portrait, and the risk verdict."""

from jaxmaps.rotifers.domains import domain
from jaxmaps.rotifers.portraits import Portrait, portrait
from jaxmaps.rotifers.species import SPECIES, Species, from_scaled, to_scaled
from jaxmaps.rotifers.stress import StressPath, stress_path

__all__ = [
    "SPECIES",
    "Portrait",
    "Species",
    "StressPath",
    "domain",
    "from_scaled",
    "portrait",
    "stress_path",
    "to_scaled",
]
