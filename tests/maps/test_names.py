"""A model's names, ranges and text."""

import dataclasses
import functools
import math

import jax
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.maps.model import as_model


def hunting(s, r=2.5, d=3.0):
    return r * s[0] * (1 - s[0]) - s[0] * s[1], d * s[0] * s[1]


RANGES = {"r": (1.2, 4.0), "d": (1.2, 4.0)}
HUNTING = jm.Model(hunting, names=["prey", "hunter"], ranges=RANGES, start=(0.3, 0.2))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"names": ("a", "a")}, "'a' twice"),
        ({"names": ("a", 2)}, "a name for each component"),
        ({"names": {"a", "b"}}, "in order"),
        ({"names": ()}, "a name for each component"),
        ({"names": ("1", "0")}, "a component's number"),
        ({"ranges": [(1, 2)]}, "takes a dict"),
        ({"ranges": {"R": (1, 2)}}, "no parameter of hunting. Did you mean 'r'"),
        ({"ranges": {"r": (2, 1)}}, "the lower first"),
        ({"ranges": {"r": (0, math.inf)}}, "finite"),
        ({"ranges": {"r": 2}}, r"must be \(low, high\)"),
        ({"text": b"x' = x"}, "as a string"),
    ],
)
def test_mistaken_fields_are_explained(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Model(hunting, **fields)


def test_text_stays_only_while_it_describes_the_model():
    written = dataclasses.replace(HUNTING, text="the equations")
    assert written.names == ("prey", "hunter")
    assert dataclasses.replace(written).text == as_model(jax.jit(written)).text == "the equations"
    assert dataclasses.replace(written, extinct_below=0.1).text is None
    assert dataclasses.replace(written, extinct_below=0.1, text="others").text == "others"
    assert jm.with_noise(written).text is None
    assert as_model(functools.partial(written, d=2.0)).text is None


def test_a_parameter_that_is_bound_or_scheduled_loses_its_range():
    assert jm.with_noise(HUNTING).ranges == RANGES
    assert list(as_model(functools.partial(HUNTING, d=2.0)).ranges) == ["r"]
    assert list(jm.with_schedule(HUNTING, r=[2.0, 2.5]).ranges) == ["d"]


def logistic(x, r=2.5):
    return r * x * (1 - x)


LOGISTIC = jm.Model(logistic, names="N", ranges={"r": (2, 3.5)}, start=0.5)


def by_hand(state, steps, **params):
    rows = [state]
    while len(rows) < steps:
        rows.append(hunting(rows[-1], **params))
    return np.array(rows)


@pytest.mark.parametrize(
    ("x0", "state"), [({"hunter": 0.1, "prey": 0.4}, (0.4, 0.1)), ({"hunter": 0.1}, (0.3, 0.1))]
)
def test_a_start_by_name_becomes_an_array_in_the_order_of_the_names(x0, state):
    for call in (jm.orbit, lambda f, x0, steps: jax.jit(lambda x: jm.orbit(f, x, steps=3))(x0)):
        found = call(HUNTING, x0, steps=3)
        np.testing.assert_allclose(found.states, by_hand(state, 3), rtol=1e-6)
        assert found.names == ("prey", "hunter")
    assert jm.orbit(LOGISTIC, {"N": 0.25}, steps=2).states.tolist() == [0.25, 0.46875]


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        ({"prey": 0.3, "hunters": 0.1}, "no component of the state. Did you mean 'hunter'"),
        ({"prey": 0.3}, "no value for hunter"),
        ({"prey": [0.3, 0.2], "hunter": [0.1, 0.2]}, "one number for each"),
        ([0.1, 0.2, 0.3], r"components \(prey, hunter\), but the state has shape \(3,\)"),
    ],
)
def test_a_start_that_does_not_fit_the_names_is_explained(x0, message):
    with pytest.raises(ValueError, match=message):
        jm.orbit(dataclasses.replace(HUNTING, start=None), x0, steps=2)


def test_limits_go_by_name():
    declining = by_hand((0.3, 0.2), 50, d=1.2)
    model = dataclasses.replace(HUNTING, extinct_below={"hunter": 0.01})
    found = jm.orbit(model, None, {"d": 1.2}, steps=50)
    assert found.stopped_at == np.argmax(declining[:, 1] <= 0.01)
    turning = jm.Model(lambda s: s + 0.75, names=("a", "b"), modulo={"b": 1})
    assert jm.orbit(turning, [0, 0], steps=3).states[-1].tolist() == [1.5, 0.5]


def test_cycles_and_their_guesses_go_by_name():
    equilibrium = [1 / 3, 2.5 * (1 - 1 / 3) - 1]
    cycle = jm.find_cycle(HUNTING, {"hunter": 0.6, "prey": 0.3})
    (boxed,) = jm.find_cycles(HUNTING, {"hunter": 0.5, "prey": 0.1}, {"hunter": 1, "prey": 0.4})
    for found in (cycle, boxed):
        np.testing.assert_allclose(found.points[0], equilibrium, rtol=1e-5)
        assert found.names == ("prey", "hunter")
    guess = [{"hunter": 0.0, "prey": 0.5}, {"hunter": 0.0, "prey": 0.8}]
    pair = jm.find_cycle(HUNTING, guess, {"r": 3.2}, period=2)
    np.testing.assert_allclose(pair.points, [[0.513045, 0], [0.799455, 0]], atol=1e-5)


def test_a_sweep_goes_by_name():
    options = {"measure": "samples", "steps": 3}
    line = jm.sweep(HUNTING, None, over={"x0_hunter": [0.1, 0.4]}, **options)
    listed = jm.sweep(HUNTING, None, over={"x0": [{"hunter": 0.4, "prey": 0.3}]}, **options)
    for found in (line, listed):
        samples = found["samples"].sel(component="hunter")[-1]
        np.testing.assert_allclose(samples, by_hand((0.3, 0.4), 3)[:, 1])


def test_curves_of_maps_that_differ_only_in_their_names_keep_their_own():
    for names in (("prey", "hunter"), ("host", "wasp"), None):
        model = dataclasses.replace(HUNTING, names=names)
        branch = ct.cycle_branch(model, [0.3, 0.6], vary="r")
        words = "({}=0.333333, {}=0.666667)".format(*names) if names else "(0.333333, 0.666667)"
        assert words in repr(branch.at(r=2.5))
        assert not names or branch.to_xarray()["component"].values.tolist() == list(names)
    branch = ct.cycle_branch(LOGISTIC, None)
    assert "N=0.666667" in repr(branch)
    assert branch.to_xarray()["component"].item() == "N"


def test_modifiers_extend_the_names():
    delayed = jm.Model(lambda x, r: r * x[0] * (1 - x[1]), names="N", valid_range=({"N": 0}, 9))
    lagged = jm.with_lags(delayed, 1)
    assert lagged.names == ("N", "N[t-1]")
    found = jm.orbit(lagged, {"N[t-1]": 0.25, "N": 0.5}, {"r": 2.0}, steps=2)
    assert found.states[1].tolist() == [0.75, 0.5]
    assert jm.orbit(lagged, [0.5, -1], {"r": 2.0}, steps=2).stopped_at == 0
    coupled = jm.models.coupled_habitats(HUNTING, [[0, 0], [0, 0]])
    start = {"prey[1]": 0.4, "hunter[1]": 0.1}
    second = jm.orbit(coupled, start, steps=2).states[:, 1]
    np.testing.assert_allclose(second, by_hand((0.4, 0.1), 2), rtol=1e-6)
    forced = jm.stroboscopic(jm.with_schedule(HUNTING, r=[2.0, 2.5]), 2)
    assert jm.orbit(forced, None, steps=1).names == HUNTING.names
    sigma, key = {"hunter": 0.5, "prey": 0.0}, jax.random.key(0)
    noisy = jm.orbit(jm.with_noise(HUNTING), None, {"sigma": sigma}, steps=2, key=key)
    assert np.isclose(noisy.states[1], by_hand((0.3, 0.2), 2)[1]).tolist() == [True, False]


@pytest.mark.parametrize("vary", [None, ["r", "d"], {"r": None, "d": (1.2, 4.0)}])
def test_the_ranges_are_the_default_for_vary(vary):
    curve = ct.neimark_sacker_curve(HUNTING, [0.3, 0.7], vary=vary)
    assert curve.bounds == RANGES
    r, d = curve.params["r"], curve.params["d"]
    np.testing.assert_allclose(r, d / (d - 2), rtol=1e-8)


def test_every_kind_of_driver_takes_the_ranges():
    assert ct.find_bifurcation(LOGISTIC, None, kind="flip").params["r"] == pytest.approx(3)
    assert ct.bifurcation_diagram(LOGISTIC, None, depth=0)[0].bounds == {"r": (2, 3.5)}
    (branch,) = ct.curve_family(HUNTING, [0.3, 0.6], over={"d": [3.0]})
    assert branch.bounds == {"r": RANGES["r"]}


@pytest.mark.parametrize(
    ("f", "vary", "message"),
    [
        (HUNTING, None, "ranges for r, d, and this varies one parameter"),
        (HUNTING, ["r", "d"], "the bounds of one parameter"),
        (HUNTING, "R", "no parameter 'R'. Did you mean 'r'"),
        (hunting, "r", "no range for r"),
        (hunting, None, "no ranges of its own"),
    ],
)
def test_a_range_that_is_lacking_is_explained(f, vary, message):
    with pytest.raises(ValueError, match=message):
        ct.cycle_branch(f, [0.3, 0.6], vary=vary)


def test_a_curve_starts_at_a_default_that_is_within_its_bounds():
    # The fixed points ±√(1 - r²) exist only near the default.
    ring = lambda x, r=0.5: x + x**2 + r**2 - 1  # noqa: E731
    assert ct.cycle_branch(ring, 0.8, vary={"r": (-2, 50)}).closed
    assert ct.cycle_branch(functools.partial(ring, r=9.0), 0.8, vary={"r": (-2, 2)}).closed
    assert ct.cycle_branch(HUNTING, [0.3, 0.6], vary="r").fixed == {"d": 3.0}
