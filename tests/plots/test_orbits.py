from types import SimpleNamespace

import numpy as np
import pytest

import jaxmaps as jm

pytestmark = pytest.mark.filterwarnings("error")


def squared(x):
    return x * x


def test_a_cobweb_steps_between_the_graph_and_the_diagonal(ax):
    jm.plots.cobweb(lambda n, r: r * n * (1 - n), 0.25, {"r": 2}, steps=2, ax=ax, lw=2)
    _, graph, staircase, _ = (line.get_xydata() for line in ax.lines)
    np.testing.assert_allclose(graph[:, 1], 2 * graph[:, 0] * (1 - graph[:, 0]), rtol=1e-14)
    first, second, third = 0.25, 0.375, 0.46875
    assert staircase[:, 0].tolist() == [first, first, second, second, third]
    assert staircase[:, 1].tolist() == [first, second, second, third, third]
    assert ax.get_xlim()[0] < first < third < ax.get_xlim()[1]
    assert ax.get_ylabel() == "n(t + 1)"


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_cobweb_survives_divergence(ax, key_of, scale):
    ax.set(xscale=scale, yscale=scale)
    jm.plots.cobweb(squared, 2, ax=ax).figure.draw_without_rendering()
    assert key_of(ax) == ["diverged at step 10"]
    assert ax.get_xlim()[1] < 1e4


def test_cobweb_mistakes(ax):
    with pytest.raises(ValueError, match="scalar state"):
        jm.plots.cobweb(squared, [1, 2], ax=ax)
    with pytest.raises(ValueError, match="same at every step"):
        jm.plots.cobweb(lambda x, t: x + t, 1, ax=ax)
    with pytest.raises(ValueError, match="low < high"):
        jm.plots.cobweb(squared, 2, span=(1, 1), ax=ax)


def test_a_time_series_has_a_line_for_each_component(ax, key_of):
    harvested = jm.Model(lambda x: x - 1, extinct_below=0.0)
    jm.plots.time_series(jm.orbit(harvested, [2, 1], steps=4), ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 2], [1, 1], [2, 0], [3, 0]]
    assert key_of(ax) == ["state[0]", "state[1]", "extinct at step 2"]


def test_a_series_keeps_its_times_and_a_label_stays_text(ax, colours_at, key_of):
    series = SimpleNamespace(times=np.array([0, 2, 6]), values=np.array([1.0, 3.0, 2.0]))
    jm.plots.time_series(series, ax=ax, label="$1_$", color="#ff0000", linewidth=5)
    assert colours_at(ax, (1, 2)) == ["#ff0000"]
    assert key_of(ax) == ["$1_$"]


def test_time_series_mistakes(ax):
    with pytest.raises(ValueError, match="each of 2 rows"):
        jm.plots.time_series([1, 2], times=[1], ax=ax)
    with pytest.raises(ValueError, match="nothing to plot"):
        jm.plots.time_series([], ax=ax)
    with pytest.raises(TypeError, match="array of numbers"):
        jm.plots.time_series("counts.csv", ax=ax)
