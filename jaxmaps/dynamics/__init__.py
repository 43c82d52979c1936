"""Orbits, exponents and cycles."""

from jaxmaps.dynamics.census import find_cycles
from jaxmaps.dynamics.cycles import Cycle, find_cycle
from jaxmaps.dynamics.exponents import Spectrum, lyapunov
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.interval import CriticalPoints, critical_points, schwarzian
from jaxmaps.dynamics.orbits import Orbit, orbit
from jaxmaps.dynamics.sensitivity import ExponentGradient, lyapunov_gradient

__all__ = [
    "CriticalPoints",
    "Cycle",
    "ExponentGradient",
    "Fate",
    "Orbit",
    "Spectrum",
    "critical_points",
    "find_cycle",
    "find_cycles",
    "lyapunov",
    "lyapunov_gradient",
    "orbit",
    "schwarzian",
]
