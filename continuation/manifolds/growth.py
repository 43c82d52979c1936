"""Growing both branches of a manifold together, in one compiled loop.

Each may be linked to the other: always if the multiplier is negative, and at times if the map
folds.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.manifolds.knots import Knot
from continuation.manifolds.stepping import SHORTEST, BranchTip, GrowthSettings, Stepper
from continuation.maps.prepared import Map
from continuation.numerics.arrays import TRUE, integer
from continuation.runtime.internals import xla
from continuation.runtime.status import Status

_PENDING = integer(Status.PENDING)


class _Growth(NamedTuple):
    """The `newest` knot is yet to be written in its `row`. `back` is the branch with τ < 0."""

    table: Array
    newest: Array
    row: Array
    back: BranchTip
    forth: BranchTip
    going: Array


def grown(
    f: Map, stable: bool, moving: str | None, rows: int, settings: GrowthSettings, seed: Array
) -> tuple[Array, Array, Array]:
    """A table of knots with the three of `seed` in the middle, its end rows, and why they end."""
    middle, outer = integer(rows // 2), Knot.unpacked(seed[-1], f.space.size)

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
        return _Growth(table, new.packed(), own.row + side, back, forth, going)

    def begun(side: int) -> BranchTip:
        none, mark = jnp.zeros(()), jnp.zeros(2)
        return BranchTip(
            middle + side, middle, outer.length, outer.place, integer(0), none, mark, _PENDING
        )

    def loop(first: Array, growth: _Growth) -> _Growth:
        return lax.while_loop(lambda one: one.going, advance, growth._replace(going=first >= 0))

    table = lax.dynamic_update_slice(jnp.zeros((rows, seed.shape[1])), seed, (rows // 2 - 1, 0))
    start = _Growth(table, seed[1], middle, begun(-1), begun(1), TRUE)
    end = xla.without_dispatch(loop, settings.steps, jax.tree.map(jnp.asarray, start))
    ends = jnp.stack([end.back.status, end.forth.status])
    return _written(end), jnp.stack([end.back.row, end.forth.row]), ends


def _written(growth: _Growth) -> Array:
    """A turn begins with this. If it wrote after reading, XLA would copy the table each time."""
    return lax.dynamic_update_slice(growth.table, growth.newest[None], (growth.row, integer(0)))


def _room(tip: Knot, low: Array, high: Array) -> Array:
    """How far a branch can go before its link leaves the part that is known."""
    ahead = jnp.where(tip.rate * tip.place > 0, high - tip.link, tip.link - low)
    return jnp.where(tip.rate == 0, np.inf, ahead / abs(tip.rate))
