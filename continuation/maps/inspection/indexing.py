"""Finding an index that is out of range, which JAX silently moves to the nearest that is not."""

from collections.abc import Callable, Collection
from typing import Any

import jax
from jax import Array

from continuation.runtime.internals.jaxprs import equations, is_literal, or_else


def _unchecked(function: Callable[[Array], Any], x: Array) -> int | None:
    return None


@or_else(_unchecked)
def row_out_of_range(function: Callable[[Array], Any], x: Array) -> int | None:
    """A fixed index, if there is one, at which `function` reads beyond an array shaped like `x`."""
    signs, indices = set(), {}
    for equation in equations(jax.make_jaxpr(function)(x).jaxpr):
        name, inputs = equation.primitive.name, equation.invars
        # x[i] is a dynamic slice that starts at select(i < 0, i, i + len(x)).
        if name == "lt" and all(map(is_literal, inputs)):
            signs.add(equation.outvars[0])
        elif name == "select_n" and is_literal(inputs[1]) and _is_among(inputs[0], signs):
            indices[equation.outvars[0]] = inputs[1].val
        elif name == "dynamic_slice" and inputs[0].aval.shape == x.shape:
            row = int(indices[inputs[1]]) if _is_among(inputs[1], indices) else 0
            if not -len(x) <= row < len(x):
                return row
    return None


def _is_among(variable: object, variables: Collection[object]) -> bool:
    return not is_literal(variable) and variable in variables  # A literal has no hash.
