import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")


def seasonal(x, h, t):
    """Beverton-Holt growth, and a harvest in the last of every twelve steps."""
    return jnp.where(t % 12 == 11, 1 - h, 1) * 1.2 * x / (1 + 0.2 * x)


YEARLY = jm.stroboscopic(jm.Model(seasonal, extinct_below=0.0, start=0.5), period=12)
GAIN = 1.2**12


def test_the_fixed_point_after_the_harvest():
    cycle = jm.find_cycle(YEARLY, None, {"h": 0.5})
    assert cycle.points[0] == pytest.approx((GAIN / 2 - 1) / (GAIN - 1), rel=1e-13)
    assert cycle.multipliers[0] == pytest.approx(2 / GAIN, rel=1e-13)


def test_the_harvest_at_which_the_population_cannot_invade():
    (event,) = ct.cycle_branch(YEARLY, 0.0, {"h": 0.5}, vary={"h": (0, 1)}).events
    assert event.params["h"] == pytest.approx(1 - 1 / GAIN, rel=1e-10)


def test_a_failure_within_the_period_is_not_hidden():
    dips = jm.Model(lambda s, t: {"n": s["n"] * jnp.where(t == 0, 0.01, 100)}, extinct_below=0.5)
    run = jm.orbit(jm.stroboscopic(dips, 2), {"n": 1.0}, steps=3)
    assert (run.status, run.stopped_at) == (jm.Status.EXTINCT, 1)


def test_each_step_draws_its_own_noise():
    walk = jm.stroboscopic(lambda x, t, key: x + jax.random.normal(key), 16)
    states = jm.orbit(walk, 0.0, steps=2000, key=jax.random.key(0)).states
    assert np.diff(states).std() == pytest.approx(4, rel=0.05)


def test_it_is_named_where_t_is_refused_and_needs_t_itself():
    for refuse in (
        lambda: jm.find_cycle(seasonal, 0.5, {"h": 0.5}),
        lambda: jm.basins(seasonal, None, {"h": 0.5}, over={"x0": [0.5]}),
        lambda: ct.cycle_branch(seasonal, 0.5, vary={"h": (0, 1)}),
    ):
        with pytest.raises(ValueError, match="stroboscopic"):
            refuse()
    with pytest.raises(ValueError, match="not forced"):
        jm.stroboscopic(jm.models.logistic, 2)
