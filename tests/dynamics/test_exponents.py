import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")


def logistic(x, r):
    return r * x * (1 - x)


def henon(state, a, b):
    x, y = state
    return 1 - a * x**2 + y, b * x


def linear(x, matrix):
    return matrix @ x


def exponent(r, x0=0.3, steps=200, transient=2000):
    return jm.lyapunov(logistic, x0, {"r": r}, steps=steps, transient=transient).exponents[0]


def test_logistic_fixed_point():
    r = jnp.array([1.2, 1.7, 2.4, 2.9])
    np.testing.assert_allclose(jax.vmap(exponent)(r), np.log(np.abs(2 - r)), rtol=1e-12)


def test_logistic_at_four():
    assert exponent(4.0, steps=100_000) == pytest.approx(math.log(2), abs=1e-3)


def test_a_zero_derivative_gives_minus_infinity():
    result = jm.lyapunov(logistic, 0.5, {"r": 2}, steps=50)
    assert (result.exponents.tolist(), result.status) == ([-math.inf], jm.Status.OK)


def test_a_state_that_underflows():
    result = jm.lyapunov(lambda x: 0.9 * x, 1, steps=10_000)
    assert result.exponents.tolist() == pytest.approx([math.log(0.9)], rel=1e-12)


def test_henon():
    params = {"a": 1.4, "b": 0.3}
    both = jm.lyapunov(henon, [0, 0], params, steps=100_000, transient=100).exponents
    np.testing.assert_allclose(both, [0.41922, -1.62319], atol=2e-3)
    assert both.sum() == pytest.approx(math.log(0.3), abs=1e-12)


def test_float32_keeps_its_accuracy_over_a_long_orbit():
    with jax.enable_x64(False):
        value = exponent(2.6, steps=1_000_000)
    assert value.dtype == np.float32
    assert value == pytest.approx(math.log(0.6), abs=2e-6)


@pytest.mark.parametrize(("size", "count"), [(3, None), (3, 1), (12, None), (12, 2)])
def test_linear_maps_in_any_dimension(size, count):
    rates = np.geomspace(0.1, 0.95, size) * (-1) ** np.arange(size)
    matrix = np.diag(rates) + np.triu(np.full((size, size), 0.05), 1)
    result = jm.lyapunov(
        linear, np.ones(size), {"matrix": matrix}, steps=50, transient=300, count=count
    )
    np.testing.assert_allclose(result.exponents, np.log(np.abs(rates))[::-1][:count], rtol=1e-9)


@pytest.mark.parametrize("rates", [(1e200, 1e195), (1e-195, 1e-200)])
def test_exponents_too_large_for_a_product_of_derivatives(rates):
    result = jm.lyapunov(linear, [0, 0], {"matrix": np.diag(rates)}, steps=100, transient=5)
    np.testing.assert_allclose(result.exponents, np.log(rates), rtol=1e-12)


def test_failures_give_a_status_and_nan_even_in_the_gradient():
    escaped = jm.lyapunov(henon, [0, 0], {"a": 1.6, "b": 0.3}, steps=1000)
    assert escaped.status == jm.Status.DIVERGED
    assert np.isnan(escaped.exponents).all()
    assert np.isnan(jax.grad(exponent)(4.5))
    assert jm.lyapunov(lambda x: jnp.sqrt(x), 0.0, steps=5).status == jm.Status.NOT_DIFFERENTIABLE


def test_gradient_on_a_fixed_point():
    assert jax.grad(exponent)(2.5) == pytest.approx(2, rel=1e-10)


def test_gradient_of_a_large_loss_needs_little_memory():
    def loss(r, starts):
        return jax.vmap(lambda x0: exponent(r, x0, 100_000, 0))(starts).mean()

    compiled = jax.jit(jax.grad(loss)).lower(2.5, jnp.linspace(0.1, 0.9, 1000)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 1000 * 100_000 * 8 / 10


@given(a=st.floats(0.1, 1.3), b=st.floats(0.05, 0.3), bend=st.floats(0, 0.2))
def test_the_spectrum_sums_to_the_mean_log_determinant(a, b, bend):
    params = {"a": 0.7 * a, "b": b, "bend": bend}
    states = np.asarray(jm.orbit(bent_henon, [0.1, 0.1], params, steps=30, transient=5).states)
    total = jm.lyapunov(bent_henon, [0.1, 0.1], params, steps=30, transient=5).exponents.sum()
    assert total == pytest.approx(np.log(b * (1 + bend * np.cos(states[:, 0]))).mean(), abs=1e-9)


def bent_henon(state, a, b, bend):
    x, y = state
    return 1 - a * x**2 + y, b * (x + bend * jnp.sin(x))


def sheared_henon(state, a, b, shear):
    """The Hénon map in the coordinates (sinh x, y + shear x²)."""
    x = jnp.arcsinh(state[0])
    x, y = henon((x, state[1] - shear * x**2), a, b)
    return jnp.sinh(x), y + shear * x**2


@pytest.mark.slow
@given(a=st.floats(0.1, 1.4), shear=st.floats(-1, 1))
def test_exponents_and_multipliers_survive_a_change_of_coordinates(a, shear):
    plain, sheared = {"a": a, "b": 0.3}, {"a": a, "b": 0.3, "shear": shear}
    # The two orbits part company, so each needs a standard error far below the tolerance.
    first = jm.lyapunov(henon, [0, 0], plain, steps=1_000_000, transient=1000)
    second = jm.lyapunov(sheared_henon, [0, 0], sheared, steps=1_000_000, transient=1000)
    np.testing.assert_allclose(first.exponents, second.exponents, atol=5e-3)
    x = (math.sqrt(0.49 + 4 * a) - 0.7) / (2 * a)
    moved = jm.find_cycle(sheared_henon, [math.sinh(x) + 0.01, 0.3 * x + shear * x**2], sheared)
    expected = jm.find_cycle(henon, [x, 0.3 * x], plain).multipliers
    np.testing.assert_allclose(moved.multipliers, expected, rtol=1e-10)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize(
    "kernel",
    [
        lambda p: jm.orbit(henon, [0, 0], p, steps=10, transient=10),
        lambda p: jm.lyapunov(henon, [0, 0], p, steps=10, transient=10),
        lambda p: jm.lyapunov(lambda x, a, b: a * jnp.roll(x, 1) + b, jnp.ones(9), p, steps=10),
        lambda p: jm.find_cycle(henon, [1, 0], p, period=2),
        lambda p: jm.lyapunov_gradient(henon, [0, 0], p, steps=10),
        lambda p: jm.critical_points(logistic, 0, 1, {"r": p["a"]}),
    ],
)
def test_kernels_lower_for_accelerators(kernel, platform):
    with jax.enable_x64(False):
        traced = jax.jit(jax.vmap(kernel)).trace({"a": jnp.ones(3), "b": jnp.ones(3)})
        text = traced.lower(lowering_platforms=(platform,)).as_text()
    assert "xf64" not in text
    assert "callback" not in text


def driven(s, e):
    """A logistic map, and a copy that it drives into step."""
    g = 3.9 * s * (1 - s)
    return g[0], (1 - e) * g[1] + e * g[0]


def late(s, e, t):
    """The same, held for a while and then put on the critical point."""
    return jnp.where(t == 99, jnp.array([0.5, 0.3]), jnp.stack(driven(s, e)))


@pytest.mark.parametrize("f", [driven, late])
def test_a_critical_point_in_the_transient_changes_nothing(f):
    run = {"steps": 2000, "transient": 300}
    x = jm.orbit(f, [0.5, 0.3], {"e": 0.8}, **run).states[:, 0]
    expected = np.log(np.abs(3.9 * (1 - 2 * x))).mean()
    kernel = jm.lyapunov(f, [0.5, 0.3], {"e": 0.8}, **run).exponents
    swept = jm.sweep(f, [0.5, 0.3], over={"e": [0.8]}, **run).lyapunov.item()
    np.testing.assert_allclose([*kernel, swept], expected + np.log([1, 0.2, 1]), atol=0.03)


@pytest.mark.parametrize("size", [2, 7])
def test_float32_does_not_drift_in_any_dimension(size):
    with jax.enable_x64(False):
        found = jm.lyapunov(lambda x: 0.9 * x + 1, np.ones(size), steps=300_000).exponents
    np.testing.assert_allclose(found, np.log(0.9), atol=5e-7)


def test_standard_errors_match_the_scatter_between_orbits():
    def spectrum(x):
        return jm.lyapunov(henon, [x, 0], {"a": 1.4, "b": 0.3}, steps=20_000, transient=100)

    found = jax.vmap(spectrum)(jnp.linspace(0, 0.5, 200))
    np.testing.assert_allclose(found.stderr.mean(axis=0), found.exponents.std(axis=0), rtol=0.2)
    assert np.mean(np.abs(found.exponents[:, 0] - 0.41922) < 2 * found.stderr[:, 0]) > 0.9
    assert jm.lyapunov(logistic, 0.3, {"r": 2.5}, steps=200, transient=2000).stderr < 1e-14
