"""Finding attractors, and describing them."""

from jaxmaps.attractors.correlation.driver import CorrelationDimension, correlation_dimension
from jaxmaps.attractors.critical.driver import critical_curves
from jaxmaps.attractors.critical.result import CriticalCurves
from jaxmaps.attractors.finding.driver import basins
from jaxmaps.attractors.finding.result import Attractor, Basins

__all__ = [
    "Attractor",
    "Basins",
    "CorrelationDimension",
    "CriticalCurves",
    "basins",
    "correlation_dimension",
    "critical_curves",
]
