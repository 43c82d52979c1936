"""Finding attractors, and describing them."""

from jaxmaps.attractors.correlation.driver import CorrelationDimension, correlation_dimension
from jaxmaps.attractors.critical.driver import critical_curves
from jaxmaps.attractors.critical.result import CriticalCurves
from jaxmaps.attractors.finding.driver import basins
from jaxmaps.attractors.finding.result import Attractor, Basins
from jaxmaps.attractors.resilience.entropy import BasinEntropy, basin_entropy
from jaxmaps.attractors.resilience.shock import Shock, smallest_shock
from jaxmaps.attractors.resilience.uncertainty import UncertaintyExponent, uncertainty_exponent

__all__ = [
    "Attractor",
    "BasinEntropy",
    "Basins",
    "CorrelationDimension",
    "CriticalCurves",
    "Shock",
    "UncertaintyExponent",
    "basin_entropy",
    "basins",
    "correlation_dimension",
    "critical_curves",
    "smallest_shock",
    "uncertainty_exponent",
]
