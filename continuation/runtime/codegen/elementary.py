"""Elementary functions as plain arithmetic, which a CPU does on all lanes at once.

Each is within a few units in the last place. An argument that is too far out for its method goes to
the C library, one lane at a time, and no other lane's result changes.
"""

import ctypes
import functools
import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from continuation.runtime.codegen.graph import current
from continuation.runtime.codegen.regions import Turn, counted, when
from continuation.runtime.codegen.values import (
    Value,
    alike,
    converted,
    equal,
    instruction,
    intrinsic,
    reinterpreted,
    select,
    unequal,
)

_DOUBLE = np.dtype(np.float64)
_HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910487472")
_LN_2 = Fraction("0.693147180559945309417232121458176568075500134360255254120680")

# Power series, lowest power first, without the first terms, which are added last.
_SINE = tuple(Fraction((-1) ** (k // 2), math.factorial(k)) for k in range(3, 23, 2))
_COSINE = tuple(Fraction((-1) ** (k // 2), math.factorial(k)) for k in range(4, 24, 2))
_EXP = tuple(Fraction(1, math.factorial(k)) for k in range(2, 16))
_ARTANH = tuple(Fraction(2, k) for k in range(3, 29, 2))
_ARCTAN = tuple(Fraction((-1) ** (k // 2), k) for k in range(3, 49, 2))

# erfinv(x) / x as a quotient of polynomials in w = -ln(1 - x²), lowest power first. It interpolates
# at the 23 Chebyshev points of [0, 10], solved in 60 digits.
_LARGEST_W = 10.0
_ERF_INV = (
    (
        0.886226925452758, 0.34607314234496506, 0.09849262593986174,
        0.020055518657232815, 0.0031443318145206903, 0.00039181100069424197,
        3.895347968640317e-05, 3.0833060748124227e-06, 1.9338934973445815e-07,
        9.458527415893866e-09, 3.301274314166417e-10, 3.862495977139371e-12,
    ),
    (
        1.0, 0.12870233631419314, 0.06441079741797597,
        0.00672514855004683, 0.0014315514503211737, 0.00011540413576766962,
        1.3063184396000425e-05, 7.603679666916257e-07, 4.842308781934617e-08,
        1.8505606227141065e-09, 4.643209281469184e-11, 1.4045794820629107e-13,
    ),
)  # fmt: skip
# The error of a power grows by about a hundredth of a unit for each unit of the exponent.
_LARGEST_EXPONENT = 64
# Well short of where exp overflows in float32.
_LARGEST_HYPERBOLIC = 80


def by_library(name: str, *arguments: Value, wanted: Value | None = None) -> Value:
    """A function of the C library's. A lane that has not `wanted` it gets any number."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    address = ctypes.cast(getattr(library, name), ctypes.c_void_p).value
    given = [converted(x, _DOUBLE) for x in alike(*arguments)]

    def call(scalars: list[Value]) -> Value:
        typed = ", ".join(x.typed for x in scalars)
        text = f"call double inttoptr (i64 {address} to ptr)({typed})"
        return instruction(text, _DOUBLE, False, *scalars)

    def one_lane(lane: Value, so_far: list[Value]) -> Turn:
        def own(x: Value) -> Value:
            return instruction(f"extractelement {x.typed}, {lane.typed}", x.dtype, False, x, lane)

        def filled() -> Turn:
            y = call(list(map(own, given)))
            text = f"insertelement {so_far[0].typed}, {y.typed}, {lane.typed}"
            return Turn([instruction(text, _DOUBLE, True, so_far[0], y, lane)])

        return filled() if wanted is None else Turn(when(own(wanted), so_far, filled).carried)

    if not given[0].varies:
        return converted(call(given), arguments[0].dtype)
    return converted(counted(current().lanes, given[:1], one_lane).carried[0], arguments[0].dtype)


def sine_and_cosine(x: Value) -> list[Value]:
    """By Cody and Waite's reduction to a quarter turn, in four parts for the sake of the zeros."""
    (quarters, count), rest = _nearest(x * (2 / math.pi)), x
    for part in _parts(_HALF_PI, _digits(x) - _short(x), 4):
        rest = rest - quarters * part
    square, terms = rest * rest, _by_width(x, 4, 6)
    sine = rest + rest * square * _series(_SINE, terms, 0, 0.64, square)
    cosine = 1 + square * (square * _series(_COSINE, terms, 0, 0.64, square) - 0.5)

    def turned(count: Value, even: Value, odd: Value) -> Value:
        size = select(is_odd, odd, even)
        return reinterpreted(_bits(size) ^ ((count & 2) << (8 * x.dtype.itemsize - 2)), x.dtype)

    is_odd = unequal(count & 1, 0)
    fast = select(equal(x, 0), x, turned(count, sine, cosine)), turned(count + 1, cosine, sine)
    return _unless_far(abs(x) > 2.0 ** _short(x), fast, ["sin", "cos"], x)


def remainder(x: Value, y: Value) -> Value:
    """C's fmod, exactly: a short quotient times either half of `y` is not rounded."""
    size, unit, info = abs(x), abs(y), np.finfo(x.dtype)
    high, quotient = _leading_half(unit), _nearest(size * (1 / unit))[0]
    rest = size - quotient * high - quotient * (unit - high)
    fast = intrinsic("copysign", select(rest < 0, rest + unit, rest), x)
    # The halves of y must not underflow, nor its multiples overflow.
    margin = float(info.eps) ** 2
    usual = (unit > float(info.tiny) / margin) & (unit < float(info.max) * margin)
    is_far = size > select(usual, unit * 2.0 ** (_short(x) - 1), -1)
    return _unless_far(is_far, [fast], ["fmod"], x, y)[0]


def exp(x: Value) -> Value:
    """Like XLA's, it gives 0 for what would be subnormal."""
    return _exp(x, *_reduced(x))


def expm1(x: Value) -> Value:
    rest, count = _reduced(x)
    scale, clear = _doubled(alike(x, 1)[1], count), math.log(2) * (_digits(x) + 2)
    near = select(equal(x, 0), x, scale * rest + (scale - 1))
    return select(x > clear, exp(x), select(x < -clear, -1, near))


def log(x: Value) -> Value:
    unusual = select(x < 0, math.nan, select(x < 1, -math.inf, x))
    return select(_is_normal(x), _log_of_normal(x), unusual)


def log1p(x: Value) -> Value:
    """The second term gives back what rounding took from 1 + x."""
    whole = 1 + x
    mended = log(whole) + select(_is_normal(whole), (x - (whole - 1)) / whole, 0)
    return select(equal(x, 0), x, mended)


def power(x: Value, y: Value) -> Value:
    """exp(y ln x), with the logarithm and the product each held as a short part and a small one."""
    if x.dtype != _DOUBLE:
        return converted(power(converted(x, _DOUBLE), converted(y, _DOUBLE)), x.dtype)
    doublings, f = _near_one(x)
    inverse, two = 1 / (2 + f), _leading_half(2 + f)
    s_high = _leading_half(f * inverse)
    s_low = (f - s_high * two - s_high * (f - (two - 2))) * inverse
    s, (ln_2_high, ln_2_low) = s_high + s_low, _ln_2(x)
    small = 2 * s_low + s * (s * s) * _series(_ARTANH, 8, 0, 0.0295, s * s) + doublings * ln_2_low
    high = _leading_half(doublings * ln_2_high + 2 * s_high + small)
    low = doublings * ln_2_high - high + 2 * s_high + small
    main, rest = _leading_half(y) * high, (y - _leading_half(y)) * high + y * low
    usual = _exp(main + rest, *_reduced(main, rest))
    fast = select(_is_normal(x), usual, select(y > 0, x, select(y < 0, 1 / x, 1)))
    is_far = (intrinsic("copysign", 1, x) < 0) & (x <= 0) | ~(abs(y) <= _LARGEST_EXPONENT)
    return _unless_far(is_far, [fast], ["pow"], x, y)[0]


def tanh(x: Value) -> Value:
    rest = expm1(-2 * abs(x))
    return intrinsic("copysign", rest / (rest + 2), x)


def sinh_and_cosh(x: Value) -> list[Value]:
    rest = expm1(abs(x))
    share = rest / (rest + 1)
    fast = intrinsic("copysign", 0.5 * (rest + share), x), 1 + 0.5 * rest * share
    is_far = abs(x) > _LARGEST_HYPERBOLIC
    return _unless_far(is_far, fast, ["sinh", "cosh"], x)


def arctan2(y: Value, x: Value) -> Value:
    """From the series, within an eighth of a half turn of the nearest axis or diagonal."""
    is_steep = abs(y) > abs(x)
    less, more = select(is_steep, abs(x), abs(y)), select(is_steep, abs(y), abs(x))
    is_diagonal = less > more * math.tan(math.pi / 8)
    below = select(is_diagonal, less + more, select(equal(more, 0), 1, more))
    t = select(is_diagonal, less - more, less) / below
    angle = t + t * (t * t) * _series(_ARCTAN, _by_width(x, 5, 11), 0, 0.172, t * t)
    high, low = _parts(_HALF_PI, _digits(x), 2)
    angle = select(is_diagonal, high / 2 + (angle + low / 2), angle)
    angle = select(is_steep, high - (angle - low), angle)
    angle = select(intrinsic("copysign", 1, x) < 0, 2 * high - (angle - 2 * low), angle)
    is_far = more > float(np.finfo(x.dtype).max) / 2
    fast = intrinsic("copysign", angle, y)
    return _unless_far(is_far, [fast], ["atan2"], y, x)[0]


def erf_inv(x: Value) -> Value:
    if x.dtype != _DOUBLE:
        return converted(erf_inv(converted(x, _DOUBLE)), x.dtype)
    w = -_log_of_normal((1 - x) * (1 + x))
    fast = x * _polynomial(_ERF_INV[0], w) / _polynomial(_ERF_INV[1], w)
    is_far = abs(x) > math.sqrt(-math.expm1(-_LARGEST_W))
    return _mended(is_far, [fast], lambda: [_far_erf_inv(x, is_far)])[0]


def _far_erf_inv(x: Value, is_far: Value) -> Value:
    """Newton's method on ln erfc, from its asymptote. Three steps give all the digits."""
    library = functools.partial(by_library, wanted=is_far)
    goal = library("log", 1 - abs(x))

    def step(_: Value, carried: list[Value]) -> Turn:
        (y,) = carried
        value = library("log", library("erfc", y))
        return Turn([y + (value - goal) * library("exp", value + y * y) * math.gamma(1.5)])

    guess = intrinsic("sqrt", -goal - 0.5 * library("log", -math.pi * goal))
    (root,) = counted(3, [guess], step).carried
    return intrinsic("copysign", select(equal(abs(x), 1), math.inf, root), x)


def _unless_far(
    is_far: Value, fast: Sequence[Value], names: Sequence[str], *arguments: Value
) -> list[Value]:
    """The `fast` results, but those of the library's functions with these `names` where far."""
    return _mended(is_far, fast, lambda: [by_library(n, *arguments, wanted=is_far) for n in names])


def _mended(
    is_far: Value, fast: Sequence[Value], exact: Callable[[], Sequence[Value]]
) -> list[Value]:
    def mended() -> Turn:
        return Turn([select(is_far, *both) for both in zip(exact(), fast, strict=True)])

    key = "far", is_far, *fast
    return current().once(key, lambda: when(is_far, fast, mended, rarely=True).carried)


def _reduced(x: Value, small: Value | None = None) -> tuple[Value, Value]:
    """exp(x + small) as (1 + rest) times a power of two: the rest, and the bits of the count."""
    doublings, count = _nearest((x if small is None else x + small) * (1 / math.log(2)))
    high, low = _ln_2(x)
    r = x - doublings * high
    r = r - doublings * low if small is None else r + (small - doublings * low)
    return r + r * r * _series(_EXP, _by_width(x, 5, 10), -0.35, 0.35, r), count


def _exp(x: Value, rest: Value, count: Value) -> Value:
    info = np.finfo(x.dtype)
    highest = info.dtype.type(math.log(info.max))
    if float(highest) > math.log(info.max):
        highest = np.nextafter(highest, info.dtype.type(0))
    value = select(x < math.log(info.tiny), 0, _doubled(1 + rest, count))
    return select(x <= float(highest), value, x + math.inf)


def _doubled(x: Value, count: Value) -> Value:
    return reinterpreted(_bits(x) + (count << (_digits(x) - 1)), x.dtype)


def _near_one(x: Value) -> tuple[Value, Value]:
    """A normal number as (1 + f) times a power of two, with 1 + f within √2 of 1."""
    width, info = _digits(x) - 1, np.finfo(x.dtype)
    root, one, unit = (_bits(number).known for number in alike(x, 0.5**0.5, 1, 2**width)[1:])
    shifted = _bits(x) + (one - root)
    doublings = reinterpreted(shifted >> width | unit, x.dtype) - (2**width + info.maxexp - 1)
    return doublings, reinterpreted((shifted & (2**width - 1)) + root, x.dtype) - 1


def _log_of_normal(x: Value) -> Value:
    """ln(1 + f) = 2 artanh(s), with s = f / (2 + f)."""
    (doublings, f), (high, low) = _near_one(x), _ln_2(x)
    s = f / (2 + f)
    tail = s * s * _series(_ARTANH, _by_width(x, 3, 7), 0, 0.0295, s * s)
    return doublings * high + (f - (s * (f - tail) - doublings * low))


def _is_normal(x: Value) -> Value:
    return (x >= float(np.finfo(x.dtype).tiny)) & (x < math.inf)


def _nearest(x: Value) -> tuple[Value, Value]:
    """The nearest whole number to a small `x`, and bits that end in that number."""
    shifter = 1.5 * 2.0 ** (_digits(x) - 1)
    return x + shifter - shifter, _bits(x + shifter)


def _bits(x: Value) -> Value:
    return reinterpreted(x, f"u{x.dtype.itemsize}")


def _digits(x: Value) -> int:
    return _by_width(x, 24, 53)


def _short(x: Value) -> int:
    """A number with this many binary digits, times one with the other half of them, is exact."""
    return _by_width(x, 11, 26)


def _by_width(x: Value, single: int, double: int) -> int:
    return double if x.dtype == _DOUBLE else single


def _leading_half(x: Value) -> Value:
    return reinterpreted(_bits(x) & -(2 ** (_short(x) + 1)), x.dtype)


def _ln_2(x: Value) -> list[float]:
    """In two parts, of which the first times any exponent is exact."""
    return _parts(_LN_2, _digits(x) - np.finfo(x.dtype).nexp - 1, 2)


@functools.cache
def _parts(constant: Fraction, digits: int, count: int) -> list[float]:
    """Numbers that sum to `constant`, all but the last of them with so many binary `digits`."""
    parts = []
    for _ in range(count - 1):
        unit = Fraction(2) ** (math.frexp(constant)[1] - digits)
        parts.append(round(constant / unit) * unit)
        constant -= parts[-1]
    return [float(part) for part in (*parts, constant)]


def _series(series: tuple[Fraction, ...], terms: int, low: float, high: float, x: Value) -> Value:
    return _polynomial(_economised(series, terms, low, high), x)


@functools.cache
def _economised(series: tuple[Fraction, ...], terms: int, low: float, high: float) -> list[float]:
    """A power series cut to `terms`, which take over the rest at Chebyshev's points."""
    points = low + (high - low) * (1 + np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    rest = sum(float(one) * points**k for k, one in enumerate(series) if k >= terms)
    changes = np.linalg.solve(np.vander(points, increasing=True), rest)
    return [float(one + Fraction(change)) for one, change in zip(series, changes, strict=False)]


def _polynomial(coefficients: Sequence[Any], x: Value) -> Value:
    """By Horner's scheme, which takes the fewest instructions and registers."""
    return functools.reduce(lambda so_far, one: so_far * x + one, reversed(coefficients))
