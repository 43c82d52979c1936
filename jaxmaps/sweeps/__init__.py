"""Measuring a map over grids of parameters and starts."""

from jaxmaps.sweeps.driver import sweep
from jaxmaps.sweeps.store import load_sweep

__all__ = ["load_sweep", "sweep"]
