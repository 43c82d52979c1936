"""Finding every cycle of one period in a box."""

import dataclasses
import functools
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.core import shooting
from continuation.core.compiling import fetched
from continuation.core.devices import in_chunks
from continuation.core.inputs import MAX_SEED, whole_number
from continuation.core.maps import Map, prepared
from continuation.core.precision import driver
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import Status
from jaxmaps.dynamics.cycles import Cycle, checked_period, solve_cycle

_FIRST_ROUND = 1024


@driver
def find_cycles(
    f: MapFunction,
    low: Any,
    high: Any,
    params: Params | None = None,
    *,
    period: int = 1,
    max_starts: int = 2**17,
    seed: int = 0,
) -> list[Cycle]:
    """Every cycle of a minimal period that lies wholly in a box, each listed once. Driver.

    Newton's method runs from batches of scattered starts, doubling their number until a batch
    finds nothing new and every cycle has been found more than once. That is evidence, not
    proof, that none is missing. It warns if `max_starts` runs out first.

    Args:
        f: The map, a plain function or a `Model`.
        low: The lower corner of the box, shaped like a state.
        high: The upper corner.
        params: The map's parameters, by name.
        period: The minimal period.
        max_starts: The most starts to try.
        seed: The seed of their positions.

    Returns:
        Cycles of NumPy arrays, each beginning at its least point, in the order of those points.

    Examples:
        >>> import jaxmaps as jm
        >>> cycles = jm.find_cycles(lambda x, r: r * x * (1 - x), 0, 1, {"r": 4.0}, period=3)
        >>> [round(float(cycle.multipliers[0])) for cycle in cycles]
        [-8, 8]
    """
    low, high = _checked_box(low, high)
    mapping, x, values = prepared(f, (low + high) / 2, params)
    mapping.require_autonomous("find_cycles")
    period = checked_period(period, x.size)
    max_starts = whole_number("max_starts", max_starts, 1, 10**7)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    chunk = int(np.clip(2**22 // (period * x.size) ** 2, 1, 256))
    solve = functools.partial(fetched, _solve_batch, mapping, period, values, low, high, static=2)

    census, tried = _Census(low, high), 0
    while True:
        count = min(max(_FIRST_ROUND, tried), max_starts - tried)
        new = census.add(in_chunks(solve, _scattered(rng, low, high, count), chunk))
        tried += count
        if tried > count and not new and 1 not in census.hits:
            break
        if tried >= max_starts or len(census.hits) > 0.9 * tried:
            warnings.warn(
                f"The list of {len(census.hits)} cycles may be incomplete: after {tried} starts, "
                "some were found only once or only just. Raise max_starts or shrink the box. If "
                "nearly every start gives a new cycle, they form a continuum.",
                RuntimeWarning,
                stacklevel=3,
            )
            break
    return sorted(census.cycles, key=lambda cycle: np.ravel(cycle.points).tolist())


def _solve_batch(f: Map, period: int, params: Params, low: Any, high: Any, starts: Array) -> Cycle:
    def solve(x: Array) -> Cycle:
        guess = shooting.rough_points(lambda y: jnp.clip(f(y, params), low, high), x, period)
        return solve_cycle(f, guess, params)

    return jax.vmap(solve)(starts)


def _checked_box(low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
    except (TypeError, ValueError):
        raise ValueError("low and high must be the corners of a box: two states.") from None
    if not np.all(np.isfinite(low) & np.isfinite(high) & (low < high)):
        raise ValueError(
            f"The box from {low} to {high} is empty or infinite. Give finite corners, with low "
            "below high in every component."
        )
    return low, high


def _scattered(
    rng: np.random.Generator, low: np.ndarray, high: np.ndarray, count: int
) -> np.ndarray:
    """Uniform starts, a quarter of them crowded towards `low`, as low densities need."""
    shares = rng.random((count, *low.shape))
    shares[::4] = 1e-8 ** shares[::4]
    return low + shares * (high - low)


class _Census:
    """The distinct cycles in the box so far, and how often each was found."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.width = high - low
        self.low, self.high = low - 1e-12 * self.width, high + 1e-12 * self.width
        self.cycles: list[Cycle] = []
        self.hits: list[int] = []
        self._shapes: list[np.ndarray] = []

    def add(self, found: Cycle) -> int:
        """Count a batch of results, and return how many cycles were new."""
        points = np.asarray(found.points)
        inside = ((points >= self.low) & (points <= self.high)).reshape(len(points), -1).all(axis=1)
        waiting = np.flatnonzero(inside & (found.status == Status.OK))
        shapes, before = self._in_phase(points), len(self.cycles)
        position = 0
        while len(waiting):
            if position == len(self.cycles):
                self._admit(jax.tree.map(lambda x, i=waiting[0]: x[i], found), shapes[waiting[0]])
            known = self._shapes[position]
            close = np.abs(shapes[waiting] - known) <= 1e-6 * (np.abs(known) + 1e-4)
            same = close.all(axis=(1, 2))
            self.hits[position] += int(same.sum())
            waiting, position = waiting[~same], position + 1
        return len(self.cycles) - before

    def _in_phase(self, points: np.ndarray) -> np.ndarray:
        """Each cycle in units of the box, begun where an irrational mix of components peaks."""
        count, period = points.shape[:2]
        scaled = (points / self.width).reshape(count, period, -1)
        peak = np.argmax(scaled @ np.exp(np.sin(np.arange(scaled.shape[2]))), axis=1)
        return scaled[np.arange(count)[:, None], (peak[:, None] + np.arange(period)) % period]

    def _admit(self, cycle: Cycle, shape: np.ndarray) -> None:
        rows = np.reshape(cycle.points, (len(cycle.points), -1))
        points: Any = np.roll(cycle.points, -np.lexsort(rows.T[::-1])[0], axis=0)
        self.cycles.append(dataclasses.replace(cycle, points=points))
        self._shapes.append(shape)
        self.hits.append(0)
