import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmaps as jm

COUNTS = np.array([12, 30, 71, 95, 83, np.nan, 90, 104, 88, 121, 79, 110])


@pytest.fixture(scope="module")
def fit():
    return jm.fit(jm.models.consensus, jm.Series(range(12), COUNTS, name="$\\frac{$"))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_predictions_are_one_step_ahead_and_break_at_gaps(fit, ax):
    observed, predicted = jm.plots.fit_series(fit, ax=ax).lines
    a, b, c = fit.params.values()
    N = np.append(np.nan, COUNTS[:-1]) + 0 * COUNTS
    np.testing.assert_array_equal(observed.get_ydata(), COUNTS)
    np.testing.assert_allclose(predicted.get_ydata(), N * np.exp(-a + b / N - c / N**2))
    ax.figure.draw_without_rendering()


def test_a_zero_is_marked_on_the_logarithmic_axis(ax):
    jm.plots.fit_series(jm.fit(jm.models.consensus, np.nan_to_num(COUNTS)), ax=ax)
    assert (ax.lines[-1].get_label(), ax.lines[-1].get_xdata().tolist()) == ("zero", [5])


def test_the_growth_curve_is_the_models(fit, ax):
    jm.plots.fit_growth(fit, bootstrap=fit.bootstrap(replicates=50), ax=ax)
    N, rate = ax.lines[-1].get_data()
    a, b, c = fit.params.values()
    np.testing.assert_allclose(rate, -a + b / N - c / N**2, atol=1e-12)
    assert len(ax.collections) == 1


def test_a_loaded_fit_is_drawn_without_its_map(fit, ax, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = jm.load_fit(tmp_path / "fit.json")
    assert len(jm.plots.fit_growth(loaded, ax=ax).lines) == 2
    residuals = jm.plots.fit_residuals(loaded, ax=Figure().subplots()).lines[-1].get_ydata()
    np.testing.assert_array_equal(residuals, fit.residuals)


def test_the_cloud_holds_the_bootstrap_estimates(fit, ax):
    verdict = jm.rotifers.verdict(fit, replicates=50)
    cloud, star = jm.plots.verdict_cloud(verdict, ax=ax).collections[-2:]
    a, b, c = verdict.bootstrap.params.values()
    np.testing.assert_allclose(cloud.get_offsets(), np.transpose([a, c / b**2])[(a > 0) & (b > 0)])
    assert star.get_offsets().tolist() == [[verdict.a.value, verdict.gamma.value]]


def test_the_key_has_the_users_labels_and_column_names(ax):
    groups = jm.fit(jm.models.consensus, {"_a": COUNTS, "$b": COUNTS[::-1]})
    key = jm.plots.fit_series(groups, ax=ax).get_legend().get_texts()
    assert [text.get_text() for text in key] == ["_a", "$b"]
    columns = jm.Series(range(12), np.c_[COUNTS, COUNTS[::-1]], columns=["hare", "_lynx"])
    vector = jm.fit(lambda x, c: c * x**0.5, columns, {"c": 1})
    for plot in (jm.plots.fit_series, jm.plots.fit_growth):
        key = plot(vector, ax=Figure().subplots()).get_legend().get_texts()
        assert [text.get_text() for text in key[:2]] == ["hare", "_lynx"]


def test_the_fan_holds_the_quantiles_and_the_threshold(fit, ax):
    forecast = jm.forecast(fit, steps=6, extinct_below=30, replicates=50)
    _, median, threshold = jm.plots.fan_chart(forecast, ax=ax).lines
    assert median.get_xdata().tolist() == list(range(11, 18))
    assert median.get_ydata().tolist() == [110, *forecast.quantiles[0.5]]
    assert list(threshold.get_ydata()) == [30, 30]
    assert set(forecast.quantiles[0.75]) <= set(ax.collections[0].get_paths()[0].vertices[:, 1])
    ax.figure.draw_without_rendering()
