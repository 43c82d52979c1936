import json

import numpy as np
import pytest

import jaxmaps as jm

LOGISTIC = jm.parse_map("x' = r x (1 - x); r in [0.5, 4.2]; x = 0.3")
HENON = jm.parse_map("x' = 1 - a x² + y; y' = b x; a in [0, 2]; b in [-0.5, 0.5]; x = 0.1; y = 0.1")
PREY = jm.parse_map("""
    x' = r x (1 - x) - x y; y' = d x y
    r = 3.3 in [1.2, 4]; d = 3.25 in [1.2, 4]; x = 0.3; y = 0.3
""")
ROTIFERS = jm.parse_map("""
    N' = N exp(-a + 1/N - γ/N²); a = 3.2 in [0.2, 7]; γ = 0.05 in [-0.08, 0.21]
    N = 1.01 (1 + sqrt(max(1 - 4 a γ, 0)))/(2 a); extinct below 0
""")
TENT = jm.parse_map("x' = min(a x + 0.2, b); a in [0.1, 0.7]; b in [0.1, 1]; x = 0.3")
RICKER = jm.parse_map("N' = N exp(r - c N); r in [0.1, 1.5]; c in [1, 3]; N = 1; extinct below 0.3")


@pytest.fixture(scope="module")
def flip():
    return jm.portrait(HENON, near={"a": 0.38, "b": 0.3})


def test_a_boundary_is_followed_across_the_whole_ranges(flip):
    (boundary,) = flip.boundaries
    a, b = boundary.curve.params["a"], boundary.curve.params["b"]
    assert (boundary.kind, boundary.period) == ("flip", 1)
    np.testing.assert_allclose(a, 3 * (1 - b) ** 2 / 4, atol=1e-9)
    assert (boundary.params["b"].min(), boundary.params["b"].max()) == pytest.approx((-0.5, 0.5))


def test_the_cells_are_those_around_the_point_and_it_says_so(flip):
    assert flip.bounds == {"a": (0, 2), "b": (-0.5, 0.5)}
    np.testing.assert_allclose(flip.plane["a"], 0.38 + (np.arange(8) - 3.5) * 2 / 128)
    assert flip.explained == 1
    assert flip.cautions[0].startswith("Only a from 0.3175 to 0.4425 and b from 0.26875 to 0.33125")
    site = flip.at(a=0.1, b=0.0)
    assert site.above["a"].params["a"] == pytest.approx(0.75)
    assert site.cautions == flip.cautions


def test_it_is_saved_and_drawn_as_what_it_is(flip, tmp_path):
    flip.save(tmp_path / "near.json")
    assert json.loads((tmp_path / "near.json").read_text())["format_version"] == 2
    loaded = jm.load_portrait(tmp_path / "near.json")
    assert repr(loaded) == repr(flip)
    assert loaded.plane.equals(flip.plane)
    ax = jm.plots.portrait(loaded)
    assert (ax.get_xlim(), len(ax.collections)) == ((0, 2), 0)
    assert ax.get_legend_handles_labels()[1] == ["flip"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "near", "kind", "residual"),
    [
        (ROTIFERS, {"a": 2.5, "γ": 0.1}, "fold", lambda a, γ: 4 * a * γ - 1),
        (PREY, {"r": 2.5, "d": 3.3}, "neimark_sacker", lambda r, d: r * (1 - 2 / d) - 1),
        (PREY, {"r": 2, "d": 2}, "branch_point", lambda r, d: d * (1 - 1 / r) - 1),
        (TENT, {"a": 0.5, "b": 0.4}, "border_collision", lambda a, b: b * (1 - a) - 0.2),
        (RICKER, {"r": 0.6, "c": 2}, "condition", lambda r, c: r / c - 0.3),
    ],
)
def test_each_kind_has_its_closed_form(model, near, kind, residual):
    (boundary,) = jm.portrait(model, near=near).boundaries
    assert boundary.kind == kind
    np.testing.assert_allclose(residual(**boundary.curve.params), 0, atol=1e-8)


def test_along_one_parameter_it_has_the_point_and_the_whole_branches():
    chart = jm.portrait(LOGISTIC, near={"r": 3.01})
    assert [one.params["r"] for one in chart.boundaries] == pytest.approx([3])
    assert [one.params["r"].max() for one in chart.curves] == pytest.approx([4.2, 4.2])
    assert jm.plots.portrait(chart).get_xlim() == (0.5, 4.2)


def test_a_crisis_is_found_and_the_windows_beside_it_are_not_followed():
    (crisis,) = jm.portrait(LOGISTIC, near={"r": 4.01}, max_period=32).boundaries
    assert (crisis.kind, crisis.params["r"]) == ("crisis", pytest.approx(4))


def test_a_long_period_is_followed():
    chart = jm.portrait(LOGISTIC, vary={"r": (3.56, 3.57)}, near={"r": 3.5688}, max_period=32)
    (boundary,) = chart.boundaries
    assert (boundary.period, boundary.params["r"]) == (16, pytest.approx(3.5687594, abs=1e-7))


def test_at_the_end_of_a_logarithmic_range_the_cells_stay_inside_it():
    chart = jm.portrait(LOGISTIC, vary={"r": (0.99, 4)}, near={"r": 0.99}, logarithmic="r")
    assert chart.plane["r"][0] == pytest.approx(0.99 * (4 / 0.99) ** (0.5 / 1024))
    assert [one.params["r"] for one in chart.boundaries] == pytest.approx([1])


@pytest.mark.parametrize(
    ("near", "error", "words"),
    [
        ({"a": 3, "b": 0}, ValueError, "outside the portrait"),
        ({"a": 1}, TypeError, "a value for each of a and b"),
        ({"a": 1, "c": 0}, ValueError, "'c' does not vary"),
        ((1, 0), TypeError, "must be a dict"),
    ],
)
def test_a_bad_point_is_refused(near, error, words):
    with pytest.raises(error, match=words):
        jm.portrait(HENON, near=near)


@pytest.mark.slow
def test_outbreaks_over_many_decades_do_not_hide_the_cycles():
    chart = jm.portrait(ROTIFERS, max_period=1, resolution=64, crises=False)
    assert sorted(one.kind for one in chart.boundaries) == ["flip", "fold"]
    assert chart.explained > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("a", [4.98, 6.25])
def test_nor_do_they_among_few_cells(a):
    chart = jm.portrait(ROTIFERS, None, {"a": a}, vary="γ", resolution=256, max_period=1)
    assert chart.at(γ=0.2).below["γ"].params["γ"] == pytest.approx(1 / (4 * a))
