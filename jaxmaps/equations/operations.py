"""The operators and built-in functions. Each takes `numpy` or `jax.numpy` first."""

import functools
import math
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.scipy.special
import numpy as np
import scipy.special

from jaxmaps.equations.errors import Place
from jaxmaps.equations.tree import NEGATIVE, PI, WRAP

# Every whole number up to this is exact in float32.
_LARGEST_WHOLE_POWER = 2**24


class Operation(NamedTuple):
    """`arity` is the number of its arguments, and None for two or more.

    `harmless` has a value for each argument that can make the result or its slope infinite or NaN.
    """

    apply: Callable[..., Any]
    arity: int | None = 1
    harmless: tuple[float | None, ...] = ()


def is_whole(exponent: object) -> bool:
    if not isinstance(exponent, float):
        return False
    return exponent.is_integer() and abs(exponent) <= _LARGEST_WHOLE_POWER


def _power(xp: ModuleType, base: Any, exponent: Any) -> Any:
    return base ** (int(exponent) if is_whole(exponent) else exponent)


def _named(name: str) -> Callable[..., Any]:
    return lambda xp, *values: getattr(xp, name)(*values)


def _special(name: str) -> Callable[..., Any]:
    return lambda xp, x: getattr(scipy.special if xp is np else jax.scipy.special, name)(x)


def _repeated(name: str) -> Callable[..., Any]:
    return lambda xp, *values: functools.reduce(getattr(xp, name), values)


def _operator(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda xp, *values: function(*values)


_SMOOTH = ["sin", "cos", "tan", "atan", "tanh", "asinh"]
_PIECEWISE = ["abs", "sign", "floor", "ceil"]
_MAY_FAIL = "exp expm1 log log1p log2 log10 sqrt cbrt asin acos atanh sinh cosh"

# A draw is given a standard variate of its kind, after its own arguments.
DRAWS = {"uniform": jax.random.uniform, "normal": jax.random.normal}

FUNCTIONS = {
    **{name: Operation(_named(name)) for name in [*_SMOOTH, *_PIECEWISE]},
    **{name: Operation(_named(name), 1, (0.5,)) for name in _MAY_FAIL.split()},
    "acosh": Operation(_named("acosh"), 1, (2.0,)),
    "atan2": Operation(_named("atan2"), 2, (None, 0.5)),
    "erf": Operation(_special("erf")),
    "erfc": Operation(_special("erfc")),
    "lgamma": Operation(_special("gammaln"), 1, (0.5,)),
    "heav": Operation(lambda xp, x: xp.where(x < 0, 0.0, 1.0)),
    "max": Operation(_repeated("maximum"), None),
    "min": Operation(_repeated("minimum"), None),
    "mod": Operation(_operator(operator.mod), 2, (None, 0.5)),
    "uniform": Operation(lambda xp, low, high, drawn: low + (high - low) * drawn, 2),
    "normal": Operation(lambda xp, mean, sd, drawn: mean + sd * drawn, 2),
}

OPERATIONS = FUNCTIONS | {
    PI: Operation(lambda xp: math.pi, 0),
    NEGATIVE: Operation(_operator(operator.neg)),
    "+": Operation(_operator(operator.add), 2),
    "-": Operation(_operator(operator.sub), 2),
    "*": Operation(_operator(operator.mul), 2),
    "/": Operation(_operator(operator.truediv), 2, (None, 0.5)),
    "^": Operation(_power, 2, (0.5, None)),
    WRAP: FUNCTIONS["mod"],
    "<": Operation(_operator(operator.lt), 2),
    "<=": Operation(_operator(operator.le), 2),
    ">": Operation(_operator(operator.gt), 2),
    ">=": Operation(_operator(operator.ge), 2),
    "==": Operation(_operator(operator.eq), 2),
    "!=": Operation(_operator(operator.ne), 2),
    "and": Operation(_repeated("logical_and"), None),
    "or": Operation(_repeated("logical_or"), None),
    "not": Operation(_named("logical_not")),
    "if": Operation(_named("where"), 3),
}

# Each name by which a text may call an operation.
CALLED = {name: name for name in FUNCTIONS} | {
    "ln": "log",
    "sgn": "sign",
    "heaviside": "heav",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "pow": "^",
    "if": "if",
    "where": "if",
}
# These can be called without being named, as by e^x or ln(x), so a text cannot give them another
# meaning. It may have a parameter named floor.
IMPLIED = {"exp", "abs", "sqrt", "pow", *(op for name, op in CALLED.items() if name != op)}


def check_count(name: str, wanted: int | None, given: int, place: Place) -> None:
    if given < 2 if wanted is None else given != wanted:
        count = {None: "two or more arguments", 1: "one argument"}.get(
            wanted, f"{wanted} arguments"
        )
        raise place.error(f"{name} takes {count}, but has {given} here.")
