import numpy as np
import pytest


@pytest.fixture(scope="session")
def ricker_counts(simulate):
    return simulate(lambda N: N * np.exp(1.4 * (1 - N / 200)), 30, 30, process_sd=0.25)
