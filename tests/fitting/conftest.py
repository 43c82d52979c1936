import numpy as np
import pytest


@pytest.fixture(scope="session")
def simulate():
    """Counts from a NumPy map, with log-normal noise of both kinds."""

    def series(step, start, length, *, process_sd=0.0, observation_sd=0.0, seed=0):
        rng = np.random.default_rng(seed)
        states = [np.asarray(start, float)]
        for _ in range(length - 1):
            states.append(step(states[-1]) * rng.lognormal(0, process_sd, np.shape(start)))
        return np.array(states) * rng.lognormal(0, observation_sd, np.shape(states))

    return series


@pytest.fixture(scope="session")
def ricker_counts(simulate):
    return simulate(lambda N: N * np.exp(1.4 * (1 - N / 200)), 30, 30, process_sd=0.25)
