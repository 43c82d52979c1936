import numpy as np
import pytest

from continuation.core.status import Status
from continuation.engine import scanning
from continuation.engine.system import Setup, System


@pytest.mark.parametrize("seed", range(10))
def test_passing_over_plain_rows_loses_no_crossing_or_dip(seed):
    random = np.random.default_rng(seed)
    system, setup = System(), Setup({}, -np.inf, np.inf, 1.0, 1.0, np.inf, 1e-10)
    for count in (2, 3, 4, *random.integers(5, 200, 50)):
        u = np.cumsum(random.lognormal(size=(count, 1)), axis=0)
        tests = np.sin(u * random.uniform(0, 0.3, 3) + random.uniform(0, 6, 3))
        tests += random.choice([0, 0.99, 1.001], 3)
        odd = random.random(tests.shape) < 0.02
        tests[odd] = random.choice([0, 1e-12, -1e-12, np.nan, np.inf], odd.sum())
        ends = random.choice([Status.REACHED_BOUND, Status.LOWER_PERIOD], 2)
        with np.errstate(invalid="ignore"):
            crossings, dips = scanning.candidates(system, setup, u, tests, ends)
            all_crossings = scanning.crossings(system, tests, count, ends)
            all_dips = scanning.dips(system, tests, scanning.lengths(system, setup, u), count, ends)
        np.testing.assert_array_equal(crossings, np.argwhere(all_crossings))
        np.testing.assert_array_equal(dips, np.argwhere(all_dips))
