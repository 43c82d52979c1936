"""JAX's operations on one element at a time, with XLA's results at every edge."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.runtime.codegen import complex_numbers, elementary, values
from continuation.runtime.codegen.graph import Declined, current
from continuation.runtime.codegen.values import (
    Value,
    converted,
    equal,
    intrinsic,
    maximum,
    minimum,
    reinterpreted,
    select,
    unequal,
)

Rule = Callable[..., Any]

# A power with a known whole exponent up to this is a product, as it is in XLA.
_LARGEST_PRODUCT = 3


def rule(name: str, dtype: np.dtype) -> Rule:
    """The operation on values of this type."""
    rules = _BY_KIND.get(dtype.kind, _ON_WHOLE)
    if name not in rules:
        raise Declined(f"{name} on {dtype}")
    return rules[name]


def integer_power(x: Value, exponent: int) -> Value:
    if exponent < 0:
        return integer_power(_reciprocal(x), -exponent)
    if exponent < 2:
        return x if exponent else values.constant(1, x.dtype)
    product = rule("mul", x.dtype)
    even = integer_power(product(x, x), exponent // 2)
    power = product(even, x) if exponent % 2 else even
    current().once(("power", power), lambda: (x, exponent))
    return power


def _reciprocal(x: Value) -> Value:
    """The derivative of c / y² divides by y⁴, where a map with such terms has 1 / y already."""
    if origin := current().known(("power", x)):
        return integer_power(_reciprocal(origin[0]), origin[1])
    quotient = complex_numbers.RULES["div"] if x.dtype.kind == "c" else operator.truediv
    return current().once(("reciprocal", x), lambda: quotient(values.constant(1, x.dtype), x))


def _quotient(x: Value, y: Value) -> Value:
    """Correctly rounded, but that c / yⁿ is a product where 1 / y is at hand. Division is slow."""
    origin = current().known(("power", y))
    if x.known == 1 and not origin:
        return _reciprocal(y)
    is_at_hand = origin is not None and current().known(("reciprocal", origin[0])) is not None
    return x * _reciprocal(y) if is_at_hand else x / y


def chosen(which: Value, *cases: Value) -> Value:
    """The case numbered `which`, or the nearest that there is."""
    result = cases[0]
    for number, case in enumerate(cases[1:], 1):
        result = select(which if which.dtype == bool else which >= number, case, result)
    return result


def _power(x: Value, y: Value) -> Value:
    if y.known in range(-1, _LARGEST_PRODUCT + 1):
        return integer_power(x, int(y.known))
    return elementary.power(x, converted(y, x.dtype))


def _divided(operation: Rule, by_zero: Rule, x: Value, y: Value) -> Value:
    """The least number over -1 is itself, with no remainder, just as it is over 1."""
    is_unsafe = equal(y, 0)
    if x.dtype.kind == "i":
        is_unsafe |= equal(x, np.iinfo(x.dtype).min) & equal(y, -1)
    is_safe = y.known not in (None, 0, -1)
    return select(equal(y, 0), by_zero(x), operation(x, y if is_safe else select(is_unsafe, 1, y)))


def _shifted(operation: Rule, kind: str, x: Value, distance: Value) -> Value:
    """A distance of the whole width or more, or a negative one, shifts every bit out."""
    width, dtype = 8 * x.dtype.itemsize, f"{kind}{x.dtype.itemsize}"
    distance = reinterpreted(distance, f"u{x.dtype.itemsize}")
    moved = operation(reinterpreted(x, dtype), reinterpreted(minimum(distance, width - 1), dtype))
    return reinterpreted(moved if kind == "i" else select(distance < width, moved, 0), x.dtype)


def _ordered(compare: Rule, x: Value, y: Value) -> Value:
    """In the order of a sort, which has -0 below 0, and a NaN beyond the infinity of its sign."""
    if x.dtype.kind == "f":
        most = np.iinfo(whole := f"i{x.dtype.itemsize}").max
        x, y = (reinterpreted(one, whole) for one in (x, y))
        x, y = (select(bits < 0, bits ^ most, bits) for bits in (x, y))
    return compare(x, y)


_ON_ALL: dict[str, Rule] = {
    "clamp": lambda low, x, high: minimum(maximum(x, low), high),
    "eq": equal,
    "max": maximum,
    "min": minimum,
    "ne": unequal,
    "le_to": functools.partial(_ordered, operator.le),
    "lt_to": functools.partial(_ordered, operator.lt),
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge")},
}
_ON_BITS: dict[str, Rule] = {
    "and": operator.and_,
    "not": operator.invert,
    "or": operator.or_,
    "xor": operator.xor,
}
_ON_NUMBERS = {name: getattr(operator, name) for name in ("abs", "add", "mul", "neg", "sub")}
_ON_BOOLS: dict[str, Rule] = {**_ON_ALL, **_ON_BITS, "add": operator.or_, "mul": operator.and_}
_ON_WHOLE: dict[str, Rule] = {
    **(_ON_ALL | _ON_BITS | _ON_NUMBERS),
    "div": functools.partial(_divided, operator.floordiv, lambda x: -1),
    "rem": functools.partial(_divided, operator.mod, lambda x: x),
    "shift_left": functools.partial(_shifted, operator.lshift, "u"),
    "shift_right_arithmetic": functools.partial(_shifted, operator.rshift, "i"),
    "shift_right_logical": functools.partial(_shifted, operator.rshift, "u"),
    "sign": lambda x: converted(x > 0, x.dtype) - converted(x < 0, x.dtype),
}
_BY_LIBRARY = "acos acosh asin asinh atanh cbrt erf erfc exp2 lgamma log2".split()  # noqa: SIM905
# Each of these takes tens of instructions. Some give a pair, for two of JAX's operations.
COSTLY: dict[str, tuple[Rule, int | None]] = {
    **{name: (functools.partial(elementary.by_library, name), None) for name in _BY_LIBRARY},
    "atan": (lambda x: elementary.arctan2(x, values.constant(1, x.dtype)), None),
    "atan2": (elementary.arctan2, None),
    "cos": (elementary.sine_and_cosine, 1),
    "cosh": (elementary.sinh_and_cosh, 1),
    "erf_inv": (elementary.erf_inv, None),
    "exp": (elementary.exp, None),
    "expm1": (elementary.expm1, None),
    "log": (elementary.log, None),
    "log1p": (elementary.log1p, None),
    "logistic": (lambda x: 1 / (1 + elementary.exp(-x)), None),
    "pow": (_power, None),
    "rem": (elementary.remainder, None),
    "sin": (elementary.sine_and_cosine, 0),
    "sinh": (elementary.sinh_and_cosh, 0),
    "tan": (lambda x: operator.truediv(*elementary.sine_and_cosine(x)), None),
    "tanh": (elementary.tanh, None),
}
_ON_FLOATS: dict[str, Rule] = {
    **(_ON_ALL | _ON_NUMBERS),
    **{name: functools.partial(intrinsic, name) for name in ("ceil", "floor", "sqrt")},
    "complex": values.pair,
    "div": _quotient,
    "is_finite": lambda x: abs(x) < math.inf,
    "rsqrt": lambda x: 1 / intrinsic("sqrt", x),
    "sign": lambda x: select(x > 0, 1, select(x < 0, -1, x)),
}
_BY_KIND = {"b": _ON_BOOLS, "c": complex_numbers.RULES, "f": _ON_FLOATS}
NAMES = frozenset([*_ON_FLOATS, *_ON_WHOLE, *complex_numbers.RULES])
