"""A function of small arrays, replayed on their elements one by one.

A GPU fuses a chain of operations on scalars into one kernel, but ends a kernel at almost every
slice, join or sum of an array. An operation that is not known here gets its arrays whole.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import ELEMENTWISE, REARRANGING, Equation

_MOST_ELEMENTS = 8
_JOINS = {
    "reduce_and": lax.bitwise_and,
    "reduce_max": lax.max,
    "reduce_or": lax.bitwise_or,
    "reduce_sum": lax.add,
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Scalars:
    elements: list[Array]
    shape: tuple[int, ...] = dataclasses.field(metadata={"static": True})


def in_scalars(tree: Any) -> Any:
    """`tree`, with each small array as its elements."""
    return jax.tree.map(_split, tree)


def in_arrays(tree: Any) -> Any:
    return jax.tree.map(_joined, tree, is_leaf=_is_split)


@or_else(lambda function, *arguments: in_scalars(function(*in_arrays(arguments))))
def on_scalars(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function`, with its arguments and its result `in_scalars`."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*in_arrays(arguments))
    inputs = jax.tree.leaves(arguments, is_leaf=_is_split)
    results = jaxprs.replayed(traced, inputs, _evaluate, _split)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _is_split(x: object) -> bool:
    return isinstance(x, _Scalars)


def _split(x: Array) -> Any:
    if not 0 < jnp.size(x) <= _MOST_ELEMENTS:
        return x
    return _Scalars(list(jnp.ravel(x)) if jnp.ndim(x) else [x], jnp.shape(x))


def _joined(x: Any) -> Array:
    if not _is_split(x):
        return x
    return jnp.stack(x.elements).reshape(x.shape) if x.shape else x.elements[0]


def _evaluate(equation: Equation, inputs: Sequence[Any]) -> list[Any]:
    name, results = equation.primitive.name, [variable.aval for variable in equation.outvars]
    is_small = all(map(_is_split, inputs)) and all(0 < y.size <= _MOST_ELEMENTS for y in results)
    if not (is_small and name in (*ELEMENTWISE, *REARRANGING, *_JOINS, "add_any")):
        return list(map(_split, jaxprs.bind(equation, list(map(_joined, inputs)))))
    elements: list[Array] = []
    places = []
    for x in inputs:
        places.append(len(elements) + np.arange(len(x.elements)).reshape(x.shape))
        elements += x.elements
    if name in REARRANGING:
        moved = REARRANGING[name](*places, **equation.params)
        several = moved if equation.primitive.multiple_results else [moved]
        return [_Scalars([elements[i] for i in one.flat], one.shape) for one in several]
    (result,) = results
    if name in _JOINS:
        axes = equation.params["axes"]
        columns = np.moveaxis(places[0], axes, range(len(axes))).reshape(-1, result.size).T
        found = [functools.reduce(_JOINS[name], [elements[i] for i in one]) for one in columns]
    else:
        columns = np.reshape(np.broadcast_arrays(*places), (len(places), -1)).T
        found = [jaxprs.bind(equation, [elements[i] for i in one])[0] for one in columns]
    return [_Scalars(found, result.shape)]
