"""States that are dicts, NamedTuples, complex numbers or angles, in every analysis."""

import json
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import continuation as ct
import jaxmaps as jm

TAU = 2 * np.pi
HENON = {"a": 1.4, "b": 0.3}
X = (np.sqrt(0.49 + 5.6) - 0.7) / 2.8

pytestmark = pytest.mark.usefixtures("x64")


class Plane(NamedTuple):
    y: float
    x: float


def by_key(s, a, b):
    return {"x": 1 - a * s["x"] ** 2 + s["y"], "y": b * s["x"]}


def by_field(s, a, b):
    return Plane(x=1 - a * s.x**2 + s.y, y=b * s.x)


def quadratic(z, c):
    return z * z + c


def circle(x, turn, K):
    return x + turn - K / TAU * jnp.sin(TAU * x)


CIRCLE = jm.Model(circle, modulo=1)


@pytest.mark.parametrize(
    ("f", "make", "part"),
    [
        (by_key, lambda x, y: {"y": y, "x": x}, dict.get),
        (by_field, lambda x, y: Plane(y, x), getattr),
    ],
)
class TestLabelled:
    def test_kernels(self, f, make, part):
        states = jm.orbit(f, make(0.0, 0.0), HENON, steps=3).states
        np.testing.assert_allclose(part(states, "x"), [0, 1, -0.4])
        np.testing.assert_allclose(part(states, "y"), [0, 0, 0.3])
        cycle = jm.find_cycle(f, make(0.5, 0.2), HENON)
        assert part(cycle.points, "x").tolist() == pytest.approx([X], rel=1e-14)
        total = jm.lyapunov(f, make(0.1, 0.1), HENON, steps=100).exponents.sum()
        assert total == pytest.approx(np.log(0.3), rel=1e-12)

    def test_sweeps_name_their_components(self, f, make, part, tmp_path):
        over = {"x0_x": [0.1, 0.2], "a": [0.2]}
        options = {"over": over, "measure": "mean", "steps": 9, "transient": 400}
        found = jm.sweep(f, make(0.0, 0.1), {"b": 0.3}, **options)
        x = (np.sqrt(0.49 + 0.8) - 0.7) / 0.4
        np.testing.assert_allclose(found["mean"].sel(component="x"), x, rtol=1e-12)
        np.testing.assert_allclose(found["mean"].sel(component="y"), 0.3 * x, rtol=1e-12)
        stored = jm.sweep(f, make(0.0, 0.1), {"b": 0.3}, store=tmp_path / "s", **options)
        found.to_netcdf(tmp_path / "s.nc", engine="scipy")
        for saved in (stored, jm.load_sweep(tmp_path / "s.nc")):
            assert saved.component.values.tolist() == ["y", "x"]
            np.testing.assert_array_equal(saved["mean"], found["mean"])

    @pytest.mark.slow
    def test_a_branch_keeps_the_names_through_a_file(self, f, make, part, tmp_path):
        branch = ct.cycle_branch(f, make(1.0, 0.3), {"a": 0.2, "b": 0.3}, vary={"a": (0.1, 1.4)})
        (flip,) = branch.events
        assert flip.params["a"] == pytest.approx(0.75 * 0.49, rel=1e-12)
        assert part(flip.state, "x") == pytest.approx(0.35 / flip.params["a"], rel=1e-12)
        assert "y=0.285714, x=0.952381" in repr(branch)
        assert branch.to_xarray().states.sel(component="x")[-1] == pytest.approx(X)
        branch.save(tmp_path / "branch.json")
        (point,) = ct.load_curve(tmp_path / "branch.json", f).at(a=1.4)
        assert part(point.state, "x") == pytest.approx(X, rel=1e-12)


def test_a_named_tuple_that_a_map_only_unpacks_is_an_array_as_it_always_was():
    run = jm.orbit(jm.models.henon, Plane(0.0, 0.0), HENON, steps=2)
    assert run.states.tolist() == [[0, 0], [1, 0]]


def test_parts_may_be_arrays_and_limits_go_by_name():
    def stages(s, loss):
        return {"young": s["adults"].sum(), "adults": s["adults"] * loss, "food": 1.0}

    start = {"young": 0.0, "adults": [4.0, 8.0], "food": 1.0}
    model = jm.Model(stages, extinct_below={"adults": 1.0}, valid_range=(0, {"young": 99}))
    run = jm.orbit(model, start, {"loss": 0.5}, steps=5)
    assert list(run.states) == list(start)
    assert run.states["adults"].shape == (5, 2)
    assert (run.status, run.stopped_at) == (jm.Status.EXTINCT, 3)
    assert jm.orbit(model, start, {"loss": 9}, steps=5).status == jm.Status.OUT_OF_RANGE
    noisy = jm.orbit(
        jm.with_noise(model), start, {"loss": 0.5, "sigma": 0}, steps=2, key=jax.random.key(0)
    )
    assert noisy.states["young"].tolist() == [0, 12]


@pytest.mark.parametrize(
    ("f", "start", "advice"),
    [
        (lambda s: {"x": s["x"]}, {"x": 1, "y": 2}, r"parts \(x\), but a state has .*\(x, y\)"),
        (lambda z: 1j * z, 1.0, "Give a complex start"),
        (lambda s: s, {"x": "one"}, "made of numbers"),
        (jm.Model(lambda s: s, modulo=(1, None)), {"y": 1, "x": 2}, "no dependable order"),
        (jm.Model(lambda s: s, modulo={"thea": 1}), {"theta": 1}, "Did you mean 'theta'"),
        (jm.Model(lambda s: s, modulo=(1, None, 1)), [1, 2], "for 3 components"),
    ],
)
def test_mistakes_get_advice(f, start, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        jm.orbit(f, start, steps=2)


@pytest.mark.parametrize("modulo", [0, -1, np.inf, "2π", [1, np.nan]])
def test_a_modulo_must_be_a_positive_number(modulo):
    with pytest.raises(ValueError, match="modulo"):
        jm.Model(circle, modulo=modulo)


class TestComplex:
    def test_the_fixed_point_of_the_quadratic_map(self):
        c = -0.3 + 0.4j
        z = (1 - np.sqrt(1 - 4 * c)) / 2
        cycle = jm.find_cycle(quadratic, 0j, {"c": c})
        assert cycle.points.tolist() == pytest.approx([z], rel=1e-14)
        np.testing.assert_allclose(cycle.multipliers, [2 * z, 2 * z.conjugate()], rtol=1e-14)

    def test_bulbs_of_the_mandelbrot_set(self):
        over = {"c.real": [-1.0, -0.12, 0.6], "c.imag": [0.0, 0.74]}
        found = jm.sweep(quadratic, 0j, over=over, measure=["period", "max"], steps=500)
        assert found.period.values.tolist() == [[2, 0], [1, 3], [0, 0]]
        assert found.component.values.tolist() == ["real", "imag"]

    @pytest.mark.slow
    def test_newton_has_a_basin_for_each_root_of_unity(self):
        starts = np.exp(1j * (TAU * np.arange(6) / 3 + 0.1)) * 1.2
        found = jm.basins(lambda z: z - (z**3 - 1) / (3 * z**2), None, over={"x0": starts})
        roots = [found.attractors[label].points[0] for label in found.labels.values]
        np.testing.assert_allclose(roots, np.exp(1j * TAU * np.arange(6) / 3), atol=1e-14)

    @pytest.mark.slow
    def test_a_branch_leaves_the_cardioid(self):
        branch = ct.cycle_branch(quadratic, 0j, {"c": 0j}, vary={"c.imag": (0, 1)})
        (event,) = branch.events
        assert abs(1 - np.sqrt(1 - 4 * event.params["c"])) == pytest.approx(1, rel=1e-12)
        assert event.params["c.imag"] == event.params["c"].imag


class TestAngles:
    @pytest.mark.parametrize("wraps", [False, True])
    def test_the_map_may_wrap_or_not(self, wraps):
        f = jm.Model(lambda x: (x + 0.75) % 1 if wraps else x + 0.75, modulo=1)
        assert jm.orbit(f, -0.5, steps=4).states.tolist() == [0.5, 0.25, 0.0, 0.75]

    def test_a_valid_range_says_where_the_turn_begins(self):
        f = jm.Model(lambda s: s + 3, modulo=[8, None], valid_range=([-4, 0], [4, 99]))
        run = jm.orbit(f, [0, 0], steps=4)
        assert run.states.tolist() == [[0, 0], [3, 3], [-2, 6], [1, 9]]
        assert run.status == jm.Status.OK

    def test_a_fixed_point_on_the_cut_is_one_attractor(self):
        over, params = {"x0": np.linspace(0.01, 0.99, 20)}, {"turn": 0, "K": 1.7}
        (only,) = jm.basins(CIRCLE, None, params, over=over).attractors
        assert (only.name, only.points.tolist()) == ("fixed point", [0.0])

    def test_a_branch_goes_through_the_cut_and_closes(self, tmp_path):
        branch = ct.cycle_branch(CIRCLE, 0.02, {"turn": 0, "K": 0.5}, vary={"turn": (-0.5, 0.5)})
        assert branch.closed
        assert ((branch.states >= 0) & (branch.states < 1)).all()
        folds = sorted((e.params["turn"], e.state) for e in branch.events)
        np.testing.assert_allclose(folds, [(-0.5 / TAU, 0.75), (0.5 / TAU, 0.25)], rtol=1e-10)
        branch.save(tmp_path / "loop.json")
        np.testing.assert_array_equal(ct.load_curve(tmp_path / "loop.json").states, branch.states)

    @pytest.mark.slow
    def test_the_edges_of_a_tongue(self):
        # From Newton's method in 40 digits.
        params, vary = {"turn": 0.345, "K": 0.8}, {"turn": (0.3, 0.4)}
        branch = ct.cycle_branch(CIRCLE, 0.1, params, vary=vary, period=3)
        edges = sorted(event.params["turn"] for event in branch.events)
        assert edges == pytest.approx([0.33794940945135, 0.35438661279817], abs=1e-12)

    @pytest.mark.parametrize("wrap", [lambda x: x % 1, lambda x: x - jnp.floor(x)])
    def test_a_map_that_wraps_and_does_not_say_so_is_warned_of(self, wrap, recwarn):
        def f(x):
            return wrap(x / 2 + 0.25)

        jm.orbit(f, 0.3, steps=2)
        jm.find_cycle(jm.Model(f, modulo=[None]), 0.3)
        assert not recwarn
        with pytest.warns(RuntimeWarning, match="modulo") as caught:
            jm.find_cycle(f, 0.3)
        assert caught[0].filename == __file__

    def test_a_store_knows_its_angles(self, tmp_path):
        options = {"over": {"K": [0.5]}, "measure": "max", "steps": 5, "store": tmp_path}
        stored = jm.sweep(CIRCLE, 0.1, {"turn": 0.7}, **options)
        assert json.loads(stored.attrs["modulo"]) == 1
        xr.testing.assert_equal(jm.sweep(CIRCLE, 0.1, {"turn": 0.7}, **options), stored)
        with pytest.raises(ValueError, match="modulo"):
            jm.sweep(circle, 0.1, {"turn": 0.7}, **options)

    def test_a_fit_refuses_angles(self):
        with pytest.raises(ValueError, match="no noise on a circle"):
            jm.fit(CIRCLE, [0.1, 0.4, 0.7, 0.9, 0.2], {"turn": 0.3, "K": 0.1})
