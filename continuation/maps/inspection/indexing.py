"""Finding an index that is out of range, which JAX silently moves to the nearest that is not."""

from collections.abc import Collection

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals.jaxprs import Jaxpr, equations, is_literal


@or_else(lambda jaxpr, shape: None, "An index that is out of range may go unnoticed.")
def rows_out_of_range(jaxpr: Jaxpr, shape: tuple[int, ...]) -> list[int] | None:
    """The fixed indices at which it reads beyond an array of this shape, or None if unknown."""
    signs, indices, rows = set(), {}, []
    for equation in equations(jaxpr):
        name, inputs = equation.primitive.name, equation.invars
        # x[i] is a dynamic slice that starts at select(i < 0, i, i + len(x)).
        if name == "lt" and all(map(is_literal, inputs)):
            signs.add(equation.outvars[0])
        elif name == "select_n" and is_literal(inputs[1]) and _is_among(inputs[0], signs):
            indices[equation.outvars[0]] = inputs[1].val
        elif name == "dynamic_slice" and inputs[0].aval.shape == shape:
            rows.append(int(indices[inputs[1]]) if _is_among(inputs[1], indices) else 0)
    return [row for row in rows if not -shape[0] <= row < shape[0]]


def _is_among(variable: object, variables: Collection[object]) -> bool:
    return not is_literal(variable) and variable in variables  # A literal has no hash.
