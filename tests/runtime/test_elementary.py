"""The replacements for XLA's functions, as a sweep meets them, against exact arithmetic."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from continuation.runtime.internals.passes import in_passes

RNG = np.random.default_rng(0)
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 1.0, -1.0]


def replaced(function, *arrays):
    def run(*given):
        return in_passes.__wrapped__(lambda _, inputs: function(*inputs), (), given)

    with jax.enable_x64(arrays[0].itemsize == 8):
        # An operation that is left in the program is one for the arguments that are too far.
        assert function.__name__ not in {
            e.primitive.name for e in jax.make_jaxpr(run)(*arrays).eqns
        }
        return np.asarray(jax.jit(run)(*arrays))


def of_every_size(count, dtype, low=None, high=None):
    info = np.finfo(dtype)
    powers = RNG.uniform(low or info.minexp + 1, high or info.maxexp - 1, count)
    return (RNG.choice([-1, 1], count) * 2**powers).astype(dtype)


def assert_within_ulp(found, exact, x, ulp):
    with mpmath.workdps(40):
        wanted = [exact(mpmath.mpf(float(one))) for one in x]
        errors = [float(abs(w - float(f))) for w, f in zip(wanted, found, strict=True)]
    assert np.max(errors / np.spacing(np.abs(np.array(wanted, x.dtype)))) <= ulp


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("name", "ulp"), [("sin", 2.5), ("cos", 2.5), ("tan", 4)])
def test_trigonometry_at_every_size_and_next_to_its_zeros(name, ulp, dtype):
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
    assert_within_ulp(replaced(getattr(jax.lax, name), x), getattr(mpmath, name), x, ulp)


@pytest.mark.parametrize(
    ("name", "exact", "x", "ulp"),
    [
        ("exp", mpmath.exp, np.r_[RNG.uniform(-708.39, 709.78, 1500), RNG.normal(size=500)], 1.5),
        (
            "log",
            mpmath.log,
            np.r_[abs(of_every_size(900, float)), 1 + of_every_size(900, float, -50, -0.1)],
            1.5,
        ),
        ("erf_inv", mpmath.erfinv, np.tanh(of_every_size(300, float, -9, 2.4)), 5),
    ],
)
def test_the_other_functions(name, exact, x, ulp):
    assert_within_ulp(replaced(getattr(jax.lax, name), x), exact, x, ulp)


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "exp", "log", "erf_inv"])
def test_special_values_are_xlas(name, x64):
    x = np.resize([*SPECIAL, 709.79, -708.4, -1e300, 1e300, 1 - 1e-12], 64)
    function = getattr(jax.lax, name)
    found, expected = replaced(function, x), np.asarray(function(x))
    np.testing.assert_allclose(found, expected, rtol=5e-16)
    assert (np.signbit(found) == np.signbit(expected))[found == 0].all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_remainder_is_exact(dtype):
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
        np.testing.assert_array_equal(replaced(jax.lax.rem, x, y), np.fmod(x, y))


def test_a_far_argument_changes_no_other_cell():
    x = RNG.uniform(-100, 100, 64)
    assert (replaced(jax.lax.sin, np.r_[1e20, x[1:]]) == replaced(jax.lax.sin, x))[1:].all()


@pytest.mark.parametrize(
    "draw",
    [
        lambda key: jax.random.bits(key, (3,)),
        lambda key: jax.random.uniform(jax.random.split(key, 3)[2], dtype=jnp.float32),
        lambda key: jax.random.randint(jax.random.fold_in(key, 5), (2, 2), 0, 1000),
    ],
)
def test_random_numbers_are_jaxs_own(draw, x64):
    def draws(words):
        return jax.vmap(draw)(jax.random.wrap_key_data(words, impl="threefry2x32"))

    words = RNG.integers(0, 2**32, (64, 2), np.uint32)
    run = jax.jit(lambda given: in_passes.__wrapped__(lambda _, w: draws(w), (), given))
    assert "threefry" not in run.lower(words).as_text()
    np.testing.assert_array_equal(run(words), draws(words))
