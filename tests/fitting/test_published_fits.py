"""Fits to published series, against values from R and from linear regression."""

import jax.numpy as jnp
import pytest
from pytest import approx

import jaxmaps as jm


def test_checkerspot(data):
    series = jm.read_series(data / "bay_checkerspot.csv")
    ricker, theta = jm.fit(jm.models.ricker, series), jm.fit(jm.models.theta_ricker, series)
    assert ricker.params == approx({"r": 0.34581, "K": 846.02}, rel=2e-5)
    assert theta.params == approx({"r": 0.9941, "K": 551.37, "theta": 0.4566}, rel=1e-4)
    table = jm.compare([theta, ricker])
    assert table.index.tolist() == ["ricker", "theta_ricker"]
    assert table["loglik"].tolist() == approx([-37.799, -37.105], abs=5e-4)
    assert table["aicc"].tolist() == approx([82.69, 84.11], abs=5e-3)


def test_redstart_with_process_noise(data):
    fit = jm.fit(jm.models.gompertz, jm.read_series(data / "redstart.csv"))
    assert fit.params == approx({"a": 0.997649, "c": 0.432859}, abs=1e-6)


@pytest.mark.parametrize(("unit", "seed"), [(1, 0), (1, 1), (1e-3, 2), (1e6, 3)])
def test_redstart_reaches_the_higher_of_two_close_optima(data, unit, seed):
    counts = jm.read_series(data / "redstart.csv").values
    fit = jm.fit(jm.models.gompertz, unit * counts, noise="both", seed=seed)
    assert fit.converged
    assert fit.loglik == approx(-28.496, abs=5e-4)
    assert fit.params["c"] == approx(0.7934, abs=5e-5)
    assert fit.params["a"] - (1 - fit.params["c"]) * jnp.log(unit) == approx(0.3929, abs=5e-5)
    assert (fit.process_sd**2, fit.observation_sd**2) == approx((0.09725, 0.2315), rel=1e-4)
    assert [flag.kind for flag in fit.flags] == ["rival_optimum"]


def test_pink_salmon(data):
    pairs = jm.read_pairs(data / "pink_salmon_alaska.csv", stock="escapement", recruits="return")
    millions = jm.Pairs(pairs.stock / 1000, pairs.recruits / 1000)
    fit = jm.fit(lambda S, a, b: a * S * jnp.exp(-b * S), millions, {"a": 1, "b": 1})
    assert fit.params == approx({"a": 2.84925, "b": 0.0551667}, rel=2e-6)


def test_blasius_rotifers(data):
    series = jm.read_series(data / "blasius2020_C2.csv", value="rotifers", time="day")
    fit = jm.fit(jm.models.consensus, series)
    assert fit.params == approx({"a": 0.22021856, "b": 2.346853, "c": 0.55890826}, rel=1e-6)
    assert fit.process_sd == approx(0.63301, abs=5e-6)
    assert fit.observation_count == fit.tally.transitions == 185
