"""The numbers behind the plane and the chosen point."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.explorer.openings import setting_for


def centres(low, high, count):
    return low + (np.arange(count) + 0.5) / count * (high - low)


def test_tiles_join_into_the_sweep_of_the_whole_view(ask, example):
    view = example("henon") | {"measure": "lyapunov", "steps": 100}
    over = {"a": centres(0, 2, 256), "b": centres(-0.5, 0.5, 256)}
    whole = jm.sweep(jm.parse_map(view["equations"]), None, over=over, steps=100, transient=100)
    tiles = [[ask("tile", view, tiles=2, place=[i, j])[0] for j in (0, 1)] for i in (0, 1)]
    for key, name in (("values", "lyapunov"), ("status", "status")):
        joined = np.block([[tile[key].reshape(128, 128) for tile in row] for row in tiles])
        np.testing.assert_array_equal(joined, whole[name])
    np.testing.assert_equal(ask("tile", view, tiles=2, span=2), [*tiles[0], *tiles[1]])


def test_no_pan_zoom_or_slider_compiles(ask, example, compilations):
    view = example("henon") | {"measure": "lyapunov", "steps": 100}
    ask("tile", view)
    ask("tile", view, tiles=4, span=2)
    ask("orbit", view)
    deep = [{"name": "a", "low": 1, "high": 1 + 2e-10}, {"name": "b", "low": 0.1, "high": 0.2}]
    with compilations() as seen:
        ask("tile", view, tiles=4, place=[-1, 2])
        ask("tile", view, tiles=8, place=[4, -2], span=2)
        ask("tile", view | {"axes": deep, "steps": 300})
        ask("tile", view | {"start": [0.2, 0]})
        ask("orbit", view | {"params": {"a": 1.0}})
    assert seen == []


def test_the_deepest_zoom_still_tells_its_cells_apart(ask):
    axes = [{"name": "r", "low": 0.5, "high": 0.5 + 1e-10}]
    view = {"equations": "x' = r x + 1; r = 0.5; x = 0", "axes": axes, "measure": "lyapunov"}
    (tile,) = ask("tile", view, tiles=8, place=[3, 0])
    r = centres(0.5, 0.5 + 1e-10, 1024)[384:512]
    assert (np.diff(tile["values"]) > 0).all()
    np.testing.assert_allclose(tile["values"], np.log(r), rtol=0, atol=1e-14)
    np.testing.assert_allclose(tile["samples"].reshape(128, -1)[:, 0], 1 / (1 - r), rtol=1e-14)


def test_a_logarithmic_axis_goes_on_beyond_its_ends(ask):
    axes = [{"name": "r", "low": 0.01, "high": 0.1, "log": True}]
    view = {"equations": "x' = r x + 1; r = 0.5; x = 0", "axes": axes, "measure": "lyapunov"}
    (tile,) = ask("tile", view, place=[-1, 0])
    np.testing.assert_allclose(tile["values"], np.log(10) * centres(-3, -2, 128))


def test_the_orbit_and_the_graph_are_the_maps(ask, example):
    (orbit,) = ask("orbit", example("logistic") | {"params": {"r": 3.2}, "start": [0.25]})
    assert orbit["first"][0][:3] == pytest.approx([0.25, 0.6, 0.768], rel=1e-15)
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    assert sorted(orbit["last"][0][:2]) == pytest.approx(cycle, rel=1e-13)
    x, y = orbit["graph"]
    np.testing.assert_allclose(y, 3.2 * x * (1 - x), rtol=1e-15)


def test_an_orbit_that_fails_says_when_and_leaves_no_attractor(ask):
    (orbit,) = ask("orbit", {"equations": "x' = x - h; h = 1; x = 2.5; extinct below 0"})
    assert orbit["failure"] == "At step 3 the population died out."
    assert (orbit["first"][0].tolist(), orbit["last"][0].size) == ([2.5, 1.5, 0.5, -0.5], 0)


@pytest.mark.slow
def test_the_attractor_has_its_published_numbers(ask, example):
    cycle = ask("attractor", example("logistic") | {"params": {"r": 3.2}})[-1]
    assert (cycle["name"], cycle["multipliers"][0][0]) == ("period 2", pytest.approx(0.16))
    assert cycle["exponents"] == pytest.approx([np.log(0.16) / 2])
    (chaos,) = ask("attractor", example("henon"))
    assert (chaos["name"], chaos["dimension"]) == ("chaotic", pytest.approx(1.258, abs=0.01))
    assert chaos["exponents"] == pytest.approx([0.419, -1.623], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("θ' = θ + w mod 1; w = 0.381966011; θ = 0", "quasi-periodic", {"rotation": 0.381966011}),
        ("x' = r x + normal(0, 1); r = 0.5; x = 0", "noisy", {"exponents": [np.log(0.5)]}),
        ("x' = r x + cos(pi t); r = 0.5; x = 0", "period 2", {"exponents": [np.log(0.5)]}),
        ("x' = r x; r = 2; x = 1", "diverged", {}),
    ],
)
def test_angles_noise_forcing_and_overflow(ask, text, name, expected):
    (found,) = ask("attractor", {"equations": text})
    assert found["name"] == name
    assert found["meaning"] or found["remark"]
    assert {key: found[key] for key in expected} == {
        k: pytest.approx(v) for k, v in expected.items()
    }


@pytest.mark.slow
def test_a_hundred_components(ask):
    def ring(x, r, k):
        return r * x + k * jnp.roll(x, 1) + 1

    setting = setting_for(ring, np.zeros(100), {"k": 0.1}, {"r": (0, 0.8)})
    view = {"axes": setting.view.axes, "components": [99, 3], "steps": 400}
    (tile,) = ask("tile", view, setting)
    states = tile["samples"].reshape(128, -1)[:, -1]
    np.testing.assert_allclose(states, 1 / (0.9 - centres(0, 0.8, 128)))
    found = ask("attractor", view, setting)[-1]
    assert (found["name"], found["has_more_exponents"]) == ("fixed point", True)
    assert found["multipliers"][0][0] == pytest.approx(0.5)
