"""The probability of extinction, from many noisy orbits of each cell."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from continuation.core.status import Status
from jaxmaps.sweeps.cells import Row, Watch, derive_stream
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.pool import Pool, take
from jaxmaps.sweeps.programs import Batching, program


def with_streams(job: Job, rows: Row, replicate: np.ndarray, batching: Batching) -> Row:
    """The rows that a pool needs: their parameters, their state and, with noise, their stream."""
    needed = {"params": rows["params"], "x": rows["x"]}
    if job.problem.f.takes_key:
        identity = {"cell": rows["cell"], "replicate": replicate.astype(np.uint32)}
        seed = {"seed": np.uint32(job.settings.seed)}
        needed["stream"] = program(derive_stream, batching)(seed, identity)
    return needed


def extinction_risk(job: Job, rows: Row, report: Callable[[float], None]) -> dict[str, np.ndarray]:
    """The share of each cell's orbits that die out, its interval, and any other failure.

    An orbit that diverged or left the valid range might have gone either way: it flags the cell
    and widens the interval.
    """
    problem, settings, replicates = job.problem, job.settings, job.replicates
    cells, batching = len(rows["x"]), job.batching(replicates)
    extinct, unknown = np.zeros(cells), np.zeros(cells)
    status = np.zeros(cells, np.int8)
    for first in range(0, cells * replicates, batching.capacity):
        orbits = np.arange(first, min(first + batching.capacity, cells * replicates))
        cell, replicate = np.divmod(orbits, replicates)
        pool = Pool(
            problem.f,
            problem.params,
            with_streams(job, take(rows, cell), replicate, batching),
            batching,
            settings.retire,
            report,
        )
        pool.advance(settings.transient + settings.steps, Watch())
        lost = (pool.status != Status.OK) & (pool.status != Status.EXTINCT)
        extinct += np.bincount(cell[pool.status == Status.EXTINCT], minlength=cells)
        unknown += np.bincount(cell[lost], minlength=cells)
        np.maximum.at(status, cell[lost], pool.status[lost])

    low, high = extinct / replicates, (extinct + unknown) / replicates
    estimate = np.where(unknown == replicates, np.nan, low)
    if problem.f.takes_key:
        z = NormalDist().inv_cdf((1 + settings.level) / 2)
        low, high = _wilson(low, replicates, -z), _wilson(high, replicates, z)
    return {
        "extinction_probability": estimate,
        "extinction_probability_low": low,
        "extinction_probability_high": high,
        "status": status,
    }


def _wilson(share: np.ndarray, trials: int, z: float) -> np.ndarray:
    """One end of Wilson's score interval, which keeps a width at shares of 0 and 1."""
    spread = z * np.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    end = (share + z**2 / (2 * trials) + spread) / (1 + z**2 / trials)
    return np.where(share == (z > 0), share, end)
