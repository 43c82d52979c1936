"""The switching functions of a traced map: numbers that change sign where it changes its formula.

A comparison has one for each element, the difference of its two sides, and so do `maximum` and
`abs`. That of `floor` or `%` is the distance past the nearest jump, and a table has one for each
knot. Not every zero is a border: the result may be unused there, or the two formulas may agree.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.inspection import borders
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

_COMPARING = ("lt", "le", "gt", "ge", "lt_to", "le_to", "max", "min")
_RANKING = ("reduce_max", "reduce_min", "argmax", "argmin", "sort")
# Ranking so many values has a switch for each of about 500 pairs.
_MOST_RANKED = 32


def switches(jaxpr: Jaxpr, inputs: Sequence[Any]) -> Array:
    """Their values, in the order of the map's operations."""
    return _with_switches(jaxpr, inputs)[1]


def _with_switches(jaxpr: Jaxpr, inputs: Sequence[Any]) -> tuple[list[Any], Array]:
    found = [jnp.zeros(0)]

    def rule(equation: Equation, given: list[Any]) -> list[Any]:
        if not equation.outvars:
            return []
        if borders.is_guard(equation):
            return jaxprs.bind(equation, given)
        results, own = _through(equation, given)
        found.extend(map(jnp.ravel, own))
        return results

    return jaxprs.replayed(jaxpr, inputs, rule, opened=()), jnp.concatenate(found)


def _through(equation: Equation, inputs: list[Any]) -> tuple[list[Any], list[Array]]:
    name, bodies = equation.primitive.name, jaxprs.inner_jaxprs(equation)
    if _is_lookup(equation):
        # Its own comparisons have no slope at zero, and newer versions of JAX hide them.
        return jaxprs.bind(equation, inputs), [jnp.expand_dims(inputs[1], -1) - inputs[0]]
    if name == "jit":
        results, inner = _with_switches(bodies[0], inputs)
        return results, [inner]
    if name == "scan":
        return _scanned(equation, inputs)
    # Bound as it is, so that a function keeps its own derivative rule.
    results = jaxprs.bind(equation, inputs)
    if name == "cond":
        return results, [switches(body, inputs[1:]) for body in bodies]
    if name in jaxprs.CALLS:
        return results, [switches(bodies[0], inputs)]
    if inputs and jnp.issubdtype(equation.invars[0].aval.dtype, jnp.floating):
        return results, _of_operation(equation, *inputs)
    return results, []


def _is_lookup(equation: Equation) -> bool:
    """Whether it finds the places of real numbers in one table, as `interp` does."""
    if equation.primitive.name != "jit" or equation.params["name"] != "searchsorted":
        return False
    table, *sought = (one.aval for one in equation.invars)
    return table.ndim == len(sought) == 1 and jnp.issubdtype(sought[0].dtype, jnp.floating)


def _of_operation(equation: Equation, a: Array, *others: Array) -> list[Array]:
    name, params = equation.primitive.name, equation.params
    if name in _COMPARING:
        return [a - others[0]]
    if name in ("abs", "sign"):
        return [a]
    if name == "clamp":
        return [others[0] - a, others[0] - others[1]]
    truncates = name == "convert_element_type" and jnp.issubdtype(params["new_dtype"], jnp.integer)
    if name in ("floor", "ceil") or truncates:
        return [a - jnp.floor(a + 0.5)]
    if name == "round":
        return [a - jnp.floor(a) - 0.5]
    if name == "rem":
        return [a - others[0] * jnp.floor(a / others[0] + 0.5)]
    if name in _RANKING:
        return _of_pairs(a, params["axes"] if "axes" in params else [params["dimension"]])
    return []


def _of_pairs(a: Array, axes: Sequence[int]) -> list[Array]:
    count = int(np.prod([a.shape[axis] for axis in axes]))
    if not 2 <= count <= _MOST_RANKED:
        return []
    rows = jnp.moveaxis(a, axes, range(len(axes))).reshape(count, -1)
    first, second = np.array(list(itertools.combinations(range(count), 2))).T
    return [rows[first] - rows[second]]


def _scanned(equation: Equation, inputs: list[Any]) -> tuple[list[Any], list[Array]]:
    body, (first, count) = equation.params["jaxpr"], jaxprs.scan_counts(equation)

    def turn(carried: list[Any], row: list[Any]) -> tuple[list[Any], Any]:
        results, inner = _with_switches(body, [*inputs[:first], *carried, *row])
        return results[:count], (results[count:], inner)

    settings = {key: equation.params[key] for key in ("length", "reverse")}
    start, rows = inputs[first : first + count], inputs[first + count :]
    carried, (stacked, inner) = lax.scan(turn, start, rows, **settings)
    return [*carried, *stacked], [inner]
