"""A model's names label the figures, as plain text."""

import pytest
from matplotlib.figure import Figure

import continuation as ct
import jaxmaps as jm

NAMES = (r"$\bad{$", "_hunter")
HENON = jm.Model(
    lambda s, a=0.2, b=0.3: [1 - a * s[0] ** 2 + s[1], b * s[0]], names=NAMES, start=(0.6, 0.2)
)
LOGISTIC = jm.Model(lambda x, r=3.2: r * x * (1 - x), names="N", start=0.3)


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


def test_the_key_of_a_time_series(ax):
    jm.plots.time_series(jm.orbit(HENON, None, steps=5), ax=ax)
    assert tuple(text.get_text() for text in ax.get_legend().get_texts()) == NAMES


def test_a_state_of_one_number(ax):
    assert jm.plots.time_series(jm.orbit(LOGISTIC, None, steps=5), ax=ax).get_ylabel() == "N"
    assert jm.plots.cobweb(LOGISTIC, None, ax=ax).get_ylabel() == "N(t + 1)"
    line = jm.sweep(LOGISTIC, None, over={"r": [2.5, 3.2]}, measure="samples", steps=4)
    assert jm.plots.orbit_diagram(line, component="N", ax=ax).get_ylabel() == "N"


def test_a_chosen_component(ax):
    line = jm.sweep(HENON, None, over={"a": [0.2, 0.3]}, measure="samples", steps=4)
    assert jm.plots.orbit_diagram(line.isel(component=1), ax=ax).get_ylabel() == NAMES[1]
    branch = ct.cycle_branch(HENON, None, vary={"a": (0.1, 0.5)})
    assert jm.plots.curve(branch, component=NAMES[0], ax=ax).get_ylabel() == NAMES[0]


def test_axes_of_starts(ax):
    over = {"x0_1": [0.0, 0.1], "x0_0": [0.1, 0.2]}
    found = jm.basins(HENON, None, over=over, steps=200, transient=100)
    assert (jm.plots.basins(found, ax=ax).get_xlabel(), ax.get_ylabel()) == NAMES[::-1]
    ax.clear()
    means = jm.sweep(HENON, None, over=over, measure="mean", steps=4)
    jm.plots.plane(means.isel(component=1), ax=ax)
    assert ax.get_xlabel() == "initial _hunter"
    assert ax.figure.axes[-1].get_ylabel() == "mean of _hunter"


def test_a_phase_plane_and_a_line(ax):
    jm.plots.phase_plane(jm.orbit(HENON, None, steps=5), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == NAMES
    ax.clear()
    jm.plots.line(jm.sweep(HENON, None, over={"a": [0.2, 0.3]}, measure="mean", steps=4), ax=ax)
    assert tuple(text.get_text() for text in ax.get_legend().get_texts()) == NAMES


def test_a_manifold(ax):
    jm.plots.manifold(ct.unstable_manifold(HENON, None, {"a": 1.4}, length=0.5), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == NAMES
