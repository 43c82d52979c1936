"""The measure `transverse`, which follows an orbit of its own on the subspace."""

import dataclasses

import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.runtime.status import Status
from jaxmaps.dynamics.confined import Faults, confined, departures, faults_at
from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.dynamics.subspaces import chosen_subspace
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally
from jaxmaps.dynamics.tangents import unaligned_steps
from jaxmaps.sweeps.accumulators import Accumulator, Ending, Stage
from jaxmaps.sweeps.cells import Row, system_of, with_streams
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.pool import CountSteps, Pool
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.stages import Watch

# The cells whose starts choose the subspace. Any other start that is off it is flagged.
_SAMPLED = 256
_DEPARTURES = "steps off the subspace"


@dataclasses.dataclass(frozen=True)
class _Departures(Accumulator):
    def blank(self, x: np.ndarray) -> np.ndarray:
        return np.zeros((), np.int32)

    def tally(self, system: System, stage: Stage, totals: Array) -> OrbitTally:
        return departures(system)

    def merged(self, stage: Stage, totals: Array, tallied: Array, ending: Ending) -> Array:
        return totals + tallied


class Transverse(Measurement):
    name, replicates = "transverse", 1

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        if settings.follow is not None:
            raise ValueError(
                "transverse cannot be measured with follow, since an orbit that is followed may "
                "leave the subspace. Leave one of them out."
            )
        golden = np.arange(_SAMPLED) * (5**0.5 - 1) / 2 % 1
        cells = np.unique((golden * problem.grid.size).astype(int))
        starts = problem.rows(cells, problem.batching(len(cells)))["x"]
        self.f = confined(problem.f, chosen_subspace(settings.subspace, problem.f.space, starts))
        self.options = {"sources": self.f.subspace.sources, "weights": self.f.subspace.weights}
        self.variables = {self.name: self.real("largest transverse exponent")}

    def slack(self, same_release: bool) -> float:
        return 1e-9 if same_release else 2 * CLEAR_GROWTH / self.settings.steps

    def of_replicates(self, rows: Row, report: CountSteps) -> Results:
        f, problem, settings, size = self.f, self.problem, self.settings, len(rows["x"])
        batching = problem.batching(problem.grid.size, 1, cost=2 * f.recorded.cost)
        began_on = f.subspace.holds(f.space, rows["x"])
        rows = with_streams(f, settings.seed, rows, np.zeros(size), batching)
        first = f.first_directions(1).astype(rows["x"].dtype)
        rows["directions"] = np.broadcast_to(first, (size, *first.shape))
        pool = Pool(f, problem.params, rows, batching, settings.retire, report)
        watch = Watch(tangents=True, careful=True, accumulators=((_DEPARTURES, _Departures()),))
        alone = unaligned_steps(settings.transient)
        pool.advance(alone, watch)
        pool.rows["directions"][:] = first
        pool.advance(settings.transient - alone, watch, stir=True)
        pool.begin_measuring(settings.steps, kept=(_DEPARTURES,))
        pool.advance(settings.steps, watch)

        rates = pool.growth[:, 0] / settings.steps
        shared = {"params": problem.params, "t": np.int32(pool.t)}
        ends = {name: rows[name] for name in ("params", "stream") if name in rows}
        faults = program(_faults, batching, f)(
            shared, ends | {"x": pool.rows["x"], "x0": rows["x"]}
        )
        causes = (
            (~began_on | (pool.totals[_DEPARTURES] > 0), Status.NOT_INVARIANT),
            (pool.status != Status.OK, pool.status),
            (~((rates < np.inf) & f.differentiable), Status.NOT_DIFFERENTIABLE),
            (faults.contradicted, Status.UNRELIABLE_SLOPE),
            (faults.held, Status.REPELLING),
        )
        status = np.select([met for met, _ in causes], [code for _, code in causes], Status.OK)
        return {self.name: np.where(status == Status.OK, rates, np.nan), "status": status}


def _faults(f: Map, shared: Row, row: Row) -> Faults:
    return faults_at(system_of(f, shared, row), row["x"], shared["t"], row["x0"])
