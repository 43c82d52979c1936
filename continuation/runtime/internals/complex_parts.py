"""Complex arithmetic as arithmetic on real and imaginary parts, which XLA can vectorise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import REARRANGING, Equation

_PART_BY_PART = frozenset([*REARRANGING, "add", "add_any", "neg", "reduce_sum", "select_n", "sub"])


class _Pair(NamedTuple):
    re: Array
    im: Array


def in_real_parts(traced: jaxprs.Jaxpr) -> jaxprs.Jaxpr:
    """`traced`, with few complex arrays between those that it takes and those that it gives."""

    def whole(*inputs: Array) -> list[Array]:
        return list(map(_joined, jaxprs.replayed(traced, inputs, _evaluate)))

    results = (v for equation in jaxprs.equations(traced) for v in equation.outvars)
    if not any(_is_complex(v.aval) for v in results):
        return traced
    return jax.make_jaxpr(whole)(*traced.in_avals)


def _evaluate(equation: Equation, inputs: list[Any]) -> list[Any]:
    name, is_complex = equation.primitive.name, [_is_complex(v.aval) for v in equation.invars]
    if name == "complex":
        return [_Pair(*jnp.broadcast_arrays(*inputs))]
    from_real = name == "convert_element_type" and not is_complex[0]
    if from_real and _is_complex(equation.outvars[0].aval):
        real = jnp.asarray(inputs[0], jnp.finfo(equation.outvars[0].aval.dtype).dtype)
        return [_Pair(real, jnp.zeros_like(real))]
    if not any(is_complex):
        return jaxprs.bind(equation, inputs)
    given = [_pair(x) if own else x for x, own in zip(inputs, is_complex, strict=True)]
    if name in _PART_BY_PART:
        parts = ([x[i] if isinstance(x, _Pair) else x for x in given] for i in (0, 1))
        return list(map(_Pair, *(jaxprs.bind(equation, part) for part in parts)))
    if name in _RULES and all(is_complex):
        return [_RULES[name](*given)]
    if name == "integer_pow" and equation.params["y"] > 0:
        return [_power(given[0], equation.params["y"])]
    return jaxprs.bind(equation, list(map(_joined, inputs)))


def _is_complex(kind: object) -> bool:
    return getattr(getattr(kind, "dtype", None), "kind", "") == "c"


def _pair(z: Array | _Pair) -> _Pair:
    return z if isinstance(z, _Pair) else _Pair(lax.real(z), lax.imag(z))


def _joined(z: Array | _Pair) -> Array:
    return lax.complex(*z) if isinstance(z, _Pair) else z


def _product(z: _Pair, w: _Pair) -> _Pair:
    return _Pair(z.re * w.re - z.im * w.im, z.re * w.im + z.im * w.re)


def _power(z: _Pair, exponent: int) -> _Pair:
    if exponent == 1:
        return z
    even = _power(_product(z, z), exponent // 2)
    return _product(even, z) if exponent % 2 else even


def _exp(z: _Pair) -> _Pair:
    size = jnp.exp(z.re)
    return _Pair(size * jnp.cos(z.im), jnp.where(z.im == 0, z.im, size * jnp.sin(z.im)))


def _modulus(z: _Pair) -> Array:
    """With no square that could overflow."""
    larger, smaller = (pick(abs(z.re), abs(z.im)) for pick in (jnp.maximum, jnp.minimum))
    return larger * jnp.sqrt(1 + jnp.where(larger == smaller, 1, smaller / larger) ** 2)


def _quotient(z: _Pair, w: _Pair) -> _Pair:
    """Likewise. A finite number over an infinite one is 0, and any other over 0 is not finite."""
    size = jnp.maximum(abs(w.re), abs(w.im))
    unit = _Pair(*(jnp.where(abs(part) == size, jnp.sign(part), part / size) for part in w))
    top, square = _product(z, _Pair(unit.re, -unit.im)), unit.re**2 + unit.im**2
    return _Pair(top.re / (square * size), top.im / (square * size))


_RULES: dict[str, Callable[..., Any]] = {
    "abs": _modulus,
    "conj": lambda z: _Pair(z.re, -z.im),
    "div": _quotient,
    "exp": _exp,
    "imag": lambda z: z.im,
    "mul": _product,
    "real": lambda z: z.re,
    "square": lambda z: _product(z, z),
}
