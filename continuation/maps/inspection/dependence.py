"""How the result of a traced map depends on its state: smoothly, by wrapping, or in steps."""

import enum
import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from continuation.maps.inspection.fingerprints import tangent
from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

_ROUNDING = ("floor", "ceil", "round")
_PERIODIC = ("sin", "cos", "tan", "rem", *_ROUNDING)
_MORE_ELEMENTWISE = ("acosh", "add_any", "asinh", "atanh", "cbrt", "erfc", "lgamma", "xor")


class Dependence(NamedTuple):
    """A map `wraps` with % or its like, and is `stepped` if it rounds or draws its state.

    An `elementwise` one never mixes one component of the state with another. None is "unknown".
    """

    wraps: bool | None = None
    stepped: bool | None = None
    elementwise: bool | None = None


class _Has(enum.Flag):
    NOTHING = 0
    STATE = enum.auto()
    KEY = enum.auto()
    SLOPE = enum.auto()
    ROUNDED = enum.auto()
    WRAPPED = enum.auto()
    DRAWN = enum.auto()
    MIXED = enum.auto()


@or_else(lambda jaxpr, parts: Dependence(), "Whether the map wraps or rounds its state is unknown.")
def dependence(jaxpr: Jaxpr, parts: int) -> Dependence:
    """Of a jaxpr whose first `parts` inputs are the state."""
    inputs = [_Has.KEY if _is_key(variable) else _Has.NOTHING for variable in jaxpr.invars]
    has = _union(_flow(jaxpr, [_Has.STATE | _Has.SLOPE] * parts + inputs[parts:]))
    flat = _Has.STATE in has and _Has.SLOPE not in has and bool(has & (_Has.ROUNDED | _Has.KEY))
    stepped = flat or _Has.DRAWN in has
    return Dependence(_Has.WRAPPED in has and not stepped, stepped, _Has.MIXED not in has)


def has_slope(function: Callable[..., jax.Array], inputs: Sequence[Any]) -> bool:
    """Whether it takes no key and has a slope, and so is not stepped. This reads no jaxpr."""
    tangents: list[object] = []

    def note(x: tuple[jax.Array], dx: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        tangents.extend(dx)
        return *x, *dx

    noted: Any = jax.custom_jvp(lambda x: x)
    noted.defjvp(note, symbolic_zeros=True)
    jax.eval_shape(functools.partial(tangent, lambda *x: noted(function(*x))), *inputs)
    has_key = any(jnp.issubdtype(one.dtype, jax.dtypes.prng_key) for one in inputs)
    return not has_key and any(not isinstance(one, SymbolicZero) for one in tangents)


@or_else(lambda jaxpr: True)
def has_phase(jaxpr: Jaxpr) -> bool:
    """Whether the time, its one integer input, may reach a periodic function of a float."""
    found = False

    def rule(equation: Equation, timed: list[bool]) -> list[bool]:
        nonlocal found
        inner = (e for body in jaxprs.inner_jaxprs(equation) for e in jaxprs.equations(body))
        found |= any(timed) and any(map(_is_periodic, (equation, *inner)))
        return [any(timed)] * len(equation.outvars)

    is_time = [jnp.issubdtype(variable.aval.dtype, jnp.integer) for variable in jaxpr.invars]
    jaxprs.replayed(jaxpr, is_time, rule, lambda _: False)
    return found


def _is_periodic(equation: Equation) -> bool:
    if equation.primitive.name == "exp":
        return jnp.issubdtype(equation.outvars[0].aval.dtype, jnp.complexfloating)
    return equation.primitive.name in _PERIODIC and _is_inexact(equation.outvars[0])


def _flow(jaxpr: Jaxpr, inputs: Sequence[_Has]) -> list[_Has]:
    # A loop or a condition takes operands of its own first, so inputs are matched from the end.
    known = dict(zip(reversed(jaxpr.invars), reversed(inputs), strict=False))

    def read(variable: Any) -> _Has:
        return _Has.NOTHING if jaxprs.is_literal(variable) else known.get(variable, _Has.NOTHING)

    for equation in jaxpr.eqns:
        results = _through(equation, list(map(read, equation.invars)))
        for variable, has in zip(equation.outvars, results, strict=True):
            known[variable] = has if _is_inexact(variable) else _without_slope(has)
    return list(map(read, jaxpr.outvars))


def _through(equation: Equation, inputs: list[_Has]) -> list[_Has]:
    name, has, count = equation.primitive.name, _union(inputs), len(equation.outvars)
    inner = jaxprs.inner_jaxprs(equation)
    if _Has.STATE not in has:
        return [has] * count
    if _draws_counts(equation):
        return [_without_slope(has) | _Has.DRAWN] * count
    if name == "jit":
        return _flow(inner[0], inputs)
    if inner:
        has |= _union(flags for body in inner for flags in _flow(body, inputs))
        # A loop that draws and rounds until it is satisfied is sampling counts by rejection.
        samples = name == "while" and _Has.ROUNDED in has and any(map(_is_key, equation.invars))
        return [has | _Has.DRAWN if samples else has] * count
    to_integer = name == "convert_element_type" and not _is_inexact(equation.outvars[0])
    if name in _ROUNDING or (to_integer and _Has.SLOPE in has):
        has = _without_slope(has) | _Has.ROUNDED
    elif name == "rem" and _Has.SLOPE in inputs[0]:
        has |= _Has.WRAPPED
    elif name in ("add", "sub") and _Has.SLOPE in has:
        # As in x - floor(x).
        if any(_Has.ROUNDED in one and _Has.SLOPE not in one for one in inputs):
            has |= _Has.WRAPPED
    elif name not in jaxprs.ELEMENTWISE and name not in _MORE_ELEMENTWISE:
        has |= _Has.MIXED
    return [has] * count


def _draws_counts(equation: Equation) -> bool:
    if equation.primitive.name != "jit" or not any(map(_is_key, equation.invars)):
        return False
    return all(jnp.issubdtype(result.aval.dtype, jnp.integer) for result in equation.outvars)


def _without_slope(has: _Has) -> _Has:
    return has & ~(_Has.SLOPE | _Has.WRAPPED)


def _union(flags: Iterable[_Has]) -> _Has:
    return functools.reduce(operator.or_, flags, _Has.NOTHING)


def _is_key(variable: Any) -> bool:
    return jnp.issubdtype(getattr(variable.aval, "dtype", bool), jax.dtypes.prng_key)


def _is_inexact(variable: Any) -> bool:
    return jnp.issubdtype(getattr(variable.aval, "dtype", bool), jnp.inexact)
