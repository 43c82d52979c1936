"""Following a curve under `jit` and `vmap`, in arrays of fixed size."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.core.inputs import whole_number
from continuation.core.status import Status
from continuation.curves.posing import MOST_STEPS
from continuation.engine import scanning
from continuation.engine.locating import ENDING, Search, deepest, locate
from continuation.engine.paths import (
    TRIMMED,
    Marks,
    Path,
    collapse_mark,
    in_order,
    joined,
    mark,
    no_marks,
    solutions_of,
    take,
    turned,
)
from continuation.engine.starting import settle
from continuation.engine.stepper import Rows, march, walker_at
from continuation.engine.system import NO_EVENT, Setup, System

MAX_STEPS = 1000
MAX_EVENTS = 16

_MOST_NUMBERS = 50_000_000


class Padded(NamedTuple):
    """A path whose first `size` rows are real, as are its marks of a kind other than NO_EVENT."""

    path: Path
    size: Array
    found: Array
    status: Array


def follow_padded(
    system: System, setup: Setup, guess: Array, max_steps: int, max_events: int
) -> Padded:
    """The curve near `guess`, with 2 max_steps + 1 rows. It carries no derivative."""
    setup, guess = lax.stop_gradient((setup, guess))
    start = lax.stop_gradient(settle(system, setup, guess))
    found = start.status == Status.OK

    def leg(before: tuple[Array, Array], sign: Array) -> tuple[tuple[Array, Array], Any]:
        home, status = before
        walker = walker_at(start.u, sign * start.tangent, status)
        walker, rows, count = lax.stop_gradient(march(system, setup, walker, home, max_steps + 1))
        end = jnp.where(walker.status == Status.PENDING, Status.OUT_OF_STEPS, walker.status)
        status = jnp.where(end == Status.CLOSED, Status.CLOSED, status).astype(jnp.int32)
        home = jnp.where(end == Status.OUT_OF_STEPS, walker.u, jnp.nan)
        return (home, status), (*_trimmed(system, setup, rows, count, end), end.astype(jnp.int32))

    first = (start.u, jnp.where(found, jnp.int32(Status.PENDING), start.status))
    legs, counts, collapses, ends = lax.scan(leg, first, jnp.asarray([1, -1], guess.dtype))[1]
    ends = jnp.where(jnp.any(ends == Status.CLOSED), jnp.int32(Status.CLOSED), ends[::-1])

    behind = jnp.maximum(counts[1] - 1, 0)
    count = behind + counts[0]
    offset = jnp.minimum(jnp.arange(2 * max_steps + 1), count - 1) - behind
    both = joined([take(legs, 0), turned(system, take(legs, 1))])
    rows = take(both, jnp.where(offset >= 0, offset, max_steps + 1 - offset))

    marks, overflow = no_marks(solutions_of(system, rows)), jnp.bool_(False)
    if rows.reading.tests.shape[1]:
        marks, overflow = _events(system, setup, rows, count, ends, max_events)
        if collapses is not None:
            position = jnp.stack([count - 1, 0]).astype(guess.dtype)
            marks = joined([marks, collapses._replace(position=position)])
        marks = in_order(system, setup, marks)
        overflow |= marks.kind[max_events] != NO_EVENT
        marks = take(marks, slice(max_events))

    status = scanning.outcome(ends)
    crowded = (status == Status.OK) & overflow
    status = jnp.where(found, jnp.where(crowded, Status.TOO_MANY_EVENTS, status), start.status)
    path = Path(solutions_of(system, rows), marks, ends)
    return lax.stop_gradient(Padded(path, count, found, status.astype(jnp.int32)))


def _trimmed(
    system: System, setup: Setup, rows: Rows, count: Array, end: Array
) -> tuple[Rows, Array, Marks | None]:
    """The leg with its last row moved back to the margin that it crossed."""
    if not system.endings:
        return rows, count, None
    crossed, collapses = (
        jnp.isin(end, jnp.asarray(TRIMMED)) & (count > 1),
        end == Status.LOWER_PERIOD,
    )
    window = jnp.arange(2, dtype=rows.u.dtype)
    edge = _only_if(crossed, _between, system, setup, rows, count - 2, jnp.int32(ENDING), window)
    last = jax.tree.map(lambda *sides: jnp.where(collapses, *sides), edge.before, edge.at)
    row = jnp.where(crossed, count - 1, len(rows.u))
    rows = jax.tree.map(
        lambda column, value: column.at[row].set(value, mode="drop"),
        rows,
        Rows(last.u, last.tangent, last.reading),
    )
    if system.rates > 1:
        return rows, count - (crossed & (collapses | (last.fraction <= 1e-6))), None
    collapse = collapse_mark(edge, last.fraction)
    collapse = collapse._replace(kind=jnp.where(crossed & collapses, collapse.kind, NO_EVENT))
    return rows, count - (crossed & (last.fraction <= 1e-6)), collapse


def _events(
    system: System, setup: Setup, rows: Rows, count: Array, ends: Array, max_events: int
) -> tuple[Marks, Array]:
    """The marks, in no order, and whether there were more candidates than room."""
    tests = rows.reading.tests
    lengths = scanning.lengths(system, setup, rows.u)
    # A flip or a complex pair is found by two tests, so there are two slots for each event.
    crossings = _listed(scanning.crossings(system, tests, count, ends), 2 * max_events)
    dips = _listed(scanning.dips(system, tests, lengths, count, ends), max_events)

    def bottom_of(dip: Any) -> Array:
        row, test, real = dip
        around = jnp.clip(row + jnp.arange(-1, 2), 0, count - 1)
        bottom = _only_if(real, deepest, system, setup, rows.u[around], rows.tangent[around], test)
        return jnp.where(real, bottom, jnp.nan)

    bottom = lax.map(bottom_of, dips[:3])
    split, zeros = bottom - (bottom > 1), jnp.zeros(2 * max_events, bottom.dtype)
    lows = jnp.concatenate([zeros, 0 * split, split])
    highs = jnp.concatenate([zeros + 1, split, 0 * split + 1])
    halves = (dips[0] - 1 + (bottom > 1), dips[1], jnp.isfinite(bottom))
    candidates = joined([crossings[:3], halves, halves])
    sure = jnp.arange(4 * max_events) < 2 * max_events

    def located(candidate: Any) -> Marks:
        row, test, real, window, sure = candidate
        found = mark(_only_if(real, _between, system, setup, rows, row, test, window), row, test)
        return found._replace(kind=jnp.where(real & (sure | found.converged), found.kind, NO_EVENT))

    marks = lax.map(located, (*candidates, jnp.stack([lows, highs], axis=1), sure))
    return marks, crossings[3] | dips[3]


def _listed(flags: Array, room: int) -> tuple[Array, Array, Array, Array]:
    """The row and column of each flag, which entries are real, and whether any was left out."""
    total = jnp.sum(flags)
    index = jnp.searchsorted(jnp.cumsum(flags.ravel()), jnp.arange(1, room + 1)).astype(jnp.int32)
    return *jnp.divmod(index, flags.shape[1]), jnp.arange(room) < total, total > room


def _between(
    system: System, setup: Setup, rows: Rows, row: Array, test: Array, window: Array
) -> Any:
    pair = row + jnp.arange(2)
    return locate(system, setup, Search(rows.u[pair], rows.tangent[pair], test, window, window[0]))


def _only_if(wanted: Array, stage: Any, system: System, *arguments: Any) -> Any:
    """`stage(system, *arguments)` if `wanted`, and otherwise zeros.

    Unlike `lax.cond`, a loop of one turn or none is skipped when a whole batch does not want it.
    """
    call = jax.jit(lambda *inputs: lax.stop_gradient(stage(system, *inputs)))
    blank = jax.tree.map(jnp.zeros_like, call.eval_shape(*arguments))
    return lax.while_loop(
        lambda state: state[0], lambda _: (jnp.bool_(False), call(*arguments)), (wanted, blank)
    )[1]


def masked(values: Array, real: Array, found: Array) -> Array:
    """`values` with NaN in each row that is not `real`. Unless `found`, the gradient is NaN too."""
    real = real.reshape(*real.shape, *[1] * (values.ndim - real.ndim))
    spoilt = values * jnp.where(found, 1, jnp.nan).astype(values.dtype)
    return jnp.where(real | ~found, spoilt, jnp.nan)


def checked_room(max_steps: int, max_events: int, unknowns: int) -> tuple[int, int]:
    most = min(MOST_STEPS, _MOST_NUMBERS // unknowns)
    return whole_number("max_steps", max_steps, 1, most), whole_number(
        "max_events", max_events, 1, 1000
    )
