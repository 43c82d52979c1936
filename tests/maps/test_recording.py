"""A result belongs to the map that it was made with, and equal maps share their programs."""

import functools
import gc
import pickle
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.maps.prepared import prepared
from continuation.runtime import compiling

COUNTS = np.array([12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110.0])
UNIT = 1.0


def in_units(x, r, K):
    return x * jnp.exp(r * (1 - UNIT * x / K))


def test_a_fit_keeps_its_map_when_a_global_changes(monkeypatch):
    fit = jm.fit(in_units, COUNTS, {"r": 1.0, "K": 90.0})
    loglik = jm.log_likelihood(in_units, COUNTS)
    monkeypatch.setitem(globals(), "UNIT", 2.0)
    assert np.median(fit.bootstrap(replicates=40).params["K"]) == pytest.approx(
        fit.params["K"], rel=0.1
    )
    point = fit.params | {"process_sd": fit.process_sd}
    assert loglik(point) == pytest.approx(
        float(jm.log_likelihood(jm.models.ricker, COUNTS)(point)), rel=1e-4
    )


def test_a_map_keeps_its_arrays_and_its_rules_to_the_fourth_derivative(x64):
    weights, rates = np.array([1.0, 2.0]), [3.0]

    @jax.custom_jvp
    def growth(x):
        return jnp.exp(x)

    growth.defjvp(lambda x, dx: (growth(*x), rates[0] * growth(*x) * dx[0]))
    mapping = prepared(lambda x: jnp.sum(weights * growth(x)), 0.0, None)[0]
    weights[:], rates[0] = 0, 5.0
    derivative = functools.partial(mapping, params={})
    for order in range(5):
        assert derivative(jnp.zeros(())) == 3 * 3**order
        derivative = jax.grad(derivative)


def test_a_corrected_rule_is_used():
    @jax.custom_jvp
    def hump(x):
        return x * (1 - x)

    def f(x, r):
        return r * hump(x)

    def exponent():
        return jm.sweep(f, 0.3, over={"r": [2.5]}, steps=50, transient=200).lyapunov.item()

    # So slight an error passes the check against differences.
    hump.defjvp(lambda x, dx: (hump(*x), -0.2001 * dx[0]))
    assert exponent() == pytest.approx(np.log(0.50025))
    hump.defjvp(lambda x, dx: (hump(*x), (1 - 2 * x[0]) * dx[0]))
    assert exponent() == pytest.approx(np.log(0.5))
    (flip,) = ct.cycle_branch(f, 0.6, {"r": 2.5}, vary={"r": (2, 3.2)}).events
    assert flip.params["r"] == pytest.approx(3)


def test_a_corrected_pullback_is_used():
    @jax.custom_vjp
    def double(x):
        return 2 * x

    def slope():
        return jax.grad(lambda x0: jm.orbit(double, x0, steps=2).states[1])(1.0)

    for factor in (7.0, 2.0):
        double.defvjp(lambda x: (2 * x, None), lambda _, g, factor=factor: (factor * g,))
        assert slope() == factor


def test_callbacks_are_told_apart_and_have_periods_without_derivatives(tmp_path):
    def calling(host):
        return lambda x: jax.pure_callback(host, x, x, vmap_method="expand_dims")

    options = {"over": {"x0": [0.25]}, "measure": "period", "steps": 4, "max_period": 4}
    assert jm.sweep(calling(lambda x: 1 - x), None, store=tmp_path, **options).period == 2
    assert jm.orbit(calling(lambda x: 2 - x), 0.25, steps=2).states[1] == 1.75
    with pytest.raises(ValueError, match="another map"):
        jm.sweep(calling(lambda x: 2 - x), None, store=tmp_path, **options)


def test_equal_maps_share_their_programs(compilations):
    def work(unit):
        jm.orbit(lambda x, r: r * x * (unit - x), 0.3, {"r": 2.0}, steps=7)
        jm.sweep(lambda x, r: r * x * (unit - x), 0.3, over={"r": [2.0]}, steps=7)

    work(1.25)
    with compilations() as seen:
        work(1.25)
    with compilations() as control:
        work(1.5)
    assert (seen, len(control)) == ([], 3)


def test_equal_maps_share_the_programs_of_a_fit(compilations):
    def fit():
        return jm.fit(lambda x, c: c * x**0.4321, COUNTS, {"c": 9.0})

    with compilations() as control:
        fit()
    with compilations() as seen:
        fit()
    assert control
    assert seen == []


def test_an_old_map_is_let_go(monkeypatch):
    # An orbit has two programs.
    small = functools.lru_cache(maxsize=4)(compiling._program.__wrapped__)
    monkeypatch.setattr(compiling, "_program", small)
    held = []
    for rate in (0.1, 0.2, 0.3, 0.4):
        f = functools.partial(lambda x, rate: rate * x, rate=rate)
        held.append(weakref.ref(f))
        jm.orbit(f, 1.0, steps=2)
    del f
    gc.collect()
    assert [ref() is not None for ref in held] == [False, False, True, True]


def test_a_map_that_is_another_when_unpickled_is_refused(monkeypatch):
    mapping, x, values = prepared(in_units, 50.0, {"r": 1.0, "K": 100.0})
    sent = pickle.dumps(mapping)
    assert pickle.loads(sent)(x, values) == mapping(x, values)
    monkeypatch.setitem(globals(), "UNIT", 2.0)
    with pytest.raises(RuntimeError, match="restart the workers"):
        pickle.loads(sent)(x, values)


def test_a_bound_model_keeps_its_range_and_start_on_a_branch():
    bound = functools.partial(jm.models.delayed_logistic, epsilon=0.0)
    branch = ct.cycle_branch(bound, None, {"r": 1.5}, vary={"r": (0.5, 1.8)})
    assert branch.ends[0] == ct.Status.OUT_OF_RANGE
    assert branch.params["r"][0] == pytest.approx(1, abs=1e-6)


def test_a_conserved_total_is_named():
    def sis(state, beta):
        S, I = state  # noqa: E741
        change = beta * S * I - 0.2 * I
        return S - change, I + change

    with pytest.raises(ct.ConvergenceError, match=r"always 1.*eliminate one component"):
        ct.cycle_branch(sis, [0.4, 0.6], {"beta": 0.5}, vary={"beta": (0.3, 1)})
