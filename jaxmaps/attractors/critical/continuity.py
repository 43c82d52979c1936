"""Whether the map is continuous where its determinant changes sign, as a fold needs."""

from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from jaxmaps.attractors.critical.plane import Plane

# No curve is tangent to all of these.
_DIRECTIONS = np.array([[0.8, 0.6], [-0.6, 0.8], [-0.8, -0.6], [0.6, -0.8]])


class Breaks(NamedTuple):
    poles: np.ndarray
    jumps: np.ndarray


def around(points: np.ndarray, distance: float) -> np.ndarray:
    return points + distance * _DIRECTIONS[:, None]


def breaks(plane: Plane, points: np.ndarray) -> Breaks:
    """Which points are on a pole, and which on a jump.

    A continuous map changes far less over a tiny distance than over a small one, even if its slope
    is infinite, as a square root's is. So the size of the determinant could not decide.
    """
    tiny = max(tolerances.BESIDE_A_BREAK, 8 * plane.grain)
    at = plane(points).image
    close, far = (
        np.array([plane(probes).image for probes in around(points, distance)])
        for distance in (tiny, min(1e6 * tiny, 1e-3))
    )
    # A direction in which the map is undefined says nothing.
    inner = np.fmax.reduce(np.abs(plane.gap(close, at)), axis=0)
    outer = np.fmax.reduce(np.abs(plane.gap(far, close)), axis=0)
    rounding = 1000 * plane.grain * (1 + np.abs(at))
    broken = ~(inner <= 0.1 * outer + rounding) | ~np.isfinite(at)
    unbounded = (broken & ~(outer < 0.1 * np.abs(close).min(axis=0).clip(max=1))).any(axis=1)
    return Breaks(unbounded, broken.any(axis=1) & ~unbounded)
