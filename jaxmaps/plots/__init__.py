"""Figures. Each function draws on the axes it is given, and returns them."""

from jaxmaps.plots.curves import curve
from jaxmaps.plots.orbits import cobweb, time_series
from jaxmaps.plots.sweeps import orbit_diagram, plane

__all__ = [
    "cobweb",
    "curve",
    "orbit_diagram",
    "plane",
    "time_series",
]
