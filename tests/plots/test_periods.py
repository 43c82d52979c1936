"""Planes of periods, and curves over them."""

import colorsys

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb

import continuation as ct
import jaxmaps as jm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def shown(ax, colours_at):
    """The colours of a column of cells."""

    def draw(values, name="period", **options):
        cells = xr.DataArray([values], dims=("p", "q"), name=name)
        ax.clear()
        jm.plots.plane(cells, ax=ax, **options)
        return colours_at(ax, *np.ndindex(cells.shape))

    return draw


def test_many_high_periods_have_a_colour_bar(ax, shown):
    colours = shown([0, *range(18, 129, 5)])
    assert len(set(colours)) == len(colours) and ax.figure.axes[-1].get_ylabel() == "period"
    assert ax.figure.axes[-1].get_ylim() == pytest.approx((18, 128))


def test_a_few_high_periods_have_a_key(ax, shown, key_of):
    assert len(set(shown([18, 19, 40]))) == 3
    assert key_of(ax) == ["period 18", "period 19", "period 40"]


def test_low_periods_keep_their_colours_beside_high_ones(ax, shown, key_of):
    low = shown([1, 2, 3, 16])
    assert shown([1, 2, 3, 16] * 10 + [20, 24])[:4] == low and key_of(ax)[-1] == "other periods"
    mixed = shown([1, 2, 3, 16, *range(20, 60, 4)])
    assert mixed[:4] == low and len(set(mixed)) == len(mixed)


def test_pieces_are_coloured_as_periods(ax, shown, key_of):
    assert shown([1, 2, 4]) == shown([1, 2, 4], "pieces")
    assert key_of(ax) == ["1 piece", "2 pieces", "4 pieces"]


def test_chosen_colours(shown):
    assert shown([1, 51, 101], cmap="gray", vmin=1, vmax=51) == ["#000000", "#ffffff", "#ffffff"]
    assert shown([2, 40, 41], colors={40: "r", "period 2": "b", 5: "g"})[:2] == [
        "#0000ff",
        "#ff0000",
    ]
    assert shown([4, 7], "fate", colors={jm.Fate.CHAOTIC: "r", "fixed": "b"}) == [
        "#0000ff",
        "#ff0000",
    ]


def logistic(x, r, q):
    return r * x * (1 - x) + 0 * q


@pytest.fixture(scope="module")
def fold():
    """Of the logistic map's 3-cycle, at r = 1 + √8 whatever q is."""
    vary = {"r": (3.7, 3.95), "q": (0, 1)}
    return ct.fold_curve(logistic, 0.16, {"r": 3.83, "q": 0.5}, period=3, vary=vary)


def ground(name, value):
    return xr.DataArray(np.full((2, 2), value), {"r": [3.7, 3.95], "q": [0, 1]}, name=name)


@pytest.mark.parametrize("options", [{}, {"colors": {3: "violet"}}, {"vmin": 1, "vmax": 9}])
@pytest.mark.parametrize("draw", ["curve", "diagram"])
def test_a_fold_has_a_dark_shade_of_its_periods_colour(ax, colours_at, fold, draw, options):
    getattr(jm.plots, draw)([fold], ax=jm.plots.plane(ground("period", 3), ax=ax, **options))
    colours = colours_at(ax, (3.7, 0.5))[0], ax.lines[0].get_color()
    cell, line = (colorsys.rgb_to_hls(*to_rgb(colour)) for colour in colours)
    assert line[0] == pytest.approx(cell[0], abs=0.02) and line[1] < 0.6 * cell[1]


def test_the_key_of_a_plane_stays_beside_it(ax, fold, key_of):
    jm.plots.curve(fold, ax=jm.plots.plane(ground("period", 3), ax=ax))
    assert key_of(ax) == ["period 3", "fold, period 3"]
    assert ax.get_legend().get_window_extent().x0 >= ax.bbox.x1


@pytest.mark.parametrize("colour", ["black", "white"])
def test_a_curve_shows_on_a_ground_of_its_own_colour(ax, colours_at, fold, colour):
    ax.figure.set_dpi(200)
    jm.plots.plane(ground("fate", jm.Fate.EXTINCT), colors=colour, ax=ax)
    jm.plots.curve(fold, color=colour, linestyle="-", ax=ax)
    across = [(1 + 8**0.5 + aside, 0.4) for aside in np.linspace(-0.01, 0.01, 60)]
    assert np.ptp([to_rgb(one)[0] for one in colours_at(ax, *across)]) > 0.8
