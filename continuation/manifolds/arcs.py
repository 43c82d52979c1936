"""The manifold through one point of a saddle cycle, as a spline on the host."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from continuation.manifolds import growth
from continuation.manifolds.knots import Knot, hermite
from continuation.manifolds.saddles import Saddle
from continuation.manifolds.stepping import GrowthSettings
from continuation.maps.states import shortest
from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import Status

# The sizes of the table, in numbers. The first is quick to fill with zeros.
_ROOMS = 700_000, 24_000_000
# F is enough turns of the cycle for some multiplier's logarithm to reach this.
_LEAST_STRETCH = 0.3
_OUTLINE_ANGLE, _OUTLINE_STEP = 0.2, 0.05

Places = np.ndarray | float


@dataclasses.dataclass(frozen=True, eq=False)
class Arc:
    """Both branches, by rising τ. Each link spans `steps` steps of the map."""

    saddle: Saddle
    stable: bool
    steps: int
    knots: Knot
    ends: tuple[Status, Status]

    def __len__(self) -> int:
        return len(self.knots.place)

    @functools.cached_property
    def turns(self) -> np.ndarray:
        """A whole turn of each angle, in the saddle's units, and 0 for other components."""
        space = self.saddle.f.space
        return space.each(space.modulo).ravel() / self.saddle.units

    @property
    def box(self) -> np.ndarray | None:
        """The size of the box of a k-d tree."""
        return self.turns if self.turns.any() else None

    @property
    def seed(self) -> float:
        """The τ up to which the manifold is its eigenvector."""
        return float(self.knots.place[self.knots.place > 0][0])

    @functools.cached_property
    def outline(self) -> np.ndarray:
        """The τ of just enough knots to show every bend."""
        turning = abs(np.diff(np.unwrap(np.arctan2(*self.knots.velocity.T))))
        going = np.linalg.norm(np.diff(self.knots.x, axis=0), axis=1)
        marks = np.cumsum(turning / _OUTLINE_ANGLE + going / _OUTLINE_STEP) // 1
        return self.knots.place[np.concatenate([[True], np.diff(marks, prepend=0) > 0])]

    @functools.cached_property
    def tree(self) -> KDTree:
        """Of the states of the `outline`."""
        return KDTree(self.boxed(self.at(self.outline)[0]), boxsize=self.box)

    def boxed(self, x: np.ndarray) -> np.ndarray:
        """States inside the `box`. The second remainder is for a first that rounds up to a turn."""
        return np.where(self.turns > 0, x % self.turns % self.turns, x)

    def distance(self, x: np.ndarray, y: np.ndarray) -> float:
        return float(abs(shortest(x - y, self.turns)).max())

    def at(self, places: Places) -> tuple[np.ndarray, ...]:
        """The state and its first two derivatives in τ."""
        before, after, width, share = self._segments(places, "x", "velocity")
        return hermite(before[0], after[0], before[1], after[1], width[..., None], share[..., None])

    def drift(self, places: Places) -> np.ndarray:
        (before,), (after,), _, share = self._segments(places, "drift")
        return before + share[..., None] * (after - before)

    def length(self, places: Places) -> np.ndarray:
        return np.interp(places, self.knots.place, self.knots.length)

    def orbit(self, place: float, nearness: float, most: int) -> np.ndarray | None:
        """The state at every link from `place` until two are within `nearness` of the saddle.

        They are in the user's units and in order of time. None if there are over `most`.
        """
        places = [place]
        while len(places) < 2 or abs(places[-2]) > nearness:
            if len(places) * self.steps > most:
                return None
            before, after, width, share = self._segments(places[-1], "link", "rate")
            places.append(hermite(before[0], after[0], before[1], after[1], width, share)[0])
        return self.at(np.array(places[:: 1 if self.stable else -1]))[0] * self.saddle.units

    def _segments(self, places: Places, *fields: str) -> tuple[Any, ...]:
        known = self.knots.place
        rows = np.clip(np.searchsorted(known, places) - 1, 0, len(known) - 2)
        width = known[rows + 1] - known[rows]
        ends = ([getattr(self.knots, name)[rows + i] for name in fields] for i in (0, 1))
        return *ends, width, (places - known[rows]) / width


def arcs_of(
    saddle: Saddle,
    stable: bool,
    length: float,
    accuracy: np.ndarray,
    slack: float = 0.0,
    count: int | None = None,
    side: int = 0,
    report: Callable[[list[Arc]], None] = lambda arcs: None,
) -> list[Arc]:
    """One for each point, or the first `count`. It may leave the valid range by `slack` units.

    A `side` of 1 or -1 grows the other branch only as far as this one needs it. `report` is given
    the arcs as they grow.
    """
    size, space = len(saddle.units), saddle.f.space
    strongest = abs(np.log(abs(saddle.multipliers))).max()
    turns = max(1, math.floor(_LEAST_STRETCH / strongest))
    low, high = (space.each(side).ravel() for side in (space.low, space.high))
    limits = low - slack * saddle.units, high + slack * saddle.units
    steps = np.int32(turns * saddle.period)
    lengths = np.where([side <= 0, side >= 0], float(length), 0)
    given = saddle.units, steps, accuracy, lengths, *limits
    settings = GrowthSettings._make([dict(saddle.params), *given])
    seeds = [_seed(saddle, phase, stable, turns) for phase in range(count or saddle.period)]
    arc = functools.partial(Arc, saddle, stable, int(steps))
    found = [arc(Knot.unpacked(seed, size), (Status.PENDING, Status.PENDING)) for seed in seeds]
    for phase, seed in enumerate(seeds):
        for room in _ROOMS:
            fixed = saddle.f, stable, saddle.moving, room // seed.shape[1]
            for table, ends in growth.growing(*fixed, settings, seed):
                found[phase] = arc(Knot.unpacked(table, size), ends)
                report(list(found))
            if Status.OUT_OF_STEPS not in ends:
                break
    return found


def branch_of(
    arc: Arc, side: int, length: float, accuracy: np.ndarray
) -> tuple[np.ndarray, float, Status]:
    """The states of the branch on `side` 1 or -1, its length and why it ends."""
    knots = take(arc.knots, slice(np.searchsorted(arc.knots.place, 0), None, side))
    space, units, end = arc.saddle.f.space, arc.saddle.units, arc.ends[side > 0]
    low, high = (space.each(limit).ravel() for limit in (space.low, space.high))
    points, last = knots.x * units, knots.place[-1]
    # Only the first knot can be out of range by more than rounding, if the saddle is on its edge.
    if np.any(
        abs(np.clip(points[1], low, high) - points[1]) > tolerances.MANIFOLD_SEED / 1000 * units
    ):
        return points[:1], 0.0, Status.OUT_OF_RANGE
    closing = _closing(arc, knots)
    if closing is not None and arc.length(closing) <= length:
        last, end = closing, Status.CLOSED
    elif knots.length[-1] >= length:
        last, end = np.interp(length, knots.length, knots.place), Status.REACHED_BOUND
    checkpoint()
    points = np.vstack([points[abs(knots.place) < abs(last)], arc.at(last)[0] * units])
    checkpoint()
    # Of the points within each quarter of the accuracy, the first is enough.
    along = np.cumsum(np.linalg.norm(np.diff(points, axis=0) / accuracy, axis=1)) // 0.25
    kept = np.concatenate([[True], np.diff(along[:-1], prepend=0) > 0, [True]])
    checkpoint()
    return np.clip(points[kept], low, high), float(arc.length(last)), end


def _closing(arc: Arc, knots: Knot) -> float | None:
    """Where a stable manifold that is a loop comes back to the saddle, which is its own image."""
    rows = 2 + np.flatnonzero(knots.link[2:-1] * knots.link[3:] < 0)
    if not arc.stable or not len(rows):
        return None
    share = knots.link[rows] / (knots.link[rows] - knots.link[rows + 1])
    places = knots.place[rows] + share * (knots.place[rows + 1] - knots.place[rows])
    for _ in range(3):
        x, velocity, _ = arc.at(places)
        gap = shortest(x - knots.x[0], arc.turns)
        places = places - (gap * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
    is_saddle = (abs(gap).max(axis=1) < tolerances.MANIFOLD_SEED) & (
        abs(places) > abs(knots.place[2])
    )
    return float(places[is_saddle][0]) if is_saddle.any() else None


def _seed(saddle: Saddle, phase: int, stable: bool, turns: int) -> np.ndarray:
    """Three knots on the eigenvector, where each link shrinks τ by the same factor."""
    multiplier = saddle.multipliers[-1 if stable else 0].real
    rate = multiplier ** (turns if stable else -turns)
    velocity = saddle.direction(phase, stable) * math.sqrt(1 - rate**2)
    reach, centre = (
        tolerances.MANIFOLD_SEED / math.sqrt(1 - rate**2),
        saddle.points[phase] / saddle.units,
    )
    speed, drift = np.linalg.norm(velocity * saddle.units), saddle.velocity(phase)
    knots = [
        Knot(tau, rate * tau, rate, abs(tau) * speed, centre + tau * velocity, velocity, drift)
        for tau in (-reach, 0.0, reach)
    ]
    return np.array([np.hstack(knot) for knot in knots])
