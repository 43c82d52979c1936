import jax
import msgspec
import numpy as np
import pytest
from scipy.spatial import KDTree

import continuation as ct
import jaxmaps as jm
from jaxmaps.explorer import overlays, windows
from jaxmaps.explorer.scene import PythonMap, Scene, Setting
from jaxmaps.explorer.scripts.writing import statement
from jaxmaps.explorer.view import View


@pytest.fixture(autouse=True)
def low_periods(monkeypatch):
    """Each period compiles anew."""
    monkeypatch.setattr(overlays, "MOST_PERIOD", 2)


@pytest.fixture
def overlay(ask):
    """Its parts together, as the page has them."""

    def together(name, view, setting=None):
        whole = {}
        for part in ask("overlay", view | {"overlays": [name]}, setting, name=name):
            for key, value in part.items():
                whole[key] = whole.get(key, []) + value if isinstance(value, list) else value
        return whole

    return together


def centres(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def finite_rows(line):
    rows = np.column_stack(line["points"])
    return rows[np.isfinite(rows).all(axis=1)]


def test_the_basin_of_the_rotifers_ends_at_their_allee_threshold(overlay, example):
    view = example("scaled_consensus") | {"params": {"a": 1.0, "γ": 0.1875}}
    basins = overlay("basins", view)["basins"]
    names = np.array([one["name"] for one in basins["outcomes"]])[basins["labels"]]
    starts = centres(*basins["window"][0], basins["across"])
    # The equilibria solve a N² - N + γ = 0.
    np.testing.assert_array_equal(names, np.where(starts < 0.25, "extinct", "fixed point"))
    np.testing.assert_allclose(basins["outcomes"][0]["points"], [[0.75]])


def test_basins_fill_the_window_in_rows_from_the_bottom(overlay, example):
    view = example("henon") | {"steps": 100, "params": {"a": 0.2}}
    basins = overlay("basins", view | {"window": [[-8, 3], [0, 9]]})["basins"]
    x, y = np.meshgrid(*(centres(*ends, basins["across"]) for ends in basins["window"]))
    with np.errstate(all="ignore"):
        for _ in range(200):
            x, y = 1 - 0.2 * x**2 + y, 0.3 * x
    names = np.array([one["name"] for one in basins["outcomes"]])[basins["labels"]]
    assert basins["window"] == [[-8, 3], [0, 9]]
    np.testing.assert_array_equal(names, np.where(np.isfinite(x), "fixed point", "diverged").flat)
    assert len(set(names)) == 2


@pytest.mark.slow
def test_the_logistic_two_cycle_is_drawn_on_the_graph(overlay, example):
    r = 3.2
    *fixed, two = overlay("cycles", example("logistic") | {"params": {"r": r}})["cycles"]
    points = (r + 1 + np.array([-1, 1]) * np.sqrt((r - 3) * (r + 1))) / (2 * r)
    np.testing.assert_allclose(two["points"], [points, points[::-1]])
    np.testing.assert_allclose(two["multipliers"], [[4 + 2 * r - r**2], [0]])
    assert [one["stability"] for one in (*fixed, two)] == ["repelling", "repelling", "stable"]


@pytest.mark.slow
def test_henons_saddles_are_found_from_a_window_that_holds_neither(overlay, example):
    a, b = 1.4, 0.3
    found = overlay("cycles", example("henon") | {"window": [[0, 0.1], [0, 0.1]]})["cycles"]
    for cycle, x in zip(found[:2], np.sort(np.roots([a, 1 - b, -1])), strict=True):
        np.testing.assert_allclose(cycle["points"], [[x], [b * x]])
        multipliers = sorted(np.roots([1, 2 * a * x, -b]), key=abs, reverse=True)
        np.testing.assert_allclose(cycle["multipliers"][0], multipliers)
        assert cycle["stability"] == "saddle"


@pytest.mark.slow
def test_the_unstable_manifold_of_henons_inner_saddle_lies_on_the_attractor(overlay, example):
    found = overlay("manifolds", example("henon"))
    assert [len(one["points"][0]) for one in found["cycles"]] == [1, 1, 2]
    unstable = found["lines"][2]
    orbit = [(0.0, 0.0)]
    for _ in range(200_000):
        x, y = orbit[-1]
        orbit.append((1 - 1.4 * x**2 + y, 0.3 * x))
    assert unstable["name"] == "unstable manifold"
    assert KDTree(orbit[100:]).query(finite_rows(unstable))[0].max() < 2e-3


@pytest.mark.slow
def test_an_empty_overlay_says_so(overlay, example):
    far_past_the_fold = example("henon") | {"params": {"a": -1.0}}
    assert overlay("manifolds", far_past_the_fold)["notes"][0].startswith("No saddle")
    assert overlay("cycles", far_past_the_fold)["notes"][0].startswith("No isolated cycle")
    assert "does not fold" in overlay("critical_curves", example("henon"))["notes"][0]


@pytest.mark.slow
def test_the_logistic_critical_point_has_its_images(overlay, example):
    (place,) = overlay("critical_curves", example("logistic"))["places"]
    np.testing.assert_allclose(place, [0.5, 3.5 / 4, 3.5 * 0.875 * 0.125])


def hunted(state, r=3.3, d=2.8):
    x, y = state["prey"], state["hunters"]
    return {"prey": r * x * (1 - x) - x * y, "hunters": d * x * y}


HUNTED = Setting(View(), PythonMap(jm.Model(hunted), {"prey": 0.3, "hunters": 0.2}, {}))


def test_a_map_of_a_dict_folds_where_its_determinant_is_zero(overlay, ask):
    names = ask("describe", {}, HUNTED)[0]["description"]["components"]
    view = {
        "components": [names.index("hunters"), names.index("prey")],
        "window": [[0, 2], [0, 1]],
    }
    folds, image, _ = map(finite_rows, overlay("critical_curves", view, HUNTED)["lines"])
    # det J = r d x (1 - 2x), and x = 1/2 goes to the line x + y/d = r/4.
    np.testing.assert_allclose(folds[:, 1] * (1 - 2 * folds[:, 1]), 0, atol=1e-12)
    assert np.ptp(folds[folds[:, 1] > 0.4, 0]) > 1.9
    y, x = image[image[:, 1] != 0].T
    np.testing.assert_allclose((x + y / 2.8)[abs(x) + abs(y) > 1e-9], 3.3 / 4)


def test_a_map_of_a_dict_has_basins_with_and_without_an_attractor(overlay):
    view = {"steps": 50, "params": {"d": 2.0, "r": 2.5}, "window": [[0, 2], [0, 2]]}
    outcomes = {one["name"]: one for one in overlay("basins", view, HUNTED)["basins"]["outcomes"]}
    assert [len(values) for values in outcomes["diverged"]["points"]] == [0, 0]


@pytest.mark.parametrize("name", ["basins", "critical_curves"])
def test_the_source_of_a_call_gives_the_same_result(name):
    with jax.enable_x64(True):
        scene = Scene(View(steps=50, overlays=(name,), params={"d": 2.0, "r": 2.5}), HUNTED)
        (call,) = overlays.computed(scene, name)
    known = {"np": np, "jm": jm, "ct": ct, "model": scene.model, "params": scene.params}
    again = eval(statement(call), known)
    numbers = (lambda one: one.labels) if name == "basins" else (lambda one: np.vstack(one.folds))
    np.testing.assert_array_equal(numbers(again), numbers(call.value))


@pytest.mark.slow
def test_a_warning_of_the_library_comes_with_its_overlay(overlay, monkeypatch):
    monkeypatch.setattr(overlays, "MOST_PERIOD", 1)
    found = overlay("cycles", {"equations": "x' = x; y' = y/2; x = 1; y = 1"})
    assert "continuum of fixed points" in found["cautions"][0]


@pytest.mark.parametrize(
    ("equations", "name", "reason"),
    [
        ("x' = x/2 + normal(0, 1)", "basins", "draws noise"),
        ("x' = x/2 + cos(t)", "cycles", "depends on the time"),
        ("x' = x/2", "manifolds", "no saddles"),
        ("x' = y; y' = z; z' = x/2", "critical_curves", "this map has 3"),
        ("x' = floor(x/2)", "cycles", "no derivative"),
        ("x(n+1) = x(n-8)/2", "cycles", "this map has 9"),
    ],
)
def test_an_overlay_that_does_not_apply_says_why(ask, overlay, equations, name, reason):
    view = {"equations": equations}
    assert reason in ask("describe", view)[0]["description"]["obstacles"][name]
    with pytest.raises(ValueError, match=reason):
        overlay(name, view)


def test_a_window_holds_the_orbit_a_whole_turn_and_no_more_than_the_valid_range(ask, example):
    (henon,) = ask("orbit", example("henon"))
    for values, close, wide in zip(
        henon["last"], henon["window"], henon["wide_window"], strict=True
    ):
        assert wide[0] < close[0] < values.min() < values.max() < close[1] < wide[1]
    assert ask("orbit", example("logistic"))[0]["window"] == [[0, 1], [0, 1]]
    (turning,) = ask("orbit", {"equations": "θ' = θ/2 mod 2 pi; y' = y/2; θ = 1; y = 1"})
    np.testing.assert_allclose(turning["window"][0], [0, 2 * np.pi])


def test_the_steps_to_infinity_do_not_widen_the_window(example):
    view = msgspec.convert(example("henon") | {"params": {"a": 2.0}}, View)
    with jax.enable_x64(True):
        assert np.abs(windows.window(Scene(view, Setting(view)))).max() < 30


def test_nor_does_growth_that_has_yet_to_overflow(ask):
    (part,) = ask("orbit", {"equations": "x' = 1.1 x; x = 1"})
    assert part["failure"] is None
    assert np.max(part["window"]) < 30


def test_the_graph_of_a_cobweb_covers_the_chosen_window(ask, example):
    x, y = ask("orbit", example("logistic") | {"window": [[0.5, 0.501], [0, 1]]})[0]["graph"]
    assert np.sum((x >= 0.5) & (x <= 0.501)) > 500
    np.testing.assert_allclose(y, 3.5 * x * (1 - x))


def test_a_window_lasts_while_the_components_do(ask, example):
    view = example("henon") | {"window": [[0, 1], [0, 2]]}
    same, other = (
        ask("describe", view, typed=typed)[0]["view"]["window"]
        for typed in (view["equations"].replace("b x", "b x/2"), "u' = u/2; v' = v/3")
    )
    assert (same, other) == (view["window"], None)


@pytest.mark.parametrize("window", [[[1, 0], [0, 1]], [[0, 1], [0, 1e200]], [[0, 1]]])
def test_a_window_that_cannot_be_shown_is_refused(ask, example, window):
    with pytest.raises(ValueError, match="window"):
        ask("orbit", example("henon") | {"window": window})
