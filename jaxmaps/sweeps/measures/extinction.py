"""The measures `extinction_time` and `extinction_probability`."""

import dataclasses
from statistics import NormalDist

import numpy as np
from jax import Array

from continuation.numerics.arrays import take
from continuation.runtime.status import Status
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import LIFETIME, OrbitTally
from jaxmaps.sweeps.accumulators import Accumulator, Ending, Stage
from jaxmaps.sweeps.cells import Row, with_streams
from jaxmaps.sweeps.measures.measurement import Measurement, Results, Variable
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.pool import CountSteps, Pool
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.stages import Watch


@dataclasses.dataclass(frozen=True)
class Lifetime(Accumulator):
    from_start = True

    def blank(self, x: np.ndarray) -> np.ndarray:
        return np.zeros((), np.int32)

    def tally(self, system: System, stage: Stage, totals: Array) -> OrbitTally:
        return LIFETIME

    def merged(self, stage: Stage, totals: Array, tallied: Array, ending: Ending) -> Array:
        return totals + tallied * ending.times


class ExtinctionTime(Measurement):
    name, accumulator = "extinction_time", Lifetime()

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        _require_threshold(self)
        # A count of steps can be too large for float32 to hold exactly.
        attrs = {"long_name": "steps to extinction"}
        self.variables = {self.name: Variable({}, np.dtype("float64"), np.nan, attrs)}

    def of_orbits(self, orbits: Orbits) -> Results:
        pool = orbits.pool
        return {self.name: np.where(pool.status == Status.EXTINCT, pool.totals[self.name], np.nan)}


class ExtinctionProbability(Measurement):
    name = "extinction_probability"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        _require_threshold(self)
        if settings.follow is not None:
            raise ValueError(
                "extinction_probability cannot be measured with follow, since its replicates end "
                "in many places. Leave one of them out, or measure extinction_time."
            )
        self.replicates = settings.replicates if problem.f.takes_key else 1
        self.variables = {self.name: self.real("probability of extinction")}
        for end in ("low", "high"):
            description = f"{end} end of the interval for the probability of extinction"
            self.variables[f"{self.name}_{end}"] = self.real(description)

    def slack(self, same_release: bool) -> float:
        return 3 / self.replicates * self.problem.f.takes_key

    def of_replicates(self, rows: Row, report: CountSteps) -> Results:
        """The share of each cell's orbits that die out, its interval, and any other failure.

        An orbit that diverged or left the valid range might have gone either way: it flags the
        cell and widens the interval.
        """
        f, settings, replicates = self.problem.f, self.settings, self.replicates
        cells, batching = len(rows["x"]), self.problem.batching(self.problem.grid.size * replicates)
        extinct, unknown = np.zeros(cells), np.zeros(cells)
        status = np.zeros(cells, np.int8)
        for first in range(0, cells * replicates, batching.capacity):
            orbits = np.arange(first, min(first + batching.capacity, cells * replicates))
            cell, replicate = np.divmod(orbits, replicates)
            some = with_streams(f, settings.seed, take(rows, cell), replicate, batching)
            pool = Pool(f, self.problem.params, some, batching, settings.retire, report)
            pool.advance(settings.transient + settings.steps, Watch())
            lost = (pool.status != Status.OK) & (pool.status != Status.EXTINCT)
            extinct += np.bincount(cell[pool.status == Status.EXTINCT], minlength=cells)
            unknown += np.bincount(cell[lost], minlength=cells)
            np.maximum.at(status, cell[lost], pool.status[lost])

        low, high = extinct / replicates, (extinct + unknown) / replicates
        estimate = np.where(unknown == replicates, np.nan, low)
        if f.takes_key:
            z = NormalDist().inv_cdf((1 + settings.level) / 2)
            low, high = _wilson(low, replicates, -z), _wilson(high, replicates, z)
        return dict(zip(self.variables, (estimate, low, high), strict=True)) | {"status": status}


def _require_threshold(measurement: Measurement) -> None:
    f = measurement.problem.f
    if f.space.extinct_below is None:
        raise ValueError(
            f"{measurement.name} needs to know what extinction means for {f.name}. Pass "
            "extinct_below=, such as 0.0 or a quasi-extinction threshold."
        )


def _wilson(share: np.ndarray, trials: int, z: float) -> np.ndarray:
    """One end of Wilson's score interval, which keeps a width at shares of 0 and 1."""
    spread = z * np.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    end = (share + z**2 / (2 * trials) + spread) / (1 + z**2 / trials)
    return np.where(share == (z > 0), share, end)
