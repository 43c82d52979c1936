"""Parameters that are pytrees, and single entries of them."""

import dataclasses
import functools
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.maps.prepared import prepared

pytestmark = pytest.mark.usefixtures("x64")


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Data:
    r: float


class Named(NamedTuple):
    r: float


class Module(eqx.Module):
    r: jax.Array
    shape: object
    terms: int
    absent: None = None

    def __call__(self, x):
        return sum(self.r * self.shape(x) for _ in range(self.terms))


def hump(x):
    return x * (1 - x)


def by_attribute(x, p):
    return p.r * x * (1 - x)


def by_call(x, p):
    return p(x)


def by_entry(x, a):
    return a[2] * x * (a[0] - x)


FORMS = {
    "dataclass": (by_attribute, Data),
    "named tuple": (by_attribute, Named),
    "dict": (lambda x, p: p["r"] * x * (1 - x), lambda r: {"r": r}),
    "module": (by_call, lambda r: Module(jnp.asarray(r), hump, 1)),
}


@pytest.mark.parametrize(("f", "make"), FORMS.values(), ids=FORMS)
class TestTrees:
    def test_a_sweep_holds_the_tree_or_varies_a_leaf(self, f, make, tmp_path):
        options = {"steps": 100, "transient": 300}
        held = jm.sweep(f, None, {"p": make(2.5)}, over={"x0": [0.3]}, store=tmp_path, **options)
        assert held.lyapunov.item() == pytest.approx(np.log(0.5), rel=1e-12)
        r = np.array([1.5, 2.8])
        varied = jm.sweep(f, 0.3, {"p": make(2.5)}, over={"p.r": r}, **options)
        np.testing.assert_allclose(varied.lyapunov, np.log(np.abs(2 - r)), rtol=1e-12)

    def test_a_gradient_has_the_form_of_the_tree(self, f, make):
        gradient = jm.lyapunov_gradient(f, 0.3, {"p": make(2.5)}, steps=200).gradient["p"]
        assert type(gradient) is type(make(2.5))
        assert jax.tree.leaves(gradient) == [pytest.approx(2, rel=1e-12)]

    @pytest.mark.slow
    def test_a_branch_varies_a_leaf_and_is_saved(self, f, make, tmp_path):
        branch = ct.cycle_branch(f, 0.6, {"p": make(2.5)}, vary={"p.r": (2, 3.2)})
        (flip,) = branch.events
        assert flip.params["p.r"] == pytest.approx(3, rel=1e-12)
        assert f(flip.state, **flip.params) == pytest.approx(2 / 3, rel=1e-12)
        branch.save(tmp_path / "branch.json")
        form = {"p": make(0.0)} if f is by_call else None
        loaded = ct.load_curve(tmp_path / "branch.json", f, params=form)
        assert loaded.at(**{"p.r": 2.0})[0].state == pytest.approx(0.5, rel=1e-12)
        if f is by_call:
            with pytest.raises(TypeError, match="an example of each in params"):
                ct.load_curve(tmp_path / "branch.json", f)


def test_a_network_is_a_parameter_under_grad():
    net = eqx.nn.MLP(2, 2, 4, 1, jnp.tanh, key=jax.random.key(0))
    start = jnp.array([0.3, -0.2])
    ours = eqx.filter_grad(lambda p: jm.orbit(by_call, start, {"p": p}, steps=3).states[2].sum())
    plain = eqx.filter_grad(lambda p: p(p(start)).sum())
    for found, expected in zip(*map(jax.tree.leaves, (ours(net), plain(net))), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_the_parameters_themselves_may_be_a_named_tuple():
    assert jm.orbit(jm.models.logistic, 0.5, Named(3.0), steps=2).states.tolist() == [0.5, 0.75]


def test_a_named_tuple_that_a_map_takes_as_an_array_stays_one():
    assert jm.orbit(lambda x, p: x + p.sum(), 0.0, {"p": Named(2.0)}, steps=2).states[1] == 2


def test_entries_of_an_array_in_a_sweep():
    over = {"a[2]": [1.5, 2.5], "a[-3]": [1.0, 1.1]}
    found = jm.sweep(by_entry, 0.3, {"a": np.zeros(3)}, over=over, steps=100, transient=400)
    expected = np.log(np.abs(2 - np.outer(*over.values())))
    np.testing.assert_allclose(found.lyapunov, expected, rtol=1e-12)
    assert found.lyapunov.dims == tuple(over)


@pytest.mark.slow
def test_entries_of_an_array_on_curves(tmp_path):
    branch = ct.cycle_branch(by_entry, 0.6, {"a": [1, 7, 2.5]}, vary={"a[2]": (2, 3.2)})
    (flip,) = branch.events
    np.testing.assert_allclose(flip.params["a"], [1, 7, 3], rtol=1e-12)
    curve = ct.flip_curve(by_entry, flip, vary={"a[0]": (0.5, 2), "a[2]": (1, 9)})
    np.testing.assert_allclose(curve.params["a[0]"] * curve.params["a[2]"], 3, rtol=1e-12)
    curve.save(tmp_path / "curve.json")
    (point,) = ct.load_curve(tmp_path / "curve.json", by_entry).at(**{"a[0]": 1.5})
    np.testing.assert_allclose(point.params["a"], [1.5, 7, 2], rtol=1e-12)
    assert jm.plots.curve(curve).get_xlabel() == "a[0]"


def test_a_curve_of_the_first_release_with_a_dict_parameter_opens():
    def f(x, r, p):
        return r * x * (p["K"] - x) - p["losses"]["take"].sum()

    path = Path(__file__).parents[1] / "fixtures" / "curve-v1-dict.json"
    assert ct.load_curve(path).fixed["p"]["losses"]["take"].tolist() == [0.0, 0.0]
    assert ct.load_curve(path, f).at(r=2.5)[0].state == pytest.approx(0.6, rel=1e-12)


@dataclasses.dataclass
class Unregistered:
    r: float


@pytest.mark.parametrize(
    ("params", "over", "advice"),
    [
        ({"a": np.ones(3)}, {"a[3]": [1]}, r"a has shape \(3,\)"),
        ({}, {"a[2]": [1]}, "Give the whole of a"),
        ({"a": np.ones(3)}, {"a[2]": [1], "a[-1]": [1]}, "the same number"),
        ({"a": Named(1.0)}, {"a.R": [1]}, "Did you mean 'a.r'"),
        ({"a": Unregistered(1.0)}, {"x0": [1]}, "register_dataclass"),
        ({}, {"a": [1j]}, "'a.real' and 'a.imag'"),
    ],
)
def test_mistakes_get_advice(params, over, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        jm.sweep(by_entry, 0.3, params, over=over, steps=5)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, lag: x * x[lag],
        lambda x, lag: x * x[:lag].sum(),
        lambda x, lag: x * jnp.take(x, lag),
        lambda x, lag: x * jnp.ones(lag).sum(),
        lambda x, lag: x * [1, 2, 3][lag],
        lambda x, lag: x * jnp.linalg.matrix_power(jnp.eye(2), lag)[0, 0],
        lambda x, lag: jax.lax.fori_loop(0, lag, lambda _, y: y / 2, x),
        lambda x, lag: jax.lax.switch(lag, [jnp.sin, jnp.cos, jnp.tan], x),
    ],
)
def test_a_whole_number_setting_is_to_be_bound(f):
    with pytest.raises(TypeError, match=r"whole number.*functools\.partial"):
        jm.orbit(f, [0.5, 0.5, 0.5], {"lag": 2}, steps=2)
    prepared(functools.partial(f, lag=2), [0.5, 0.5, 0.5], None)
