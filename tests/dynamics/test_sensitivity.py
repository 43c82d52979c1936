import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm


def logistic(x, r):
    return r * x * (1 - x)


def test_exact_on_cycles_and_flagged_elsewhere(x64):
    def gradient(r):
        return jm.lyapunov_gradient(logistic, 0.3, {"r": r}, steps=1001, transient=100)

    found = jax.vmap(gradient)(jnp.array([2.5, 3.3, 3.9, 2.9999, 2.0, 4.5]))
    names = [jm.Status(code).name for code in found.status.tolist()]
    assert names == ["OK", "OK", "CHAOTIC", "NOT_CONVERGED", "NOT_DIFFERENTIABLE", "DIVERGED"]
    multiplier = 4 + 2 * 3.3 - 3.3**2
    np.testing.assert_allclose(found.gradient["r"][:2], [2, (1 - 3.3) / multiplier], rtol=1e-12)
    assert found.exponent[1] == pytest.approx(np.log(-multiplier) / 2, rel=1e-13)
    assert np.isnan(found.gradient["r"][2:]).all()


def test_exact_at_a_focus(x64):
    def delayed(state, r):
        return r * state[0] * (1 - state[1]), state[0]

    # The multipliers are complex, with squared modulus r - 1.
    found = jm.lyapunov_gradient(delayed, [0.3, 0.3], {"r": 1.8}, steps=500)
    assert found.gradient["r"] == pytest.approx(0.5 / 0.8, rel=1e-12)


def skew_tent(x, p):
    return jnp.where(x < p, x / p, (1 - x) / (1 - p)) * (1 - 1e-12)


def test_smoothed_slope_has_an_honest_standard_error():
    # The exponent is the entropy -p ln p - (1 - p) ln(1 - p).
    options = {"vary": "p", "width": 0.02, "steps": 1000, "resolution": 256}
    trends = [jm.lyapunov_slope(skew_tent, 0.123, {"p": 0.3}, seed=s, **options) for s in range(40)]
    scores = np.array([(trend.slope - np.log(0.7 / 0.3)) / trend.stderr for trend in trends])
    assert abs(scores.mean()) < 0.5
    assert 0.7 < scores.std() < 1.3


def test_a_window_with_failures_is_refused():
    with pytest.raises(jm.ConvergenceError, match="Narrow the width") as caught:
        jm.lyapunov_slope(logistic, 0.3, {"r": 4.0}, vary="r", width=0.1, steps=500)
    assert caught.value.status == jm.Status.DIVERGED
