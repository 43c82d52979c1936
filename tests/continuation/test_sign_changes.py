import numpy as np
import pytest

from continuation.engine import sign_changes
from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.runtime.status import Status


@pytest.mark.parametrize("seed", range(10))
def test_passing_over_plain_rows_loses_no_crossing_or_dip(seed):
    random = np.random.default_rng(seed)
    system = DefiningSystem()
    settings = Settings({}, -np.inf, np.inf, 1.0, 1.0, 1.0, np.inf, 1e-10, 1.0)
    for count in (2, 3, 4, *random.integers(5, 200, 50)):
        u = np.cumsum(random.lognormal(size=(count, 1)), axis=0)
        tests = np.sin(u * random.uniform(0, 0.3, 3) + random.uniform(0, 6, 3))
        tests += random.choice([0, 0.99, 1.001], 3)
        odd = random.random(tests.shape) < 0.02
        tests[odd] = random.choice([0, 1e-12, -1e-12, np.nan, np.inf], odd.sum())
        ends = random.choice([Status.REACHED_BOUND, Status.LOWER_PERIOD], 2)
        noise = np.full(tests.shape, 1e-9)
        with np.errstate(invalid="ignore"):
            crossings, dips = sign_changes.candidates(system, settings, u, tests, noise, ends)
            all_crossings = sign_changes.crossings(tests, noise, count, ends)
            lengths = sign_changes.lengths(system, settings, u)
            all_dips = sign_changes.dips(tests, noise, lengths, count, ends)
        np.testing.assert_array_equal(crossings[:2], np.nonzero(all_crossings))
        np.testing.assert_array_equal(dips[:2], np.nonzero(all_dips))
