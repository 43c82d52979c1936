"""A `Measure` that takes the next state."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm

RATES = {"r": np.array([2.8, 3.2, 3.5, 3.835])}
REDUCTIONS = {"mean": np.mean, "min": np.min, "max": np.max, "std": np.std, "sum": np.sum}
REDUCTIONS["last"] = lambda values, axis: values.take(-1, axis)


def logistic(x, r):
    return r * x * (1 - x)


def rise(x, next_state):
    return next_state - x / 2


@pytest.mark.parametrize("retire", [True, False])
def test_every_reduction_covers_each_measured_step(retire):
    measures = [jm.Measure(f"rise_{how}", rise, how) for how in REDUCTIONS]
    options = {"measure": [*measures, "lyapunov"], "steps": 3001, "transient": 7, "tile": 3}
    found = jm.sweep(logistic, 0.3, over=RATES, retire=retire, **options)
    x = np.full(4, 0.3)
    states = np.array([x := logistic(x, RATES["r"]) for _ in range(3008)])[6:]
    for how, reduce in REDUCTIONS.items():
        expected = reduce(rise(states[:-1], states[1:]), axis=0)
        np.testing.assert_allclose(found[f"rise_{how}"], expected, rtol=1e-8)


def test_it_has_the_noise_that_the_orbit_met():
    def walk(x, size, key):
        return x + size * jax.random.normal(key)

    moved = jm.Measure("moved", lambda x, size, t, next_state: (next_state - x) * (t < 49), "sum")
    found = jm.sweep(walk, 0.0, over={"size": [1.0, 2.0]}, measure=[moved, "samples"], steps=50)
    np.testing.assert_allclose(found.moved, found.samples[:, -1])


def test_it_has_the_form_of_the_state_with_its_angles_wrapped():
    turn = jm.Model(lambda s, w: {"phase": s["phase"] + w}, modulo=1.0)
    laps = jm.Measure("laps", lambda s, next_state: next_state["phase"] < s["phase"], "sum")
    found = jm.sweep(turn, {"phase": 0.01}, over={"w": [0.125, 0.25]}, measure=laps, steps=1000)
    assert found.laps.values.tolist() == [125, 250]


def test_the_name_keeps_any_meaning_that_it_had():
    def measured(function, f=logistic, over=RATES):
        found = jm.sweep(f, 0.3, over=over, measure=jm.Measure("m", function), steps=2)
        return found.m.values[0]

    assert measured(lambda x, next_state=5: next_state) == 5
    assert measured(functools.partial(lambda x, next_state: next_state, next_state=6)) == 6
    assert measured(lambda x, **others: len(others)) == 1
    own = {"f": lambda x, next_state: x * next_state, "over": {"next_state": [7.0]}}
    assert measured(lambda x, next_state: next_state, **own) == 7
    with pytest.raises(ValueError, match=r"no parameter.*next_state"):
        measured(lambda x, y: y)


def test_a_store_tells_the_two_states_apart(tmp_path):
    def run(function, store):
        measure = jm.Measure("m", function, "max")
        return jm.sweep(logistic, 0.3, over=RATES, measure=measure, steps=9, tile=2, store=store)

    for _ in range(2):
        xr.testing.assert_equal(run(rise, tmp_path), run(rise, None))
    with pytest.raises(ValueError, match="another map, start or measure"):
        run(lambda x, next_state: jnp.asarray(x - next_state / 2), tmp_path)
