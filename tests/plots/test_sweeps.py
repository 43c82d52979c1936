import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import LogNorm, to_hex, to_rgb

import jaxmaps as jm
from jaxmaps.colours import STATUS_COLOURS

pytestmark = pytest.mark.filterwarnings("error")
OK, EXTINCT, DIVERGED = jm.Status.OK, jm.Status.EXTINCT, jm.Status.DIVERGED


def grid(name, values, status=OK, **coords):
    values = np.array(values)
    status = np.broadcast_to(status, values.shape)
    return xr.Dataset({name: (("p", "q"), values), "status": (("p", "q"), status)}, coords)


def redness(colour):
    red, _, blue = to_rgb(colour)
    return red - blue


def test_exponents_diverge_about_zero_and_failures_show_their_cause(ax, colours_at, key_of):
    values = [[-np.inf, -1.0], [0.0, 0.2], [np.nan, np.nan]]
    result = grid("lyapunov", values, [[OK, OK], [OK, OK], [EXTINCT, DIVERGED]])
    assert jm.plots.plane(result, ax=ax) is ax
    superstable, stable, neutral, chaotic, *failed = colours_at(ax, *np.ndindex(3, 2))
    assert superstable == stable
    assert redness(stable) < -0.2 < 0.2 < redness(chaotic)
    assert min(to_rgb(neutral)) > 0.95
    assert failed == [STATUS_COLOURS[EXTINCT], STATUS_COLOURS[DIVERGED]]
    assert key_of(ax) == ["extinct", "diverged"]
    ax.plot([], [], label="mine")
    ax.legend()
    assert key_of(ax) == ["extinct", "diverged", "mine"]


@pytest.mark.parametrize(
    ("name", "values", "key"),
    [
        ("period", [1, 40, 0, 0], ["period 1", "period 40", "no period found", "extinct"]),
        ("fate", [4, 6, 7, 1], ["extinct", "fixed", "quasi-periodic", "chaotic"]),
        ("status", [0, 0, 0, 1], ["ok", "extinct"]),
        ("extinction_time", [np.nan, np.nan, np.nan, 5], ["survived"]),
        ("extinction_probability", [0, 0.5, 1, np.nan], ["extinct"]),
        ("max", [np.nan] * 4, ["no value", "extinct"]),
        ("max", [1, 1e300, np.inf, np.nan], ["extinct"]),
    ],
)
def test_each_measure_has_its_key(ax, colours_at, key_of, name, values, key):
    jm.plots.plane(grid(name, np.reshape(values, (2, 2)), [[OK, OK], [OK, EXTINCT]]), name, ax=ax)
    assert key_of(ax) == key
    swatches = {to_hex(patch.get_facecolor()) for patch in ax.patches}
    assert swatches <= set(colours_at(ax, *np.ndindex(2, 2)))


def test_scales_suit_the_measure_unless_given(ax):
    jm.plots.plane(grid("extinction_probability", [[0.2, 0.3]]), ax=ax, legend=False)
    jm.plots.plane(grid("extinction_time", [[0, 5000]]), ax=ax, legend=False)
    jm.plots.plane(grid("lyapunov", [[-3, 3]]), ax=ax, legend=False, vmin=-1, vmax=0.5)
    probability, time, exponent = ax.collections
    assert probability.get_clim() == (0, 1)
    assert isinstance(time.norm, LogNorm)
    assert exponent.get_clim() == (-1, 0.5)
    assert len(ax.figure.axes) == 1


@pytest.mark.parametrize("limits", [{"vmin": 0}, {"vmax": 0}, {"vmin": 0.1}, {"norm": "log"}])
def test_limits_may_leave_zero_off_the_scale(ax, colours_at, limits):
    jm.plots.plane(grid("lyapunov", [[-2, -1, 1, 2]]), ax=ax, **limits)
    assert len(set(colours_at(ax, *np.ndindex(1, 4)))) == 3


def test_cells_sit_at_their_values_on_log_uneven_and_unsorted_axes(ax, colours_at):
    status = np.full((3, 4), OK)
    status[0, 1] = EXTINCT
    jm.plots.plane(grid("status", status, status, p=[100, 10, 1], q=[5, 0, 6, 5]), ax=ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert ax.get_xlim() == pytest.approx((10**-0.5, 10**2.5))
    inside, left, above = colours_at(ax, (35, 2.3), (29, 2.3), (35, 2.7))
    assert inside == STATUS_COLOURS[EXTINCT] != left == above


def test_names_stay_plain_text(ax, colours_at):
    result = grid("$\\bad{$", [[1.0, 2.0]]).rename(p="$a_$", q="cost in $ or $_")
    jm.plots.plane(result["$\\bad{$"], ax=ax)
    assert colours_at(ax, (0, 0)) != colours_at(ax, (0, 1))
    assert ax.get_xlabel() == "$a_$"


def test_a_new_figure_changes_no_setting(ax):
    before = dict(matplotlib.rcParams)
    assert jm.plots.plane(grid("mean", [[1.0]])).figure is not ax.figure
    assert dict(matplotlib.rcParams) == before


def test_mistakes_say_what_to_change(ax):
    result = grid("lyapunov", np.zeros((2, 2)))
    with pytest.raises(ValueError, match="Did you mean 'lyapunov'"):
        jm.plots.plane(result, "lyapnov", ax=ax)
    with pytest.raises(ValueError, match=r"isel\(exponent=0\)"):
        jm.plots.plane(result.expand_dims(exponent=2, axis=2), ax=ax)
    with pytest.raises(ValueError, match="Sweep two"):
        jm.plots.plane(result.isel(p=0, q=0), ax=ax)
    with pytest.raises(ValueError, match="measure='samples'"):
        jm.plots.orbit_diagram(result, ax=ax)
    with pytest.raises(ValueError, match="one swept parameter"):
        jm.plots.orbit_diagram(result.rename(lyapunov="samples"), ax=ax)
    with pytest.raises(TypeError, match="dataset"):
        jm.plots.plane(np.zeros((2, 2)), ax=ax)
    with pytest.raises(TypeError, match="one Matplotlib Axes"):
        jm.plots.plane(result, ax=ax.figure)


def test_an_orbit_diagram_pools_starts_and_marks_failures(ax, colours_at, key_of):
    over = {"x0": [0.2, 0.3], "r": [2.0, 3.2, 4.4]}
    result = jm.sweep(
        jm.models.logistic, None, over=over, measure="samples", steps=4, transient=500
    )
    jm.plots.orbit_diagram(result, ax=ax, c="red")
    r, x = ax.lines[0].get_data()
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(4.2 * 0.2)) / 6.4
    assert x[r == 2] == pytest.approx([0.5] * 8)
    assert np.sort(x[r == 3.2]) == pytest.approx(np.repeat(cycle, 4))
    cause = jm.Status(int(result["status"][0, 2]))
    assert key_of(ax) == [cause.name.lower().replace("_", " ")]
    low, high = ax.get_ylim()
    strip = colours_at(ax, *[(r, low + 0.012 * (high - low)) for r in (3.2, 4.4)])
    assert strip == ["#ffffff", STATUS_COLOURS[cause]]


def test_an_orbit_diagram_shows_one_component(ax):
    result = xr.Dataset({"samples": (("k", "sample", "component"), [[[1.0, 2.0]], [[3.0, 4.0]]])})
    jm.plots.orbit_diagram(result, component=1, ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [2, 4]
    with pytest.raises(ValueError, match="from 0 to 1"):
        jm.plots.orbit_diagram(result, component=2, ax=ax)


def test_scattered_cells_are_dots_and_a_measure_keeps_its_name(ax, colours_at, key_of):
    table = pd.DataFrame({"h": 0.0, "r": [1.0, 2.0, 9.0], "x0": [0.1, 0.5, 0.3]})
    top = jm.Measure("top", lambda x: x, "max")
    found = jm.sweep(lambda x, r, h: r * x * (1 - x) - h, None, over=table, measure=top, steps=50)
    jm.plots.plane(found, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "x0")
    assert ax.figure.axes[-1].get_ylabel() == "top (maximum)"
    assert key_of(ax) == ["diverged"]
    assert colours_at(ax, (1, 0.1), (2, 0.5), (5, 0.3)) == ["#440154", "#fde725", "#ffffff"]
    with pytest.raises(ValueError, match="two columns that vary"):
        jm.plots.plane(found.isel(point=[0]), ax=ax)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_ticks_of_a_narrow_range_are_true_and_apart(ax, scale):
    p = 3.5699456718 + np.array([0, 1e-10])
    ax.set_xscale(scale)
    jm.plots.plane(grid("period", [[1, 2], [1, 2]], p=p, q=[0, 1]), ax=ax)
    ax.figure.draw_without_rendering()
    labels = ax.get_xticklabels()
    written = [float(label.get_text()) for label in labels]
    np.testing.assert_allclose(written, ax.get_xticks(), rtol=0, atol=1e-13)
    boxes = [label.get_window_extent() for label in labels]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
