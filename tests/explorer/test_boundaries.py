import numpy as np
import pytest

import jaxmaps as jm
from continuation.normal_forms.points import SINGULARITIES
from continuation.orbits.kind import KINDS
from jaxmaps.colours import BOUNDARY_COLOURS
from jaxmaps.explorer import limits, meanings, searches
from jaxmaps.explorer.scene import PythonMap, Scene, Setting
from jaxmaps.explorer.view import Axis, Search, View
from jaxmaps.portraits import driver

HENON = "x' = 1 - a x² + y; y' = b x; a = 0.2 in [0, 0.8]; b = 0.3 in [0.1, 0.5]; x = 0.1; y = 0.1"
# Its fixed points are 0 and ±√(c - 1), and the start lies on the edge of their basins at s = 0.
CUBIC = "x' = c x - x³ + 0 s; c = 1.5 in [0.5, 2.1]; s = 0.3 in [-0.5, 0.5]; x = s"
A, B = {"name": "a", "low": 0, "high": 0.8}, {"name": "b", "low": 0.1, "high": 0.5}
C, S = {"name": "c", "low": 0.5, "high": 2.1}, {"name": "s", "low": -0.5, "high": 0.5}


def view_of(equations, *axes, **params):
    return {"equations": equations, "axes": axes, "params": params}


def searched(ask, view, **near):
    return ask("boundaries", view, search={"axes": view["axes"], "near": near or None})[-1]


def test_a_click_gives_the_whole_curve_and_its_meaning(ask):
    (line,) = searched(ask, view_of(HENON, A, B), a=0.37, b=0.3)["lines"]
    a, b = line["runs"]["solid"]
    np.testing.assert_allclose(a, 3 * (1 - b) ** 2 / 4, atol=1e-6)
    assert (b.min(), b.max()) == pytest.approx((0.1, 0.5))
    assert line["title"] == "flip of period 1"
    assert "period 2" in line["meaning"]


def test_a_click_on_no_boundary_says_why(ask):
    found = searched(ask, view_of(HENON, A, B), a=0.1, b=0.2)
    assert found["lines"] == []
    assert "the same fate: fixed point. Any edge here" in found["account"]["absence"]
    found = searched(ask, view_of(CUBIC, C, S), c=1.5, s=0.0)
    assert found["account"]["absence"].startswith("This is only the edge of a basin")


def test_branches_are_solid_where_stable_and_meet_at_their_bifurcations(ask):
    found = searched(ask, view_of(HENON, A) | {"components": [1, 0]})
    fixed, doubled = found["lines"]
    (a, y), (unstable, _) = fixed["runs"]["solid"], fixed["runs"]["dashed"]
    a, x = a[np.isfinite(a)], y[np.isfinite(a)] / 0.3
    np.testing.assert_allclose(1 - a * x**2 + 0.3 * x, x, atol=1e-6)
    assert a.max() == pytest.approx(0.3675) == np.nanmin(unstable)
    assert doubled["period"] == 2
    (flip,) = found["points"]
    assert (flip["x"], *flip["ys"]) == pytest.approx((0.3675, 0.3 * 0.35 / 0.3675))
    assert found["account"]["explained"] == 1


@pytest.mark.slow
def test_a_special_point_is_where_the_closed_form_has_it(ask):
    view = view_of(HENON, A | {"low": 2, "high": 4}, B | {"low": -1.2, "high": -0.8})
    (point,) = searched(ask, view | {"start": [0.33, -0.3]}, a=2.7075, b=-0.9)["points"]
    assert point["name"] == "1:2 resonance"
    assert (point["x"], *point["ys"]) == pytest.approx((3, -1))


@pytest.mark.slow
def test_the_nearest_boundaries_are_exact_even_out_of_view(ask):
    along_a, along_b = ask("nearest", view_of(HENON, A | {"low": 0.25, "high": 0.3}, B))
    assert along_a["below"] is None
    assert along_a["above"]["value"] == pytest.approx(0.3675, abs=1e-10)
    assert along_b["above"]["value"] == pytest.approx(1 - (4 * 0.2 / 3) ** 0.5, abs=1e-10)
    assert along_b["attractors"] == ["fixed point"]


@pytest.mark.slow
def test_the_nearest_boundaries_come_with_what_coexists(ask):
    (along,) = ask("nearest", view_of(CUBIC, C))
    assert along["attractors"] == ["fixed point", "fixed point"]
    assert [along[side]["name"] for side in ("below", "above")] == ["branch point", "flip"]
    assert [along[side]["value"] for side in ("below", "above")] == pytest.approx([1, 2])


def test_a_portrait_is_kept_for_any_point_but_not_for_another_held_value(ask):
    searched(ask, view_of(HENON, A))
    search = Search((Axis("a", 0.0, 0.8),))

    def is_kept(**fields):
        return bool(searches.finished(Scene(View(HENON, **fields), Setting(View())), search))

    assert is_kept(params={"a": 0.7, "b": 0.3})
    assert not is_kept(params={"b": 0.31})
    assert not is_kept(start=(0.0, 0.0))
    assert not is_kept(steps=500)


@pytest.mark.slow
def test_a_python_map_may_have_a_dict_for_a_state_and_an_array_parameter(ask):
    def pair(state, r):
        return {"u": r[0] * state["u"] * (1 - state["u"]), "v": r[1] * state["v"] + state["u"]}

    python = PythonMap(jm.Model(pair), {"u": 0.3, "v": 0.1}, {"r": np.array([2.8, 0.5])})
    axes = [{"name": "r[0]", "low": 2.5, "high": 3.3}]
    search = {"axes": axes, "near": {"r[0]": 3.0}}
    view = {"axes": axes, "components": [1, 0]}
    (flip,) = ask("boundaries", view, Setting(View(), python), search=search)[-1]["points"]
    assert (flip["x"], *flip["ys"]) == pytest.approx((3, 4 / 3))


def test_a_map_with_no_portrait_says_so(ask):
    python = PythonMap(jm.Model(lambda x, r: r * x), np.ones(201), {"r": 0.5})
    (part,) = ask("describe", {}, Setting(View(), python))
    assert "up to 200 components" in part["description"]["obstacles"]["boundaries"]
    assert limits.MOST_COMPONENTS == driver._MOST_COMPONENTS


def test_every_kind_of_boundary_and_special_point_has_a_meaning():
    events = {*SINGULARITIES, "branch_point", "border_collision"}
    for kind in BOUNDARY_COLOURS:
        assert meanings.of_boundary(kind, 2)["meaning"].endswith(".")
        events |= {*KINDS[kind].events.crossings, *KINDS[kind].events.specials}
    for kind in events:
        assert meanings.of_point(kind, 2)["meaning"].endswith(".")


@pytest.mark.slow
def test_the_nearest_boundaries_of_a_window_narrower_than_a_cell_are_its_own(ask):
    axis = {"name": "r", "low": 2.5, "high": 4}
    (along,) = ask("nearest", view_of("x' = r x (1 - x); r = 3.9057; x = 0.5", axis))
    assert [along[side]["title"] for side in ("below", "above")] == [
        "fold of period 5",
        "flip of period 5",
    ]
    assert along["below"]["value"] == pytest.approx(3.90557, abs=1e-5)


@pytest.mark.slow
def test_a_far_wider_view_has_the_same_nearest_boundaries(ask, example):
    wide = {"axes": [{"name": "r", "low": -1e26, "high": 1e26}], "params": {"r": 3.2}}
    (found,) = ask("nearest", example("logistic") | wide)
    met = [found[side]["value"] for side in ("below", "above")]
    assert met == pytest.approx([3, 1 + 6**0.5], rel=1e-10)
