"""The shape of a one-dimensional map: its critical points and Schwarzian derivative."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy.typing as npt
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params
from continuation.numerics.autodiff import value_and_slope
from continuation.numerics.newton import implicit
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_array
from continuation.runtime.status import Status
from jaxmaps.dynamics.brackets import first_change, interval_inputs, search_grid
from jaxmaps.dynamics.system import first_failure, without_threshold

Scalar = Callable[[Array], Array]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CriticalPoints:
    """The result of `critical_points`.

    Attributes:
        points: In ascending order, padded with NaN.
        is_maximum: Whether each is a hump rather than a trough.
        count: How many there are.
        status: `OK`; `NOT_DIFFERENTIABLE` if the slope is NaN somewhere inside the interval or
            changes sign at a pole; `NOT_CONVERGED` if `count` exceeds `max_count` or the interval
            is empty.
    """

    points: Array
    is_maximum: Array
    count: Array
    status: Array


def critical_points(
    f: MapFunction,
    low: ArrayLike,
    high: ArrayLike,
    params: Params | None = None,
    *,
    max_count: int = 8,
    resolution: int = 2048,
) -> CriticalPoints:
    """The humps and troughs of a one-dimensional map on an interval. Kernel.

    They are the points at which f' changes sign, narrowed to full precision, and are
    differentiable in `params`. Two within one cell of the search grid are missed.

    Args:
        f: A map with a scalar state.
        low: The left end of the interval.
        high: The right end.
        params: The map's parameters, by name.
        max_count: The length of the result.
        resolution: The points of the grid: half evenly spaced, half crowded towards `low`.

    Examples:
        >>> import jaxmaps as jm
        >>> params = {"a": 4.0, "gamma": 0.045}
        >>> found = jm.critical_points(jm.models.scaled_consensus, 0.02, 3.0, params)
        >>> [round(x, 4) for x in found.points[: found.count].tolist()]
        [0.1, 0.9]
    """
    mapping, ends, values = interval_inputs("critical_points", f, low, high, params)
    max_count = whole_number("max_count", max_count, 1, 10**5)
    resolution = whole_number("resolution", resolution, 8, 10**8)
    return _critical_points(mapping, max_count, resolution, ends, values)


def schwarzian(f: MapFunction, x: npt.ArrayLike, params: Params | None = None) -> Array:
    """The Schwarzian derivative f'''/f' - 3/2 (f''/f')² of a one-dimensional map. Kernel.

    Where it is negative, every stable cycle attracts a critical point or an end of the interval
    (Singer, 1978). It has the shape of `x`, and is -inf or NaN where f' is zero.

    Examples:
        >>> import jaxmaps as jm
        >>> float(jm.schwarzian(lambda x, r: r * x * (1 - x), 0.25, {"r": 4.0}))
        -24.0
    """
    points = as_array(x, "the state")
    mapping, one, values = prepared(f, jnp.zeros_like(points, shape=()), params)
    mapping.require_autonomous("schwarzian")
    return _schwarzian(mapping, points.astype(one.dtype), values)


@compiled(static=1)
def _schwarzian(f: Map, points: Array, params: Params) -> Array:
    first = _derivative(lambda x: f(x, params))
    second = _derivative(first)
    third = _derivative(second)

    def at(x: Array) -> Array:
        slope = first(x)
        bend = second(x) / slope
        return jnp.where(jnp.isinf(bend), -jnp.inf, third(x) / slope - 1.5 * bend**2)

    return jnp.vectorize(at)(points)


@compiled(static=3)
def _critical_points(
    f: Map, max_count: int, resolution: int, ends: Array, params: Params
) -> CriticalPoints:
    slope = _derivative(lambda x: f(x, without_threshold(params)))
    grid = search_grid(ends, resolution)
    slopes = lax.stop_gradient(jax.vmap(slope)(grid))

    # A slope of exactly zero, as where the map underflows, keeps the sign that came before it.
    signed = jnp.abs(slopes) > 0
    previous = lax.cummax(jnp.where(signed, jnp.arange(len(grid)), 0))[:-1]
    changes = signed[1:] & signed[previous] & ((slopes[1:] > 0) != (slopes[previous] > 0))
    count = jnp.sum(changes, dtype=jnp.int32)
    # Padding repeats a real bracket, so that it cannot put a NaN into the others' gradients.
    (cells,) = jnp.nonzero(changes, size=max_count)
    used = jnp.arange(max_count) < count
    cells = jnp.where(used, cells, cells[0])
    rising = slopes[previous[cells]] > 0

    def refine(left: Array, right: Array, rises: Array) -> Array:
        # A search, since the corner of a tent has no zero slope for Newton's method to find.
        sign = jnp.where(rises, 1, -1)
        _, root = first_change(lambda x: ~(sign * slope(x) > 0), left, right)
        return implicit(lambda u: slope(u[0])[None], root[None], count > 0)[0]

    points = jax.vmap(refine)(grid[previous[cells]], grid[cells + 1], rising)
    steepest = jnp.maximum(jnp.abs(slopes[previous[cells]]), jnp.abs(slopes[cells + 1]))
    pole = used & ~(jnp.abs(jax.vmap(slope)(points)) <= 1e3 * steepest)
    undefined = jnp.any(pole) | jnp.any(jnp.isnan(slopes[1:-1]))
    missed = (count > max_count) | (ends[0] >= ends[1])
    status = first_failure({Status.NOT_DIFFERENTIABLE: undefined, Status.NOT_CONVERGED: missed})
    return CriticalPoints(jnp.where(used & ~pole, points, jnp.nan), used & rising, count, status)


def _derivative(function: Scalar) -> Scalar:
    return lambda x: value_and_slope(function, x)[1]
