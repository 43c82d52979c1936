"""Measuring a map over grids of parameters and starts."""

from jaxmaps.sweeps.attractors.driver import basins
from jaxmaps.sweeps.attractors.result import Attractor, Basins
from jaxmaps.sweeps.driver import sweep
from jaxmaps.sweeps.measures.custom import Measure
from jaxmaps.sweeps.slopes import ExponentSlope, lyapunov_slope
from jaxmaps.sweeps.stores.saved import load_sweep

__all__ = [
    "Attractor",
    "Basins",
    "ExponentSlope",
    "Measure",
    "basins",
    "load_sweep",
    "lyapunov_slope",
    "sweep",
]
