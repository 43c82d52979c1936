"""A change across a gap is evidence."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxmaps as jm

YEARS = np.r_[1990:1998, 2003:2010, 2013:2019]
NOISE = np.random.default_rng(0).lognormal(0, 0.04, len(YEARS))
FALLEN = NOISE * np.select([YEARS < 2000, YEARS < 2011], [1000, 450], 300)


def dennis(years, counts, steps):
    """The law of the log count so many steps ahead (Dennis, Munholland and Scott 1991)."""
    lengths, changes = np.diff(years), np.diff(np.log(counts))
    (drift,), (squares,), *_ = np.linalg.lstsq(
        np.sqrt(lengths)[:, None], changes / np.sqrt(lengths)
    )
    spare = len(changes) - 1
    width = np.sqrt(squares / spare * (steps + steps**2 / lengths.sum()))
    return stats.t(spare, np.log(counts[-1]) + steps * drift, width)


def next_falls(source, years, counts):
    """The walk's chances of a fall in one step, to where Dennis's are 10% and 60%."""
    floors = np.exp(dennis(years, counts, 1).ppf([0.1, 0.6]))
    forecasts = [jm.forecast(source, steps=1, extinct_below=floor) for floor in floors]
    return [each.models.extinction_probability["random walk"] for each in forecasts], forecasts[0]


def test_the_walk_takes_in_every_gap_and_a_fit_that_skips_one_says_so():
    fit = jm.fit(jm.models.gompertz, jm.Series(YEARS, FALLEN, time_name="year"))
    chances, forecast = next_falls([fit], YEARS, FALLEN)
    assert chances == approx([0.1, 0.6], abs=0.01)
    assert "from year 1997 to year 2003 is across a gap" in " ".join(forecast.cautions)


def test_gaps_in_which_nothing_happened_need_no_caution():
    chances, forecast = next_falls(jm.Series(YEARS, 100 * NOISE), YEARS, 100 * NOISE)
    assert chances == approx([0.1, 0.6], abs=0.01) and not forecast.cautions


def test_a_fall_that_a_fit_skips_takes_away_its_lead(simulate):
    counts = simulate(lambda N: N * np.exp(2.2 * (1 - N / 99)), 50, 90, process_sd=0.05)
    for last, is_lowered in ((counts[-1], True), (5, False)):
        fit = jm.fit(jm.models.ricker, [*counts[:-3], np.nan, np.nan, last])
        weight = jm.forecast([fit], replicates=100).models.weight["random walk"]
        assert weight < 0.1 if is_lowered else weight == 0.5


@pytest.mark.usefixtures("optimised")
@pytest.mark.slow
def test_the_default_models_all_see_a_fall_across_a_gap():
    forecast = jm.forecast(jm.Series(YEARS, FALLEN), extinct_below=150, replicates=100)
    # Without the gaps the noise is 5% a step, and half the last count is out of reach.
    assert forecast.models.extinction_probability.min() > 0.1
    assert "across a gap" not in " ".join(forecast.cautions)


@pytest.mark.slow
def test_the_walk_beside_a_fit_with_both_noises_takes_a_sparse_series_as_exact():
    years = np.r_[0, np.cumsum(np.resize([1, 2, 3], len(YEARS) - 1))]
    series = jm.Series(years, FALLEN, step=1)
    floor = np.exp(dennis(years, FALLEN, 1).ppf(0.2))
    fit = jm.fit(jm.models.gompertz, series, noise="both", starts=4)
    models = jm.forecast([fit], steps=1, extinct_below=floor, replicates=200).models
    assert models.extinction_probability["random walk"] == approx(0.2, abs=0.02)
