import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxmaps as jm
from jaxmaps.colours import STATUS_COLOURS

pytestmark = pytest.mark.filterwarnings("error")


def shrinking(x, a):
    return [a * x[0], 0.1 * x[1]]


def wells(x, h):
    return x + 0.2 * (x - h) * (1 - x**2)


@pytest.fixture(scope="module")
def logistic():
    over, measures = (
        {"r": [3.2, 2.0, 2.5, 3.5, 3.9, 4.5]},
        ["samples", "lyapunov", "period", "fate"],
    )
    return jm.sweep(jm.models.logistic, 0.3, over=over, measure=measures, steps=1000)


@pytest.mark.parametrize("draw", ["line", "plane"])
def test_a_spectrum_has_a_line_for_each_exponent_and_one_at_zero(ax, key_of, draw):
    a = np.array([0.5, 0.7, 0.9])
    found = jm.sweep(shrinking, [1.0, 1.0], over={"a": a}, measure="spectrum", steps=200)
    first, second, zero = getattr(jm.plots, draw)(found["spectrum"], ax=ax).lines
    np.testing.assert_allclose(first.get_xydata().T, [a, np.log(a)], atol=0.01)
    np.testing.assert_allclose(second.get_ydata(), np.log(0.1), atol=0.01)
    assert list(zero.get_ydata()) == [0, 0] and key_of(ax) == ["λ₁", "λ₂"]


def test_periods_are_dots_and_cells_without_one_show_why(ax, logistic, key_of, colours_at):
    dots = jm.plots.line(logistic, "period", ax=ax).lines[0]
    np.testing.assert_array_equal(dots.get_ydata(), [1, 1, 2, 4, np.nan, np.nan])
    assert dots.get_linestyle() == "None" and key_of(ax) == ["no period found", "out of range"]
    foot = ax.transLimits.inverted().transform((0, 0.01))[1]
    assert colours_at(ax, (4.4, foot)) == [STATUS_COLOURS[jm.Status.OUT_OF_RANGE]]


def test_each_fate_has_a_row(ax, logistic):
    jm.plots.line(logistic, "fate", ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    rows = {names[line.get_ydata()[0]]: line.get_xdata().tolist() for line in ax.lines}
    assert rows == {
        "out of range": [4.5],
        "fixed": [2, 2.5],
        "periodic": [3.2, 3.5],
        "chaotic": [3.9],
    }


def test_a_superstable_cycle_plunges_out_of_view(ax):
    exponents = xr.DataArray([-1, -np.inf, -1, 0.5], {"r": range(4)}, name="lyapunov")
    plunge = jm.plots.line(exponents, ax=ax).lines[0].get_ydata()[1]
    assert -np.inf < plunge < ax.get_ylim()[0] < -1


def test_panels_stand_under_the_diagram_and_share_its_axis(ax, logistic):
    assert jm.plots.orbit_diagram(logistic, below=["lyapunov", "period"], ax=ax) is ax
    ax.set_xlim(2.2, 3)
    ax.figure.draw_without_rendering()
    _, middle, bottom = panels = ax.figure.axes
    assert middle.lines[0].get_ydata()[1] == pytest.approx(np.log(0.5), abs=0.01)
    assert [panel.get_xlabel() for panel in panels] == ["", "", "r"]
    assert len({(panel.get_xlim(), *panel.bbox.intervalx.round(3)) for panel in panels}) == 1
    assert bottom.bbox.y1 < middle.bbox.y0 < middle.bbox.y1 < ax.bbox.y0


def test_several_starts_and_scattered_cells(ax, key_of):
    over = {"x0": [-0.9, 0.9], "h": [-0.1, 0.1]}
    found = jm.sweep(wells, None, over=over, measure=["mean", "samples"], steps=9, transient=300)
    heights = [line.get_ydata() for line in jm.plots.line(found, ax=ax).lines]
    np.testing.assert_allclose(heights, [[-1, -1], [1, 1]])
    ax.clear()
    jm.plots.orbit_diagram(found, colors=["r", "b"], ax=ax)
    assert key_of(ax) == ["x0 = -0.9", "x0 = 0.9"]
    ax.clear()
    found = jm.sweep(wells, 0.9, over=pd.DataFrame({"h": [0.1, -0.1]}), measure="mean", steps=9)
    assert jm.plots.plane(found, ax=ax).lines[0].get_xdata().tolist() == [-0.1, 0.1]


def test_mistakes_say_what_to_change(ax, logistic):
    with pytest.raises(ValueError, match="Did you mean 'period'"):
        jm.plots.orbit_diagram(logistic, below="periods", ax=ax)
    with pytest.raises(ValueError, match="axes that can be divided"):
        jm.plots.orbit_diagram(logistic, below="period", ax=ax.figure.add_axes((0, 0, 1, 1)))
    with pytest.raises(ValueError, match="orbit_diagram"):
        jm.plots.line(logistic, "samples", ax=ax)
    with pytest.raises(ValueError, match="one swept parameter"):
        jm.plots.line(logistic.expand_dims(b=[0, 1]), ax=ax)
