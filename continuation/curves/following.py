"""Following a curve from the host, in compiled pieces, so that it may be of any length."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from continuation.core.precision import driver
from continuation.core.status import Status
from continuation.engine import scanning
from continuation.engine.compiling import run
from continuation.engine.locating import ENDING, Located, Search, deepest, locate
from continuation.engine.paths import (
    NORMAL_FORMS,
    TRIMMED,
    Marks,
    Path,
    Solutions,
    collapse_mark,
    has_normal_form,
    in_order,
    joined,
    mark,
    no_marks,
    solutions_of,
    stacked,
    take,
    turned,
)
from continuation.engine.stepper import Rows, Walker, march, walker_at
from continuation.engine.system import NO_EVENT, Setup
from continuation.systems.defining import Watched, coefficient


class Leg(NamedTuple):
    """The rows in one direction, why they end, and where the cycle collapsed if it did."""

    rows: Rows
    end: Status
    collapse: Located | None


def follow(system: Watched, setup: Setup, u: Any, tangent: Any, max_steps: int) -> Path:
    """The curve through `u`, both ways."""
    forward = walk(system, setup, walker_at(u, tangent), u, max_steps)
    if forward.end == Status.CLOSED:
        backward = Leg(take(forward.rows, slice(1)), Status.CLOSED, None)
    else:
        home = forward.rows.u[-1] * (1 if forward.end == Status.OUT_OF_STEPS else np.nan)
        backward = walk(system, setup, walker_at(u, -tangent), home, max_steps)
    if backward.end == Status.CLOSED:
        forward = forward._replace(end=Status.CLOSED)
    return surveyed(system, setup, backward, forward)


@contextlib.contextmanager
def compiling_ahead(system: Watched, setup: Setup) -> Iterator[None]:
    """For a system's first curve, compile the slow stages while the body does other work."""
    if next(_uses(hash(system))):
        yield
        return
    ended = walker_at(setup.floor, setup.floor, Status.STALLED)
    nowhere = np.full((2, len(setup.floor)), np.nan)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(driver(run), _march, system, setup, ended, setup.floor)
        # A branch nearly always has an event to locate. Other curves often have none.
        if system.kind == "cycle":
            pool.submit(driver(between), system, setup, Solutions(nowhere, nowhere, (), ()), 0, 0)
        yield


@functools.lru_cache(maxsize=256)
def _uses(identity: int) -> Iterator[int]:
    return itertools.count()


def extended(system: Watched, setup: Setup, path: Path, going: Sequence[bool], steps: int) -> Path:
    """`path` carried on from each end that is `going`."""
    for side, sign in ((1, 1), (0, -1)):
        if not going[side] or path.ends[side] == Status.CLOSED:
            continue
        old = path.solutions
        walker = walker_at(old.u[-side], sign * old.tangent[-side])
        leg = walk(system, setup, walker, old.u[side - 1], steps)
        stub = Leg(turned(system, take(leg.rows, slice(1))), Status.OUT_OF_STEPS, None)
        if side:
            path = _spliced(system, setup, path, surveyed(system, setup, stub, leg))
        else:
            path = _spliced(system, setup, surveyed(system, setup, leg, stub), path)
        if leg.end == Status.CLOSED:
            path = path._replace(ends=np.full(2, Status.CLOSED, np.int32))
    return path


def walk(system: Watched, setup: Setup, walker: Walker, home: Any, max_steps: int) -> Leg:
    pieces, total = [], 0
    while walker.status == Status.PENDING and total <= max_steps:
        walker, rows, count = run(_march, system, setup, walker, home)
        pieces.append(take(rows, slice(count)))
        total += count
    rows, end = take(joined(pieces), slice(max_steps + 1)), Status(int(walker.status))
    if end == Status.PENDING or total > max_steps + 1:
        return Leg(rows, Status.OUT_OF_STEPS, None)
    if end not in TRIMMED:
        return Leg(rows, end, None)
    collapses = end == Status.LOWER_PERIOD
    if collapses and system.rates > 1:
        # In two parameters the equations are too degenerate there to locate anything.
        return Leg(take(rows, slice(-1)), end, None)
    edge = between(system, setup, rows, len(rows.u) - 2, ENDING)
    last = edge.before if collapses else edge.at
    final = [stacked([Rows(last.u, last.tangent, last.reading)])] if last.fraction > 1e-6 else []
    return Leg(joined([take(rows, slice(-1)), *final]), end, edge if collapses else None)


def surveyed(system: Watched, setup: Setup, backward: Leg, forward: Leg) -> Path:
    """Two legs from one point as a single path, with its events."""
    rows = joined([take(turned(system, backward.rows), slice(None, 0, -1)), forward.rows])
    ends = np.array([backward.end, forward.end], np.int32)
    found = _events(system, setup, rows, ends)
    for leg, position in ((backward, 0.0), (forward, len(rows.u) - 1.0)):
        if leg.collapse is not None:
            found.append(collapse_mark(leg.collapse, position))
    solutions = solutions_of(system, rows)
    marks = _distinct(system, setup, stacked(found)) if found else no_marks(solutions)
    return Path(solutions, with_coefficients(system, setup, marks), ends)


def crossings_of(
    system: Watched, setup: Setup, path: Path, parameter: int, value: float
) -> list[tuple[Solutions, bool]]:
    """Each solution at which a parameter has `value`, and whether it converged."""
    # With the events among the rows, and so the turning points, no segment holds two crossings.
    marks, count = path.marks, len(path.solutions.u)
    inner = (marks.position > 0) & (marks.position < count - 1)
    marks = take(marks, inner & (marks.converged | (marks.test < system.rates)))
    order = np.argsort(np.append(np.arange(count), marks.position), kind="stable")
    rows = take(joined([path.solutions, marks.solutions]), order)
    column = system.states + parameter
    offsets = rows.u[:, column] - value
    rounding = 4 * np.spacing(np.where(order < count, 0, max(abs(value), setup.floor[column])))
    # An end that was located, such as a resonance, may fall short by rounding.
    rounding[:1] = rounding[-1:] = 100 * np.spacing(abs(value))
    side = np.where(np.abs(offsets) <= rounding, 0, np.sign(offsets))
    found: list[tuple[Solutions, bool]] = []
    for row in np.flatnonzero((side == 0) | np.append(side[:-1] * side[1:] < 0, False)).tolist():
        one, converged = take(rows, row), True
        if side[row]:
            located = between(system, setup, rows, row, column - len(one.u), value=value)
            one, converged = mark(located, 0, 0).solutions, bool(located.converged)
        exact = np.where(np.arange(len(one.u)) == column, value, system.confined(one.u))
        one = one._replace(u=exact)
        repeats = row == len(side) - 1 and side[0] == 0 and path.ends[0] == Status.CLOSED
        # Two crossings that differ at all, beside a turning point, are 1e-8 apart.
        same = 1e-10 * system.weights(one.u, setup)
        if not (repeats or (found and np.all(np.abs(found[-1][0].u - one.u) <= same))):
            found.append((one, converged))
    return found


def between(
    system: Watched,
    setup: Setup,
    rows: Rows | Solutions,
    row: int,
    test: int,
    window: Sequence[float] = (0.0, 1.0),
    value: float = 0.0,
) -> Located:
    pair = slice(row, row + 2)
    numbers = np.int32(test), np.array(window, float), np.float64(value)
    search = Search(rows.u[pair], rows.tangent[pair], *numbers)
    return run(locate, system, setup, search, brief=True)


def with_coefficients(system: Watched, setup: Setup, marks: Marks) -> Marks:
    values = np.full(len(marks.kind), np.nan)
    for index, code in enumerate(marks.kind):
        one = take(marks, index)
        form = NORMAL_FORMS.get(system.kinds[code])
        if form and has_normal_form(one):
            cosine = np.real(one.multiplier)
            values[index] = run(
                _coefficient_stage(form), system, setup, one.solutions.u, cosine, brief=True
            )
    return marks._replace(coefficient=values)


def _events(system: Watched, setup: Setup, rows: Rows, ends: Any) -> list[Marks]:
    count = len(rows.u)
    if count < 2:
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        crossings, dips = scanning.candidates(system, setup, rows.u, rows.reading.tests, ends)
    found = [mark(between(system, setup, rows, row, test), row, test) for row, test in crossings]
    for row, test in dips:
        around = np.clip(row + np.arange(-1, 2), 0, count - 1)
        bottom = run(
            deepest, system, setup, rows.u[around], rows.tangent[around], np.int32(test), brief=True
        )
        if np.isfinite(bottom):
            start, split = row - 1 + int(bottom > 1), bottom - (bottom > 1)
            for window in ((0, split), (split, 1)):
                located = between(system, setup, rows, start, test, window)
                found += [mark(located, start, test)] if located.converged else []
    return found


def _distinct(system: Watched, setup: Setup, marks: Marks) -> Marks:
    marks = in_order(system, setup, marks)
    return take(marks, marks.kind != NO_EVENT)


def _spliced(system: Watched, setup: Setup, first: Path, second: Path) -> Path:
    """Two paths, where the second begins at the last point of the first."""
    later = second.marks._replace(position=second.marks.position + len(first.solutions.u) - 1)
    return Path(
        joined([first.solutions, take(second.solutions, slice(1, None))]),
        _distinct(system, setup, joined([first.marks, later])),
        np.array([first.ends[0], second.ends[1]], np.int32),
    )


def _march(system: Watched, setup: Setup, walker: Walker, home: Any) -> Any:
    # Short pieces of slow work let an interrupt through.
    return march(system, setup, walker, home, 2048 if system.states <= 8 else 64)


@functools.lru_cache(maxsize=len(NORMAL_FORMS))
def _coefficient_stage(form: str) -> Any:
    return functools.partial(coefficient, kind=form)
