"""Some of the cycles in a box, for comparing with a list that should have them all."""

import numpy as np

from zoo.reference.differences import multipliers
from zoo.reference.iterating import DISTINCT
from zoo.reference.plain import ROUNDING, Plain


def starts(f: Plain, count: int) -> np.ndarray:
    """The box's corners and scattered points, some on its low faces, where a species is absent."""
    rng = np.random.default_rng(0)
    shares = rng.random((count, len(f.unit)))
    shares[0], shares[1] = 0, 1
    for row in range(2, count, 4):
        shares[row, row // 4 % len(f.unit)] = 0
    return f.box[0] + shares * f.unit


def diagonal_starts(f: Plain, count: int) -> np.ndarray:
    """With all components equal, which a symmetric map keeps so. The box may have none."""
    low, high = f.box[0].max(), f.box[1].min()
    values = low + (high - low) * np.random.default_rng(1).random(count if low < high else 0)
    return np.outer(values, np.ones(len(f.unit)))


def has_lower_period(f: Plain, cycle: np.ndarray, within: float) -> bool:
    shifts = range(1, len(cycle))
    return any(f.distance(np.roll(cycle, k, axis=0), cycle).max() < within for k in shifts)


def isolated_cycles(f: Plain, period: int) -> list[np.ndarray]:
    found: list[np.ndarray] = []
    for start in starts(f, 24):
        x = _solved(f, start, period)
        if x is None:
            continue
        # The method can also close in on an edge where the map is undefined.
        inward = f.inward(x, ROUNDING)
        x = np.where(inward > 0, f.low, np.where(inward < 0, f.high, x))
        cycle = np.array([f(x, k) for k in range(period)])
        if f.misfit(cycle) > ROUNDING:
            continue
        is_new = all(f.apart(cycle, known) > DISTINCT for known in found)
        if is_new and _in_box(f, cycle) and not has_lower_period(f, cycle, 1e-3):
            slopes = multipliers(f, cycle)
            if slopes.are_clear and not slopes.near(1, 1e-3):
                found.append(cycle)
    return found


def _in_box(f: Plain, cycle: np.ndarray) -> bool:
    shares = (cycle - f.box[0]) / f.unit
    return bool(np.all((abs(shares - 0.5) <= 0.5 + ROUNDING / 1000) | ~np.isnan(f.turn)))


def _solved(f: Plain, x: np.ndarray, period: int) -> np.ndarray | None:
    """Newton's method, kept within the region."""
    for _ in range(20):
        image = f(x, period)
        if f.distance(image, x) < 1e-14:
            return x
        steps = np.diag(1e-7 * f.unit)
        slopes = np.array([f.difference(f(x + h, period), image) / h.sum() for h in steps]).T
        if not np.isfinite(slopes).all():
            return None
        change = np.linalg.lstsq(np.eye(len(x)) - slopes, f.difference(image, x))[0]
        x = np.clip(x + change, f.low, f.high)
    return None
