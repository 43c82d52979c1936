import jax
import numpy as np
import pytest

import jaxmaps as jm

EQUILIBRIA = [
    (jm.models.ricker, {"r": 1.5, "K": 80.0}, 80.0, -0.5),
    (jm.models.theta_ricker, {"r": 0.5, "K": 80.0, "theta": 3.0}, 80.0, -0.5),
    (jm.models.gompertz, {"a": 1.0, "c": 0.5}, np.exp(2), 0.5),
    (jm.models.hassell, {"r": 9.0, "a": 0.1, "b": 2.0}, 20.0, -1 / 3),
    (jm.models.beverton_holt, {"r": 4.0, "K": 80.0}, 80.0, 0.25),
]


@pytest.mark.parametrize(("model", "params", "equilibrium", "slope"), EQUILIBRIA)
def test_equilibrium_its_slope_and_the_empty_state(x64, model, params, equilibrium, slope):
    step = jax.jit(jax.value_and_grad(lambda N, params: model(N, **params), argnums=(0, 1)))
    value, (found, _) = step(equilibrium, params)
    assert (value, found) == pytest.approx((equilibrium, slope))
    value, slopes = step(0.0, params)
    assert value == 0 and np.isfinite(jax.tree.leaves(slopes)).all()
    assert set(model.guess(np.array([3.0, 9.0]))) == set(params)
