"""Curves of maps of the circle."""

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm


def lift(x, omega, K):
    return x + omega - K / (2 * np.pi) * jnp.sin(2 * np.pi * x)


# By Newton's method in 40 digits, at K = 0.5, 0.8 and 1.
TONGUES = {
    (0, 1): np.outer([0.5, 0.8, 1], [-1, 1]) / (2 * np.pi),
    (1, 2): [
        [0.49025070917637, 0.50974929082363],
        [0.47574966131371, 0.52425033868629],
        [0.46301722338219, 0.53698277661781],
    ],
    (1, 3): [
        [0.33666260374225, 0.34089910880045],
        [0.33794940945135, 0.35438661279817],
        [0.33666500673079, 0.36722449875089],
    ],
    (2, 5): [
        [0.40260814793497, 0.40296097266462],
        [0.40392322466701, 0.40749250867839],
        [0.40233098196882, 0.41255449536216],
    ],
}


@pytest.mark.parametrize(
    "f", [lift, lambda x, omega, K: lift(x, omega, K) % 1], ids=["lift", "wrapped"]
)
@pytest.mark.parametrize(("turns", "period"), TONGUES)
def test_a_cut_through_an_arnold_tongue_closes_and_its_folds_trace_the_edges(f, turns, period):
    circle, edges = jm.Model(f, modulo=1), np.array(TONGUES[turns, period])
    params, omega = {"omega": edges[1].mean(), "K": 0.8}, (-0.3, 0.7)
    cut = ct.cycle_branch(circle, 0.1, params, vary={"omega": omega}, period=period)
    assert (cut.closed, [event.kind for event in cut.events]) == (True, ["fold", "fold"])
    for side, fold in enumerate(sorted(cut.events, key=lambda event: event.params["omega"])):
        edge = ct.fold_curve(circle, fold, vary={"omega": omega, "K": (0.2, 1)})
        found = [point.params["omega"] for K in (0.5, 0.8, 1) for point in edge.at(K=K)]
        np.testing.assert_allclose(found, edges[:, side], atol=2e-14)


def test_a_fold_curve_that_winds_round_the_circle_closes():
    def pulled(x, a, b):
        return x + 0.1 + a * jnp.sin(x) + b * jnp.cos(x)

    circle, vary = jm.Model(pulled, modulo=2 * np.pi), {"a": (-1, 1), "b": (-1, 1)}
    curve = ct.fold_curve(circle, 1.5, {"a": -0.1, "b": 0.01}, vary=vary)
    assert (curve.closed, [event.kind for event in curve.events]) == (True, ["turning_point"] * 4)
    np.testing.assert_allclose(np.hypot(*curve.params.values()), 0.1, rtol=1e-12)
