"""The measure `pieces`."""

import dataclasses

import numpy as np

from continuation.runtime.status import Status
from jaxmaps.dynamics.pieces import count_pieces
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.measures.motion import Period
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.pool import Pool
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.stages import Watch

# Orbits on no cycle are followed further, for stretches of these lengths in turn.
_STRETCHES = (1024, 4096, 16384, 65536)
# Enough states in each piece to count as many as `max_period`.
_STATES_A_PIECE = 32
# Orbits are recorded so many at a time, or fewer if they would take more than so many numbers.
_MOST_ORBITS, _MOST_NUMBERS = 128, 2**22


class Pieces(Period):
    name = "pieces"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        variable = self.variables[self.name]
        self.variables = {self.name: dataclasses.replace(variable, attrs={"long_name": "pieces"})}

    def of_orbits(self, orbits: Orbits) -> Results:
        counts, settings = orbits.cycles.period.copy(), self.settings
        is_open = (counts == 0) & ~orbits.cycles.repels & (orbits.pool.status == Status.OK)
        where = np.flatnonzero(is_open)
        pool = orbits.pool.part(where)
        enough = max(settings.steps, _STRETCHES[1], _STATES_A_PIECE * settings.max_period)
        for length in _STRETCHES:
            counts[where] = found = self._counted(pool, length)
            # Bands that have mixed stay mixed, but any that lie apart may yet do so.
            again = ((found > 1) & (length < enough)) | ((found == 0) & (length < 4 * enough))
            again &= pool.status == Status.OK
            where, pool = where[again], pool.part(np.flatnonzero(again))
        return {self.name: counts}

    def _counted(self, pool: Pool, length: int) -> np.ndarray:
        """The pieces in the next `length` steps, by which the pool is moved on."""
        space, steps, size = pool.f.space, _STRETCHES[0], len(pool.status)
        batching = self.problem.batching(_MOST_ORBITS // 2, stored=steps * space.size)
        counts = np.zeros(size, np.int32)
        together = int(np.clip(_MOST_NUMBERS // (length * space.size), 1, _MOST_ORBITS))
        for first in range(0, size, together):
            some = np.arange(first, min(first + together, size))
            part = dataclasses.replace(pool.part(some), batching=batching)
            states = np.hstack([part.record(steps, Watch()) for _ in range(length // steps)])
            found = count_pieces(space, states, self.settings.max_period)
            counts[some] = np.where(part.status == Status.OK, found, 0)
            pool.rows["x"][some], pool.status[some] = part.rows["x"], part.status
        pool.t += length
        return counts
