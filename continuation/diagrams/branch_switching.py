"""Stepping from one branch on to another, at a flip, a branch point or a border collision."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import Array

from continuation.curves.arguments import CurveProblem, check_size, limits_of
from continuation.curves.curve import MAX_STEPS, Curve, warned
from continuation.curves.points import Event, least_period
from continuation.curves.retracing import Foothold, loosened, traced_from, with_fit_settings
from continuation.curves.solving import solved
from continuation.engine import execution, halves
from continuation.engine.defining_system import Settings
from continuation.engine.fixed_size import MOST_STEPS
from continuation.engine.front import WIDEST_ANGLE, front_at
from continuation.engine.solutions import SpecialPoints
from continuation.kinds.cycle import leaving_directions
from continuation.numerics import tolerances
from continuation.numerics.arrays import TRUE, joined, take
from continuation.orbits import symmetry
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status
from continuation.runtime.warning import warn

# A few times ε^(1/4), where the new branch is first well conditioned. With no symmetry to hold
# it, a multiple multiplier needs the longer steps, at which terms of high order tell.
_FIRST_STEPS = (3.1e-4, 0.01, 0.05)
# Another bifurcation nearby calls for shorter ones. Beyond the last, nothing is left of a tangent.
_FINER_STEPS = tuple(_FIRST_STEPS[0] / 3**power for power in range(1, 10))
# The next step as a share of such a first one. It is not round, lest one back land on the event.
_OUTWARD_SHARE = 0.37


@driver
def switch_branch(
    curve: Curve,
    event: Event,
    *,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    progress: ProgressOption = True,
) -> Curve:
    """The other branch through a flip or a branch point, traced to the same bounds. Driver.

    At a flip it is the cycle of twice the period. Where a cycle collapses on to one of lower
    period, it is that one. Where several branches cross, it is one of them, and
    `bifurcation_diagram` finds each distinct kind. At a border collision whose multiplier jumps
    past -1, it is the cycle of twice the period that has a point on each side of the border.

    Args:
        curve: A branch, from `cycle_branch` or an earlier switch.
        event: One of `curve.events`.
        max_step: As in `cycle_branch`. By default, that of `curve`.
        max_steps: The most steps in each direction.
        progress: As in `cycle_branch`.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
        >>> doubled = ct.switch_branch(branch, branch.events[0])
        >>> doubled.period, [(e.kind, round(e.params["r"], 8)) for e in doubled.events]
        (2, [('branch_point', 3.0), ('flip', 3.44948974)])
    """
    steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
    with Progress("points", None, progress) as work:
        return warned(next(other_branches(curve, event, steps, max_step, work)))


def other_branches(
    curve: Curve,
    event: Event,
    max_steps: int,
    max_step: float | None = None,
    work: Progress | None = None,
) -> Iterator[Curve]:
    """One branch at least or, where a multiplier is multiple, one or two of each kind."""
    index = _index_of(curve, event)
    system, settings = curve._system, curve._settings._replace(symmetry=None)
    if max_step is not None:
        settings = settings._replace(max_step=limits_of(max_step, None, settings.low)["max_step"])
    u, tangent = take(curve._solved.special.solutions, index)[:2]
    found = 0
    if (period := true_period(curve, event)) < system.period:
        lower = solved(_with_period(system, settings, u, period), max_steps, work)
        if found := len(lower):
            yield lower
    else:
        new = _with_period(system, settings, u, system.period * (2 if doubles(event) else 1))
        with execution.on_host():
            orbit = Linearisation(system, u, settings)
            basis = leaving_directions(orbit, tangent, event.kind, new.system, new.settings)
        # A neighbouring multiplier, however near, has a bifurcation and branches of its own.
        basis = basis[: multiplicity(curve, event)]
        origin, run = take(curve._solved.special, np.array([index])), execution.Runner(new.system)
        is_simple = len(basis) == 1 and event.kind != "border_collision"
        for kept, first in _departures(new, basis):
            found += 1
            finer, is_attached = None, not is_simple or _is_attached(new, first)
            if not is_attached:
                finer = _finer_departure(new, basis[0], both_ways=not doubles(event))
            kept, first = finer or (kept, first)
            other = traced_from(first, run, kept, max_steps, work)
            other = with_fit_settings(other, run, max_steps, None, first if finer else None)
            if not (is_attached or finer):
                warn(
                    f"The branch found may not pass through {event}: another bifurcation is too "
                    "near to tell their branches apart."
                )
            elif not doubles(event) and len(other) > 1:
                other = _with_origin(other, origin, is_simple, is_cramped=bool(finer))
            yield other
    if not found:
        raise ConvergenceError(
            f"No other branch was found inside the bounds and the valid range near {event}. Widen "
            "the bounds, or start cycle_branch from a guess on the branch."
        )


def doubles(event: Event) -> bool:
    """Whether a cycle of twice the period may leave here."""
    jumps_past = event.multiplier.imag == 0 and event.multiplier.real < 0
    return event.kind == "flip" or (event.kind == "border_collision" and jumps_past)


def multiplicity(curve: Curve, event: Event) -> int:
    """How many multipliers cross together at an event, and at least one."""
    gaps = np.abs(event.multipliers - event.multiplier)
    return max(1, int(np.sum(gaps < tolerances.SAME_ZERO(gaps) * curve._settings.rate)))


def is_junction(curve: Curve, event: Event) -> bool:
    """Whether another branch of cycles meets this one here."""
    return (
        doubles(event) or event.kind == "branch_point" or true_period(curve, event) < curve.period
    )


def true_period(curve: Curve, event: Event) -> int:
    """The minimal period at an event, which is lower than the curve's where the cycle collapses."""
    if (
        event.kind not in ("branch_point", "border_collision")
        or 0 < event.position < len(curve) - 1
    ):
        return curve.period
    return least_period(event)


def _index_of(curve: Curve, event: Event) -> int:
    if not isinstance(curve, Curve) or not isinstance(event, Event):
        raise TypeError(
            "Give a branch and one of its events: switch_branch(curve, curve.events[0])."
        )
    if curve.kind != "cycle":
        raise ValueError(
            f"switch_branch takes a branch, not a {curve.kind} curve. To start another curve at "
            "this event, pass it as x0: fold_curve(f, event, vary=...)."
        )
    if not is_junction(curve, event):
        raise ValueError(
            f"No other branch of cycles starts at a {event.kind} event. Give a flip or a branch "
            "point, or follow this event in two parameters by passing it as x0."
        )
    curve._require_map("switch_branch")
    for index, own in enumerate(curve.events):
        same = (own.kind, own.position) == (event.kind, event.position)
        if same and np.array_equal(own._rows, event._rows):
            return index
    raise ValueError(f"{event} is not one of this curve's events.")


def _with_period(system: OrbitSystem, settings: Settings, u: Array, period: int) -> CurveProblem:
    """The same problem with the points repeated or cut to make another period."""
    changed = dataclasses.replace(system, period=period)
    check_size(changed)
    events = tuple(event.for_length(period) for event in system.events)
    changed = dataclasses.replace(changed, events=events)

    def resized(values: Array) -> Any:
        return np.append(np.resize(values[:-1], changed.states), values[-1])

    arrays = {
        name: resized(getattr(settings, name))
        for name in ("low", "high", "floor", "ceiling", "typical")
    }
    return CurveProblem(changed, settings._replace(**arrays), resized(u))


def _with_origin(branch: Curve, origin: SpecialPoints, is_simple: bool, is_cramped: bool) -> Curve:
    """The new branch, with the event that it left as its only one there.

    If several multipliers pass +1 together, the tests on this branch may see a fold, or nothing.
    Even a simple one may be lost in rounding here, above all if it `is_cramped` by another event.
    """
    system, settings, curve = branch._system, branch._settings, branch._solved
    u, special, place = curve.solutions.u, curve.special, origin.solutions.u
    offsets = system.displacement(u, place) / system.weights(place, settings)
    distances, chords = (
        np.linalg.norm(rows, axis=1) for rows in (offsets, np.diff(offsets, axis=0))
    )
    row = np.argmin(distances[:-1] + distances[1:] - chords)
    position = row + distances[row : row + 1] / (distances[row] + distances[row + 1])
    is_same = (abs(special.position - position) < 2) & (special.multiplier == 1)
    if is_simple:
        # Other events nearby are real, so the origin replaces only those at its own parameter.
        events = joined([(place, position), (special.solutions.u, special.position)])
        is_level = halves.on_one_level(system, settings, u, *events)[0, 1:]
        is_same = is_level & (special.multiplier == 1)
        is_found = (is_same & special.converged & system.is_branch_point(special.code)).any()
        stops_short = not is_same.any() and min(distances[row : row + 2]) > chords[row]
        if (is_found and not is_cramped) or stops_short:
            return branch
    share, (before, after) = (position - row)[:, None], curve.solutions.tangent[row : row + 2]
    solutions = origin.solutions._replace(tangent=(1 - share) * before + share * after)
    both = joined(
        [take(special, ~is_same), origin._replace(solutions=solutions, position=position)]
    )
    listed = curve._replace(special=take(both, np.argsort(both.position)))
    return dataclasses.replace(branch, _solved=listed)


def _departures(
    problem: CurveProblem, basis: list[np.ndarray]
) -> Iterator[tuple[Settings, Foothold]]:
    """A first point and tangent on the branches that leave within the span of `basis`."""
    system, settings, u = problem
    with execution.on_host():
        axes = symmetry.axes(system, settings, u, np.array(basis)) if len(basis) > 1 else []
    found = False
    for axis in axes:
        kept = settings._replace(symmetry=axis.projection)
        if first := _step_off(system, kept, axis.origin, axis.direction, _FIRST_STEPS[0]):
            found = True
            yield kept, first
    mixes = np.random.default_rng(0).normal(size=(4 * len(basis) - 4, len(basis))) @ basis
    if len(basis) > 1:
        trials = [(settings, step) for step in _FIRST_STEPS]
    else:
        trials = [(one, _FIRST_STEPS[0]) for one in (settings, *loosened(settings))]
    for kept, step in () if found else trials:
        for direction in (*basis, *mixes):
            if first := _step_off(system, kept, u, direction, step):
                found = True
                yield kept, first
        if found:
            return


def _is_attached(problem: CurveProblem, first: Foothold) -> bool:
    """Whether `first` is on a branch through the problem's guess, a simple bifurcation.

    Then its tangent leads back there, and the other multipliers have kept their distance from +1.
    """
    system, settings, u = problem
    weights = system.weights(u, settings)
    chord, tangent = system.displacement(first.u, u) / weights, first.tangent / weights
    cosine = abs(chord @ tangent) / (np.linalg.norm(chord) * np.linalg.norm(tangent))
    if cosine < np.cos(WIDEST_ANGLE):
        return False
    with execution.on_host():
        orbits = [Linearisation(system, v, settings) for v in (u, first.u)]
        offsets = [orbit.multipliers() - 1 for orbit in orbits]
        motions = np.array([orbit.monodromy for orbit in orbits]) - np.eye(system.dimension)
    if _others_stay(*offsets) or not np.isfinite(motions).all():
        return True
    # A slow variable that the critical one drives, as susceptibles are in an epidemic, has a
    # multiplier that moves as a square root. But it brings the equations no nearer to singular.
    return _others_stay(*np.linalg.svd(motions, compute_uv=False))


def _others_stay(before: Array, after: Array) -> bool:
    """Whether each small value `before`, except the smallest, is still much the same `after`."""
    others = before[np.argsort(abs(before))[1:]]
    others = others[abs(others) < 1]
    shifts = np.fmin.reduce(abs(after - others[:, None]), axis=1)
    return not np.any(shifts > tolerances.NEIGHBOUR_SHIFT * abs(others))


def _finer_departure(
    problem: CurveProblem, direction: np.ndarray, both_ways: bool
) -> tuple[Settings, Foothold] | None:
    """By the longest step that stays on the branch, which is then traced with steps as short.

    There is no room to step back over the event, so each side gets a first point of its own.
    """
    system, settings, u = problem
    weights = system.weights(u, settings)
    ways, one_sided = (direction, -direction), None
    for step, kept in itertools.product(_FINER_STEPS, (settings, *loosened(settings))):
        tried = (_step_along(system, kept, u, way, step) for way in ways)
        sides = [side for side in tried if side and _is_attached(problem, side)]
        if not sides:
            continue
        sides.sort(key=lambda side: -side.u[-1])
        first = sides[0]._replace(step=step * _OUTWARD_SHARE)
        if not both_ways:
            return kept, first
        if len(sides) == 2:
            ahead = (first.u - sides[1].u) / weights**2
            first, behind = (
                side._replace(tangent=side.tangent * np.sign(side.tangent @ ahead))
                for side in (first, sides[1])
            )
            return kept, first._replace(behind=behind)
        one_sided = one_sided or (kept, first)
    # The other side may lie beyond a floor or a bound.
    return one_sided


def _step_off(
    system: OrbitSystem, settings: Settings, u: Array, direction: np.ndarray, step: float
) -> Foothold | None:
    """The first point and tangent of a new branch, one way or the other along `direction`."""
    tried = (_step_along(system, settings, u, way, step) for way in (direction, -direction))
    return next(filter(None, tried), None)


def _step_along(
    system: OrbitSystem, settings: Settings, u: Array, direction: np.ndarray, step: float
) -> Foothold | None:
    weights = system.weights(u, settings)
    way = direction / np.linalg.norm(direction / weights)
    front = front_at(u, way, step=step)._replace(is_leaving=TRUE)
    steps = execution.Runner(system).march(settings, front, u * np.nan, 2)[1]
    if steps is None or len(steps.u) < 2:
        return None
    point, tangent = steps.u[1], steps.tangent[1]
    is_valid = np.all(np.abs(system.confined(point) - point) <= settings.tolerance * weights)
    with execution.on_host():
        is_shorter = system.validity(point, settings) == Status.LOWER_PERIOD
    if is_shorter or not is_valid:
        return None
    return Foothold(point, tangent * (-1 if system.heading(tangent) < 0 else 1))
