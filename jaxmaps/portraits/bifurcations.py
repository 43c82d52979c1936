"""Continuing a boundary from each place where a stable cycle ends, unless one passes there."""

import copy
from collections.abc import Iterator

import numpy as np

from continuation import ConvergenceError
from continuation.curves.departures import is_known
from continuation.curves.seeds import Seed
from continuation.engine.defining_system import Attempt
from jaxmaps.portraits.boundaries import (
    ON_CURVE,
    Boundary,
    Continuation,
    Guess,
    Traced,
    kind_name,
    limits_of,
)
from jaxmaps.portraits.following import Ends, KnownCycles

# An end is placed to a millionth of a cell, so its own curve is far nearer than this.
_SEEDED_WITHIN = 1e-3
# Unless the map is slow, so that a multiplier is on the circle, to rounding, some way before that.
_SLOWLY_SEEDED_WITHIN = 0.25
# At the fold of a thin window the multiplier is steep, and the last one seen may be only this.
_NEAR_CIRCLE = 0.8
# Beside a 1:1 or 1:2 resonance, a pair this near the axis may yet turn real before the end.
_NEAR_REAL = 0.01
# A cycle whose points are this near each other may be collapsing on to one of half its period.
_COLLAPSING = 0.05
# In cells. After each failure, ends of the same sort are given up twice as far around.
_FIRST_GIVEN_UP = 2
# In cells: how far a curve may ever be from its outline.
_OUTLINE_ERROR = 0.25
# A cycle that grows so many times within a cell is running off to infinity.
_RUNAWAY = 1000
MOST_CURVES = 500


class Bifurcations:
    """The boundaries at which stable cycles end.

    Attributes:
        on_curve: Whether each of the `ends` lies on a boundary.
        reasons: For any that does not, why.
    """

    def __init__(self, continuation: Continuation, known: KnownCycles) -> None:
        ends = known.ends
        self._continuation, self._ends = continuation, ends
        self.on_curve = np.zeros(len(ends.place), bool)
        self.reasons = np.full(len(ends.place), "", object)
        growth = abs(ends.cycle.x) / (abs(known.x[ends.origin]) + known.solver.size)
        runs_away = (growth > _RUNAWAY).any(axis=tuple(range(1, growth.ndim)))
        self.reasons[runs_away & ~ends.leaves] = "a cycle grows without bound"
        self._traced: list[tuple[Traced, Seed]] = []
        self.boundaries: list[Boundary] = []
        self._suspects = _suspects(continuation, ends) if len(ends.place) else {}

    def copy(self) -> "Bifurcations":
        """As it stands, whatever is found later."""
        other = copy.copy(self)
        other.on_curve, other.reasons = self.on_curve.copy(), self.reasons.copy()
        other.boundaries = [*self.boundaries]
        return other

    def follow(self, wanted: np.ndarray) -> Iterator[None]:
        """Finds those through the `wanted` ends, the lowest periods first."""
        ends = self._ends
        sorts = np.unique(
            [ends.cycle.period, *self._suspects.values()], axis=1, return_inverse=True
        )[1]
        for sort in np.unique(sorts[wanted]):
            radius = _FIRST_GIVEN_UP
            while len(
                open_ := np.flatnonzero((sorts == sort) & ~self.on_curve & (self.reasons == ""))
            ):
                end = open_[len(open_) // 2]
                if reason := self._follow(end):
                    is_near = np.linalg.norm(ends.place[open_] - ends.place[end], axis=1) <= radius
                    self.reasons[open_[is_near]], radius = reason, 2 * radius
                yield

    def _follow(self, end: int) -> str:
        """Why no boundary was found through it, or nothing."""
        if len(self._traced) >= MOST_CURVES:
            return f"there are more than {MOST_CURVES} curves"
        place, axis, tried = self._ends.place[end], self._ends.direction[end] // 2, []
        seeds: dict[float, tuple[Guess, Seed]] = {}
        try:
            for guess in self._guesses(end):
                tried.append(guess.kind)
                found = self._continuation.seed(
                    guess, place, axis, _SLOWLY_SEEDED_WITHIN, Attempt()
                )
                if found is not None:
                    seeds.setdefault(float(np.linalg.norm(found[1] - place)), (guess, found[0]))
                    if min(seeds) <= _SEEDED_WITHIN:
                        break
            if seeds:
                self._take(*seeds[min(seeds)], end)
                return ""
        except (ConvergenceError, ValueError, np.linalg.LinAlgError) as error:
            return f"a {kind_name(tried[-1])} could not be followed: {error}"
        if not tried:
            return "a cycle ends with no multiplier on the unit circle, as at a pole or a jump"
        kinds = " or ".join(map(kind_name, dict.fromkeys(tried)))
        cause = "as under symmetry"
        if self._continuation.solver.survey.f.needs_slope_check:
            cause += " or where autodiff's slope is not the map's"
        return f"a cycle seems to end at a {kinds} whose equations are singular, {cause}"

    def _guesses(self, end: int) -> Iterator[Guess]:
        period, x = int(self._ends.cycle.period[end]), self._ends.cycle.x[end]
        for kind in (kind for kind, suspected in self._suspects.items() if suspected[end]):
            if kind == "condition":
                yield self._at_limit(end)
            elif kind == "collapse":
                yield Guess("flip", period // 2, x)
            elif kind == "border_collision":
                shorter = self._ends.cycle.separation[end] < _COLLAPSING
                divisors = [d for d in range(1, period) if period % d == 0 and shorter]
                yield from (Guess(kind, one, x) for one in [*divisors, period])
            else:
                yield Guess(kind, period, x)

    def _at_limit(self, end: int) -> Guess:
        """With the point of the cycle that is nearest to a limit, without being on it for good."""
        solver, place = self._continuation.solver, self._ends.place[end]
        points = solver.survey.orbit(place, self._ends.cycle.x[end], self._ends.cycle.period[end])
        limits = limits_of(solver.survey.space)
        gaps = np.array([abs(points[:, one.component] - one.value) for one in limits])
        gaps /= solver.size.ravel()[[one.component for one in limits], None]
        which, point = np.unravel_index(np.where(gaps > 0, gaps, np.inf).argmin(), gaps.shape)
        return Guess("condition", len(points), points[point], {"condition": limits[which]})

    def _take(self, guess: Guess, seed: Seed, end: int) -> None:
        """Trace its curve, unless that is known and only its outline has missed the place."""
        if not any(self._passes(known, seed) for known, _ in self._traced):
            traced = self._continuation.traced(guess, seed)
            # A curve that stalled may be a part of this one.
            parts = [
                known.curve
                for known, its_seed in self._traced
                if self._passes(traced, its_seed)
                and traced.outline.passes(known.outline.places, _OUTLINE_ERROR)
            ]
            self.boundaries = [one for one in self.boundaries if one.curve not in parts]
            self._traced.append((traced, seed))
            self._strike_off(traced, end)
        self.on_curve[end] = True

    def _passes(self, traced: Traced, seed: Seed) -> bool:
        kind, place = seed.system.kind.name, self._continuation.lattice.places(seed.params)
        if traced.curve is None or (traced.kind, traced.period) != (kind, seed.system.period):
            return False
        rest = seed.point.u[seed.system.states :]
        is_near = traced.outline.passes(place[None], _OUTLINE_ERROR)
        return is_near and is_known([traced.curve], kind, seed.points, rest)

    def _strike_off(self, traced: Traced, seeded: int) -> None:
        period, suspects = self._ends.cycle.period, self._suspects
        is_own = suspects[traced.kind] & (period == traced.period)
        if traced.kind == "flip":
            # In a map made of straight pieces the doubled cycle is born at its full size.
            is_own |= suspects["fold"] & (period == 2 * traced.period)
        if traced.kind == "border_collision":
            is_own |= period % traced.period == 0
        candidates = np.flatnonzero(is_own)
        distances, segments = traced.outline.nearest(self._ends.place[candidates])
        is_on = (distances <= ON_CURVE) | ((candidates == seeded) & (distances < 1))
        self.on_curve[candidates[is_on]] = True
        stretch, lattice = traced.outline.stretch, self._continuation.lattice
        bounding = np.isin(stretch, stretch[segments[is_on]]) & (stretch > 0)
        if bounding.any():
            # Near a point, the sweep says nothing of the rest of the curve.
            visible = traced.outline.crowded(segments[is_on]) | (lattice.near is not None)
            self.boundaries.append(traced.boundary(lattice, bounding, visible))


def _suspects(continuation: Continuation, ends: Ends) -> dict[str, np.ndarray]:
    """For each way to end, in the order to try them, the ends that may be of that sort."""
    solver, cycle = continuation.solver, ends.cycle
    leading = solver.leading_multipliers(ends.place, cycle)
    is_critical = abs(leading) > _NEAR_CIRCLE
    is_real = is_critical & (abs(leading.imag) < _NEAR_REAL)
    is_one = is_real & (leading.real > 0)
    return {
        "collapse": is_one & (cycle.period % 2 == 0) & (cycle.separation < _COLLAPSING),
        # The equations of a fold hold at a branch point too, but are singular there.
        "branch_point": is_one,
        "fold": is_one,
        "flip": is_real & (leading.real < 0),
        "neimark_sacker": is_critical & (leading.imag != 0),
        "condition": ends.leaves & bool(limits_of(solver.survey.space)),
        "border_collision": np.full(len(leading), solver.survey.has_switches),
    }
