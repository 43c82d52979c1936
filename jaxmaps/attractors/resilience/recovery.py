"""How fast an orbit returns to an attractor."""

import math

import numpy as np

from continuation.numerics import tolerances
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.attractors.resilience.basin import PATIENCE, Basin

# An orbit has recovered when this share of the shock is left.
_RECOVERED = 0.01


def slowest_contraction(attractor: Attractor) -> float:
    """The negative exponent nearest zero. It is 0 if there is none, and NaN if that is unknown."""
    if attractor.period:
        is_neutral = attractor.exponent * attractor.period >= -tolerances.CRITICAL
        return 0.0 if is_neutral else attractor.exponent
    exponents = attractor.exponents
    if np.isnan(exponents).any():
        return math.nan
    contracting = exponents[exponents < -attractor._spectrum.unclear]
    return float(contracting.max()) if len(contracting) else 0.0


def steps_to_recover(basin: Basin, x: np.ndarray, size: float) -> int | None:
    """From the row `x`, after a shock of `size`. None if that takes too long to see."""
    stretch = basin.job.settings.transient + basin.job.settings.steps
    for first in range(0, PATIENCE * stretch, stretch):
        orbit = basin.orbits(x[None], stretch + 1)[0]
        if (near := basin.is_near(orbit, _RECOVERED * size)).any():
            return first + int(near.argmax())
        x = orbit[-1]
    return None
