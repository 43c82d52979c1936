"""Tracing a whole curve in arrays of fixed size, as `jit` and `vmap` need."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.core.arrays import Array, integer, joined, select, take
from continuation.core.inputs import whole_number
from continuation.core.status import Status
from continuation.engine import sign_changes
from continuation.engine.defining_system import NO_EVENT, OK, PENDING, DefiningSystem, Settings
from continuation.engine.first_point import first_point
from continuation.engine.locating import ENDING, Located, Search, deepest, locate
from continuation.engine.predictor import front_at
from continuation.engine.solutions import (
    LEAST_FRACTION,
    PAST_MARGIN,
    SolvedCurve,
    SpecialPoints,
    collapse_point,
    in_order,
    no_special_points,
    outcome,
    solutions_of,
    special_point,
    turned,
)
from continuation.engine.stepper import Steps, march

MAX_STEPS = 1000
MAX_EVENTS = 16
MOST_STEPS = 10_000_000

_MOST_NUMBERS = 50_000_000


class FixedSizeCurve(NamedTuple):
    """A curve whose first `size` rows are real, as are its events of a code other than NO_EVENT."""

    curve: SolvedCurve
    settings: Settings
    size: Array
    found: Array
    status: Array

    @property
    def real(self) -> Array:
        return jnp.arange(len(self.curve.solutions.u)) < self.size


def traced_in_fixed_size(
    system: DefiningSystem, max_steps: int, max_events: int, settings: Settings, guess: Array
) -> FixedSizeCurve:
    """The curve near `guess`, with 2 max_steps + 1 rows. It carries no derivative."""
    settings, start = lax.stop_gradient(first_point(system, *lax.stop_gradient((settings, guess))))
    found = start.status == OK
    # Jitted, so that it is traced once for both its uses.
    located = jax.jit(lambda search: locate(system, settings, search))

    def half(before: tuple[Array, Array], sign: Array) -> tuple[tuple[Array, Array], Any]:
        home, status = before
        front = front_at(start.u, sign * start.tangent, status)
        front, steps, count = march(system, max_steps + 1, settings, front, home)
        assert steps is not None
        end = select(front.status == PENDING, integer(Status.OUT_OF_STEPS), front.status)
        home = jnp.where(end == Status.OUT_OF_STEPS, front.u, jnp.nan)
        status = select(end == Status.CLOSED, end, status)
        return (home, status), (*_trimmed(system, settings, located, steps, count, end), end)

    first = (start.u, select(found, PENDING, start.status))
    halves, counts, collapses, ends = lax.scan(half, first, jnp.asarray([1, -1], guess.dtype))[1]
    ends = jnp.where(jnp.any(ends == Status.CLOSED), integer(Status.CLOSED), ends[::-1])

    behind = jnp.maximum(counts[1] - 1, 0)
    count = behind + counts[0]
    offset = jnp.minimum(jnp.arange(2 * max_steps + 1), count - 1) - behind
    both = joined([take(halves, 0), turned(system, take(halves, 1))])
    steps = _rows(both, jnp.where(offset >= 0, offset, max_steps + 1 - offset))

    special, overflow = no_special_points(solutions_of(system, steps)), jnp.bool_(False)
    if steps.tests.values.shape[1]:
        special, overflow = _events(system, settings, located, steps, count, ends, max_events)
        if collapses is not None:
            position = jnp.stack([count - 1, 0]).astype(guess.dtype)
            special = joined([special, collapses._replace(position=position)])
        special = in_order(system, settings, special)
        overflow |= special.code[max_events] != NO_EVENT
        special = take(special, slice(max_events))

    status = outcome(ends)
    status = select((status == OK) & overflow, integer(Status.TOO_MANY_EVENTS), status)
    curve = SolvedCurve(solutions_of(system, steps), special, ends)
    status = select(found, status, start.status)
    return lax.stop_gradient(FixedSizeCurve(curve, settings, count, found, status))


def _trimmed(
    system: DefiningSystem,
    settings: Settings,
    located: Callable[..., Located],
    steps: Steps,
    count: Array,
    end: Array,
) -> tuple[Steps, Array, SpecialPoints | None]:
    """One half of the curve, with its last point moved back to the margin that it crossed."""
    if not system.endings:
        return steps, count, None
    crossed = (end == np.array(PAST_MARGIN)).any() & (count > 1)
    collapses = end == Status.LOWER_PERIOD
    window = jnp.arange(2, dtype=steps.u.dtype)
    edge = _only_if(crossed, located, _search(steps, count - 2, integer(ENDING), window))
    last = select(collapses, edge.before, edge.at)

    def moved_back(column: Array, value: Array) -> Array:
        old = lax.dynamic_index_in_dim(column, count - 1, keepdims=False)
        return lax.dynamic_update_index_in_dim(column, jnp.where(crossed, value, old), count - 1, 0)

    steps = jax.tree.map(moved_back, steps, Steps(last.u, last.tangent, last.tests))
    dropped = last.fraction <= LEAST_FRACTION
    if not system.locates_collapse:
        return steps, count - (crossed & (collapses | dropped)), None
    collapse = collapse_point(system, settings, edge, last.fraction)
    collapse = collapse._replace(code=jnp.where(crossed & collapses, collapse.code, NO_EVENT))
    return steps, count - (crossed & dropped), collapse


def _events(
    system: DefiningSystem,
    settings: Settings,
    located: Callable[..., Located],
    steps: Steps,
    count: Array,
    ends: Array,
    max_events: int,
) -> tuple[SpecialPoints, Array]:
    """The events, in no order, and whether there were more candidates than room."""
    values, noise = steps.tests[:2]
    lengths = sign_changes.lengths(system, settings, steps.u)
    # A flip or a complex pair is found by two test functions, so each event has two slots.
    crossings = _listed(sign_changes.crossings(values, noise, count, ends), 2 * max_events)
    dips = _listed(sign_changes.dips(values, noise, lengths, count, ends), max_events)
    bottom_between = jax.jit(lambda *triple: deepest(system, settings, *triple))

    def bottom_of(dip: tuple[Array, ...]) -> Array:
        row, test, real = dip
        around = jnp.clip(row + jnp.arange(-1, 2), 0, count - 1)
        bottom = _only_if(real, bottom_between, *_rows(steps[:2], around), test)
        return jnp.where(real, bottom, jnp.nan)

    bottom = lax.map(bottom_of, dips[:3])
    split = bottom - (bottom > 1)
    unsigned = (abs(values[0]) <= noise[0])[crossings[1]]
    on_seam = (crossings[0] == 0) & (ends[0] == Status.CLOSED) & unsigned
    lows = jnp.concatenate(
        [sign_changes.BEFORE_SEAM * on_seam.astype(split.dtype), 0 * split, split]
    )
    highs = jnp.concatenate([jnp.ones(2 * max_events, split.dtype), split, 0 * split + 1])
    sides = (dips[0] - 1 + (bottom > 1), dips[1], jnp.isfinite(bottom))
    sure = jnp.arange(4 * max_events) < 2 * max_events

    def event_of(candidate: tuple[Array, ...]) -> SpecialPoints:
        row, test, real, window, sure = candidate
        found = special_point(_only_if(real, located, _search(steps, row, test, window)), row, test)
        return found._replace(code=jnp.where(real & (sure | found.converged), found.code, NO_EVENT))

    candidates = (*joined([crossings[:3], sides, sides]), jnp.stack([lows, highs], axis=1), sure)
    return lax.map(event_of, candidates), crossings[3] | dips[3]


def _listed(flags: Array, room: int) -> tuple[Array, Array, Array, Array]:
    """The row and column of each flag, which entries are real, and whether any was left out."""
    index, flat = jnp.arange(flags.size, dtype=jnp.int32), flags.ravel()

    def following(last: Array, _: None) -> tuple[Array, Array]:
        def search() -> Array:
            return jnp.min(jnp.where(flat & (index > last), index, flags.size))

        found = lax.cond(last < flags.size, search, lambda: last)
        return found, found

    places = lax.scan(following, integer(-1), length=room + 1)[1]
    real, width = places < flags.size, integer(flags.shape[1])
    return lax.div(places[:-1], width), lax.rem(places[:-1], width), real[:-1], real[-1]


def _rows(columns: Any, index: Array) -> Any:
    return jax.tree.map(lambda column: jnp.take(column, index, axis=0, mode="clip"), columns)


def _search(steps: Steps, row: Array, test: Array, window: Array) -> Search:
    u, tangent = (lax.dynamic_slice_in_dim(column, row, 2) for column in steps[:2])
    return Search(u, tangent, test, window, window[0])


def _only_if(wanted: Array, stage: Any, *arguments: Any) -> Any:
    """A jitted `stage` of the `arguments` if `wanted`, and otherwise zeros.

    Unlike `lax.cond`, a loop of one turn or none is skipped when a whole batch does not want it.
    """
    blank = jax.tree.map(
        lambda leaf: np.zeros(leaf.shape, leaf.dtype), stage.eval_shape(*arguments)
    )
    return lax.while_loop(
        lambda state: state[0],
        lambda _: (jnp.bool_(False), lax.stop_gradient(stage(*arguments))),
        (wanted, blank),
    )[1]


def masked(values: Array, real: Array, found: Array) -> Array:
    """`values` with NaN in each row that is not `real`. Unless `found`, the gradient is NaN too."""
    real = real.reshape(*real.shape, *[1] * (values.ndim - real.ndim))
    spoilt = values * jnp.where(found, 1, jnp.nan).astype(values.dtype)
    return jnp.where(real | ~found, spoilt, jnp.nan)


def checked_room(max_steps: int, max_events: int, unknowns: int) -> tuple[int, int]:
    most = min(MOST_STEPS, _MOST_NUMBERS // unknowns)
    steps = whole_number("max_steps", max_steps, 1, most)
    return steps, whole_number("max_events", max_events, 1, 1000)
