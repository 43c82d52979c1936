import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxmaps as jm


@pytest.fixture(scope="module")
def fit(ricker_counts):
    return jm.fit(jm.models.ricker, ricker_counts)


def kinds(fit):
    return {flag.kind: flag.parameters for flag in fit.flags}


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_profile_ends_lose_half_the_chi_square_quantile(fit, ricker_counts, level):
    N, growth = ricker_counts[:-1], np.diff(np.log(ricker_counts))

    def squares(r, K):
        return np.sum((growth - r * (1 - N / K)) ** 2)

    intervals = fit.profile(level=level)
    held = [
        optimize.minimize_scalar(lambda K, r=r: squares(r, K), (150, 250)) for r in intervals["r"]
    ]
    held += [optimize.minimize_scalar(squares, args=(K,)) for K in intervals["K"]]
    deviances = [len(N) * np.log(end.fun / squares(**fit.params)) for end in held]
    assert deviances == approx([stats.chi2.ppf(level, 1)] * 4, abs=1e-4)
    assert all(low < fit.params[name] < high for name, (low, high) in intervals.items())


def test_a_profile_follows_a_divisor_through_infinity():
    stock = np.arange(10.0, 150, 10)
    growth = 1 + stock / 400 + np.random.default_rng(0).normal(0, 0.3, 14)
    pairs = jm.Pairs(stock, stock * np.exp(growth))
    divided = jm.fit(jm.models.ricker, pairs)
    linear = jm.fit(lambda N, r, b: N * jnp.exp(r - b * N), pairs, {"r": 1, "b": 0})
    low, high = linear.profile()["b"]
    assert low < 0 < high
    assert divided.profile()["r"] == approx(linear.profile()["r"], rel=1e-5)
    draws = [fit.bootstrap(replicates=200).params["r"] for fit in (divided, linear)]
    assert draws[0] == approx(draws[1], rel=1e-5)


def test_a_profile_that_the_data_leave_open_ends_at_the_bound(simulate):
    counts = simulate(
        lambda N: N * np.exp(0.6 * (1 - (N / 99) ** 0.5)), 60, 30, process_sd=0.3, seed=2
    )
    intervals = jm.fit(jm.models.theta_ricker, counts).profile()
    assert (intervals["theta"][0], intervals["r"][1]) == (0, np.inf)


def test_unchecked_growth_gives_only_a_lower_limit_on_capacity(simulate):
    counts = simulate(lambda N: 1.2 * N * np.exp(N / 1e4), 10, 25, process_sd=0.1)
    fit = jm.fit(jm.models.ricker, counts)
    assert kinds(fit) == {"unidentifiable": ("K",)}
    low, high = fit.profile()["K"]
    assert counts.max() < low < 1e5 and high == np.inf


def test_the_bootstrap_has_the_sampling_law_of_the_regression(fit):
    draws = fit.bootstrap(replicates=4000, seed=1)
    unbiased = fit.stderr["r"] * np.sqrt(29 / 27)
    assert draws.converged.all()
    assert stats.kstest(draws.params["r"], stats.norm(fit.params["r"], unbiased).cdf).pvalue > 0.01
    expected = stats.norm(fit.params["r"], unbiased).interval(0.8)
    assert draws.intervals(level=0.8)["r"] == approx(expected, abs=0.1 * unbiased)
    assert fit.bootstrap(replicates=9, seed=1).params["K"] == approx(draws.params["K"][:9])


@pytest.mark.parametrize("bounds", [(None, 1.0), (0.2, 1.0), (-1e9, 1.0)])
def test_an_estimate_on_a_bound_is_flagged(ricker_counts, bounds):
    fit = jm.fit(jm.models.ricker, ricker_counts, bounds={"r": bounds})
    N = ricker_counts[:-1]
    K = N @ N / (N @ (1 - np.diff(np.log(ricker_counts))))
    assert fit.converged and kinds(fit) == {"on_bound": ("r",)}
    assert fit.params == approx({"r": 1.0, "K": K}, rel=1e-8)
    assert np.isnan(fit.stderr["r"]) and np.isfinite(fit.stderr["K"])
    assert fit.profile()["r"][1] == 1.0


@pytest.mark.parametrize("bounds", [(0, 1e9), (1.0, 5.0), (1.0, None)])
def test_bounds_that_do_not_bind_change_nothing(fit, ricker_counts, bounds):
    bounded = jm.fit(jm.models.ricker, ricker_counts, bounds={"r": bounds})
    assert not bounded.flags
    assert bounded.params == approx(fit.params, rel=1e-8)
    assert bounded.stderr == approx(fit.stderr, rel=1e-6)


def test_unidentifiable_parameters_are_named(fit, ricker_counts):
    def redundant(N, p, q, K, unused):
        return N * jnp.exp(p * q * (1 - N / K))

    found = jm.fit(redundant, ricker_counts, {"p": 1, "q": 2, "K": 100, "unused": 1})
    assert kinds(found) == {"unidentifiable": ("p", "q", "unused")}
    assert found.loglik == approx(fit.loglik, abs=1e-9)
    assert found.stderr == approx(
        dict.fromkeys(found.params, np.inf) | {"K": fit.stderr["K"]}, rel=1e-5
    )


def test_a_likelihood_with_no_maximum_is_not_called_converged(simulate):
    # The best theta would be negative, so theta runs to 0 and r to infinity.
    counts = simulate(lambda N: N * np.exp(-1 + 50 / N), 15, 30, process_sd=0.1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = jm.fit(jm.models.theta_ricker, counts)
    assert not fit.converged and "not_converged" in kinds(fit)
    assert "Caution" in repr(fit)


def test_data_without_noise_give_the_truth_and_a_flag(simulate):
    fit = jm.fit(jm.models.ricker, simulate(lambda N: N * np.exp(2.8 * (1 - N / 50)), 7, 30))
    assert fit.converged and kinds(fit) == {"exact": ()}
    assert fit.params == approx({"r": 2.8, "K": 50}, rel=1e-11)


def test_few_observations_are_flagged(ricker_counts):
    assert "few_observations" in kinds(jm.fit(jm.models.ricker, ricker_counts[:8]))


def test_only_fits_to_the_same_observations_compare(fit, ricker_counts):
    gompertz = jm.fit(jm.models.gompertz, ricker_counts)
    table = jm.compare([gompertz, fit])
    assert table.loc["ricker", "weight"] == approx(1 / (1 + np.exp((fit.aicc - gompertz.aicc) / 2)))
    with pytest.raises(ValueError, match="different observations"):
        jm.compare([fit, jm.fit(jm.models.ricker, ricker_counts[1:])])
    with pytest.raises(ValueError, match="different scales"):
        jm.compare([fit, jm.Fit(**vars(fit) | {"scale": "raw"})])
