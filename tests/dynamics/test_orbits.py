import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")


def logistic(x, r):
    return r * x * (1 - x)


def test_rows_follow_the_transient():
    states = jm.orbit(lambda x, r: r * x, 1, {"r": 2}, steps=4, transient=7).states
    assert states.tolist() == [128, 256, 512, 1024]


def test_logistic_at_four_follows_its_closed_form():
    states = jm.orbit(logistic, math.sin(0.3) ** 2, {"r": 4.0}, steps=12).states
    np.testing.assert_allclose(states, np.sin(0.3 * 2.0 ** np.arange(12)) ** 2, atol=1e-11)


def test_a_map_may_take_the_step_number_and_return_a_tuple():
    states = jm.orbit(lambda s, t: (s[0] + t, -s[1]), [0, 1], steps=3, transient=2).states
    assert states.tolist() == [[1, 1], [3, -1], [6, 1]]


def test_each_step_gets_a_fresh_key():
    def draw(x, key):
        return jax.random.normal(key)

    states = jm.orbit(draw, 0.0, steps=4001, key=jax.random.key(1)).states[1:]
    later = jm.orbit(draw, 0.0, steps=10, transient=1, key=jax.random.key(1)).states
    assert abs(states.std() - 1) < 0.05
    np.testing.assert_allclose(later, states[:10], rtol=1e-14)
    with pytest.raises(ValueError, match="needs a key"):
        jm.orbit(draw, 0.0, steps=3)


def test_failures_are_told_apart_under_vmap():
    model = jm.Model(lambda x, r, s: r * x + s, valid_range=(-5, math.inf), extinct_below=0.0)
    params = {"r": jnp.array([1, 1, 1e200, 1]), "s": jnp.array([1, -1.0, 0, -10])}
    runs = jax.jit(jax.vmap(lambda p: jm.orbit(model, 1.5, p, steps=5)))(params)
    names = [jm.Status(code).name for code in runs.status.tolist()]
    assert names == ["OK", "EXTINCT", "DIVERGED", "OUT_OF_RANGE"]
    assert runs.stopped_at.tolist() == [-1, 2, 2, 1]
    assert runs.states[1].tolist() == [1.5, 0.5, -0.5, 0, 0]
    np.testing.assert_array_equal(runs.states[3], [1.5, -8.5, np.nan, np.nan, np.nan])


def test_a_failure_in_the_transient_leaves_no_plausible_row():
    run = jm.orbit(logistic, 0.5, {"r": 5.0}, steps=3, transient=50)
    assert run.status == jm.Status.DIVERGED
    assert np.isnan(run.states).all()


def test_gradient_passes_through_the_transient():
    def last(r):
        return jm.orbit(lambda x, r: r * x, 1.0, {"r": r}, steps=3, transient=11).states[-1]

    assert jax.grad(last)(1.1) == pytest.approx(13 * 1.1**12, rel=1e-13)


def test_precision_follows_the_inputs():
    assert jm.orbit(logistic, np.float32(0.3), {"r": 3}, steps=2).states.dtype == np.float32
    assert jm.orbit(logistic, 0.3, {"r": 3}, steps=2).states.dtype == np.float64


def test_new_values_do_not_compile_again(compilations):
    jm.orbit(logistic, 0.3, {"r": 3.0}, steps=9)
    with compilations() as seen:
        jm.orbit(logistic, 0.4, {"r": 3.5}, steps=9)
    assert seen == []


def test_a_changed_closure_is_not_served_from_the_cache():
    table = np.array([2.0, 3.0])

    def scaled(x):
        return x * table

    assert jm.orbit(scaled, [1, 1], steps=2).states[1].tolist() == [2, 3]
    table = np.array([4.0, 5.0])
    assert jm.orbit(scaled, [1, 1], steps=2).states[1].tolist() == [4, 5]


def test_a_map_may_close_over_a_traced_value():
    def second(r):
        return jm.orbit(lambda x: r * x, 3.0, steps=2).states[1]

    assert jax.vmap(jax.grad(second))(jnp.array([1.0, 2.0])).tolist() == [3, 3]


@pytest.mark.parametrize(
    ("f", "params", "advice"),
    [
        (logistic, {"R": 3.0}, "Did you mean 'r'"),
        (logistic, {}, "needs a value for r"),
        (logistic, [3.0], "must be a dict"),
        (logistic, {"r": "3"}, "parameter 'r' must be a number"),
        (lambda x: jnp.array([x, x]), {}, r"returned shape \(2,\)"),
        (lambda x: None, {}, "returned NoneType"),
        (lambda x: np.exp(x), {}, "jax.numpy"),
        (lambda x: math.exp(x), {}, "jnp.exp"),
        (lambda x: x if x > 0 else -x, {}, "jnp.where"),
        (lambda x, t: x, {"t": 1}, "reserved"),
    ],
)
def test_mistakes_get_advice(f, params, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        jm.orbit(f, 0.3, params, steps=3)


@pytest.mark.parametrize("steps", [0, -1, 2.5, "3", 10**12])
def test_unusable_lengths_are_refused(steps):
    with pytest.raises(ValueError, match="steps must be"):
        jm.orbit(logistic, 0.3, {"r": 3.0}, steps=steps)
