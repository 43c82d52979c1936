"""The first tangency of two manifolds of a given length, as a parameter moves through a range.

At each of a row of values, the places where the manifolds run parallel forecast where they will
touch, and the earliest and the nearest are solved for. If the manifolds begin apart, that can be
checked: they must not cross just before the answer. If they do, a tangency was missed, and
bisection looks for it.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from continuation.manifolds.arcs import Arc, arcs_of
from continuation.manifolds.connecting_orbits import SolvedOrbit, crossing_orbit, tangent_orbit
from continuation.manifolds.crossings import crossings
from continuation.manifolds.near_tangencies import near_tangencies
from continuation.manifolds.saddles import Saddle
from continuation.numerics import tolerances
from continuation.runtime.status import Status

_STATIONS = 16
# The check for crossings is made this share of the range before the answer.
MARGIN = 1e-6
_MOST_VIEWS = 120
_SOLVED_AT_A_VIEW = 6
# In the saddle's units. Only the spline is used, which is far more accurate than its chords.
_ACCURACY = 1e-4
# To touch the edge of the valid range, a manifold must be able to cross it.
_SLACK = 0.05


class Findings(NamedTuple):
    """What a search found. Positions are shares of the range.

    Attributes:
        tangencies: The distinct ones, by position.
        began_apart: Whether the manifolds had no crossing at the start.
        unexplained: Two positions between which they began to cross with no tangency to show for
            it.
        reach: Where the range ended, which is short of 1 if a cycle ceased to be a saddle.
        is_whole: Whether every branch grew to its full length or its natural end.
    """

    tangencies: list[tuple[float, SolvedOrbit]]
    began_apart: bool
    unexplained: tuple[float, float] | None
    reach: float
    is_whole: bool


class _Forecast(NamedTuple):
    """The position at which `stable` may be touched, and the τ of the place on each manifold."""

    position: float
    stable: Arc
    first: float
    second: float


@dataclasses.dataclass
class TangencySearch:
    """The `saddles` are the source and the target, which may be one, at `start`.

    A `side` of 1 or -1 keeps only that branch of the unstable manifold.
    """

    saddles: tuple[Saddle, Saddle]
    start: float
    stop: float
    length: float
    side: int
    _solved: list[tuple[float, SolvedOrbit]] = dataclasses.field(default_factory=list)
    _reach: float = 1.0
    _is_whole: bool = True

    def value(self, position: float) -> float:
        return self.start + position * (self.stop - self.start)

    def run(self, report: Callable[[float, SolvedOrbit | None], None]) -> Findings:
        """At each view, `report` is given the share of the range gained, and the earliest orbit."""
        position, farthest, began_apart = 0.0, 0.0, True
        # Where the manifolds were seen apart, and the earliest place where they crossed.
        apart, crossed = [0.0], np.inf
        unexplained: tuple[float, float] | None = None
        for view in range(_MOST_VIEWS):
            position, arcs = self._grown(position)
            forecast = self._solve_nearest(position, *arcs)
            report(max(position - farthest, 0), self._solved[0][1] if self._solved else None)
            farthest = max(position, farthest)
            if began_apart and position < self._best:
                if not self._cross(*arcs):
                    apart.append(position)
                elif view == 0:
                    began_apart = False
                else:
                    crossed = position
            before = max(self._best - MARGIN, 0.0)
            if crossed < self._best:
                clear = max(one for one in apart if one < crossed)
                position, unexplained = (clear + crossed) / 2, (clear, crossed)
                if crossed - clear < MARGIN:
                    break
            elif abs(position - before) < MARGIN / 2 or self._reach <= position < before:
                unexplained = None
                break
            else:
                step = np.clip(forecast - position, 1 / _STATIONS / 8, 1 / _STATIONS)
                position = min(position + step, before, self._reach)
                unexplained = 0.0, min(self._best, 1.0)
        return Findings(self._solved, began_apart, unexplained, self._reach, self._is_whole)

    def crosses_before(self, position: float) -> bool:
        """Whether a view just short of `position` proves a crossing. It may raise TangledError."""
        return self._cross(*self._grown(max(position - MARGIN, 0.0))[1])

    @property
    def _best(self) -> float:
        return self._solved[0][0] if self._solved else np.inf

    def _grown(self, position: float) -> tuple[float, tuple[Arc, list[Arc]]]:
        """The manifolds at `position`, or else as far on as both cycles are saddles."""
        source, target = self.saddles
        value, name = self.value(position), source.moving or ""
        for saddle in dict.fromkeys(self.saddles):
            value = float(saddle.followed_to(value).params[name])
        if value != self.value(position):
            # Its last approach to the unit circle is too slow to grow a manifold in.
            position = self._reach = max((value - self.start) / (self.stop - self.start) - 0.01, 0)
            value = self.value(position)
        moved = source.followed_to(value)
        self.saddles = moved, moved if target is source else target.followed_to(value)
        given = self.length, _ACCURACY * moved.units, _SLACK
        # Every orbit that leaves a cycle passes along the manifold of its first point.
        (unstable,) = arcs_of(moved, False, *given, count=1, side=self.side)
        stable = arcs_of(self.saddles[1], True, *given)
        ends = {end for arc in (unstable, *stable) for end in arc.ends}
        self._is_whole &= ends.isdisjoint([Status.STALLED, Status.OUT_OF_STEPS])
        return position, (unstable, stable)

    def _cross(self, unstable: Arc, stable: list[Arc]) -> bool:
        """Only an orbit that can be solved for is proof, since a spline has its error."""
        for arc in stable:
            found = crossings(unstable, arc, self.length)
            for row in np.argsort(-found.sine)[:_SOLVED_AT_A_VIEW]:
                if crossing_orbit(unstable, arc, found.unstable[row], found.stable[row]):
                    return True
        return False

    def _solve_nearest(self, position: float, unstable: Arc, stable: list[Arc]) -> float:
        """Solve for the earliest and the nearest forecasts, and give the next that failed."""
        width, listed = self.stop - self.start, []
        for arc in stable:
            found = near_tangencies(unstable, arc, self.length, abs(width))
            for first, second, change in zip(*found, strict=True):
                if position + change / width > -MARGIN and abs(change / width) < 2 / _STATIONS:
                    listed.append(_Forecast(position + change / width, arc, first, second))
        listed.sort(key=lambda one: one.position)
        waiting = iter(listed)
        failed = self._solve_some(position, unstable, waiting)
        # Forecasts across a wide gap are often false, and may fill the head of the list at every
        # view. The shortest are the surest, and bisection makes the right one short.
        nearest = sorted(waiting, key=lambda one: abs(one.position - position))
        earlier = (one for one in nearest if one.position < self._best)
        return min(failed, self._solve_some(position, unstable, earlier))

    def _solve_some(self, position: float, unstable: Arc, forecasts: Iterator[_Forecast]) -> float:
        """Take the first few that are new, and give the next position at which one failed."""
        failed, tried = [np.inf], 0
        for forecast, arc, first, second in forecasts:
            # Each point of an orbit forecasts the same tangency, to second order.
            allowed = 10 * (forecast - position) ** 2 + MARGIN**2
            if any(abs(forecast - known) < min(allowed, MARGIN) for known, _ in self._solved):
                continue
            orbit = tangent_orbit(unstable, arc, first, second, abs(self.stop - self.start))
            if orbit is not None:
                self._note(orbit)
            elif forecast > position:
                failed.append(forecast)
            if (tried := tried + 1) == _SOLVED_AT_A_VIEW:
                break
        return min(failed)

    def _note(self, orbit: SolvedOrbit) -> None:
        value, width = float(orbit.params[self.saddles[0].moving or ""]), self.stop - self.start
        position, same = (
            (value - self.start) / width,
            tolerances.SAME_TANGENCY * (1 + abs(value / width)),
        )
        is_new = all(abs(position - known) > same for known, _ in self._solved)
        if is_new and -same <= position <= 1 + same:
            self._solved = sorted([*self._solved, (position, orbit)], key=lambda one: one[0])
