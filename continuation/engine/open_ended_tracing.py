"""Tracing a whole curve for a driver, a stage at a time, so that it may be of any length."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.engine import execution, sign_changes
from continuation.engine.defining_system import NO_EVENT, PENDING, DefiningSystem, Settings
from continuation.engine.dips import deepest
from continuation.engine.execution import run
from continuation.engine.fixed_size_tracing import Halves
from continuation.engine.locating import ENDING, Located, ZeroSearch, locate
from continuation.engine.predictor import Front, front_at
from continuation.engine.solutions import (
    LEAST_FRACTION,
    Solutions,
    SolvedCurve,
    SpecialPoints,
    collapse_point,
    in_order,
    no_special_points,
    solutions_of,
    special_point,
    turned,
)
from continuation.engine.stepper import Steps, march
from continuation.numerics.arrays import Array, integer, joined, number, stacked, take
from continuation.runtime.status import Status


class Half(NamedTuple):
    """The points in one direction, why they end, and where the cycle collapsed if it did."""

    steps: Steps
    end: Status
    collapse: Located | None = None


def traced(
    system: DefiningSystem, settings: Settings, u: Array, tangent: Array, max_steps: int
) -> SolvedCurve:
    """The curve through `u`, both ways."""
    forward = one_way(system, settings, front_at(u, tangent), u, max_steps)
    if forward.end == Status.CLOSED:
        backward = Half(take(forward.steps, slice(1)), Status.CLOSED)
    else:
        home = forward.steps.u[-1] * (1 if forward.end == Status.OUT_OF_STEPS else np.nan)
        backward = one_way(system, settings, front_at(u, -tangent), home, max_steps)
    if backward.end == Status.CLOSED:
        forward = forward._replace(end=Status.CLOSED)
    return with_events(system, settings, backward, forward)


def completed(system: DefiningSystem, settings: Settings, halves: Halves) -> SolvedCurve:
    """As `traced`, from points that were stepped out in arrays of fixed size."""
    is_closed = Status.CLOSED in halves.ends
    forward, backward = (
        _trimmed(
            system,
            settings,
            take(halves.steps, (side, slice(size)) if size else (0, slice(1))),
            Status.CLOSED if is_closed else Status(end),
        )
        for side, (size, end) in enumerate(zip(halves.sizes, halves.ends, strict=True))
    )
    return with_events(system, settings, backward, forward)


def extended(
    system: DefiningSystem,
    settings: Settings,
    curve: SolvedCurve,
    going: Sequence[bool],
    max_steps: int,
) -> SolvedCurve:
    """`curve` carried on from each end that is `going`."""
    for side, sign in ((1, 1), (0, -1)):
        if not going[side] or curve.ends[side] == Status.CLOSED:
            continue
        old = curve.solutions
        front = front_at(old.u[-side], sign * old.tangent[-side])
        half = one_way(system, settings, front, old.u[side - 1], max_steps)
        stub = Half(turned(system, take(half.steps, slice(1))), Status.OUT_OF_STEPS)
        if side:
            curve = _spliced(system, settings, curve, with_events(system, settings, stub, half))
        else:
            curve = _spliced(system, settings, with_events(system, settings, half, stub), curve)
        if half.end == Status.CLOSED:
            curve = curve._replace(ends=_ends(Status.CLOSED, Status.CLOSED))
    return curve


def one_way(
    system: DefiningSystem, settings: Settings, front: Front, home: Array, max_steps: int
) -> Half:
    pieces, total = [], 0
    while front.status == PENDING and total <= max_steps:
        if execution.is_compiled(system):
            front, steps, count = execution.compiled_run(_long_march, system, settings, front, home)
        else:
            # In pieces, between which the system may come to be compiled.
            rows = min(max_steps + 1 - total, 1 + int(100 / system.cost_on_host))
            front, steps, count = run(march, system, rows, settings, front, home)
            execution.record(system, int(count))
        pieces += [take(steps, slice(count))] if steps else []
        total += int(count)
    found, end = take(joined(pieces), slice(max_steps + 1)), Status(int(front.status))
    if end == Status.PENDING or total > max_steps + 1:
        return Half(found, Status.OUT_OF_STEPS)
    return _trimmed(system, settings, found, end)


def _trimmed(system: DefiningSystem, settings: Settings, found: Steps, end: Status) -> Half:
    """With the last point moved back to the margin that it crossed, if it did."""
    if end not in system.endings:
        return Half(found, end)
    collapses, inside = end == Status.LOWER_PERIOD, take(found, slice(-1))
    if collapses and not system.locates_collapse:
        return Half(inside, end)
    edge = _between(system, settings, found, len(found.u) - 2, ENDING)
    last = edge.before if collapses else edge.at
    if last.fraction > LEAST_FRACTION:
        inside = joined([inside, stacked([Steps(last.u, last.tangent, last.tests)])])
    return Half(inside, end, edge if collapses else None)


def with_events(
    system: DefiningSystem, settings: Settings, backward: Half, forward: Half
) -> SolvedCurve:
    """Two halves from one point as a single curve, with its events."""
    steps = joined([take(turned(system, backward.steps), slice(None, 0, -1)), forward.steps])
    ends = _ends(backward.end, forward.end)
    found = _events(system, settings, steps, ends)
    for half, position in ((backward, 0), (forward, len(steps.u) - 1)):
        if half.collapse is not None:
            found.append(collapse_point(system, settings, half.collapse, number(position, steps.u)))
    solutions = solutions_of(system, steps)
    special = _distinct(system, settings, stacked(found)) if found else no_special_points(solutions)
    return SolvedCurve(solutions, with_coefficients(system, settings, special), ends)


def crossings_of(
    system: DefiningSystem, settings: Settings, curve: SolvedCurve, unknown: int, value: float
) -> list[tuple[Solutions, bool]]:
    """Each solution at which an unknown has `value`, and whether it converged."""
    # With the events among the rows, and so the turning points, no segment holds two crossings.
    special, count = curve.special, len(curve.solutions.u)
    inner = (special.position > 0) & (special.position < count - 1)
    special = take(special, inner & (special.converged | (special.test < system.rates)))
    order = np.argsort(np.append(np.arange(count), special.position), kind="stable")
    rows = take(joined([curve.solutions, special.solutions]), order)
    offsets = rows.u[:, unknown] - value
    rounding = 4 * np.spacing(
        np.where(order < count, 0, np.maximum(abs(value), settings.floor[unknown]))
    )
    # An end that was located, such as a resonance, may fall short by rounding.
    rounding[:1] = rounding[-1:] = 100 * np.spacing(abs(value))
    side = np.where(np.abs(offsets) <= rounding, 0, np.sign(offsets))
    found: list[tuple[Solutions, bool]] = []
    for row in np.flatnonzero((side == 0) | np.append(side[:-1] * side[1:] < 0, False)).tolist():
        one, converged = take(rows, row), True
        if side[row]:
            located = _between(system, settings, rows, row, unknown - len(one.u), value=value)
            one, converged = special_point(located, 0, 0).solutions, bool(located.converged)
        exact: Any = np.where(np.arange(len(one.u)) == unknown, value, system.confined(one.u))
        one = one._replace(u=exact)
        repeats = row == len(side) - 1 and side[0] == 0 and curve.ends[0] == Status.CLOSED
        # Two crossings that differ at all, beside a turning point, are 1e-8 apart.
        same = 1e-10 * system.weights(one.u, settings)
        if not (repeats or (found and np.all(np.abs(found[-1][0].u - one.u) <= same))):
            found.append((one, converged))
    return found


def with_coefficients(
    system: DefiningSystem, settings: Settings, special: SpecialPoints
) -> SpecialPoints:
    """There are few events, so these are always found on the host."""
    values: Any = np.full(len(special.code), np.nan)
    with execution.on_host():
        for index in np.flatnonzero(special.test != ENDING):
            u, code, multiplier = (column[index] for column in _identity(special))
            values[index] = system.coefficient(u, code, multiplier, settings)
    return special._replace(coefficient=values)


def _identity(special: SpecialPoints) -> tuple[Array, Array, Array]:
    return special.solutions.u, special.code, special.multiplier


def _between(
    system: DefiningSystem,
    settings: Settings,
    rows: Steps | Solutions,
    row: int,
    test: int,
    window: Sequence[Any] = (0.0, 1.0),
    value: float = 0.0,
) -> Located:
    pair, fractions = slice(row, row + 2), np.array(window, float)
    search = ZeroSearch._make(
        [rows.u[pair], rows.tangent[pair], integer(test), fractions, np.float64(value)]
    )
    return run(locate, system, settings, search, brief=True)


def _events(
    system: DefiningSystem, settings: Settings, steps: Steps, ends: Array
) -> list[SpecialPoints]:
    count, (values, noise) = len(steps.u), steps.tests[:2]
    if count < 2:
        return []
    with execution.on_host():
        crossings, dips = sign_changes.candidates(system, settings, steps.u, values, noise, ends)
    found = []
    for row, test in crossings:
        on_seam = row == 0 and ends[0] == Status.CLOSED and abs(values[0, test]) <= noise[0, test]
        window = (sign_changes.BEFORE_SEAM * on_seam, 1)
        found.append(special_point(_between(system, settings, steps, row, test, window), row, test))
    for row, test in dips:
        around = np.clip(row + np.arange(-1, 2), 0, count - 1)
        triple = steps.u[around], steps.tangent[around]
        bottom = run(deepest, system, settings, *triple, integer(test), brief=True)
        if np.isfinite(bottom):
            start, split = row - 1 + int(bottom > 1), bottom - (bottom > 1)
            for part in ((0, split), (split, 1)):
                located = _between(system, settings, steps, start, test, part)
                found += [special_point(located, start, test)] if located.converged else []
    return found


def _distinct(system: DefiningSystem, settings: Settings, special: SpecialPoints) -> SpecialPoints:
    special = in_order(system, settings, special)
    return take(special, special.code != NO_EVENT)


def _spliced(
    system: DefiningSystem, settings: Settings, first: SolvedCurve, second: SolvedCurve
) -> SolvedCurve:
    """Two curves, where the second begins at the last point of the first."""
    later = second.special._replace(position=second.special.position + len(first.solutions.u) - 1)
    return SolvedCurve(
        joined([first.solutions, take(second.solutions, slice(1, None))]),
        _distinct(system, settings, joined([first.special, later])),
        _ends(first.ends[0], second.ends[1]),
    )


def _ends(*reasons: Array | Status) -> Any:
    return np.array(reasons, np.int32)


def _long_march(
    system: DefiningSystem, settings: Settings, front: Front, home: Array
) -> tuple[Front, Steps | None, Array]:
    # Short pieces of slow work let an interrupt through.
    return march(system, 1024 if len(home) <= 10 else 64, settings, front, home)
