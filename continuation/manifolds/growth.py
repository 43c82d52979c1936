"""Growing both branches of a manifold together, in a compiled loop.

Each may be linked to the other: always if the multiplier is negative, and at times if the map
folds. The loop returns to the host now and then, so that it can be watched and stopped.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.manifolds.knots import Knot
from continuation.manifolds.stepping import SHORTEST, BranchTip, GrowthSettings, Stepper
from continuation.maps.prepared import Map
from continuation.numerics.arrays import integer
from continuation.runtime import compiling
from continuation.runtime.internals import xla
from continuation.runtime.progress import pace_of
from continuation.runtime.status import Status

_PENDING = integer(Status.PENDING)
_MOST_TURNS = 2**20


class _Growth(NamedTuple):
    """The `newest` knot is yet to be written in its `row`. `back` is the branch with τ < 0."""

    table: Array
    newest: Array
    row: Array
    back: BranchTip
    forth: BranchTip
    turns_left: Array
    going: Array


def growing(
    f: Map, stable: bool, moving: str | None, rows: int, settings: GrowthSettings, seed: np.ndarray
) -> Iterator[tuple[np.ndarray, tuple[Status, Status]]]:
    """The packed knots so far, and why each branch ends, or PENDING.

    They grow from the three of `seed`, in a table of so many `rows`.
    """
    middle, static = rows // 2, (f, stable, moving)
    knots, low, high = np.empty((rows, seed.shape[1])), middle - 1, middle + 2
    knots[low:high] = seed
    growth = _begun(_table(rows, seed), middle, seed, f.space.size)
    # The table is donated, or each call would copy it.
    options, given = xla.optimised_to(1), (settings, growth)
    run = compiling.program(_grown, static, given, options, donated=(1,)).jitted
    pace, going = pace_of(*static, int(settings.steps)), True
    while going:
        turns = int(np.clip(pace.units, 1, _MOST_TURNS))
        with pace.timing(turns) as call:
            growth = run(settings, growth._replace(turns_left=integer(turns)))
            going = bool(growth.going)
            call.units -= int(growth.turns_left)
        # A knot never changes, so the host copies only the new ones.
        first, stop = int(growth.back.row), int(growth.forth.row) + 1
        for new in (slice(first, low), slice(high, stop)):
            knots[new] = np.asarray(growth.table)[new]
        low, high = first, stop
        ends = Status(int(growth.back.status)), Status(int(growth.forth.status))
        yield knots[low:high], ends


@compiling.compiled(static=1)
def _table(rows: int, seed: np.ndarray) -> Array:
    return lax.dynamic_update_slice(jnp.zeros((rows, seed.shape[1])), seed, (rows // 2 - 1, 0))


def _begun(table: Array, middle: int, seed: np.ndarray, size: int) -> _Growth:
    outer, row, none = Knot.unpacked(seed[-1], size), np.int32(middle), np.int32(0)
    back, forth = (
        BranchTip._make(
            [row + side, row, outer.length, outer.place, none, np.zeros(()), np.zeros(2), _PENDING]
        )
        for side in (-1, 1)
    )
    return _Growth._make([table, seed[1], row, back, forth, none, np.True_])


def _grown(
    f: Map, stable: bool, moving: str | None, settings: GrowthSettings, start: _Growth
) -> _Growth:
    """Until both branches end, or there are no `turns_left`."""
    rows = len(start.table)

    def is_wanted(branch: BranchTip, which: int) -> Array:
        return (branch.status == _PENDING) & (branch.length < settings.lengths[which])

    def advance(growth: _Growth) -> _Growth:
        table, back, forth = _written(growth), growth.back, growth.forth
        stepper = Stepper(f, stable, moving, settings, table, back.row, forth.row)
        first, last = stepper.knot(back.row), stepper.knot(forth.row)
        rooms = _room(first, first.place, last.place), _room(last, first.place, last.place)
        # A branch waits for the other if it is about to be linked to a part that is not there yet.
        back_waits = (first.rate < 0) & (rooms[0] < back.step) & (forth.status == _PENDING)
        forth_waits = (last.rate < 0) & (rooms[1] < forth.step) & (back.status == _PENDING)
        lags = is_wanted(forth, 1) & (~is_wanted(back, 0) | (forth.length <= back.length))
        is_forth = (lags | back_waits) & ~forth_waits
        is_forth = jnp.where(back_waits & forth_waits, rooms[1] > rooms[0], is_forth)
        chosen = functools.partial(jax.tree.map, functools.partial(jnp.where, is_forth))
        own, other, tip, room, side = chosen(
            (forth, back, last, rooms[1], integer(1)), (back, forth, first, rooms[0], integer(-1))
        )
        new, moved = stepper.tried(own, tip, side, room)
        is_cut_off = (room < SHORTEST / 1000) & (tip.rate < 0) & (other.status != _PENDING)
        is_full = (moved.row <= 1) | (moved.row >= rows - 2)
        status = jnp.where(is_cut_off, other.status, moved.status)
        moved = moved._replace(status=jnp.where(is_full, integer(Status.OUT_OF_STEPS), status))
        back, forth = chosen((back, moved), (moved, forth))
        going = is_wanted(back, 0) | is_wanted(forth, 1)
        # A refused knot is written too, beyond the end, where nothing reads it.
        return _Growth(
            table, new.packed(), own.row + side, back, forth, growth.turns_left - 1, going
        )

    def loop(first: Array, growth: _Growth) -> _Growth:
        growth = growth._replace(going=first >= 0)
        return lax.while_loop(lambda one: one.going & (one.turns_left > 0), advance, growth)

    end = xla.without_dispatch(loop, settings.steps, start)
    return end._replace(table=_written(end))


def _written(growth: _Growth) -> Array:
    """A turn begins with this. If it wrote after reading, XLA would copy the table each time."""
    return lax.dynamic_update_slice(growth.table, growth.newest[None], (growth.row, integer(0)))


def _room(tip: Knot, low: Array, high: Array) -> Array:
    """How far a branch can go before its link leaves the part that is known."""
    ahead = jnp.where(tip.rate * tip.place > 0, high - tip.link, tip.link - low)
    return jnp.where(tip.rate == 0, np.inf, ahead / abs(tip.rate))
