"""Results of a map that was written as text hold that text, and open ready for use."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import continuation as ct
import jaxmaps as jm

FIXTURES = Path(__file__).with_name("fixtures")
HENON = "x' = 1 - a x^2 + y; y' = b x; a = 0.2 in [0.1, 1]; b = 0.3; x = 0.6; y = 0.2"
RICKER = "N' = N exp(r (1 - N / K)); r = 1; K = 80"
HUNTING = """prey' = prey exp(r (1 - prey) - hunter)
hunter' = hunter exp(d prey - 1)
r = 1; d = 1.5"""


def edited(source, target, change):
    saved = json.loads(source.read_text(encoding="utf-8"))
    target.write_text(json.dumps(saved | change(saved)), encoding="utf-8")
    return target


def ricker_counts(rain=0.0, steps=30):
    rng, counts = np.random.default_rng(0), [20.0]
    for wet in np.broadcast_to(rain, steps)[:-1]:
        counts.append(counts[-1] * np.exp(1.4 * (1 - counts[-1] / 100) + wet + rng.normal(0, 0.1)))
    return np.array(counts)


def hunting_counts(steps=30):
    rng, rows = np.random.default_rng(0), [(0.4, 0.3)]
    while len(rows) < steps:
        prey, hunter = rows[-1]
        growth = np.array([1.2 * (1 - prey) - hunter, 1.8 * prey - 1]) + rng.normal(0, 0.05, 2)
        rows.append(rows[-1] * np.exp(growth))
    return pd.DataFrame(rows, columns=["prey", "hunter"])


def test_a_saved_curve_is_solved_and_switched_with_no_map_given():
    branch = ct.load_curve(FIXTURES / "curve-v1-text.json")
    (point,) = branch.at(a=0.3)
    x = (-0.7 + np.sqrt(0.7**2 + 4 * 0.3)) / (2 * 0.3)
    np.testing.assert_allclose(point.state, [x, 0.3 * x], rtol=1e-12)
    assert point.params == {"a": pytest.approx(0.3), "b": 0.3}
    assert "x=" in repr(point)
    (flip,) = branch.events
    assert flip.params["a"] == pytest.approx(0.75 * 0.7**2)
    assert ct.switch_branch(branch, flip).map.text == HENON


@pytest.mark.slow
def test_that_needs_no_import_of_jaxmaps():
    path = FIXTURES / "curve-v1-text.json"
    code = f"import continuation as ct; assert ct.load_curve({str(path)!r}).at(a=0.3)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=FIXTURES.parents[1])


def test_what_was_replaced_is_saved_with_the_text(tmp_path):
    changes = {"valid_range": (-np.inf, {"u": 0.9}), "names": ("u", "v"), "start": (0.7, 0.2)}
    changes |= {"bounds": {"a": (0, np.inf)}}
    model = dataclasses.replace(jm.parse_map(HENON), **changes)
    ct.cycle_branch(model, None, {"a": 0.8}).save(tmp_path / "branch.json")
    loaded = ct.load_curve(tmp_path / "branch.json")
    assert {name: getattr(loaded.map, name) for name in changes} == changes
    assert loaded.map.text is None
    assert jm.orbit(loaded.map, [0.0, 0.0], steps=3).status == jm.Status.OUT_OF_RANGE


@pytest.mark.parametrize(
    "change", [{"text": None}, {"start": lambda params: (0.6, 0.2)}, {"function": None}]
)
def test_no_text_is_saved_that_would_not_give_the_model(change, tmp_path):
    change = {"function": lambda x, a, b=0.3: a * x} if "function" in change else change
    model = dataclasses.replace(jm.parse_map(HENON), **change)
    ct.cycle_branch(model, None, vary={"a": (0.1, 0.2)}).save(tmp_path / "branch.json")
    assert ct.load_curve(tmp_path / "branch.json").map is None


def test_maps_that_share_a_program_keep_their_own_texts():
    texts = [HENON, f"# Hénon\n{HENON}"]
    models = [*map(jm.parse_map, texts), dataclasses.replace(jm.parse_map(HENON), text=None)]
    branches = [ct.cycle_branch(model, None, {"a": 0.2, "b": 0.3}) for model in models]
    doubled = [ct.switch_branch(branch, branch.events[0]) for branch in branches]
    for curves in (branches, doubled):
        assert [curve.map and curve.map.text for curve in curves] == [*texts, None]


def test_events_are_still_asked_for(tmp_path):
    events = {"one": lambda x: x[0] - 1}
    ct.cycle_branch(jm.parse_map(HENON), None, events=events).save(tmp_path / "branch.json")
    with pytest.raises(ValueError, match=r"load_curve\(path, events="):
        ct.load_curve(tmp_path / "branch.json").at(a=0.3)
    assert ct.load_curve(tmp_path / "branch.json", events=events).at(a=0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"text": HENON.replace("b x", "b x)")}, "text of the map in .* is damaged.*ine 1"),
        ({"text": "x' = __import__('os').getcwd()"}, "is damaged"),
        ({"text": 5}, "is damaged"),
        ({"changes": {"function": "print"}}, "is damaged"),
        ({"text": HENON.replace("1 - a", "2 - a")}, "its own text, which has been changed"),
        ({"text": RICKER}, "is not this curve's"),
    ],
)
def test_a_damaged_text_is_refused_but_the_map_may_be_given(change, message, tmp_path):
    path = edited(FIXTURES / "curve-v1-text.json", tmp_path / "branch.json", lambda _: change)
    with pytest.raises(ValueError, match=f"(?s){message}"):
        ct.load_curve(path)
    henon = lambda s, a, b: [1 - a * s[0] ** 2 + s[1], b * s[0]]  # noqa: E731
    assert "x=" in repr(ct.load_curve(path, henon).at(a=0.3))


def test_manifolds_and_connections_give_their_map():
    manifold = ct.load_manifold(FIXTURES / "manifold-v1-text.json")
    (orbit,) = ct.load_connections(FIXTURES / "connections-v1-text.json")
    for loaded in (manifold, orbit):
        assert (loaded.map.text, loaded.params) == (HENON, {"a": 1.4, "b": 0.3})
        assert "x=" in repr(loaded)
    following = orbit.map(orbit.points[3], **orbit.params)
    np.testing.assert_allclose(following, orbit.points[4], rtol=1e-5)


def test_a_store_holds_the_text_and_resumes_under_another_comment(tmp_path):
    options = {"over": {"r": [0.5, 1.0]}, "measure": "mean", "steps": 5, "transient": 200}
    options |= {"store": tmp_path / "line.zarr", "extinct_below": 1.0}
    jm.sweep(jm.parse_map(f"# Größe\n{RICKER}"), 10.0, **options)
    jm.sweep(jm.parse_map(RICKER), 10.0, **options)
    loaded = jm.load_sweep(tmp_path / "line.zarr")
    assert loaded.attrs["text"] == f"# Größe\n{RICKER}"
    assert (loaded.attrs["names"], loaded.attrs["extinct_below"]) == ('["N"]', "1.0")
    np.testing.assert_allclose(loaded["mean"], 80)


def test_a_saved_fit_is_forecast_with_no_map_given(tmp_path):
    counts, loaded = ricker_counts(), jm.load_fit(FIXTURES / "fit-v2-text.json")
    slope, r = np.polyfit(counts[:-1], np.log(counts[1:] / counts[:-1]), 1)
    assert loaded.params == pytest.approx({"r": r, "K": -r / slope}, rel=1e-5)
    loaded.save(tmp_path / "again.json")
    fresh, again = jm.fit(jm.parse_map(RICKER), counts), jm.load_fit(tmp_path / "again.json")
    assert again.map.text == RICKER
    outlooks = (jm.forecast(one, steps=3, replicates=16).quantiles for one in (fresh, again))
    np.testing.assert_allclose(*outlooks, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: {"text": RICKER.replace("1 -", "2 -")}, "do not give the estimates"),
        (lambda saved: {"params": saved["params"] | {"K": 90}}, "do not give the estimates"),
        (lambda _: {"text": HUNTING}, "do not go together"),
        (lambda _: {"text": "N' = ("}, "text of the map in .* is damaged"),
        (lambda _: {"call": {}}, "damaged fit file"),
    ],
)
def test_a_fit_that_was_changed_is_not_used(change, message, tmp_path):
    path = edited(FIXTURES / "fit-v2-text.json", tmp_path / "fit.json", change)
    with pytest.raises(ValueError, match=message):
        jm.load_fit(path).profile()


def _dated(values, first):
    return pd.Series(values, pd.date_range(first, periods=len(values)))


def _with_rain():
    rain = np.random.default_rng(1).normal(0, 0.3, 33)
    counts = _dated(ricker_counts(rain[3:]), "2020-01-04")
    text = "N' = N exp(r (1 - N / K) + c rain); r = 1; K = 80; c = 0.5"
    return text, counts, {"covariates": {"rain": _dated(rain, "2020-01-01")}}


def _of_groups():
    counts = {"a": ricker_counts().round(), "b": (2 * ricker_counts()).round()}
    counts["a"][4] = np.nan
    options = {"separate": ["K"], "counts": "poisson", "effort": {"a": 1.0, "b": np.full(30, 1.5)}}
    return RICKER, counts, options | {"bounds": {"r": (0, None), "K": (1, np.inf)}}


def _of_pairs():
    counts = ricker_counts()
    return RICKER, jm.Pairs(counts[:-1], counts[1:]), {"fixed": {"K": 100}}


def _with_hidden_hunters():
    options = {"noise": "observation", "x0": {"hunter": 0.3}, "starts": 2}
    return HUNTING, hunting_counts()[["prey"]], options


@pytest.mark.slow
@pytest.mark.parametrize("case", [_with_rain, _of_groups, _of_pairs, _with_hidden_hunters])
def test_the_data_and_options_of_a_fit_are_saved(case, tmp_path):
    text, series, options = case()
    fit = jm.fit(jm.parse_map(text), series, **options)
    fit.save(tmp_path / "fit.json")
    drawn = [
        one.bootstrap(replicates=4).estimates for one in (fit, jm.load_fit(tmp_path / "fit.json"))
    ]
    np.testing.assert_equal(*drawn)


def test_columns_go_to_the_components_that_they_name():
    model, table = jm.parse_map(HUNTING), hunting_counts()
    prey, hunter = table.to_numpy().T
    d = np.sum(prey[:-1] * (np.diff(np.log(hunter)) + 1)) / np.sum(prey[:-1] ** 2)
    for data in (table[["hunter", "prey"]].rename(columns=str.title), table.to_numpy()):
        fit = jm.fit(model, data)
        assert (fit.params["d"], fit.columns) == (pytest.approx(d, rel=1e-5), ("prey", "hunter"))
    with pytest.raises(jm.DataError, match="the components prey, hunter, and the data have hunter"):
        jm.fit(model, table.set_axis(["hunter", "hare"], axis=1))
