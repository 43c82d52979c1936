"""The measure `pieces`."""

import jax.numpy as jnp
import numpy as np

import jaxmaps as jm

OPTIONS = {"measure": "pieces", "steps": 1000, "transient": 2000}


def test_the_logistic_map():
    known = {2.8: 1, 3.5: 4, 3.573: 8, 3.58: 4, 3.6: 2, 3.7: 1, 3.851: 6, 3.8497: 12, 4.5: 0}
    line = jm.sweep(jm.models.logistic, 0.3, over={"r": list(known)}, **OPTIONS)
    assert line.pieces.values.tolist() == list(known.values())


def test_float32_agrees_unless_rounding_closes_a_short_cycle():
    over = {"r": [3.573, 3.58, 3.6, 3.7, 3.8, 3.9]}
    found = jm.sweep(jm.models.logistic, 0.3, over=over, dtype="float32", **OPTIONS).pieces.values
    assert np.all((found == [8, 4, 2, 1, 1, 1]) | (found == 0))
    assert np.count_nonzero(found) >= 3


def test_the_tiles_do_not_matter():
    over = {"a": np.linspace(1.07, 1.4, 300)}
    whole, tiled = (
        jm.sweep(jm.models.henon, [0.1, 0.1], {"b": 0.3}, over=over, tile=tile, **OPTIONS).pieces
        for tile in (None, 70)
    )
    assert whole[[0, -1]].values.tolist() == [4, 1]
    np.testing.assert_array_equal(whole, tiled)


def test_a_slow_drift_is_followed_until_it_has_gone_round():
    turn = jm.Model(lambda x, w: x + w, modulo=1.0)
    line = jm.sweep(turn, 0.1, over={"w": 1 / 3 + np.array([0, 1e-9, 1e-4]) * 2**0.5}, **OPTIONS)
    assert line.pieces.values.tolist() == [3, 0, 1]


def test_an_orbit_that_fails_or_repels_has_none():
    line = jm.sweep(jm.models.logistic, 0.75, over={"r": [4.0]}, **OPTIONS)
    assert (line.pieces.item(), line.status.item()) == (0, jm.Status.REPELLING)

    def doomed(x, r, t):
        return jnp.where(t > 3500, -1.0, r * x * (1 - x))

    line = jm.sweep(jm.Model(doomed, valid_range=(0, 1)), 0.3, over={"r": [3.6]}, **OPTIONS)
    assert line.pieces.item() == 0


def test_a_measure_of_the_same_name_takes_its_place():
    own = jm.Measure("pieces", lambda x: 7.5)
    assert jm.sweep(jm.models.logistic, 0.3, over={"r": [3.6]}, measure=own, steps=5).pieces == 7.5
