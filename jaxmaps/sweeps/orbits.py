"""The orbits of a tile after their last step, as the measures see them."""

import dataclasses
import functools

import numpy as np

from continuation.runtime.status import Status
from jaxmaps.sweeps.periods_and_fates import Cycles, cycles_of, without_underflow
from jaxmaps.sweeps.pool import Pool
from jaxmaps.sweeps.problem import SweepSettings


@dataclasses.dataclass(frozen=True)
class Orbits:
    """`first` holds the states at which measuring began, and `states` the last few.

    What several measures share is computed once, if any of them asks.
    """

    pool: Pool
    settings: SweepSettings
    first: np.ndarray
    states: np.ndarray | None
    rechecks: bool

    @functools.cached_property
    def exponents(self) -> np.ndarray:
        """In falling order, or NaN if they are not defined."""
        rates = -np.sort(-self.pool.growth, axis=1) / self.settings.steps
        rates[~(np.all(rates < np.inf, axis=1) & self.pool.f.differentiable)] = np.nan
        return self.unless_failed(rates)

    @functools.cached_property
    def cycles(self) -> Cycles:
        found = cycles_of(self.pool, longest := self.settings.max_period)
        return without_underflow(self.pool, found, longest) if self.rechecks else found

    def unless_failed(self, values: np.ndarray) -> np.ndarray:
        """`values`, with NaN for the orbits that failed."""
        failed = self.pool.status != Status.OK
        if failed.any():
            values = np.require(values, requirements="W")
            values[failed] = np.nan
        return values

    def status(self) -> np.ndarray:
        """Of each orbit, with any fault that the measures have come upon."""
        status, asked = self.pool.status.copy(), vars(self)
        if "exponents" in asked:
            undefined = np.isnan(self.exponents[:, 0])
            status[undefined & (status == Status.OK)] = Status.NOT_DIFFERENTIABLE
        if "cycles" in asked:
            status[self.cycles.repels & (status == Status.OK)] = Status.REPELLING
        return status
