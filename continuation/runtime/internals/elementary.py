"""Elementary functions as plain arithmetic, which a CPU does on several cells at once.

XLA calls the C library for one number at a time, or has a slower form. Each function here is within
a few units in the last place wherever its `is_far` is false, and must not be used elsewhere.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

_HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910487472")
_LN_2 = Fraction("0.693147180559945309417232121458176568075500134360255254120680")
# Adding this to a whole number leaves it in the lowest bits of a float64.
_SHIFTER = 1.5 * 2.0**52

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


class Replacement(NamedTuple):
    """`fast` stands in for `exact`, but where `is_far`. Both return a tuple."""

    fast: Callable[..., tuple[Array, ...]]
    dtypes: tuple[str, ...]
    is_far: Callable[..., Array] | None = None
    exact: Callable[..., tuple[Array, ...]] | None = None


def _sine_and_cosine(x: Array) -> tuple[Array, Array]:
    """By Cody and Waite's reduction to a quarter turn, in four parts for the sake of the zeros."""
    info = jnp.finfo(x.dtype)
    quarters, rest = _nearest(x * (2 / math.pi)), x
    for part in _parts(_HALF_PI, info.nmant + 1 - _quotient_bits(x), 4):
        rest = rest - quarters * part
    square, terms, reach = rest * rest, 6 if info.bits == 64 else 4, (0, 0.64)
    series = [(-1) ** (k // 2) / math.factorial(k) for k in range(30)]
    sine = rest + rest * square * _evaluated(_economised(tuple(series[3::2]), terms, reach), square)
    tail = _evaluated(_economised(tuple(series[4::2]), terms, reach), square)
    cosine = 1 + square * (square * tail - 0.5)

    turns = quarters * 0.25 - jnp.floor(quarters * 0.25)
    odd = jnp.abs(turns - 0.5) == 0.25
    sine, cosine = lax.select(odd, cosine, sine), lax.select(odd, -sine, cosine)
    sine, cosine = (lax.select(turns >= 0.5, -one, one) for one in (sine, cosine))
    return lax.select(x == 0, x, sine), cosine


def _tangent(x: Array) -> tuple[Array]:
    return (lax.div(*_sine_and_cosine(x)),)


def _is_far_angle(x: Array) -> Array:
    return (jnp.abs(x) > 2.0 ** _quotient_bits(x)) & (jnp.abs(x) < jnp.inf)


def _remainder(x: Array, y: Array) -> tuple[Array]:
    """C's fmod, exactly: a short quotient times either half of `y` is not rounded."""
    size, unit, bits = jnp.abs(x), jnp.abs(y), _quotient_bits(x) + 1
    high = _from_bits(_bits(unit) >> bits << bits, x)
    quotient = _nearest(size / unit)
    rest = size - quotient * high - quotient * (unit - high)
    return (jnp.copysign(lax.select(rest < 0, rest + unit, rest), x),)


def _is_far_quotient(x: Array, y: Array) -> Array:
    info, size, unit = jnp.finfo(x.dtype), jnp.abs(x), jnp.abs(y)
    # The halves of y must not underflow, nor its multiples overflow.
    margin = float(info.eps) ** 2
    usual = (unit > float(info.tiny) / margin) & (unit < float(info.max) * margin)
    return (~usual | (size > unit * 2.0 ** (_quotient_bits(x) - 1))) & (size < jnp.inf)


def _exp(x: Array) -> tuple[Array]:
    """Like XLA's, it gives 0 for what would be subnormal."""
    doublings, (high, low) = _nearest(x * (1 / math.log(2))), _parts(_LN_2, 40, 2)
    rest = x - doublings * high - doublings * low
    series = tuple(1 / math.factorial(k) for k in range(2, 24))
    near = 1 + (rest + rest * rest * _evaluated(_economised(series, 10, (-0.35, 0.35)), rest))
    value = _from_bits(_bits(near) + (_bits(doublings + _SHIFTER) << 52), x)
    info = np.finfo(np.float64)
    value = jnp.where(x < math.log(info.tiny), 0, value)
    return (lax.select(x <= math.log(info.max), value, x + jnp.inf),)


def _log_of_normal(x: Array) -> Array:
    """ln(1 + f) = 2 artanh(s), with s = f / (2 + f), once a power of two has brought x near 1."""
    root, one = (np.float64(value).view(np.uint64) for value in (math.sqrt(0.5), 1))
    shifted = _bits(x) + (one - root)
    f = _from_bits((shifted & np.uint64(2**52 - 1)) + root, x) - 1
    doublings = _from_bits(shifted >> 52 | np.float64(2**52).view(np.uint64), x) - (2.0**52 + 1023)
    # Otherwise XLA would move that constant out of the sums below, and round them at 2⁵².
    doublings, s = _nearest(doublings), f / (2 + f)
    series = tuple(2 / (2 * k + 3) for k in range(16))
    tail = s * s * _evaluated(_economised(series, 7, (0, 0.0295)), s * s)
    high, low = _parts(_LN_2, 40, 2)
    return doublings * high + (f - (s * (f - tail) - doublings * low))


def _log(x: Array) -> tuple[Array]:
    unusual = jnp.where(x < 0, jnp.nan, jnp.where(x < 1, -jnp.inf, x))
    is_normal = (x >= np.finfo(np.float64).tiny) & (x < jnp.inf)
    return (lax.select(is_normal, _log_of_normal(x), unusual),)


def _erf_inv(x: Array) -> tuple[Array]:
    w = -_log_of_normal((1 - x) * (1 + x))
    return (x * _evaluated(_ERF_INV[0], w) / _evaluated(_ERF_INV[1], w),)


def _is_far_tail(x: Array) -> Array:
    return jnp.abs(x) > math.sqrt(-math.expm1(-_LARGEST_W))


def threefry(*words: Array) -> tuple[Array, Array]:
    """Threefry-2x32 of a key and a counter (Salmon, Moraes, Dror and Shaw), with no loop."""
    first, second, x, y = jnp.broadcast_arrays(*words)
    keys = first, second, first ^ second ^ np.uint32(0x1BD11BDA)
    x, y = x + keys[0], y + keys[1]
    for turn in range(1, 6):
        for distance in (13, 15, 26, 6) if turn % 2 else (17, 29, 16, 24):
            x = x + y
            y = x ^ (y << distance | y >> (32 - distance))
        x, y = x + keys[turn % 3], y + keys[(turn + 1) % 3] + np.uint32(turn)
    return x, y


_FLOATS = ("float32", "float64")
_SINE_AND_COSINE = Replacement(
    _sine_and_cosine, _FLOATS, _is_far_angle, lambda x: (lax.sin(x), lax.cos(x))
)
# For each of JAX's operations: what replaces it, and which of the results it is.
REPLACEMENTS = {
    "sin": (_SINE_AND_COSINE, 0),
    "cos": (_SINE_AND_COSINE, 1),
    "tan": (Replacement(_tangent, _FLOATS, _is_far_angle, lambda x: (lax.tan(x),)), 0),
    "rem": (Replacement(_remainder, _FLOATS, _is_far_quotient, lambda *x: (lax.rem(*x),)), 0),
    "exp": (Replacement(_exp, ("float64",)), 0),
    "log": (Replacement(_log, ("float64",)), 0),
    "erf_inv": (Replacement(_erf_inv, ("float64",), _is_far_tail, lambda x: (lax.erf_inv(x),)), 0),
}


def _quotient_bits(x: Array) -> int:
    """A whole number this long, times a constant with the other half of the digits, is exact."""
    return jnp.finfo(x.dtype).nmant // 2


@functools.cache
def _parts(constant: Fraction, bits: int, count: int) -> list[float]:
    """Numbers that sum to `constant`, all but the last of them `bits` long."""
    parts = []
    for _ in range(count - 1):
        unit = Fraction(2) ** (math.frexp(constant)[1] - bits)
        parts.append(round(constant / unit) * unit)
        constant -= parts[-1]
    return [float(part) for part in (*parts, constant)]


@functools.cache
def _economised(series: tuple[float, ...], terms: int, reach: tuple[float, float]) -> list[float]:
    """A power series cut to `terms`, with the rest spread over them by Chebyshev's polynomials."""
    rest = Polynomial([0] * terms + list(series[terms:])).convert(reach, Chebyshev)
    return np.add(rest.truncate(terms).convert(kind=Polynomial).coef, series[:terms]).tolist()


def _evaluated(coefficients: Sequence[Any], x: Array) -> Array:
    """By Estrin's scheme, whose products need not wait for one another as Horner's do."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
        odd = coefficients[-1:] if len(coefficients) % 2 else []
        coefficients, x = [*(low + high * x for low, high in pairs), *odd], x * x
    return coefficients[0]


def _nearest(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, f"uint{8 * x.dtype.itemsize}")


def _from_bits(bits: Array, like: Array) -> Array:
    return lax.bitcast_convert_type(bits, like.dtype)
