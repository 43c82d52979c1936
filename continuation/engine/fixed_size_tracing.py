"""Tracing a whole curve in arrays of fixed size, as `jit` and `vmap` need."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree

from continuation.engine import sign_changes
from continuation.engine.defining_system import NO_EVENT, OK, PENDING, DefiningSystem, Settings
from continuation.engine.dips import deepest
from continuation.engine.first_point import first_point
from continuation.engine.locating import ENDING, Located, ZeroSearch, locate
from continuation.engine.predictor import front_at
from continuation.engine.solutions import (
    LEAST_FRACTION,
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
from continuation.numerics.arrays import (
    Array,
    integer,
    joined,
    seldom,
    select,
    take,
    zeros_like_result,
)
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status

T = TypeVar("T")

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


class Halves(NamedTuple):
    """The points forward and then backward from the first, how many, and why they end.

    The `settings` have their scales, and `start` says whether there was a first point.
    """

    steps: Steps
    sizes: Array
    ends: Array
    settings: Settings
    start: Array

    def crossed(self, system: DefiningSystem) -> Array:
        """Whether the last step of each went past one of the margins."""
        return (self.ends[:, None] == np.array(system.endings, np.int32)).any(axis=1) & (
            self.sizes > 1
        )


class _Candidates(NamedTuple):
    """Searches from each `row`. Those that are not `real` are padding."""

    search: ZeroSearch
    row: Array
    real: Array


def stepped_out(system: DefiningSystem, max_steps: int, settings: Settings, guess: Array) -> Halves:
    """Up to `max_steps` each way from the point nearest `guess`. It carries no derivative."""
    settings, start = lax.stop_gradient(first_point(system, *lax.stop_gradient((settings, guess))))

    def half(before: tuple[Array, Array], sign: Array) -> tuple[tuple[Array, Array], tuple]:
        home, status = before
        front = front_at(start.u, sign * start.tangent, status)
        front, steps, count = march(system, max_steps + 1, settings, front, home)
        end = select(front.status == PENDING, integer(Status.OUT_OF_STEPS), front.status)
        home = jnp.where(end == Status.OUT_OF_STEPS, front.u, jnp.nan)
        return (home, select(end == Status.CLOSED, end, status)), (steps, count, end)

    first = start.u, select(start.status == OK, PENDING, start.status)
    steps, sizes, ends = lax.scan(half, first, jnp.asarray([1, -1], start.u.dtype))[1]
    return lax.stop_gradient(Halves(steps, sizes, ends, settings, start.status))


def completed(system: DefiningSystem, max_events: int, halves: Halves) -> FixedSizeCurve:
    """The halves as one curve with its events, in 2 max_steps + 1 rows."""
    settings, found = halves.settings, halves.start == OK
    ends = select((halves.ends == Status.CLOSED).any(), integer(Status.CLOSED), halves.ends[::-1])
    steps, count = _in_line(system, halves)
    special, overflow = no_special_points(solutions_of(system, steps)), jnp.bool_(False)
    if steps.tests.values.shape[1]:
        steps, count, special, overflow = _with_events(system, settings, halves, ends, max_events)
        special = in_order(system, settings, special)
        overflow |= special.code[max_events] != NO_EVENT
        special = take(special, slice(max_events))

    status = outcome(ends)
    status = select((status == OK) & overflow, integer(Status.TOO_MANY_EVENTS), status)
    curve = SolvedCurve(solutions_of(system, steps), special, ends)
    status = select(found, status, halves.start)
    return lax.stop_gradient(FixedSizeCurve(curve, settings, count, found, status))


def _in_line(system: DefiningSystem, halves: Halves) -> tuple[Steps, Array]:
    """The two halves as one curve, and the number of its points."""
    room, behind = halves.steps.u.shape[1], jnp.maximum(halves.sizes[1] - 1, 0)
    count = behind + halves.sizes[0]
    offset = jnp.minimum(jnp.arange(2 * room - 1), count - 1) - behind
    both = joined([take(halves.steps, 0), turned(system, take(halves.steps, 1))])
    return _rows(both, jnp.where(offset >= 0, offset, room - offset)), count


def _with_events(
    system: DefiningSystem, settings: Settings, halves: Halves, ends: Array, max_events: int
) -> tuple[Steps, Array, SpecialPoints, Array]:
    """The curve and its size, its events in no order, and whether any had no room.

    The ends have to be located before the events are sought. The two are rounds of one loop, so
    that `locate`, which is a third of the whole, is compiled once.
    """
    located = jax.jit(lambda search: locate(system, settings, search))
    # As one vector a result is moved about by one kernel, and not by one for each of its fields.
    packed = jax.jit(lambda search: ravel_pytree(located(search))[0])
    whole = jnp.arange(2, dtype=halves.steps.u.dtype)
    margins = jax.vmap(_search, (0, 0, None, None))(
        halves.steps, halves.sizes - 2, integer(ENDING), whole
    )

    blank, unpacked = ravel_pytree(zeros_like_result(lambda: located(take(margins, 0))))

    def one_round(edges: Array, is_last: Array) -> tuple[Array, tuple]:
        trimmed = _trimmed(system, halves, jax.vmap(unpacked)(edges)) if system.endings else halves
        steps, count = _in_line(system, trimmed)
        listed, overflow = _candidates(system, settings, steps, count * is_last, ends, max_events)
        real = jnp.concatenate([halves.crossed(system) & ~is_last, listed.real])
        searches = joined([margins, listed.search])
        found = lax.map(lambda one: _only_if(one[0], packed, one[1]), (real, searches))
        kept = steps, count, found[2:], listed.row, listed.search.test, listed.real, overflow
        return select(is_last, edges, found[:2]), kept

    is_last = jnp.asarray([False, True] if system.endings else [True])
    edges, rounds = lax.scan(one_round, jnp.stack([blank, blank]), is_last)
    steps, count, found, row, test, real, overflow = take(rounds, -1)
    events = special_point(jax.vmap(unpacked)(found), row, test)
    # A dip may prove to have no zero, whereas a change of sign is an event however it went.
    is_event = real & ((np.arange(len(row)) < 2 * max_events) | events.converged)
    events = events._replace(code=jnp.where(is_event, events.code, NO_EVENT))
    if system.locates_collapse and Status.LOWER_PERIOD in system.endings:
        positions = jnp.stack([count - 1, 0]).astype(whole.dtype)
        collapses = jax.vmap(functools.partial(collapse_point, system, settings))(
            jax.vmap(unpacked)(edges), positions
        )
        collapsed = halves.crossed(system) & (halves.ends == Status.LOWER_PERIOD)
        events = joined(
            [events, collapses._replace(code=jnp.where(collapsed, collapses.code, NO_EVENT))]
        )
    return steps, count, events, overflow


def _trimmed(system: DefiningSystem, halves: Halves, edges: Located) -> Halves:
    """Each half with its last point moved back to the margin that it crossed, if it did."""
    collapses = halves.ends == Status.LOWER_PERIOD
    last = jax.vmap(select)(collapses, edges.before, edges.at)
    is_last = (jnp.arange(halves.steps.u.shape[1]) == halves.sizes[:, None] - 1) & halves.crossed(
        system
    )[:, None]

    def moved_back(column: Array, value: Array) -> Array:
        return jnp.where(
            is_last.reshape(*is_last.shape, *[1] * (value.ndim - 1)), value[:, None], column
        )

    steps = jax.tree.map(moved_back, halves.steps, Steps(last.u, last.tangent, last.tests))
    dropped = (last.fraction <= LEAST_FRACTION) | (collapses & (not system.locates_collapse))
    return halves._replace(steps=steps, sizes=halves.sizes - (halves.crossed(system) & dropped))


def _candidates(
    system: DefiningSystem,
    settings: Settings,
    steps: Steps,
    count: Array,
    ends: Array,
    max_events: int,
) -> tuple[_Candidates, Array]:
    """The crossings, then each side of each dip, and whether there were more than room."""
    values, noise = steps.tests[:2]
    lengths = sign_changes.lengths(system, settings, steps.u)
    # An event is often found by two test functions, so each has two slots.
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
    row, test, real = joined([crossings[:3], sides, sides])
    search = jax.vmap(_search, (None, 0, 0, 0))(steps, row, test, jnp.stack([lows, highs], axis=1))
    return _Candidates(search, row, real), crossings[3] | dips[3]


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


def _rows(columns: T, index: Array) -> T:
    return jax.tree.map(lambda column: jnp.take(column, index, axis=0, mode="clip"), columns)


def _search(steps: Steps, row: Array, test: Array, window: Array) -> ZeroSearch:
    u, tangent = (lax.dynamic_slice_in_dim(column, row, 2) for column in steps[:2])
    return ZeroSearch(u, tangent, test, window, window[0])


def _only_if(wanted: Array, stage: Callable[..., T], *arguments: object) -> T:
    """A jitted `stage` of the `arguments` if `wanted`, and otherwise zeros."""

    def compute() -> T:
        return lax.stop_gradient(stage(*arguments))

    return seldom(wanted, compute, zeros_like_result(compute))


def masked(values: Array, real: Array, found: Array) -> Array:
    """`values` with NaN in each row that is not `real`. Unless `found`, the gradient is NaN too."""
    real = real.reshape(*real.shape, *[1] * (values.ndim - real.ndim))
    spoilt = values * jnp.where(found, 1, jnp.nan).astype(values.dtype)
    return jnp.where(real | ~found, spoilt, jnp.nan)


def checked_room(max_steps: int, max_events: int, unknowns: int) -> tuple[int, int]:
    most = min(MOST_STEPS, _MOST_NUMBERS // unknowns)
    steps = whole_number("max_steps", max_steps, 1, most)
    return steps, whole_number("max_events", max_events, 1, 1000)
