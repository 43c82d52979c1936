"""Making a user's `while_loop` safe under `vmap`, which evaluates its predicate twice.

If the predicate does floating-point arithmetic, as a test of convergence does, XLA may round the
two copies differently. One then keeps the loop going while the other keeps it from moving.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

_EXACT = ("abs", "convert_element_type", "max", "min", "neg", "select_n", *jaxprs.REARRANGING)


@or_else(lambda jaxpr: jaxpr, "A while_loop that tests for convergence may never end in a sweep.")
def with_carried_predicates(jaxpr: Jaxpr) -> Jaxpr:
    """`jaxpr`, in which each such loop decides once, in its body, and carries the verdict."""
    if not any(map(_is_at_risk, jaxprs.equations(jaxpr))):
        return jaxpr
    return jax.make_jaxpr(lambda *x: jaxprs.replayed(jaxpr, x, _through, opened=()))(
        *jaxpr.in_avals
    )


def _is_at_risk(equation: Equation) -> bool:
    return equation.primitive.name == "while" and any(
        inner.primitive.name not in _EXACT and jnp.issubdtype(result.aval.dtype, jnp.inexact)
        for inner in jaxprs.equations(equation.params["cond_jaxpr"])
        for result in inner.outvars
    )


def _through(equation: Equation, inputs: list[Any]) -> list[Any]:
    def rewritten(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(rewritten, value))
        return with_carried_predicates(value) if hasattr(value, "in_avals") else value

    if equation.primitive.name not in ("jit", "scan", "cond", "while"):
        return jaxprs.bind(equation, inputs)
    params = {name: rewritten(value) for name, value in equation.params.items()}
    if not _is_at_risk(equation):
        return jaxprs.bind(equation, inputs, **params)
    first, end = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

    def judged(carried: list[Any]) -> tuple[Any, list[Any]]:
        return jaxprs.evaluate(params["cond_jaxpr"], *inputs[:first], *carried)[0], carried

    def turn(state: tuple[Any, list[Any]]) -> tuple[Any, list[Any]]:
        return judged(jaxprs.evaluate(params["body_jaxpr"], *inputs[first:end], *state[1]))

    return lax.while_loop(lambda state: state[0], turn, judged(inputs[end:]))[1]
