"""The nine rotifer species, their portrait, and the risk verdict."""

from jaxmaps.rotifers.domains import domain
from jaxmaps.rotifers.portraits import Portrait, portrait
from jaxmaps.rotifers.species import SPECIES, Species, from_scaled, to_scaled
from jaxmaps.rotifers.stress import StressPath, stress_path
from jaxmaps.rotifers.verdicts import Verdict, verdict

__all__ = [
    "SPECIES",
    "Portrait",
    "Species",
    "StressPath",
    "Verdict",
    "domain",
    "from_scaled",
    "portrait",
    "stress_path",
    "to_scaled",
    "verdict",
]
