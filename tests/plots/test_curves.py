import numpy as np
import pytest
import xarray as xr

import continuation as ct
import jaxmaps as jm


def logistic(x, r, h):
    return r * x * (1 - x) - h


@pytest.fixture(scope="module")
def branches():
    first = ct.cycle_branch(logistic, 0.5, {"r": 2, "h": 0}, vary={"r": (2, 3.5)})
    return [first, ct.switch_branch(first, first.events[0])]


def span(line):
    return pytest.approx((np.nanmin(line.get_xdata()), np.nanmax(line.get_xdata())), abs=1e-10)


def test_solid_turns_to_dashed_exactly_at_each_flip(ax, branches, key_of):
    jm.plots.curve(branches, ax=ax)
    drawn = [(line.get_linestyle(), span(line)) for line in ax.lines[:4]]
    flip = 1 + 6**0.5
    assert drawn == [("-", (2, 3)), ("--", (3, 3.5)), ("-", (3, flip)), ("--", (flip, 3.5))]
    assert [text.get_text() for text in ax.texts] == ["flip", "flip"]
    assert key_of(ax) == ["period 1", "period 2"]


def test_a_branch_on_its_way_to_infinity_does_not_flatten_the_figure(ax):
    jm.plots.curve(ct.cycle_branch(logistic, 0.5, {"r": 2, "h": 0}, vary={"r": (0, 4)}), ax=ax)
    assert -10 < ax.get_ylim()[0] < -1


def test_a_branch_on_its_way_to_infinity_is_drawn_through_its_events(ax):
    branch = ct.cycle_branch(logistic, 0.5, {"r": 2, "h": 0}, vary={"r": (0, 40)})
    jm.plots.curve(branch, ax=ax)
    assert span(ax.lines[0]) == (1, 3)
    assert np.nanmin(ax.lines[1].get_xdata()) < 1


def test_options_reach_the_lines_and_labels_stay_text(ax, branches, key_of):
    jm.plots.curve(branches[0], ax=ax, label=r"$\cost$", c="red", events=False)
    jm.plots.curve(branches[1], ax=ax, events=False)
    ax.figure.draw_without_rendering()
    assert (ax.lines[0].get_color(), len(ax.texts)) == ("red", 0)
    assert key_of(ax) == [r"$\cost$", "period 2"]


def test_mistakes_are_named(ax, branches):
    with pytest.raises(ValueError, match="Did you mean 'r'"):
        jm.plots.curve(branches, x="R", ax=ax)
    with pytest.raises(TypeError, match="must be a Curve"):
        jm.plots.curve(branches[0].events, ax=ax)


def test_curves_take_the_axes_and_limits_of_a_plane(ax, branches):
    cells = xr.DataArray(np.eye(2), {"h": [0.0, 0.1], "r": [2.0, 2.5]}, name="mean")
    limits = jm.plots.plane(cells, ax=ax).axis()
    jm.plots.curve(branches, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.axis()) == ("h", "r", limits)
    assert span(ax.lines[0]) == (0, 0)


def test_a_diagram_has_a_key_to_its_curves_and_points(ax, key_of):
    vary = {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}
    start = {"a": 0.05, "b": 0.2}
    curves = ct.two_parameter_diagram(
        lambda x, a, b: (a - 1) * x + b * x**3 + x**5, 0, start, vary=vary
    )
    jm.plots.diagram(curves, ax=ax)
    assert key_of(ax) == ["flip", "fold, period 2", "generalized flip"]
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), [[0, 0]], atol=1e-9)
