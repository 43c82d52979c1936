"""The map on either side of a border on which a point of an orbit lies.

A side's formula is reached by moving the point just clear of the border, and carrying the result
back along its slope. So no formula is used where the user's map would not use it, and a border
that is written with several comparisons is crossed in all of them at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import Settings
from continuation.numerics import tolerances
from continuation.numerics.arrays import FALSE, Array, integer, namespace, when, while_loop
from continuation.orbits.unknowns import OrbitUnknowns

# Newton's method takes a point to a curved border in a few steps, or never.
_MOST_MOVES = 8


class Border(NamedTuple):
    """The orbit's `point` is at a zero of this `switch`, on the `side` where it has that sign."""

    point: int
    switch: int
    side: int


class Switches(NamedTuple):
    """[point, switch]: its value and its gradient in z, and the size of the `terms` in it."""

    values: Array
    gradients: Array
    terms: Array


class Side(NamedTuple):
    """f(z) and f'(z) at the `held_points`, from places that were `moved` so far to be on a side."""

    images: Array
    jacobians: Array
    moved: Array
    is_reached: Array


class Crossing(NamedTuple):
    """The `other` side, and whether the map `changes` there, in its slope or because it `jumps`."""

    other: Side
    changes: Array
    jumps: Array


class _Place(NamedTuple):
    """The map with its switches at `z`, after so many `moves` toward a side."""

    z: Array
    values: Array
    slopes: Array
    moves: Array
    is_reached: Array


def switches_at(system: OrbitUnknowns, settings: Settings, z: Array, sizes: Array) -> Switches:
    """`sizes` has one for each entry of `z`."""
    values, slopes = system.derivatives.with_switches(z, settings.params)
    gradients = slopes[:, system.dimension :]
    return Switches(values[:, system.dimension :], gradients, _terms(gradients, sizes[:, None]))


def held_points(borders: Sequence[Border]) -> np.ndarray:
    return np.unique([border.point for border in borders])


def with_side(usual: Array, held: Array, borders: Sequence[Border]) -> Array:
    """The rows of `usual`, with those of `held` at the `held_points`."""
    rows = np.arange(len(usual))
    rows[held_points(borders)] = len(usual) + np.arange(len(held))
    return namespace(usual).concatenate([usual, held])[rows]


def on_side(
    system: OrbitUnknowns,
    settings: Settings,
    u: Array,
    borders: Sequence[Border],
    stays_if_clear: bool = False,
) -> Side:
    """The map just beside the borders or, if it `stays_if_clear`, anywhere on that side of them."""
    xp, size, points = namespace(u), system.dimension, held_points(borders)
    z, sizes = system.rows(u)[points], system.rows(system.sizes(u, settings))[points]
    clear, is_state = tolerances.CLEAR_OF_ROUNDING(u), np.arange(z.shape[1]) < size
    is_zero = is_state & (abs(z) < clear * sizes)
    held = [(border, points.tolist().index(border.point)) for border in borders]

    def shortfall(at: _Place, border: Border, row: int) -> tuple[Array, Array]:
        """How far the switch has yet to go, and the clearance that it aims at."""
        wanted = border.side * clear * _terms(at.slopes[row, size + border.switch], sizes[row])
        short = wanted - at.values[row, size + border.switch]
        return xp.where(stays_if_clear & (border.side * short < 0), 0, short), abs(wanted)

    def evaluated(place: Array, moves: Array) -> _Place:
        at = _Place(place, *system.derivatives.with_switches(place, settings.params), moves, FALSE)
        short, clearance = xp.array([shortfall(at, *one) for one in held]).T
        return at._replace(is_reached=(abs(short) < clearance / 2).all())

    def moved(at: _Place) -> _Place:
        for border, row in held:
            gradient = at.slopes[row, size + border.switch]
            way = _way(xp.where(is_state, gradient, 0), sizes[row], is_zero[row])
            step = way * shortfall(at, border, row)[0] / _change(gradient, way)
            step = xp.where(np.arange(len(z))[:, None] == row, step, 0)
            at = at._replace(z=at.z + step, values=at.values + _change(at.slopes, step[:, None]))
        return evaluated(at.z, at.moves + 1)

    first = evaluated(xp.where(is_zero, 0, z), integer(0))
    at = while_loop(xp, lambda at: ~at.is_reached & (at.moves < _MOST_MOVES), moved, first)
    rests = (at.z == 0) & is_zero

    def from_above() -> Array:
        raised = at.z + rests * (clear / 4 * sizes)
        slopes = system.derivatives.with_switches(raised, settings.params)[1]
        return xp.where(rests[:, None], slopes, at.slopes)

    # A component at zero may rest on a floor, where the slope that counts is the one above.
    jacobians = when(rests.any(), from_above, at.slopes)[:, :size]
    images = at.values[:, :size] + _change(jacobians[:, :, :size], (z - at.z)[:, None, :size])
    return Side(images, jacobians, abs(at.z - z), at.is_reached)


def _way(gradient: Array, sizes: Array, is_zero: Array) -> Array:
    """Across a border, and if possible without moving a zero, such as an absent species."""
    xp, shares = namespace(sizes), abs(gradient * sizes)
    is_needed = xp.where(is_zero, 0, shares).sum() < tolerances.STANDOFF(sizes) * shares.sum()
    return xp.where(is_zero & ~is_needed, 0, gradient * sizes**2)


def crossing(
    system: OrbitUnknowns, settings: Settings, u: Array, borders: Sequence[Border]
) -> Crossing:
    """What happens to the map across the borders."""
    size, points = system.dimension, held_points(borders)
    sizes = system.rows(system.sizes(u, settings))[points]
    own, other = (on_side(system, settings, u, one) for one in (borders, opposite(borders)))
    # A slope that is infinite on the border, as a root's is, does not carry the image all the way.
    steepness = abs(own.jacobians) + abs(other.jacobians)
    allowed = 10 * _terms(steepness, (own.moved + other.moved)[:, None])
    allowed += tolerances.LONG_ROUNDING(u) * sizes[:, :size]
    jumps = (abs(system.between(other.images, own.images)) > allowed).any()
    balance = sizes[:, None] / sizes[:, :size, None]
    kink = abs(other.jacobians - own.jacobians) * balance
    bends = (kink > tolerances.HALF_DIGITS(u) * settings.rate * (1 + steepness * balance)).any()
    is_reached = own.is_reached & other.is_reached
    return Crossing(other, is_reached & (jumps | bends), is_reached & jumps)


def opposite(borders: Sequence[Border]) -> tuple[Border, ...]:
    return tuple(border._replace(side=-border.side) for border in borders)


def _terms(gradients: Array, sizes: Array) -> Array:
    return abs(gradients * sizes).sum(axis=-1)


def _change(gradients: Array, moves: Array) -> Array:
    return (gradients * moves).sum(axis=-1)
