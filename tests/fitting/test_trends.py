"""Populations that only grow or only decline."""

import numpy as np
import pytest
from pytest import approx

import jaxmaps as jm

NO_CEILING = "growth has no ceiling"


@pytest.fixture(scope="module")
def collapse(simulate):
    """The fewer are left, the faster they go, so a regulated model ends on its bound."""
    return simulate(lambda N: 0.7 * N**1.04, 1000, 30, process_sd=0.1)


def walk_ends(counts, steps, paths=40_000):
    """The lowest and last abundance of each path, by Student's law for a random walk."""
    rng, growth = np.random.default_rng(0), np.diff(np.log(counts))
    n = len(growth)
    sd = growth.std(ddof=1) * np.sqrt((n - 1) / rng.chisquare(n - 1, paths))
    drift = rng.normal(growth.mean(), sd / np.sqrt(n))
    x = np.cumsum(rng.normal(drift, sd, (steps, paths)), axis=0)
    return counts[-1] * np.exp([x.min(axis=0), x[-1]])


def test_a_model_on_its_bound_does_not_displace_the_random_walk(collapse):
    held = jm.fit(jm.models.gompertz, collapse, bounds={"c": (-1, 1)})
    assert held.params["c"] == approx(1)
    floor = collapse[-1] / 10
    outlook = jm.forecast([held], steps=15, extinct_below=floor, progress=False)
    chance = np.mean(walk_ends(collapse, 15)[0] <= floor)
    assert outlook.models.extinction_probability["random walk"] == approx(chance, abs=0.03)


@pytest.mark.parametrize(("steps", "explodes"), [(3, False), (60, True)])
def test_unrealistic_quantiles_come_with_a_caution(simulate, steps, explodes):
    counts = simulate(lambda N: N, 100, 30, process_sd=0.6, seed=3)
    highest = np.quantile(walk_ends(counts, steps)[1], 0.975)
    assert (highest > 1000 * counts.max()) == explodes
    outlook = jm.forecast(counts, steps=steps, replicates=200, progress=False)
    assert (outlook.quantiles[0.975].iloc[-1] > 1000 * counts.max()) == explodes
    assert any(NO_CEILING in text for text in outlook.cautions) == explodes
    assert ("no useful upper limit" in " ".join(repr(outlook).split())) == explodes


def test_ricker_says_why_it_has_no_fit_to_steady_growth(simulate):
    counts = simulate(lambda N: 1.02 * N * np.exp(N / 2000), 40, 20, process_sd=0.1, seed=6)
    slope, intercept = np.polyfit(counts[:-1], np.diff(np.log(counts)), 1)
    assert -intercept / slope < 0, "the best K is negative"
    with pytest.warns(RuntimeWarning, match="no carrying capacity"):
        fit = jm.fit(jm.models.ricker, counts)
    for intervals in (fit.profile, lambda: fit.bootstrap(replicates=4)):
        with pytest.warns(RuntimeWarning) as caught:
            intervals()
        assert any("cannot be trusted" in str(each.message) for each in caught)
