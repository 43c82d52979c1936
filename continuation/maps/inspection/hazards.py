"""Finding what, in a traced map, could give autodiff another slope than the map has."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from continuation.maps.inspection import borders
from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

# Each can have a derivative that is not that of its values.
_UNRELIABLE = ("while", "stop_gradient", "custom_jvp_call")
# JAX's own functions that have such a rule or stop a gradient only for the sake of accuracy.
_RELIABLE = ("logaddexp", "logaddexp2", "logit", "softplus", "det", "xlogy")


class Hazards(NamedTuple):
    """A map with `borders` chooses between pieces by its state.

    An `unreliable` one passes its state through a derivative rule of its own, or through a loop
    that decides as it goes. None is "unknown".
    """

    borders: bool | None
    unreliable: bool | None


@or_else(lambda jaxpr: Hazards(None, None), "Whether the map has a floor or a loop is unknown.")
def hazards(jaxpr: Jaxpr) -> Hazards:
    """Of a jaxpr whose first input is the state."""
    return _hazards(jaxpr, [index == 0 for index in range(len(jaxpr.invars))])


def _hazards(jaxpr: Jaxpr, moving: Sequence[bool]) -> Hazards:
    found = [Hazards(False, False)]

    def rule(equation: Equation, inputs: list[bool]) -> list[bool]:
        if any(inputs):
            found.extend(_of_equation(equation, inputs))
        return [any(inputs) and _has_slope(result) for result in equation.outvars]

    jaxprs.replayed(jaxpr, moving, rule, lambda _: False, opened=())
    return Hazards(*map(any, zip(*found, strict=True)))


def _of_equation(equation: Equation, moving: list[bool]) -> list[Hazards]:
    name = equation.primitive.name
    if borders.is_rectifier(equation):
        return [Hazards(True, False)]
    if name == "jit" and equation.params["name"] in _RELIABLE:
        return []
    inner = [
        _hazards(body, moving if name == "jit" else list(map(_has_slope, body.invars)))
        for body in borders.opened(equation)
    ]
    # As in bisection, or in Newton's method when it holds a value that has converged.
    decides = name == "scan" and any(map(_compares, borders.opened(equation)))
    return [*inner, Hazards(borders.is_border(equation), name in _UNRELIABLE or decides)]


def _compares(jaxpr: Jaxpr) -> bool:
    """Whether it compares floats, other than to wrap an angle or to guard a result."""
    return any(
        (borders.is_border(equation) and equation.primitive.name in (*borders.COMPARISONS, "sign"))
        or any(map(_compares, borders.opened(equation)))
        for equation in jaxpr.eqns
    )


def _has_slope(variable: Any) -> bool:
    return jnp.issubdtype(getattr(variable.aval, "dtype", bool), jnp.inexact)
