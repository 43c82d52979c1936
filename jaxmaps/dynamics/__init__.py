"""Orbits, exponents and cycles."""

from jaxmaps.dynamics.exponents import Spectrum, lyapunov
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.orbits import Orbit, orbit

__all__ = ["Fate", "Orbit", "Spectrum", "lyapunov", "orbit"]
