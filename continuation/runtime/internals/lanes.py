"""`vmap`, with the cells kept on the last axis of every array in between.

A CPU then does each operation on neighbouring cells at once, whatever the shape of the state. JAX's
own rules move that axis to the front at the first `roll` or `reshape`.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.complex_parts import in_real_parts
from continuation.runtime.internals.jaxprs import ELEMENTWISE, REARRANGING, Equation

# Past this many elements a table of positions, or a sum written out, is too slow to compile.
_LARGEST_VIEW, _LONGEST_SUM = 2**16, 2**12
_LARGEST_PRODUCT = 256
_POINTWISE = ELEMENTWISE | {"add_any", "erf_inv", "stop_gradient", "xor"}
_REDUCTIONS: dict[str, Callable[[Array, Array], Array]] = {
    "reduce_and": lax.bitwise_and,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
    "reduce_or": lax.bitwise_or,
    "reduce_prod": lax.mul,
    "reduce_sum": lax.add,
}


class _NeedsVmap(Exception):
    """An operation is better, or only right, with the cells first."""


def by_vmap(function: Callable[..., Any], shared: Any, cells: Any) -> Any:
    """`function(shared, cell)` for each of the `cells`, which come and go on the last axis."""
    return jax.vmap(functools.partial(function, shared), -1, -1)(cells)


@or_else(by_vmap)
def across_lanes(function: Callable[..., Any], shared: Any, cells: Any) -> Any:
    """As `by_vmap`."""
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[:-1], x.dtype), cells)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(shared, one)
    arrays = jax.tree.leaves(cells)
    inputs = [*jax.tree.leaves(shared), *map(_Lanes, arrays)]
    try:
        results = jaxprs.replayed(in_real_parts(traced), inputs, _evaluate)
    except _NeedsVmap:
        return by_vmap(function, shared, cells)
    whole = [_spread(x, _shape(x), arrays[0]) for x in results]
    return jax.tree.unflatten(jax.tree.structure(shapes), whole)


@dataclasses.dataclass(frozen=True, eq=False)
class _Lanes:
    """A value for each cell: `source`, or its elements at `positions`.

    So any chain of slices, joins and reversals of one array costs a single gather.
    """

    source: Array
    positions: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[:-1] if self.positions is None else self.positions.shape

    @property
    def places(self) -> np.ndarray:
        if self.positions is None:
            return np.arange(math.prod(self.shape)).reshape(self.shape)
        return self.positions

    @functools.cached_property
    def array(self) -> Array:
        if self.positions is None:
            return self.source
        flat, lanes = self.positions.ravel(), self.source.shape[-1]
        rows, first = self.source.reshape(-1, lanes), int(flat[0])
        if np.all(flat == first):
            return jnp.broadcast_to(rows[first], (*self.shape, lanes))
        if np.all(np.diff(flat) == 1):
            return rows[first : first + len(flat)].reshape(*self.shape, lanes)
        numbers = lax.GatherDimensionNumbers((len(self.shape),), (0,), (0,))
        index = self.positions[..., None].astype(np.int32)
        return lax.gather(rows, index, numbers, (1, lanes), mode="promise_in_bounds")


def _is_shared(value: object) -> bool:
    return not isinstance(value, _Lanes)


def _shape(value: Any) -> tuple[int, ...]:
    return jnp.shape(value) if _is_shared(value) else value.shape


def _spread(value: Any, shape: tuple[int, ...], like: Array) -> Array:
    """`value` in `shape` for each cell, however much of that it has already."""
    array = jnp.expand_dims(value, -1) if _is_shared(value) else value.array
    return jnp.broadcast_to(array, (*shape, like.shape[-1]))


def _evaluate(equation: Equation, inputs: list[Any]) -> list[Any]:
    own = [value for value in inputs if not _is_shared(value)]
    if not own:
        return jaxprs.bind(equation, inputs)
    name, params, like = equation.primitive.name, equation.params, own[0].source
    sizes = [math.prod(v.aval.shape) for v in (*equation.invars, *equation.outvars)]
    if name in _POINTWISE:
        shape = equation.outvars[0].aval.shape
        arrays = [
            value
            if _is_shared(value) and not jnp.ndim(value) and name != "select_n"
            else _spread(value, shape, like)
            for value in inputs
        ]
        return [_Lanes(jaxprs.bind(equation, arrays)[0])]
    if min(sizes) == 0:
        return _by_jax(equation, inputs)
    of_one_array = len(own) == len(inputs) and all(value.source is like for value in own)
    if name in REARRANGING and of_one_array and max(sizes) <= _LARGEST_VIEW:
        moved = REARRANGING[name](*(value.places for value in own), **params)
        several = moved if equation.primitive.multiple_results else [moved]
        return [_Lanes(like, np.asarray(one)) for one in several]
    if name in ("concatenate", "stack"):
        parts = zip(inputs, equation.invars, strict=True)
        arrays = [_spread(value, variable.aval.shape, like) for value, variable in parts]
        return [_Lanes(jaxprs.bind(equation, arrays)[0])]
    if name in _REDUCTIONS and sizes[0] // sizes[1] <= _LONGEST_SUM:
        return [_Lanes(by_halves(_REDUCTIONS[name], own[0].array, params["axes"]))]
    # With these Equinox, and so Diffrax, makes one value of all cells, to branch on it.
    if name.startswith(("unvmap", "nonbatchable")):
        raise _NeedsVmap
    if name == "scan":
        return _scanned(equation, inputs, like)
    if name == "gather" and _is_shared(inputs[1]):
        return [_Lanes(_gathered(equation, own[0].array, inputs[1]))]
    if name == "dot_general" and len(own) == 2:
        if not _is_small_product(equation):
            raise _NeedsVmap
        return [_Lanes(_product(own[0].array, own[1].array, params["dimension_numbers"][0]))]
    return _by_jax(equation, inputs)


def _scanned(equation: Equation, inputs: list[Any], like: Array) -> list[Any]:
    body, (first, count) = in_real_parts(equation.params["jaxpr"]), jaxprs.scan_counts(equation)
    end, own = first + count, [not _is_shared(value) for value in inputs]
    # What is carried is each cell's own if it ever depends on anything that is.
    while True:
        found = jaxprs.replayed(body, own, lambda e, x: [any(x)] * len(e.outvars), lambda _: False)
        carried = list(map(operator.or_, own[first:end], found))
        if carried == own[first:end]:
            break
        own[first:end] = carried

    def arrays(values: list[Any], flags: list[bool]) -> list[Any]:
        pairs = zip(values, flags, strict=True)
        return [_spread(x, _shape(x), like) if flag else x for x, flag in pairs]

    def values(arrays: list[Any], flags: list[bool]) -> list[Any]:
        return [_Lanes(x) if flag else x for x, flag in zip(arrays, flags, strict=True)]

    def turn(state: list[Any], row: list[Any]) -> tuple[list[Any], list[Any]]:
        given = values([*fixed, *state, *row], own)
        results = arrays(jaxprs.replayed(body, given, _evaluate), kept)
        return results[:count], results[count:]

    given, kept = arrays(inputs, own), carried + found[count:]
    fixed, settings = given[:first], {name: equation.params[name] for name in ("length", "reverse")}
    state, stacked = lax.scan(turn, given[first:end], given[end:], **settings)
    return values([*state, *stacked], kept)


def _is_small_product(equation: Equation) -> bool:
    """Whether each cell's own product is too small to be worth a call into a library."""
    (summed, _), (batched, _) = equation.params["dimension_numbers"]
    left, right = (variable.aval for variable in equation.invars)
    terms = left.size * right.size // math.prod(left.shape[axis] for axis in summed)
    alike = left.dtype == right.dtype == equation.outvars[0].aval.dtype
    return alike and left.dtype != bool and not batched and terms <= _LARGEST_PRODUCT


def _product(left: Array, right: Array, summed: Sequence[Sequence[int]]) -> Array:
    count = len(summed[0])
    left, right = (
        jnp.moveaxis(*one, range(count)) for one in zip((left, right), summed, strict=True)
    )
    left, right = (x.reshape(-1, *x.shape[count:]) for x in (left, right))
    left = jnp.expand_dims(left, range(left.ndim - 1, left.ndim + right.ndim - 3))
    right = jnp.expand_dims(right, range(1, 1 + left.ndim - right.ndim))
    return by_halves(lax.add, left * right, [0])


def by_halves(join: Callable[[Array, Array], Array], x: Array, axes: Sequence[int]) -> Array:
    """XLA's own reductions run along the axis that they reduce, and so one cell at a time."""
    x = jnp.moveaxis(x, axes, range(len(axes)))
    x, odd = x.reshape(-1, *x.shape[len(axes) :]), []
    while len(x) > 1:
        half = len(x) // 2
        if len(x) % 2:
            odd.append(x[-1])
        x = join(x[:half], x[half : 2 * half])
    return functools.reduce(join, odd, x[0])


def _gathered(equation: Equation, x: Array, index: Array) -> Array:
    params, last = equation.params, equation.outvars[0].aval.ndim
    numbers = params["dimension_numbers"]
    numbers = numbers._replace(offset_dims=(*numbers.offset_dims, last))
    changed = {"dimension_numbers": numbers, "slice_sizes": (*params["slice_sizes"], x.shape[-1])}
    return jaxprs.bind(equation, [x, index], **changed)[0]


def _by_jax(equation: Equation, inputs: list[Any]) -> list[_Lanes]:
    def one(*own: Array) -> list[Array]:
        given = iter(own)
        return jaxprs.bind(equation, [x if _is_shared(x) else next(given) for x in inputs])

    arrays = [value.array for value in inputs if not _is_shared(value)]
    return list(map(_Lanes, jax.vmap(one, -1, -1)(*arrays)))
