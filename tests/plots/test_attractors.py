import itertools

import numpy as np
import pytest

import jaxmaps as jm


def two_wells(x):
    return [x[0] + 0.25 * x[0] * (1 - x[0] ** 2), 0.5 * x[1]]


def test_a_plane_of_basins_marks_each_attractor(ax, colours_at, key_of):
    over = {"x0_1": np.linspace(-1, 1, 4), "x0_0": np.linspace(-1.25, 1.75, 4)}
    jm.plots.basins(jm.basins(two_wells, None, over=over), ax=ax)
    assert key_of(ax) == ["fixed point [0], 50%", "fixed point [1], 50%"]
    marks = sorted(line.get_xydata()[0].round(9).tolist() for line in ax.lines)
    assert marks == [[0, -1], [0, 1]]
    low, lower, high = colours_at(ax, (0.5, -0.3), (1, -1.25), (0.5, 0.75))
    assert low == lower != high


def test_a_line_of_basins(ax, colours_at):
    params, over = {"a": 1.0, "gamma": 0.1875}, {"x0": np.linspace(0.06, 0.96, 10)}
    jm.plots.basins(jm.basins(jm.models.scaled_consensus, None, params, over=over), ax=ax)
    assert ax.lines[0].get_xdata() == pytest.approx([0.75])
    dead, alive, also_alive = colours_at(ax, (0.15, 0), (0.3, 0), (0.9, 0))
    assert dead != alive == also_alive


def test_only_basins_are_accepted(ax):
    with pytest.raises(TypeError, match=r"jm\.basins"):
        jm.plots.basins(np.zeros((2, 2)), ax=ax)


def test_shares_are_stacked_against_the_parameter(ax, colours_at, key_of):
    """Starts above the threshold h go to 1, and those below it to -1."""
    over = {"h": [-0.5, 0.0, 0.5], "x0": np.linspace(-0.95, 0.95, 20)}
    found = jm.basins(lambda x, h: x + 0.2 * (x - h) * (1 - x**2), None, over=over)
    jm.plots.basin_shares(found, ax=ax)
    assert key_of(ax) == ["fixed point [0]", "fixed point [1]"]
    lower, upper, *others = colours_at(ax, (-0.5, 0.7), (-0.5, 0.8), (0.5, 0.2), (0.5, 0.3))
    assert lower != upper
    assert others == [lower, upper]
    ax.clear()
    jm.plots.basins(found, ax=ax)
    assert colours_at(ax, (0.4, 0.8), (0.4, 0.2)) == [lower, upper]


def test_long_tick_labels_do_not_run_together():
    over = {"h": np.linspace(0.042, 0.046, 3), "x0": [-0.5, 0.5]}
    ax = jm.plots.basin_shares(jm.basins(lambda x, h: x + 0.2 * (h + x - x**3), None, over=over))
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(left.x1 + 5 < right.x0 for left, right in itertools.pairwise(boxes))
