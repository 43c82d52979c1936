"""Moving the states `x` of one set a little. `scale` is the size of each component of the map."""

from collections.abc import Callable

import numpy as np

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from jaxmaps.attractors.finding.runner import Runner

Nudge = Callable[[Runner, np.ndarray, np.ndarray], np.ndarray]

# As shares of the set's spread, and of the scale of a component in which it has none.
NUDGE, SHAKE, PUSH, PUSH_AT_REST = 1e-9, 1e-3, 0.06, 1e-3


def off_the_set(runner: Runner, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """In every direction, so that no axis or symmetry holds them on it."""
    return _moved(runner, x, scale, NUDGE, NUDGE)


def shaken(runner: Runner, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The same, but far enough to meet the holes of a riddled basin."""
    return _moved(runner, x, scale, SHAKE, SHAKE)


def pushed(runner: Runner, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The same, but far enough to show."""
    return _moved(runner, x, scale, PUSH, PUSH_AT_REST)


def along_the_set(runner: Runner, x: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return toward_one_another(runner.space, x)


def toward_one_another(space: StateSpace, x: np.ndarray) -> np.ndarray:
    """That parts their orbits, but keeps zeros zero and equals equal."""
    share = NUDGE * np.random.default_rng(0).uniform(0.5, 1, (len(x),) + (1,) * (x.ndim - 1))
    return space.wrap(x + share * space.difference(np.roll(x, 1, axis=0), x))


def _moved(
    runner: Runner, x: np.ndarray, scale: np.ndarray, moving: float, at_rest: float
) -> np.ndarray:
    space = runner.space
    spread = np.median(np.abs(space.difference(x, np.roll(x, 1, axis=0))), axis=0)
    size = np.maximum(moving * spread, tolerances.LONG_ROUNDING(x) * np.abs(x))
    # A population in a deep trough is still there, and a nudge must not make it negative.
    size = np.where(x == 0, size, np.minimum(size, np.abs(x) / 2))
    size = np.where(spread > tolerances.HALF_DIGITS(x) * scale, size, at_rest * scale)
    rng = np.random.default_rng(0)
    nudge = size * rng.uniform(0.5, 1, x.shape) * rng.choice([-1, 1], x.shape)
    low, high = space.each(space.low), space.each(space.high)
    nudge = np.where((x + nudge < low) | (x + nudge > high), -nudge, nudge)
    moved = space.wrap(np.clip(x + nudge, low, high))
    # A map with a root or a logarithm has a valid range, though none was declared.
    fails = ~np.isfinite(runner.advanced(moved, 1)).reshape(len(x), -1).all(axis=1)
    moved[fails] = space.wrap(np.clip(x + np.abs(nudge), low, high))[fails]
    return moved
