import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxmaps as jm

YEARS = np.arange(1980, 2010)
RAIN = np.random.default_rng(0).normal(size=30)
GUESS = {"a": 1.0, "c": 0.0}


def rained(N, a, c, rain):
    return N**0.5 * jnp.exp(a + c * rain)


@pytest.fixture(scope="module")
def counts():
    N = [50.0]
    for rain, shock in zip(RAIN[:-1], np.random.default_rng(1).normal(0, 0.1, 29), strict=True):
        N.append(N[-1] ** 0.5 * np.exp(2 + 0.3 * rain + shock))
    return np.array(N)


@pytest.fixture(scope="module")
def fit(counts):
    return jm.fit(rained, jm.Series(YEARS, counts), GUESS, covariates={"rain": RAIN})


def test_a_covariate_acts_from_the_start_of_each_step(fit, counts):
    c, a = np.polyfit(RAIN[:-1], np.log(counts[1:] / counts[:-1] ** 0.5), 1)
    assert fit.params == approx({"a": a, "c": c}, rel=1e-9)


def test_it_is_aligned_by_time_whatever_its_form(fit, counts):
    longer = jm.Series(np.arange(1975, 2009), np.r_[np.ones(5), RAIN[:-1]])
    parts = {"A": jm.Series(YEARS[:12], counts[:12]), "B": jm.Series(YEARS[11:], counts[11:])}
    days = pd.date_range("2020-03-01", periods=35)
    cases = [
        (jm.Series(YEARS, counts), longer),
        (jm.Series(YEARS + 0.6, counts), jm.Series(YEARS, RAIN)),
        (parts, longer),
        (parts, {"B": RAIN[11:], "A": RAIN[:12]}),
        (pd.Series(counts, days[5:]), pd.Series(np.r_[np.ones(5), RAIN], days)),
        (jm.Pairs(counts[:-1], counts[1:]), RAIN[:-1]),
    ]
    for series, rain in cases:
        assert jm.fit(rained, series, GUESS, covariates={"rain": rain}).params == approx(fit.params)


@pytest.mark.parametrize(
    ("rain", "message"),
    [
        (RAIN[:20], "'rain' has no value at year 2000, nor at 8 later"),
        (np.where(YEARS == 1987, np.nan, RAIN), "no value at year 1987"),
        (jm.Series(YEARS + 1, RAIN), "no value at year 1980"),
        (np.tile(RAIN, 2), "not clear which go together"),
    ],
)
def test_one_that_is_short_or_missing_is_an_error_that_names_the_time(counts, rain, message):
    with pytest.raises(jm.DataError, match=message):
        jm.fit(rained, jm.Series(YEARS, counts, time_name="year"), GUESS, covariates={"rain": rain})


def test_a_forecast_takes_the_future_values_or_draws_them_from_the_past(fit, counts):
    a, c = fit.params.values()
    given = jm.forecast(fit, steps=2, covariates={"rain": [3, -3]}).quantiles[0.5]
    first = rained(counts[-1], a, c, 3)
    assert given.tolist() == approx([float(first), float(rained(first, a, c, -3))], rel=0.02)
    timed = jm.forecast(fit, steps=2, covariates={"rain": jm.Series([2009, 2010], [3, -3])})
    assert timed.quantiles[0.5].tolist() == given.tolist()
    drawn = jm.forecast(fit, steps=2)
    spans = np.log(drawn.quantiles[0.9] / drawn.quantiles[0.1])
    assert spans[2011] > 2 * spans[2010] and "rain" in " ".join(drawn.cautions)
    with pytest.raises(jm.DataError, match="each of the 3 steps"):
        jm.forecast(fit, steps=3, covariates={"rain": [3, -3]})


def test_a_map_that_takes_t_is_warned_of_unaligned_series_and_short_arrays(counts):
    def reading(values):
        return lambda N, t, a, c: rained(N, a, c, jnp.asarray(values)[t])

    whole = jm.fit(reading(RAIN), counts, GUESS)
    assert not whole.flags
    with pytest.raises(jm.DataError, match="past the end of an array from t = 30"):
        jm.forecast(whole, steps=5, replicates=20)
    with pytest.warns(RuntimeWarning, match="past the end of an array from t = 17"):
        assert jm.fit(reading(RAIN[:17]), counts, GUESS).flags[0].kind == "index_overrun"
    parts = [jm.Series(YEARS[:12], counts[:12]), jm.Series(YEARS[11:], counts[11:])]
    with pytest.warns(RuntimeWarning, match="start at different times"):
        assert jm.fit(reading(RAIN), parts, GUESS).flags[0].kind == "unaligned_time"


def test_dated_rows_go_with_as_many_that_are_only_numbered(fit, counts):
    days = pd.date_range("2020-03-01", periods=30).date
    for data, rain in ((counts, pd.Series(RAIN, days)), (pd.Series(counts, days), pd.Series(RAIN))):
        assert jm.fit(rained, data, GUESS, covariates={"rain": rain}).params == approx(fit.params)
