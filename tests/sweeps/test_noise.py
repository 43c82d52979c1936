import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxmaps as jm


def geometric(N, growth):
    return growth * N


def risk(over, **options):
    settings = {"measure": "extinction_probability", "steps": 1, "extinct_below": 1.0} | options
    return jm.sweep(jm.with_noise(geometric), 1.5, {"sigma": 0.5}, over=over, **settings)


def test_one_step_risk_matches_the_normal_distribution():
    growth = np.linspace(0.3, 1.5, 400)
    found = risk({"growth": growth}, replicates=500, level=0.9)
    exact = stats.norm.cdf(-np.log(1.5 * growth) / 0.5)
    covered = (found.extinction_probability_low < exact) & (
        exact < found.extinction_probability_high
    )
    assert 0.85 < covered.mean() < 0.95
    wilson = stats.binomtest(round(500 * found.extinction_probability[7].item()), 500)
    ends = [found[f"extinction_probability_{end}"][7] for end in ("low", "high")]
    np.testing.assert_allclose(ends, wilson.proportion_ci(0.9, "wilson"), rtol=1e-10)


def test_a_symmetric_walk_survives_as_sparre_andersen_found():
    found = risk({"growth": [1.0]}, steps=10, extinct_below=1.5 - 1e-12, replicates=40_000)
    survival = stats.binom.pmf(10, 20, 0.5)
    assert found.extinction_probability.item() == pytest.approx(1 - survival, abs=0.006)


def test_a_seed_fixes_the_result_however_the_grid_is_tiled():
    over = {"growth": np.full(23, 1.0)}
    options = {"measure": ["extinction_probability", "mean"], "steps": 6, "replicates": 300}
    whole = risk(over, seed=4, **options)
    xr.testing.assert_identical(whole, risk(over, seed=4, tile=5, **options))
    assert not whole.equals(risk(over, seed=5, **options))
    assert len(np.unique(whole.extinction_probability)) > 10


def test_replicates_that_fail_otherwise_flag_the_cell_and_widen_the_interval():
    bounded = jm.Model(jm.with_noise(geometric).function, valid_range=(0, 1.0), extinct_below=0.0)
    options = {"measure": "extinction_probability", "steps": 1}
    found = jm.sweep(bounded, 1.0, {"sigma": 0.1}, over={"growth": [0.1, 1.0]}, **options)
    assert found.status.values.tolist() == [jm.Status.OK, jm.Status.OUT_OF_RANGE]
    assert found.extinction_probability_low.values.tolist() == [0, 0]
    assert found.extinction_probability_high[0] < 0.01 < 0.45 < found.extinction_probability_high[1]


def test_noise_on_the_consensus_model_sits_in_the_exponent(x64):
    params, key = {"a": 1.4, "gamma": 0.07, "sigma": 0.1}, jax.random.key(2)
    states = jm.orbit(jm.models.noisy_consensus, None, params, steps=3000, key=key).states
    residuals = np.diff(np.log(states)) + 1.4 - 1 / states[:-1] + 0.07 / states[:-1] ** 2
    assert stats.kstest(residuals / 0.1, "norm").pvalue > 0.01
    general = jm.with_noise(jm.models.scaled_consensus)
    np.testing.assert_allclose(jm.orbit(general, None, params, steps=3000, key=key).states, states)


def test_schedules_by_function_and_by_table(x64):
    ramp = jm.with_schedule(geometric, growth=lambda t, base, rate=1: base + rate * t)
    assert jm.orbit(ramp, 1, {"base": 1}, steps=5).states.tolist() == [1, 1, 2, 6, 24]
    table = jm.with_schedule(geometric, growth=[2, 3, 5])
    assert jm.orbit(table, 1, steps=5).states.tolist() == [1, 2, 6, 30, 150]
    forced = jm.with_schedule(geometric, growth=lambda t, growth: growth ** jnp.cos(jnp.pi * t))
    line = jm.sweep(forced, 1, over={"growth": [2, 3]}, measure=["max", "period"], steps=500)
    np.testing.assert_allclose(line["max"], [2, 3], rtol=1e-12)
    assert line.period.values.tolist() == [2, 2]
    with pytest.raises(ValueError, match="Did you mean 'growth'"):
        jm.with_schedule(geometric, grwth=[1.0])


def test_rising_stress_kills_soon_after_the_saddle_node():
    ramp = jm.with_schedule(jm.models.noisy_consensus, a=lambda t, rate: 1 + rate * t)
    params, over = {"gamma": 0.125, "sigma": 0.0}, {"rate": [1e-3, 1e-4]}
    line = jm.sweep(ramp, None, params, over=over, measure="extinction_time", steps=20_000)
    stress = (1 + line.rate * line.extinction_time).values
    assert 2 < stress[1] < stress[0] < 2.03
