"""Moving a state off a point or a subspace that would hold it exactly, however unstable."""

import numpy as np

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances


def nudged(space: StateSpace, x: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Each row of `x`, moved in its later digits. A zero takes its size and sign from `start`."""
    return _moved(space, x, start, np.linspace(1, 2, space.size))


def scattered(space: StateSpace, x: np.ndarray) -> np.ndarray:
    """As `nudged`, by shares with no symmetry, so that every mode of a lattice is disturbed."""
    return _moved(space, x, x, np.random.default_rng(0).uniform(1, 2, space.size))


def _moved(space: StateSpace, x: np.ndarray, start: np.ndarray, uneven: np.ndarray) -> np.ndarray:
    share = (tolerances.HALF_DIGITS(x) * uneven.reshape(space.shape)).astype(x.dtype)
    moved = x + np.where(x == 0, start, -x) * share
    inside = (moved >= space.each(space.low)) & (moved <= space.each(space.high))
    return np.where(inside, moved, x)
