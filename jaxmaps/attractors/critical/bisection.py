"""Finding where the side of a curve changes. A corner has no zero for Newton's method to find."""

from collections.abc import Callable, Sequence

import numpy as np

# Gives each row of points a value, or a row of them, that differs across the curve.
Side = Callable[[np.ndarray], np.ndarray]

_FINEST = 2.0**-54


def narrowed(side: Side, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points that rounding hardly tells apart, on the side of each `a` and off it."""
    if not len(a):
        return a, b
    own = side(a)
    for _ in range(int(np.log2(max(np.abs(b - a).max() / _FINEST, 1))) + 1):
        middle = (a + b) / 2
        same = (side(middle) == own).reshape(len(a), -1).all(axis=1, keepdims=True)
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    return a, b


def first_change(
    side: Side, starts: np.ndarray, steps: np.ndarray, multiples: Sequence[float], margin: float
) -> np.ndarray:
    """The curve's point at the first of these `multiples` of each step that crosses it, or NaN.

    The search keeps within `margin` of the unit square.
    """
    own, beyond = side(starts), np.full_like(starts, np.nan)
    before, waiting = starts.copy(), np.arange(len(starts))
    for multiple in multiples:
        tried = np.clip(starts[waiting] + multiple * steps[waiting], -margin, 1 + margin)
        crossed = side(tried) != own[waiting]
        beyond[waiting[crossed]] = tried[crossed]
        waiting = waiting[~crossed]
        before[waiting] = tried[~crossed]
        if not len(waiting):
            break
    found = np.isfinite(beyond[:, 0])
    beyond[found] = narrowed(side, before[found], beyond[found])[0]
    return beyond
