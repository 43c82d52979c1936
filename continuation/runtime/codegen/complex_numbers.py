"""Complex arithmetic, on real and imaginary parts."""

from collections.abc import Callable
from typing import Any

from continuation.runtime.codegen import elementary
from continuation.runtime.codegen.values import (
    Value,
    equal,
    intrinsic,
    maximum,
    minimum,
    pair,
    parts,
    select,
)


def _by_parts(operation: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *numbers: pair(*map(operation, *map(parts, numbers)))


def _product(z: Value, w: Value) -> Value:
    (a, b), (c, d) = parts(z), parts(w)
    return pair(a * c - b * d, a * d + b * c)


def _quotient(z: Value, w: Value) -> Value:
    """With no square that could overflow. A finite number over an infinite one is 0."""
    size = maximum(*map(abs, parts(w)))
    c, d = (select(equal(abs(x), size), intrinsic("copysign", 1, x), x / size) for x in parts(w))
    return pair(*(x / ((c * c + d * d) * size) for x in parts(_product(z, pair(c, -d)))))


def _modulus(z: Value) -> Value:
    larger, smaller = (pick(*map(abs, parts(z))) for pick in (maximum, minimum))
    ratio = select(equal(larger, smaller), 1, smaller / larger)
    return larger * intrinsic("sqrt", 1 + ratio * ratio)


def _exp(z: Value) -> Value:
    real, angle = parts(z)
    size, (sine, cosine) = elementary.exp(real), elementary.sine_and_cosine(angle)
    return pair(size * cosine, select(equal(angle, 0), angle, size * sine))


def _equal(z: Value, w: Value) -> Value:
    real, imaginary = map(equal, parts(z), parts(w))
    return real & imaginary


RULES: dict[str, Callable[..., Any]] = {
    "abs": _modulus,
    "add": _by_parts(Value.__add__),
    "conj": lambda z: pair(parts(z)[0], -parts(z)[1]),
    "div": _quotient,
    "eq": _equal,
    "exp": _exp,
    "imag": lambda z: parts(z)[1],
    "mul": _product,
    "ne": lambda z, w: ~_equal(z, w),
    "neg": _by_parts(Value.__neg__),
    "real": lambda z: parts(z)[0],
    "sub": _by_parts(Value.__sub__),
}
