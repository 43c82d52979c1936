"""Finding the lift of a map of an angle: its result before any whole turns are dropped."""

from typing import Any

import jax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import REARRANGING, Equation, Jaxpr


@or_else(lambda jaxpr, modulo: None, "The map is not taken to show its whole turns.")
def lift_of(jaxpr: Jaxpr, modulo: float) -> Jaxpr | None:
    """`jaxpr` without any last `% modulo`, if what is left is sure to have no jump."""
    dropped: set[int] = set()
    computed_with: set[Any] = set()
    for equation in reversed(jaxpr.eqns):
        is_last = computed_with.isdisjoint(equation.outvars)
        if is_last and _wraps(equation, modulo):
            dropped.add(id(equation))
        if not (is_last and equation.primitive.name in (*REARRANGING, "convert_element_type")):
            computed_with.update(v for v in equation.invars if not jaxprs.is_literal(v))

    def rule(equation: Equation, inputs: list[Any]) -> list[Any]:
        return inputs[:1] if id(equation) in dropped else jaxprs.bind(equation, inputs)

    lift = jax.make_jaxpr(lambda *x: jaxprs.replayed(jaxpr, x, rule, opened=()))(*jaxpr.in_avals)
    # The arc tangent of a quotient is smooth only to either side of a pole.
    has_atan = any(equation.primitive.name == "atan" for equation in jaxprs.equations(lift))
    return lift if jaxprs.is_smooth(lift) and not has_atan else None


def _wraps(equation: Equation, modulo: float) -> bool:
    if equation.primitive.name != "jit" or equation.params["name"] != "remainder":
        return False
    (value, divisor), (result,) = equation.invars, equation.outvars
    alike = (value.aval.shape, value.aval.dtype) == (result.aval.shape, result.aval.dtype)
    return alike and jaxprs.is_literal(divisor) and abs(float(divisor.val) / modulo - 1) < 1e-7
