"""Views: of the examples, of newly typed equations, of Python maps, and in files."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.explorer.examples import examples
from jaxmaps.explorer.openings import setting_for

FIXTURE = Path(__file__).parents[1] / "fixtures" / "view-v1.json"
PREY = "x' = r x (1 - x) - x y; y' = d x y; r = 3 in [1, 4]; d = 2 in [1, 5]; x = 0.3; y = 0.3"
ZOOMED = {
    "equations": PREY,
    "axes": [
        {"name": "d", "low": 2, "high": 3, "log": True},
        {"name": "r", "low": 2.5, "high": 3.5, "log": False},
    ],
    "params": {"r": 2.6, "d": 2.7},
    "start": [0.1, 0.2],
}
GREEK = {"γ": "gamma", "α": "alpha", "β": "beta", "σ": "sigma"}
BUILT_IN = [one for one in examples() if isinstance(getattr(jm.models, one.key, None), jm.Model)]


@pytest.fixture
def typed(ask):
    return lambda text, view=ZOOMED: ask("describe", view, typed=text)[0]


def ranges(view):
    return {axis["name"]: (axis["low"], axis["high"]) for axis in view["axes"]}


@pytest.mark.parametrize("key", [one.key for one in examples()])
def test_an_example_has_values_a_start_and_its_point_in_view(ask, example, key):
    (found,) = ask("describe", example(key))
    values = {one["name"]: one["value"] for one in found["description"]["parameters"]}
    assert (found["description"]["valueless"], found["description"]["has_start"]) == ([], True)
    assert all(low <= values[name] <= high for name, (low, high) in ranges(found["view"]).items())


@pytest.mark.parametrize("one", BUILT_IN, ids=lambda one: one.key)
def test_an_example_is_the_built_in_model_of_its_name(one, x64):
    model, built_in = jm.parse_map(one.view.equations), getattr(jm.models, one.key)
    values = dict(model.guess(None))
    noise = {}
    if one.key == "noisy_consensus":
        values["σ"], noise = 0.0, {"key": jax.random.key(0)}
    x = 1.1 * jnp.asarray(model.start(values) if callable(model.start) else model.start)
    renamed = {GREEK.get(name, name): value for name, value in values.items()}
    np.testing.assert_allclose(model(x, **values, **noise), built_in(x, **renamed, **noise), 1e-13)


def test_the_example_of_selection_is_the_built_in_model(example, x64):
    model, params = (
        jm.parse_map(example("inhomogeneous")["equations"]),
        {"mean": 5, "variance": 0.1},
    )
    built_in = jm.models.inhomogeneous("gamma")(0.2, **params, gamma=0.044, t=7)
    np.testing.assert_allclose(model(0.2, **params, t=7), built_in, rtol=1e-12)


def test_the_marks_of_the_opening_view_are_the_nine_species():
    marks = {one.label: [*one.params.values()] for one in examples()[0].view.marks}
    species = {
        one.short_name: pytest.approx([one.a, one.gamma], 1e-5) for one in jm.rotifers.SPECIES
    }
    assert marks == species


def test_an_edit_of_the_formulas_keeps_the_view(typed):
    view = typed(PREY.replace("- x y", "- 2 x y"))["view"]
    assert {name: view[name] for name in ("axes", "params", "start")} == {
        name: ZOOMED[name] for name in ("axes", "params", "start")
    }


def test_what_is_typed_anew_replaces_what_was_chosen(typed):
    view = typed(PREY.replace("r = 3 in", "r = 3.1 in"))["view"]
    assert (view["params"], view["axes"]) == ({"d": 2.7}, ZOOMED["axes"])
    assert ranges(typed(PREY.replace("r = 3 in", "r = 1.5 in"))["view"])["r"] == (1, 4)
    assert ranges(typed(PREY.replace("[1, 5]", "[0, 9]"))["view"]) == {"d": (0, 9), "r": (2.5, 3.5)}
    assert typed(PREY.replace("y = 0.3", "y = 0.4"))["view"]["start"] is None


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("u' = a u + b + c; a = 1; b = -2; c = 0; u = 1", {"a": (0, 2), "b": (-4, 0)}),
        ("u' = a u + b + c; a = 1; b = 2; c = 0 in [-3, 3]; u = 1", {"c": (-3, 3)}),
        ("u' = a u; a = 0; u = 1", {"a": (-1, 1)}),
        ("u' = u/2; u = 1", {}),
    ],
)
def test_another_map_gets_axes_of_its_own(typed, text, axes):
    view = typed(text)["view"]
    assert (ranges(view), view["params"], view["start"]) == (axes, {}, None)


def test_bare_equations_get_values_and_a_start_and_say_so(typed):
    description = typed("u' = a u (1 - u) + v; v' = u")["description"]
    assert description["start"] == [0.1, 0.15]
    assert description["parameters"] == [{"name": "a", "value": 1, "low": 0, "high": 2}]
    assert (description["valueless"], description["has_start"]) == (["a"], False)


def test_a_map_that_gains_noise_is_coloured_by_its_exponent(typed):
    noisy = typed(PREY.replace("d x y", "d x y + normal(0, 0.01)"))["view"]
    assert noisy["measure"] == "lyapunov"
    assert (
        typed(noisy["equations"] + " ", noisy | {"measure": "period"})["view"]["measure"]
        == "period"
    )


def test_a_python_map_has_a_parameter_for_each_number_and_keeps_its_settings(ask):
    def f(state, a, c, kind="plain", k=0.5):
        return {"z": state["z"] * c, "n": a[0] * state["n"] + a[1] + k}

    setting = setting_for(f, {"z": 1j, "n": 1.0}, {"a": [0.5, 2], "c": 1j}, {"a[1]": (0, 3)})
    (found,) = ask("describe", setting.view, setting)
    values = {one["name"]: one["value"] for one in found["description"]["parameters"]}
    assert values == {"a[0]": 0.5, "a[1]": 2, "c.real": 0, "c.imag": 1, "k": 0.5}
    start = dict(
        zip(found["description"]["components"], found["description"]["start"], strict=True)
    )
    assert start == {"z.real": 0, "z.imag": 1, "n": 1}

    shown = [list(start).index(name) for name in ("n", "z.real")]
    view = found["view"] | {"params": {"a[1]": 1, "c.imag": 0.5}, "components": shown}
    (orbit,) = ask("orbit", view, setting)
    assert [one[:3].tolist() for one in orbit["first"]] == [[1, 2, 2.5], [0, -0.5, 0]]


def test_a_model_from_text_opens_as_text_with_what_was_given():
    setting = setting_for(jm.parse_map(PREY), {"y": 0.5}, {"d": 3}, {"r": (2, 3)})
    view = setting.view
    assert (view.equations, view.params, view.start) == (PREY, {"d": 3}, (0.3, 0.5))
    assert [(axis.name, axis.low, axis.high) for axis in view.axes] == [("r", 2, 3)]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ((lambda x, r: r * x,), "no start of its own"),
        ((lambda x, r: r * x, 1.0, {"R": 1}), "no parameter 'R'"),
        ((lambda x, p: x, 1.0, {"r": 1, "k": 2}), r"of its own, as in f\(x, r, k\)"),
        ((lambda x, r: np.exp(x), 1.0), "calls NumPy"),
        ((PREY,), "use parse_map"),
        ((None, 1.0), "need a map"),
    ],
)
def test_a_map_that_cannot_be_shown_is_refused_before_any_server_starts(given, words, capsys):
    with pytest.raises((ValueError, TypeError), match=words):
        jm.explore(*given, browser=False, block=False)
    assert capsys.readouterr().out == ""


def test_a_view_of_the_first_format_opens_whole(ask):
    saved = json.loads(FIXTURE.read_text(encoding="utf-8"))
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        content = json.dumps(saved, ensure_ascii=False).encode(encoding)
        (found,) = ask("open", {}, file={"name": "View.JSON", "content": content})
        assert saved["view"].items() <= found["view"].items()
        assert found["draft"] == saved["draft"]


def test_a_file_of_xppaut_opens_as_its_translation(ask):
    content = b"x(t+1)=x*exp(r-x)\npar r=2\ninit x=1\n"
    (found,) = ask("open", {}, file={"name": "../../ricker.ode", "content": content})
    assert ranges(found["view"]) == {"r": (0, 4)}
    assert "x' = x exp(r - x)" in found["view"]["equations"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("v.json", b"{", "v.json is not a saved view, or is cut short"),
        ("v.json", b'{"format": "jaxmaps-fit"}', "v.json is not a saved view, but a saved fit"),
        ("v.json", b'{"format": "jaxmaps-view", "format_version": 2}', "Upgrade jaxmaps"),
        ("v.json", b'{"format": "jaxmaps-view", "format_version": 1}', "v.json is a damaged view"),
        ("m.map", b"x' = 1/2x", "m.map, line 1, column 9"),
        ("m.map", b" " * (20 * 10**6 + 1), "the limit is 20,000,000"),
    ],
    ids=range(6),
)
def test_a_faulty_file_is_named_as_the_user_knows_it(ask, name, content, words):
    with pytest.raises(ValueError, match=words) as caught:
        ask("open", {}, file={"name": name, "content": content})
    assert "upload" not in str(caught.value)
