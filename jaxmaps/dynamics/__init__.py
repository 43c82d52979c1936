"""Orbits, exponents and cycles."""

from jaxmaps.dynamics.census import find_cycles
from jaxmaps.dynamics.covariant import CovariantVectors, covariant_vectors
from jaxmaps.dynamics.cycles import Cycle, find_cycle
from jaxmaps.dynamics.diamond import Diamond, diamond
from jaxmaps.dynamics.exponents import Spectrum, lyapunov
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.interval import CriticalPoints, critical_points, schwarzian
from jaxmaps.dynamics.orbits import Orbit, orbit
from jaxmaps.dynamics.rotation import Rotation, rotation_number
from jaxmaps.dynamics.sensitivity import ExponentGradient, lyapunov_gradient
from jaxmaps.dynamics.survival import Survivors, surviving_starts
from jaxmaps.dynamics.transverse import TransverseSpectrum, transverse_exponents

__all__ = [
    "CovariantVectors",
    "CriticalPoints",
    "Cycle",
    "Diamond",
    "ExponentGradient",
    "Fate",
    "Orbit",
    "Rotation",
    "Spectrum",
    "Survivors",
    "TransverseSpectrum",
    "covariant_vectors",
    "critical_points",
    "diamond",
    "find_cycle",
    "find_cycles",
    "lyapunov",
    "lyapunov_gradient",
    "orbit",
    "rotation_number",
    "schwarzian",
    "surviving_starts",
    "transverse_exponents",
]
