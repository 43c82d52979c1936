import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")


def harvested(R, L, low=0.0, high=5.0, steps=1000):
    return jm.surviving_starts(jm.models.harvested_ricker, low, high, {"R": R, "L": L}, steps=steps)


@pytest.mark.parametrize(("R", "L"), [(1.8, 0.77), (2.6, 0.06), (2.6, 0.3), (2.6, 1.0), (2.6, 1.5)])
def test_survivors_start_between_the_threshold_and_its_other_preimage(R, L):
    steepest = (1 - lambertw(np.exp(1 - R)).real) / R
    threshold = brentq(lambda x: x * np.exp(R * (1 - x)) - L - x, 0, steepest, xtol=1e-16)
    other = -lambertw(-R * threshold * np.exp(-R * threshold), -1).real / R
    found = harvested(R, L)
    np.testing.assert_allclose(found.interval, [threshold, other], rtol=1e-12)
    assert found.share == 1 and found.status == jm.Status.OK


@pytest.mark.parametrize("L", [0.6, 1.58])
def test_nothing_survives_between_the_crises_or_past_the_fold(L):
    found = harvested(2.6, L)
    assert found.status == jm.Status.EXTINCT and found.share == 0
    assert np.isnan(found.interval).all()


def test_holes_and_surviving_ends_show():
    assert 0.05 < harvested(2.6, 0.6, steps=20).share < 0.95
    assert harvested(2.6, 0.06, low=0.2, high=0.7).interval.tolist() == pytest.approx([0.2, 0.7])


def test_a_search_gives_no_false_gradient():
    assert np.isnan(jax.grad(lambda L: harvested(1.8, L).interval[0])(0.5))
