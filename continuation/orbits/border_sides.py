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
from continuation.numerics.arrays import Array, constant, integer, namespace, while_loop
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
    places = [(points.tolist().index(point), size + switch) for point, switch, _ in borders]

    def shortfalls(values: Array, slopes: Array) -> list[Array]:
        """How far each switch has yet to go, in units of the clearance."""
        clearances = [clear * _terms(slopes[place], sizes[place[0]]) for place in places]
        found = zip(borders, places, clearances, strict=True)
        short = [1 - border.side * values[place] / unit for border, place, unit in found]
        return [xp.maximum(one, 0) for one in short] if stays_if_clear else short

    def is_reached(values: Array, slopes: Array) -> Array:
        return (abs(xp.array(shortfalls(values, slopes))) < 0.5).all()

    def move(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, moved, values, slopes, _ = state
        for index, (border, place) in enumerate(zip(borders, places, strict=True)):
            row, gradient = place[0], slopes[place]
            way = xp.where(is_state, gradient * sizes[row] ** 2, 0)
            wanted = border.side * clear * _terms(gradient, sizes[row])
            step = way * (shortfalls(values, slopes)[index] * wanted / _change(gradient, way))
            step = constant(np.arange(len(z)) == row, z)[:, None] * step
            moved, values = moved + step, values + _change(slopes, step[:, None])
        values, slopes = system.derivatives.with_switches(z + moved, settings.params)
        return count + 1, moved, values, slopes, ~is_reached(values, slopes)

    # A component at zero may rest on a floor, where the slope that counts is the one above.
    raised = xp.where(is_state & (abs(z) < clear * sizes), clear * sizes - z, 0)
    values, slopes = system.derivatives.with_switches(z + raised, settings.params)
    first: tuple[Array, ...] = integer(0), raised, values, slopes, ~is_reached(values, slopes)
    _, moved, values, slopes, is_short = while_loop(
        xp, lambda state: state[4] & (state[0] < _MOST_MOVES), move, first
    )
    jacobians = slopes[:, :size]
    images = values[:, :size] - _change(jacobians[:, :, :size], moved[:, None, :size])
    return Side(images, jacobians, abs(moved), ~is_short)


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
