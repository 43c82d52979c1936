"""Measuring a map over grids of parameters and starts."""

from jaxmaps.sweeps.driver import sweep
from jaxmaps.sweeps.measures.custom import Measure
from jaxmaps.sweeps.slopes import ExponentSlope, lyapunov_slope
from jaxmaps.sweeps.stores.saved import load_sweep

__all__ = [
    "ExponentSlope",
    "Measure",
    "load_sweep",
    "lyapunov_slope",
    "sweep",
]
