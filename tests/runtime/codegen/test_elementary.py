"""The generator's elementary functions, against exact arithmetic."""

import jax
import mpmath
import numpy as np
import pytest
from jax import lax

RNG = np.random.default_rng(0)
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 1.0, -1.0]

pytestmark = pytest.mark.usefixtures("x64")
both_widths = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def of_every_size(count, dtype, low=None, high=None):
    info = np.finfo(dtype)
    powers = RNG.uniform(low or info.minexp + 1, high or info.maxexp - 1, count)
    return (RNG.choice([-1, 1], count) * 2**powers).astype(dtype)


def assert_within_ulp(found, exact, ulp, *arguments):
    with mpmath.workdps(40):
        rows = zip(*arguments, strict=True)
        wanted = [exact(*(mpmath.mpf(float(one)) for one in row)) for row in rows]
        errors = [float(abs(w - float(f))) for w, f in zip(wanted, found, strict=True)]
    assert np.max(errors / np.spacing(np.abs(np.array(wanted, found.dtype)))) <= ulp


@both_widths
@pytest.mark.parametrize(("name", "ulp"), [("sin", 2.5), ("cos", 2.5), ("tan", 4)])
def test_trigonometry_at_every_size_and_next_to_its_zeros(name, ulp, dtype, generated):
    # The numerators of the convergents of π/2 are the multiples that fall nearest to a float.
    quarters = np.r_[
        1:200, 226, 29 * 2 ** np.arange(21), 204551, 9206271, RNG.integers(1, 2**28, 500)
    ]
    with mpmath.workdps(40):
        zeros = np.array([float(int(k) * mpmath.pi / 2) for k in quarters], dtype)
    x = np.r_[
        zeros,
        np.nextafter(zeros, dtype(0)),
        of_every_size(500, dtype),
        of_every_size(1500, dtype, -3, 28),
    ]
    assert_within_ulp(generated(getattr(lax, name), x), getattr(mpmath, name), ulp, x)


def exponents(dtype):
    info = np.finfo(dtype)
    whole_range = RNG.uniform(np.log(info.tiny) + 0.01, np.log(info.max) - 0.01, 1000)
    return np.r_[whole_range, of_every_size(1500, float, -9, 3)].astype(dtype)


def positives(dtype):
    return np.r_[abs(of_every_size(900, dtype)), 1 + of_every_size(900, dtype, -20, -0.1)]


@both_widths
@pytest.mark.parametrize(
    ("name", "exact", "arguments", "ulp"),
    [
        ("exp", mpmath.exp, exponents, 1.5),
        ("expm1", mpmath.expm1, exponents, 2.5),
        ("sinh", mpmath.sinh, exponents, 2.5),
        ("cosh", mpmath.cosh, exponents, 2.5),
        ("tanh", mpmath.tanh, exponents, 3.5),
        ("logistic", lambda x: 1 / (1 + mpmath.exp(-x)), exponents, 2.5),
        ("atan", mpmath.atan, exponents, 2.5),
        ("log", mpmath.log, positives, 1.5),
        ("log1p", mpmath.log1p, lambda dtype: np.fmax(positives(dtype) - 1, -0.999), 2),
        ("erf_inv", mpmath.erfinv, lambda dtype: np.tanh(of_every_size(200, dtype, -9, 2.9)), 5),
    ],
)
def test_the_other_functions(name, exact, arguments, ulp, dtype, generated):
    x = arguments(dtype)
    assert_within_ulp(generated(getattr(lax, name), x), exact, ulp, x)


def test_the_farthest_normal_deviates(generated):
    x = 1 - 2.0 ** -np.arange(12, 54)
    assert_within_ulp(generated(lax.erf_inv, x), mpmath.erfinv, 5, x)


@both_widths
def test_powers(dtype, generated):
    y = of_every_size(3000, dtype, -6, 8)
    most = np.log(np.finfo(dtype).max) - 2
    x = np.exp(of_every_size(3000, float, -9, 1e-9) * most / np.maximum(abs(y), 1)).astype(dtype)
    assert_within_ulp(generated(lax.pow, x, y), mpmath.power, 2, x, y)


@both_widths
def test_angles_in_every_quadrant(dtype, generated):
    x = of_every_size(3000, dtype, -100, 100)
    y = x * of_every_size(3000, dtype, -4, 4)
    assert_within_ulp(generated(lax.atan2, y, x), mpmath.atan2, 2.5, y, x)


@both_widths
def test_the_remainder_is_exact(dtype, generated):
    y = np.r_[of_every_size(4000, dtype, -60, 60), np.full(4000, 2 * np.pi, dtype)]
    halves = (RNG.integers(0, 2 ** RNG.integers(1, 30, 8000)) / 2 * y).astype(dtype)
    x = np.r_[
        halves,
        np.nextafter(halves, y / 3),
        np.nextafter(halves, 4 * halves),
        y * of_every_size(8000, dtype, -9, 40),
    ]
    special = np.array(np.meshgrid(SPECIAL, SPECIAL), dtype).reshape(2, -1)
    x, y = np.r_[x, special[0]], np.r_[np.tile(y, 4), special[1]]
    x = np.where(np.abs(x) < np.finfo(dtype).tiny, 0, x)
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(generated(lax.rem, x, y), np.fmod(x, y))


@both_widths
def test_exp_at_the_ends_of_its_range(dtype, generated):
    info = np.finfo(dtype)
    ends = np.log([float(info.tiny), float(info.max)]).astype(dtype)
    x = (ends[:, None] * (1 + info.eps * np.arange(-3, 4))).astype(dtype).ravel()
    with np.errstate(over="ignore"):
        expected = np.exp(x.astype(float)).astype(dtype)
    np.testing.assert_allclose(generated(lax.exp, x), expected, 4 * info.eps, info.tiny)


def test_a_far_argument_changes_no_other_cell(generated):
    x = RNG.uniform(-100, 100, 64)
    assert (generated(jax.lax.sin, np.r_[1e20, x[1:]]) == generated(jax.lax.sin, x))[1:].all()
