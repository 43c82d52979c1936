import sys

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")

SEASON = {"Y": 1.0, "alpha": 0.2, "beta": 0.4, "h": 1.0}
lagged = jm.models.lagged_regulation


def verhulst(theta, alpha, beta):
    return alpha + beta * theta


def equation_4(x, Y, alpha, beta, h):
    s = mpmath.sqrt(mpmath.mpf(alpha) ** 2 + 2 * mpmath.mpf(beta) * x)
    decay = mpmath.exp(-h * s)
    return 4 * Y * x * s**2 * decay / (s + alpha + (s - alpha) * decay) ** 2


def derivatives(f, order):
    """A compiled function for f and its first derivatives in x, by forward mode."""

    def tower(x, params):
        def higher(lower):
            return lambda y: jax.jvp(lower, (y,), (1.0,))

        function = lambda y: f(y, **params)  # noqa: E731
        for _ in range(order):
            function = higher(function)
        leaves = jax.tree.leaves(function(x))
        return jnp.stack([leaves[2**k - 1] for k in range(order + 1)])

    return jax.jit(tower)


@pytest.fixture(scope="module")
def season():
    return jm.models.within_season(verhulst)


def test_the_closed_form_and_its_derivatives_hold_at_every_scale():
    ours = derivatives(lagged, 3)
    assert ours(7.0, SEASON)[0] == pytest.approx(1.9047321653786187, rel=1e-14)
    cases = [(x, SEASON) for x in (0.0, 1e-12, 0.2624, 0.2626, 7.0, 1e5)]
    cases += [(1e-20, SEASON | {"alpha": 0.0}), (5.0, SEASON | {"beta": 1e-12, "alpha": 3.0})]
    with mpmath.workdps(60):
        for x, params in cases:
            exact = mpmath.diffs(lambda y, params=params: equation_4(y, **params), x, 3)
            np.testing.assert_allclose(ours(x, params), [float(d) for d in exact], rtol=1e-10)
    assert ours(0.0, SEASON | {"alpha": 0.0})[:3].tolist() == pytest.approx([0, 1, -0.4])


@pytest.mark.slow
def test_continuation_finds_the_flip_and_its_coefficient(season):
    branch = ct.cycle_branch(season, 10.0, SEASON | {"Y": 10.0}, vary={"Y": (9.0, 20.0)})
    (flip,) = branch.events
    assert flip.params["Y"] == pytest.approx(18.968938693419965, rel=1e-9)
    _, _, second, third = derivatives(lagged, 3)(flip.state, flip.params)
    assert flip.coefficient == pytest.approx(float(third / 6 + second**2 / 4), rel=1e-7)


def test_zero_attracts_everything_when_offspring_do_not_replace_the_dead():
    over = {"Y": np.exp(0.2) * np.array([0.99, 1.01]), "x0": np.geomspace(1e-3, 1e3, 7)}
    found = jm.sweep(lagged, None, SEASON, over=over, measure="max", steps=1, transient=5000)
    assert (found["max"][0] < 1e-15).all() and (found["max"][1] > 0.02).all()


@pytest.fixture(scope="module")
def root_law():
    """The next state and its gradient, for a rate with no slope at 0 and no value past 50."""
    model = jm.models.within_season(lambda theta, c: c * jnp.sqrt(theta) / jnp.sqrt(50 - theta))
    return jax.jit(jax.value_and_grad(lambda p: model(p[0], Y=3.0, h=2.0, c=p[1])))


def test_another_rate_matches_scipy_in_value_and_gradient(root_law):
    def expected(x, c):
        def field(s, y):
            return [-y[0] * c * np.sqrt(max(y[1], 0) / (50 - y[1])), y[0]]

        return 3 * solve_ivp(field, (0, 2), [x, 0], "DOP853", rtol=1e-13, atol=1e-15).y[0, -1]

    value, gradient = root_law(np.array([5.0, 4.0]))
    assert value == pytest.approx(expected(5, 4), rel=1e-10)
    slopes = [(expected(5 + a, 4 + b) - expected(5 - a, 4 - b)) / 2e-4 for a, b in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6)


def test_a_failed_solve_gives_nan_and_a_nan_gradient(root_law):
    value, gradient = root_law(np.array([1e4, 1e-3]))
    assert np.isnan(value) and np.isnan(gradient).all()


def test_it_lowers_without_a_callback(season):
    traced = jax.jit(lambda x: season(x, **SEASON)).trace(7.0)
    assert "callback" not in traced.lower(lowering_platforms=("cuda", "tpu")).as_text()


def test_bad_input_is_explained(monkeypatch):
    with pytest.raises(ValueError, match="'integral', 'mean'"):
        jm.models.within_season(verhulst, theta="average")
    with pytest.raises(TypeError, match="NumPy"):
        jm.models.within_season(lambda theta: np.sqrt(theta))(1.0, Y=2.0, h=1.0)
    monkeypatch.setitem(sys.modules, "diffrax", None)
    with pytest.raises(ImportError, match=r"\[ode\]"):
        jm.models.within_season(verhulst)
