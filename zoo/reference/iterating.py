"""Periods by iterating, and stability by nudging."""

import math

import numpy as np

from zoo.reference.plain import ROUNDING, Plain

MAX_PERIOD = 32
DISTINCT = 1e-6
NUDGE, HOME, AWAY = 1e-7, 1e-9, 1e-3
_STRETCH = 3 * MAX_PERIOD


def orbit(f: Plain, x: np.ndarray, steps: int) -> np.ndarray:
    """The states at t = 0 to `steps`, a single step apart even if the map is forced."""
    states = [x]
    for t in range(steps):
        states.append(f.step(states[-1], t))
    return np.array(states)


def settled(f: Plain, x: np.ndarray, steps: int) -> np.ndarray | None:
    """The cycle on which the orbit comes to rest within about `steps`, or None.

    Its rows are single steps apart, and the first is at the start of the forcing.
    """
    stretch = math.ceil(_STRETCH / (f.entry.forcing or 1)) * (f.entry.forcing or 1)
    for _ in range(0, steps, stretch):
        states = orbit(f, x, stretch)
        x = states[-1]
        if not np.isfinite(x).all():
            return None
        for lag in range(1, MAX_PERIOD + 1):
            gap = f.distance(states[lag:], states[:-lag]).max()
            if gap < ROUNDING / 100:
                return orbit(f, x, lag - 1)
            # A slow, alternating approach to a fixed point repeats best at a lag of 2.
            if gap < DISTINCT:
                break
    return None


def strobed(f: Plain, cycle: np.ndarray) -> np.ndarray:
    """A cycle of single steps, as seen once in each period of the forcing."""
    forcing = f.entry.forcing or 1
    return cycle[np.arange(0, math.lcm(len(cycle), forcing), forcing) % len(cycle)]


def attracts(f: Plain, cycle: np.ndarray, steps: int = 1000) -> bool | None:
    """True if every nudged orbit returns, False if one leaves, and None if it is slow to show."""
    x = cycle[0]
    # A population that is present but in a deep trough must be nudged in proportion.
    absent = np.all([f.inward(point, ROUNDING) != 0 for point in cycle], axis=0)
    rare = (f.inward(x, 1e-2) != 0) & ~absent
    room = np.minimum(abs(x - f.low), abs(f.high - x))
    unit = np.where(rare & (room > 0), room, np.maximum(f.unit, abs(x)))
    inward = f.inward(x, ROUNDING)
    turns = max(steps // (len(cycle) * (f.entry.forcing or 1)), 30)

    def returns(direction: np.ndarray) -> bool | None:
        y = x + NUDGE * unit * np.where(inward, inward * abs(direction), direction)
        for _ in range(turns):
            y = f(y, len(cycle))
            gap = np.max(abs(f.difference(y, x)) / unit)
            if not HOME < gap < AWAY:
                return bool(gap <= HOME)
        return None

    rng = np.random.default_rng(0)
    directions = rng.uniform(0.3, 1, (2, len(x))) * rng.choice([-1, 1], (2, len(x)))
    verdict: bool | None = True
    for direction in (*directions, *-directions):
        outcome = returns(direction)
        if outcome is False:
            return False
        verdict = verdict and outcome
    return verdict


def stable_end(f: Plain, x: np.ndarray, steps: int) -> np.ndarray | None:
    """The cycle on which the orbit comes to rest, if that attracts. Its rows are calls apart."""
    cycle = settled(f, x, steps)
    if cycle is None:
        return None
    cycle = strobed(f, cycle)
    return cycle if attracts(f, cycle) else None


def leaves_the_edge(f: Plain, points: np.ndarray, steps: int = 2000) -> bool:
    """Whether the points lie in an edge of the region, from which nudged orbits go for good."""
    inward = np.trunc(f.inward(points, ROUNDING).mean(axis=0))
    if not inward.any():
        return False
    tail = orbit(f, points[0] + NUDGE * f.unit * inward, steps)[steps // 2 :]
    return bool(np.median(np.max((tail - points[0]) * inward / f.unit, axis=1)) > AWAY)
