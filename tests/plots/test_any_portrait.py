import numpy as np
import pytest

import jaxmaps as jm

HENON = "x' = 1 - a x^2 + y; y' = b x; x = 0; y = 0; b = 0.3"


@pytest.fixture(scope="module")
def plane():
    vary = {"a": (0, 0.8), "b": (0, 0.5)}
    return jm.portrait(jm.parse_map(HENON), vary=vary, max_period=2, resolution=8)


def test_each_tint_ends_on_its_curve_and_not_at_the_edge_of_a_cell(plane, ax, colours_at, key_of):
    ax.figure.set_dpi(150)
    jm.plots.portrait(plane, ax=ax)
    b = np.linspace(0.05, 0.45, 9)
    sides = (np.column_stack([0.75 * (1 - b) ** 2 + aside, b]) for aside in (-0.015, 0.015))
    left, right = (set(colours_at(ax, *side)) for side in sides)
    assert len(left) == len(right) == 1 and left != right
    names = {text.get_text(): text.get_position() for text in ax.texts}
    assert set(names) == {"fixed point", "period 2"} and key_of(ax) == ["flip"]
    assert [a > 0.75 * (1 - b) ** 2 for a, b in names.values()] == [False, True]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == ("a", "b", (0, 0.8))


def test_the_regions_and_the_key_can_be_left_out(plane, ax):
    jm.plots.portrait(plane, ax=ax, swept=False, legend=False)
    assert ax.lines and not (ax.collections or ax.texts or ax.get_legend())
    with pytest.raises(ValueError, match="along one parameter"):
        jm.plots.portrait(plane, ax=ax, component="y")


def test_a_region_says_which_species_is_absent(ax):
    model = jm.parse_map("x' = r x (1 - x) - x y; y' = d x y; x = 0.3; y = 0.3")
    chart = jm.portrait(model, vary={"r": (1.2, 2.5), "d": (1.2, 3)}, resolution=8)
    names = [text.get_text() for text in jm.plots.portrait(chart, ax=ax).texts]
    assert sorted(names) == ["fixed point", "fixed point\ny = 0"]


def test_one_parameter_has_branches_over_an_orbit_diagram(ax, key_of):
    chart = jm.portrait(jm.parse_map(HENON), vary={"a": (0.1, 0.8)}, resolution=32)
    jm.plots.portrait(chart, ax=ax, component="y")
    assert ax.get_ylabel() == "y" and key_of(ax) == ["stable", "unstable", "flip"]
    (marker,) = [line for line in ax.lines if line.get_label() == "flip"]
    # There x = (1 - b) / (1.5 a).
    assert marker.get_xydata()[0] == pytest.approx([0.3675, 0.3 * 0.7 / 1.5 / 0.3675 * 0.75])


def test_a_portrait_can_be_drawn_at_every_stage(ax):
    reports = []
    vary = {"a": (0, 0.8), "b": (0, 0.5)}
    jm.portrait(jm.parse_map(HENON), vary=vary, resolution=8, progress=reports.append)
    first = next(report.partial for report in reports if report.partial is not None)
    assert jm.plots.portrait(first, ax=ax).collections and not ax.lines


def test_over_a_plane_it_keeps_the_limits_and_scales(plane, ax):
    over = {"a": np.geomspace(0.1, 0.6, 4), "b": [0.2, 0.3]}
    jm.plots.plane(jm.sweep(jm.parse_map(HENON), None, over=over, steps=10), ax=ax)
    ax.set(xlim=(0.2, 0.5), ylim=(0.2, 0.3))
    jm.plots.portrait(plane, ax=ax, swept=False)
    assert (ax.get_xscale(), ax.get_xlim(), ax.get_ylim()) == ("log", (0.2, 0.5), (0.2, 0.3))
    assert "flip" in ax.get_legend_handles_labels()[1]
