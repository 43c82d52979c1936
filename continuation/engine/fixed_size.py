"""The tracer in one stretch of fixed size each way, as `jit` and `vmap` need."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.flatten_util import ravel_pytree

from continuation.engine import halves, loops, sign_changes
from continuation.engine.defining_system import NO_EVENT, OK, PENDING, DefiningSystem, Settings
from continuation.engine.dips import deepest
from continuation.engine.first_point import first_point
from continuation.engine.front import front_at
from continuation.engine.halves import EventSearches, Half
from continuation.engine.locating import locate
from continuation.engine.sign_changes import Places
from continuation.engine.solutions import (
    SolvedCurve,
    SpecialPoints,
    in_order,
    no_special_points,
    outcome,
    solutions_of,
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


class SteppedOut(NamedTuple):
    """`both` halves, forward first, the `settings` with their scales, and how the `start` went."""

    both: Half
    settings: Settings
    start: Array


def stepped_out(
    system: DefiningSystem, max_steps: int, settings: Settings, guess: Array
) -> SteppedOut:
    """Up to `max_steps` each way from the point nearest `guess`. It carries no derivative."""
    settings, start = lax.stop_gradient(first_point(system, *lax.stop_gradient((settings, guess))))

    def half(before: tuple[Array, Array], sign: Array) -> tuple[tuple[Array, Array], Half]:
        origin, status = before
        front, room = front_at(start.u, sign * start.tangent, status), max_steps + 1
        front, steps, count = march(system, room, settings, front, origin, integer(room))
        return loops.way_back(front, status), Half(steps, count, front.status)

    first = start.u, select(start.status == OK, PENDING, start.status)
    both = lax.scan(half, first, jnp.asarray([1, -1], start.u.dtype))[1]
    return lax.stop_gradient(SteppedOut(both, settings, start.status))


def completed(system: DefiningSystem, max_events: int, stepped: SteppedOut) -> FixedSizeCurve:
    """The halves as one curve with its events, in 2 max_steps + 1 rows."""
    both, settings, start = stepped
    ends = halves.ends_of(take(both, 0), take(both, 1))
    steps, count = halves.in_line(system, take(both, 0), take(both, 1))
    special, overflow = no_special_points(solutions_of(system, steps)), jnp.bool_(False)
    if steps.tests.values.shape[1]:
        steps, count, special, overflow = _with_events(system, settings, both, ends, max_events)
        special = in_order(system, settings, special)
        overflow |= special.code[max_events] != NO_EVENT
        special = take(special, slice(max_events))

    status = outcome(ends)
    status = select((status == OK) & overflow, integer(Status.TOO_MANY_EVENTS), status)
    curve = SolvedCurve(solutions_of(system, steps), special, ends)
    status = select(start == OK, status, start)
    return lax.stop_gradient(FixedSizeCurve(curve, settings, count, start == OK, status))


def _with_events(
    system: DefiningSystem, settings: Settings, both: Half, ends: Array, max_events: int
) -> tuple[Steps, Array, SpecialPoints, Array]:
    """The curve and its size, its events in no order, and whether any had no room.

    The edges have to be located before the events are sought. The two are rounds of one loop, so
    that `locate`, which is a third of the whole, is compiled once.
    """
    located = jax.jit(lambda search: locate(system, settings, search))
    # As one vector a result is moved about by one kernel, and not by one for each of its fields.
    packed = jax.jit(lambda search: ravel_pytree(located(search))[0])
    edge_searches = jax.vmap(halves.edge_search)(both)
    has_edge = jax.vmap(functools.partial(halves.has_edge, system))(both)
    blank, unpacked = ravel_pytree(zeros_like_result(lambda: located(take(edge_searches, 0))))

    def one_round(edges: Array, is_last: Array) -> tuple[Array, tuple]:
        cut = both
        if system.endings:
            cut = jax.vmap(functools.partial(halves.trimmed, system))(
                both, jax.vmap(unpacked)(edges)
            )
        steps, count = halves.in_line(system, take(cut, 0), take(cut, 1))
        listed, overflow = _searches(system, settings, steps, count * is_last, ends, max_events)
        real = jnp.concatenate([has_edge & ~is_last, listed.real])
        searches = joined([edge_searches, listed.search])
        found = lax.map(lambda one: _only_if(one[0], packed, one[1]), (real, searches))
        return select(is_last, edges, found[:2]), (steps, count, listed, found[2:], overflow)

    is_last = jnp.asarray([False, True] if system.endings else [True])
    edges, rounds = lax.scan(one_round, jnp.stack([blank, blank]), is_last)
    steps, count, listed, found, overflow = take(rounds, -1)
    events = jax.vmap(functools.partial(halves.event_at, system))(listed, jax.vmap(unpacked)(found))
    events = halves.without_repeats(events, listed.unsigned)
    events = halves.without_scatter(system, settings, steps, events)
    if system.locates_collapse and Status.LOWER_PERIOD in system.endings:
        collapse_at = jax.vmap(functools.partial(halves.collapse_at, system, settings))
        collapses = collapse_at(both, jax.vmap(unpacked)(edges), jnp.stack([count - 1, 0]))
        events = joined([events, collapses])
    return steps, count, events, overflow


def _searches(
    system: DefiningSystem, settings: Settings, steps: Steps, count: Array, ends: Array, room: int
) -> tuple[EventSearches, Array]:
    """With `room` for so many events, and whether there were more."""
    values, noise = steps.tests[:2]
    lengths = sign_changes.lengths(system, settings, steps.u)
    # An event is often found by two test functions, so each has two slots.
    crossings, more = _listed(sign_changes.crossings(values, noise, count, ends), 2 * room)
    dips, more_dips = _listed(sign_changes.dips(values, noise, lengths, count, ends), room)
    bottom = jax.jit(lambda *triple: deepest(system, settings, *triple))
    triples = dips.real, *halves.around_dips(steps, count, dips)
    bottoms = lax.map(lambda one: _only_if(one[0], bottom, *one[1:]), triples)
    searches = halves.event_searches(settings, steps, count, ends, crossings, dips, bottoms)
    return searches, more | more_dips


def _listed(flags: Array, room: int) -> tuple[Places, Array]:
    """The row and column of each flag, and whether any was left out."""
    index, flat = jnp.arange(flags.size, dtype=jnp.int32), flags.ravel()

    def following(last: Array, _: None) -> tuple[Array, Array]:
        def search() -> Array:
            return jnp.min(jnp.where(flat & (index > last), index, flags.size))

        found = lax.cond(last < flags.size, search, lambda: last)
        return found, found

    places = lax.scan(following, integer(-1), length=room + 1)[1]
    real, width = places < flags.size, integer(flags.shape[1])
    return Places(lax.div(places[:-1], width), lax.rem(places[:-1], width), real[:-1]), real[-1]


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
