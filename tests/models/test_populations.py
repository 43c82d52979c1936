import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")

inhomogeneous = jm.models.inhomogeneous
TIMES = np.array([0, 1, 30, 1000, 100_000])


def decaying(a):
    return jnp.exp(-a)


def crowding(N, strength):
    return 3 / (1 + strength * N)


def bell(a, best):
    return jnp.exp(-jnp.sum((a - best) ** 2))


def simulate(sizes, fitness, regulation, steps):
    """Each subpopulation by itself, equation 3 of the paper: the totals, and the last shares."""
    totals = []
    for _ in range(steps):
        totals.append(sizes.sum())
        sizes = sizes * fitness * regulation(sizes.sum())
    return np.array(totals), sizes / sizes.sum()


@functools.partial(jax.jit, static_argnums=0)
def step_factor(model, params):
    """Eₜ[f] at TIMES, as the map itself applies it: g(1) is 1 when γ is 1."""
    return jax.vmap(lambda t: model(1.0, **params, gamma=1.0, t=t))(TIMES)


@pytest.mark.parametrize(
    ("mean", "variance", "shift"),
    [(5.4, 0.00108, 0.0), (6.0, 0.6, 0.0), (3.0, 4.0, 1.0), (1.0, 8.0, 0.0)],
)
def test_a_gamma_stays_a_gamma(mean, variance, shift):
    k, s = (mean - shift) ** 2 / variance, (mean - shift) / variance + TIMES
    params = {"mean": mean, "variance": variance, "shift": shift}
    at = shift + k / s[2] * np.array([-1, 0.99, 1.02])
    later = inhomogeneous("gamma").traits(TIMES, params, at=at)
    fitness = np.exp(-shift - k * np.log1p(1 / s))
    np.testing.assert_allclose(later.mean, shift + k / s, rtol=1e-10)
    np.testing.assert_allclose(later.variance, k / s**2, rtol=1e-9)
    np.testing.assert_allclose(later.mean_fitness, fitness, rtol=1e-12)
    np.testing.assert_allclose(later.density[2], stats.gamma.pdf(at, k, shift, 1 / s[2]), rtol=1e-9)
    np.testing.assert_allclose(step_factor(inhomogeneous(), params), fitness, rtol=1e-14)


@pytest.mark.parametrize(("alpha", "beta"), [(2.0, 300.0), (0.5, 0.5), (4000.0, 2000.0)])
def test_a_beta_stays_a_beta(alpha, beta):
    first, expected = stats.beta(alpha, beta), stats.beta(alpha + TIMES, beta)
    params, at = {"mean": first.mean(), "variance": first.var()}, expected.mean()[2]
    later = inhomogeneous("beta").traits(TIMES, params, at=at)
    np.testing.assert_allclose(later.mean, expected.mean(), rtol=1e-10)
    np.testing.assert_allclose(later.variance, expected.var(), rtol=1e-8)
    assert later.density[2] == pytest.approx(expected.pdf(at)[2], rel=1e-9)
    np.testing.assert_allclose(step_factor(inhomogeneous("beta"), params), expected.mean(), 1e-13)


def test_a_uniform_becomes_a_truncated_exponential():
    later = inhomogeneous("uniform").traits(TIMES[1:], {"mean": 3.0, "variance": 4 / 3})
    t = TIMES[1:]
    expected = stats.truncexpon(4 * t, loc=1, scale=1 / t)
    np.testing.assert_allclose(later.mean, expected.mean(), rtol=1e-12)
    fitness = np.exp(-1) * t / (t + 1) * np.expm1(-4.0 * (t + 1)) / np.expm1(-4.0 * t)
    np.testing.assert_allclose(later.mean_fitness, fitness, rtol=1e-12)


def test_selection_for_an_inner_optimum_after_100_000_steps():
    model, t, first = inhomogeneous("lognormal", fitness=bell), 100_000, stats.lognorm(0.1, 0, 2)
    later = model.traits(t, {"mean": first.mean(), "variance": first.var(), "best": 5.0})

    def moment(g):
        def weighted(a):
            return g(a) * np.exp(first.logpdf(a) - t * (a - 5) ** 2)

        return integrate.fixed_quad(weighted, 4.97, 5.03, n=200)[0]

    total = moment(np.ones_like)
    assert later.mean == pytest.approx(moment(lambda a: a) / total, rel=1e-12)
    loss = moment(lambda a: -np.expm1(-((a - 5) ** 2))) / total
    assert 1 - later.mean_fitness == pytest.approx(loss, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "first"),
    [
        ("gamma", stats.gamma(9, 0, 0.1)),
        ("lognormal", stats.lognorm(0.3)),
    ],
)
def test_totals_match_a_simulation_of_many_subpopulations(family, first):
    model = inhomogeneous(family, regulation=crowding)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    low, high = first.support()[0], min(first.support()[1], 12)
    traits = low + (nodes + 1) * (high - low) / 2
    sizes = 0.1 * first.pdf(traits) * weights * (high - low) / 2
    totals, _ = simulate(sizes, np.exp(-traits), lambda N: crowding(N, 0.5), 200)
    params = {"mean": first.mean(), "variance": first.var(), "strength": 0.5}
    np.testing.assert_allclose(jm.orbit(model, 0.1, params, steps=200).states, totals, rtol=1e-10)


def test_weighted_vector_traits_match_a_simulation():
    rng = np.random.default_rng(0)
    traits, sizes = rng.normal(size=(500, 2)), rng.uniform(size=500)
    sizes[:5] = 0
    model = inhomogeneous(traits, weights=sizes, fitness=bell, regulation=crowding)
    params = {"best": np.array([0.5, -0.5]), "strength": 0.5}
    fitness = np.exp(-np.sum((traits - params["best"]) ** 2, axis=1))
    totals, shares = simulate(sizes, fitness, lambda N: crowding(N, 0.5), 60)
    np.testing.assert_allclose(jm.orbit(model, sizes.sum(), params, steps=60).states, totals, 1e-12)
    later = model.traits([60, 100_000], params)
    np.testing.assert_allclose(later.density[0], shares, atol=1e-14)
    np.testing.assert_allclose(later.variance[0], np.cov(traits.T, aweights=shares, bias=True))
    np.testing.assert_allclose(later.mean[1], traits[np.argmax(fitness * (sizes > 0))])


def test_samples_can_be_moved_to_a_mean_and_variance():
    first = inhomogeneous([1.0, 2.0, 7.0]).traits(0, {"mean": 5.0, "variance": 0.1})
    assert (first.mean, first.variance) == pytest.approx((5.0, 0.1))


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_no_variance_is_the_homogeneous_model_and_impossible_ones_are_nan(family):
    step = jax.jit(lambda v: inhomogeneous(family)(0.4, mean=2.0, variance=v, gamma=0.05, t=50))
    alike = 0.4 * np.exp(-2 + 1 / 0.4 - 0.05 / 0.4**2)
    assert step(0.0) == pytest.approx(alike, rel=1e-13)
    assert step(1e-14) == pytest.approx(alike, rel=1e-11)
    assert np.isnan(step(-1e-3))


def test_the_quadrature_has_the_gradient_of_the_closed_form():
    def closed(params):
        k, s = params["mean"] ** 2 / params["variance"], params["mean"] / params["variance"]
        return jnp.exp(-k * jnp.log1p(1 / (s + 100_000)))

    def summed(params):
        return inhomogeneous(fitness=decaying)(1.0, **params, gamma=1.0, t=100_000)

    both = jax.jit(lambda p: [list(jax.grad(f)(p).values()) for f in (summed, closed)])
    np.testing.assert_allclose(*both({"mean": 5.4, "variance": 0.05}), rtol=1e-7)


def test_what_the_quadrature_cannot_resolve_is_flagged():
    def two_peaks(a):
        return jnp.exp(-((a - 1) ** 2) * (a - 3) ** 2)

    later = inhomogeneous("uniform", fitness=two_peaks).traits(
        [3, 10**5], {"mean": 2, "variance": 1}
    )
    assert later.status.tolist() == [jm.Status.OK, jm.Status.NOT_CONVERGED]
    assert later.mean[0] == pytest.approx(2) and np.isnan(later.mean[1])
    # E₀[exp(ta)] is infinite from t = s = 10 on.
    later = inhomogeneous(fitness=lambda a: jnp.exp(a)).traits(
        [3, 12], {"mean": 1, "variance": 0.1}
    )
    assert later.status.tolist() == [jm.Status.OK, jm.Status.NOT_CONVERGED]


def test_100_000_steps_in_float32_keep_their_accuracy():
    params = {"mean": 2.0, "variance": 0.05, "shift": 1.0, "gamma": 0.046}
    stress = 1 + 20 * np.log1p(1 / (20 + 100_000))
    with jax.enable_x64(False):
        run = jm.orbit(inhomogeneous(), None, params, steps=1, transient=100_000)
        summed = inhomogeneous().traits(100_000, params).mean_fitness
    equilibrium = (1 + np.sqrt(1 - 4 * stress * 0.046)) / (2 * stress)
    assert float(run.states[0]) == pytest.approx(equilibrium, rel=1e-6)
    assert float(summed) == pytest.approx(np.exp(-stress), rel=1e-6)


def test_numpy_in_the_fitness_is_explained():
    with pytest.raises(TypeError, match="fitness calls NumPy"):
        inhomogeneous([1.0, 2.0], fitness=lambda a: np.exp(-a)).traits(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: inhomogeneous("normal"), "one of 'gamma'"),
        (lambda: inhomogeneous("gamma", weights=[1]), "go with samples"),
        (lambda: inhomogeneous([[1, 2], [3, 4]]), "needs fitness="),
        (lambda: inhomogeneous([1, 2], weights=[1, -1]), "none negative"),
        (lambda: inhomogeneous([1, np.nan]), "NaN"),
        (lambda: inhomogeneous(fitness=lambda a, mean: a), "Rename"),
        (lambda: inhomogeneous().traits(1, {"mean": 1}), "needs a value for variance"),
        (lambda: inhomogeneous([1, 2]).traits(1, at=1.5), "no density"),
    ],
)
def test_bad_input_is_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
