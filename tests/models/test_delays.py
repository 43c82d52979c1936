import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import continuation as ct
import jaxmaps as jm
from jaxmaps.models.delays import lags_of


def logistic(x, r):
    return r * x[0] * (1 - x[1])


def competition(x, r):
    return x[0] * jnp.exp(r - 0.5 * x[1] - 0.2 * x[2, ::-1])


LAGGED = jm.with_lags(jm.Model(logistic, valid_range=(0, 1), extinct_below=0.0, start=0.3), 1)


def test_it_agrees_with_the_built_in_delayed_logistic(x64):
    ours, theirs = (
        jm.lyapunov(f, None, {"r": 2.1}, steps=200).exponents
        for f in (LAGGED, jm.models.delayed_logistic)
    )
    assert_allclose(ours, theirs, atol=1e-10)
    cycle = jm.find_cycle(LAGGED, [0.4, 0.4], {"r": 1.8})
    assert_allclose(cycle.points, [[1 - 1 / 1.8] * 2])
    assert_allclose(np.abs(cycle.multipliers), np.sqrt(0.8))


def test_the_neimark_sacker_point_is_at_two():
    (event,) = ct.cycle_branch(LAGGED, [0.4, 0.4], {"r": 1.7}, vary={"r": (1.5, 2.2)}).events
    assert event.params["r"] == approx(2.0, abs=1e-8)


def test_a_sweep_starts_from_a_constant_history():
    model = jm.with_lags(jm.Model(logistic, start=lambda p: 0.5 / p["r"]), 1)
    line = jm.sweep(model, None, {}, over={"r": [1.5, 1.8]}, measure="lyapunov", steps=2000)
    assert_allclose(line.lyapunov, np.log([0.5, 0.8]) / 2, atol=5e-3)


def test_a_vector_population_follows_a_numpy_loop(x64):
    values = [np.array([0.5, 0.6]), np.array([0.3, 0.4]), np.array([0.1, 0.2])]
    model = jm.Model(competition, valid_range=(0, (50, 60)))
    run = jm.orbit(jm.with_lags(model, 2), np.array(values), {"r": 0.9}, steps=21)
    for _ in range(20):
        values.insert(0, values[0] * np.exp(0.9 - 0.5 * values[1] - 0.2 * values[2][::-1]))
    assert_allclose(run.states[-1], values[:3], rtol=1e-12)


def test_it_keeps_what_a_model_knows():
    known = jm.Model(logistic, guess=lambda values: {"r": 2.0}, bounds={"r": (1, 3)})
    lagged = jm.with_lags(known, 3)
    assert (lagged.guess, lagged.bounds, lagged.start) == (known.guess, known.bounds, None)
    assert (LAGGED.valid_range, LAGGED.extinct_below, LAGGED.start) == ((0, 1), 0, (0.3, 0.3))
    assert jm.orbit(LAGGED, None, {"r": 9.0}, steps=5).status == jm.Status.OUT_OF_RANGE


def test_time_schedules_and_whole_periods():
    forced = jm.with_lags(lambda x, t: x[0] + x[1] + t, 1)
    assert jm.stroboscopic(forced, 3)(jnp.array([1.0, 1.0])).tolist() == [8, 4]
    rates = [2.0, 1.0]
    for f in (
        jm.with_schedule(LAGGED, r=rates),
        jm.with_lags(jm.with_schedule(logistic, r=rates), 1),
    ):
        assert jm.orbit(f, [0.5, 0.25], {}, steps=3).states[-1].tolist() == [0.375, 0.75]


@pytest.mark.parametrize(
    "noisy",
    [
        jm.with_noise(LAGGED),
        jm.with_noise(jax.jit(LAGGED)),
        jm.with_lags(jm.with_noise(logistic), 1),
    ],
)
def test_noise_falls_on_the_new_value_only(noisy):
    key = jax.random.key(1)
    expected = 0.75 * np.exp(0.1 * jax.random.normal(key))
    assert_allclose(noisy(jnp.array([0.5, 0.25]), r=2.0, sigma=0.1, key=key), [expected, 0.5], 1e-6)
    states = jm.orbit(noisy, [0.3, 0.3], {"r": 1.5, "sigma": 0.1}, steps=9, key=key).states
    assert_array_equal(states[1:, 1], states[:-1, 0])


def test_each_component_has_its_own_noise():
    noisy = jm.with_noise(jm.with_lags(lambda x: x[1], 1))
    state = noisy(jnp.ones((2, 3)), sigma=jnp.array([0, 0.1, 0]), key=jax.random.key(0))
    assert (state != 1).tolist() == [[False, True, False], [False] * 3]


def test_lags_are_found_through_wrappers():
    f = jm.with_lags(logistic, 3)
    forced = jm.with_schedule(jax.jit(f), r=[1.0, 2.0])
    wrapped = [f, jm.Model(functools.partial(f, r=2.0)), jm.with_noise(forced)]
    assert [lags_of(g) for g in (*wrapped, jm.stroboscopic(forced, 2))] == [3] * 4
    plain = [logistic, jm.models.delayed_logistic, jax.jit(jm.with_noise(logistic))]
    assert [lags_of(g) for g in plain] == [0] * 3


@pytest.mark.parametrize(
    ("f", "x0", "message"),
    [
        (lambda x: x[0], 0.5, r"last 2 values.*one number.*shape \(2,\)"),
        (lambda x: x[0], [0.5] * 3, r"last 2 values.*shape \(3,\)"),
        (lambda x: x[0], {"N": 0.5}, "last 2 values.*dict"),
        (lambda x: 2 * x, [0.5] * 2, r"next value only, of shape \(\).*shape \(2,\)"),
        (lambda x: None, [0.5] * 2, "next value only.*NoneType"),
        (lambda x: x[2], [0.5] * 2, r"reads x\[2\]"),
        (lambda x: x[-3], [0.5] * 2, r"reads x\[-3\]"),
        (jax.jit(lambda x: jnp.log(x)[2]), [0.5] * 2, r"reads x\[2\]"),
        (lambda x: x[0] * x[2, 0], np.ones((2, 3)), r"reads x\[2\]"),
    ],
)
def test_mistakes_are_explained(f, x0, message):
    with pytest.raises(ValueError, match=message):
        jm.orbit(jm.with_lags(f, 1), x0, {}, steps=2)


def test_indices_within_the_history_are_allowed():
    f = jm.with_lags(lambda x, t: x[-2] + x[t % 2] + x[1:9].sum(), 1)
    assert jm.orbit(f, [1.0, 2.0], {}, steps=2).states[-1].tolist() == [4, 1]


@pytest.mark.parametrize("lags", [0, 1.5, 1001])
def test_lags_are_whole_and_limited(lags):
    with pytest.raises(ValueError, match="lags must be"):
        jm.with_lags(logistic, lags)


def test_the_past_does_not_migrate():
    with pytest.raises(ValueError, match="past values"):
        jm.models.coupled_habitats(LAGGED, np.ones((2, 2)))
