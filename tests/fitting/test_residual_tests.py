import numpy as np
from pytest import approx
from scipy import stats

import jaxmaps as jm


def p_values(fit):
    return {test.kind: test.p_value for test in fit.residual_tests}


def test_the_delay_test_is_the_regressions_t_test(ricker_counts):
    N, growth = ricker_counts, np.diff(np.log(ricker_counts))
    fit = jm.fit(jm.models.ricker, N)
    design = np.c_[np.ones(28), N[1:-1], np.log(N[:-2])]
    coefficients, (squares,), *_ = np.linalg.lstsq(design, growth[1:])
    t = coefficients[2] / np.sqrt(np.linalg.inv(design.T @ design)[2, 2] * squares / 25)
    assert p_values(fit)["delay"] == approx(stats.t(25).cdf(t), rel=1e-5)


def test_each_test_keeps_its_level_when_the_model_is_right(simulate):
    def step(N):
        return N * np.exp(1.8 * (1 - N / 200))

    fits = [
        jm.fit(jm.models.ricker, simulate(step, 150, 30, process_sd=0.2, seed=seed), starts=1)
        for seed in range(100)
    ]
    found = np.array([list(p_values(fit).values()) for fit in fits])
    assert found.shape == (100, 3) and np.all(np.mean(found < 0.05, axis=0) < 0.13)


def test_a_delay_is_reported_until_the_map_has_the_lag():
    x = [0.0, 0.0]
    for shock in np.random.default_rng(0).normal(0, 0.2, 58):
        x.append(1.1 * x[-1] - 0.7 * x[-2] + shock)
    short = jm.fit(jm.models.gompertz, np.exp(x))
    assert p_values(short)["delay"] < 1e-6 and "a delay" in repr(short)
    lagged = jm.with_lags(lambda N, c, d: N[0] ** c * N[1] ** d, 1)
    whole = jm.fit(lagged, np.exp(x), {"c": 1, "d": 0})
    assert whole.residual_tests and not any(test.failed for test in whole.residual_tests)
