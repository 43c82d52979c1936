"""Running orbits of one map at one value of its parameters: measuring, carrying on and sampling."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.maps.states import StateSpace
from continuation.runtime.codegen.program import MOST_WRITTEN_OUT
from continuation.runtime.devices import in_chunks, worker_devices
from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.iteration import Walker, take_steps
from jaxmaps.sweeps.batching import Batching, batching_for
from jaxmaps.sweeps.cells import Row, system_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures import checked_measures
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.periods_and_fates import cycles_of
from jaxmaps.sweeps.pool import CountSteps, Pool
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.stages import Watch
from jaxmaps.sweeps.tiles import compute_rows

T = TypeVar("T")

APERIODIC = (Fate.QUASI_PERIODIC, Fate.CHAOTIC)
# The samples of one long orbit. Every such record has this size, so that it is compiled once.
RECORD = 8192
# What a check may spend on steps of its own, as `Recording.cost` counts it: some 10 ms.
_SPARE_WORK, _SPARE_STEPS = 2**26, (2**17, 2**22)
_CHUNK = 4096


class Ends(NamedTuple):
    """Orbits that began at `x0` and are now at `x`, with what a sweep has found of each.

    On a cycle, `x` is a point of it to within `error`, and the `exponent` is the cycle's own.
    """

    fate: np.ndarray
    period: np.ndarray
    exponent: np.ndarray
    x0: np.ndarray
    x: np.ndarray
    error: np.ndarray


class _LastStates(Measurement):
    name = "_ends"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        states = self.real("ends", {"_end": 2, **problem.components})
        self.variables = {self.name: states, "_exponent": self.real("exponent")}

    def of_orbits(self, orbits: Orbits) -> Results:
        cycles, average = orbits.cycles, orbits.exponents[:, 0]
        # In a slow map, an average along the way to a cycle may even have the wrong sign.
        is_exact = ~np.isnan(cycles.exponent + np.maximum(average, 0))
        exponent = np.where(is_exact, cycles.exponent, average)
        return {self.name: np.stack([cycles.x, cycles.error], axis=1), "_exponent": exponent}


MEASURED = (*checked_measures(["fate", "period"]), _LastStates)


@dataclasses.dataclass(frozen=True)
class Runner:
    """`report` hears that work goes on, and may raise to stop it."""

    job: Job
    report: CountSteps

    @property
    def space(self) -> StateSpace:
        return self.job.problem.f.space

    @property
    def duration(self) -> int:
        """The steps that each start is given."""
        return self.job.settings.transient + self.job.settings.steps

    @property
    def spare_steps(self) -> int:
        """How many steps cost too little to matter."""
        cost = self.job.problem.f.recorded.cost + 4 * self.space.size
        return int(np.clip(_SPARE_WORK // cost, *_SPARE_STEPS))

    def measured(self, starts: np.ndarray, longer: int = 1, counts: bool = False) -> Ends:
        """The orbits after a sweep that is so many times `longer`. Progress `counts` it or not."""
        settings, batching = self.job.settings, self.job.batching
        steps, transient = longer * settings.steps, longer * settings.transient
        settings = dataclasses.replace(settings, steps=steps, transient=transient)
        job = dataclasses.replace(self.job, settings=settings)

        def work(x: np.ndarray) -> Results:
            with np.errstate(all="ignore"):
                return compute_rows(job, {"params": {}, "x": x}, lambda n: self.report(n * counts))

        parts = max(2 * len(worker_devices()), -(-len(starts) // batching.capacity))
        chunk = max(-(-len(starts) // parts), min(len(starts), batching.lanes))
        found = in_chunks(work, starts, chunk)
        numbers = (found[name] for name in ("fate", "period", "_exponent"))
        return Ends._make([*numbers, starts, *found[_LastStates.name].swapaxes(0, 1)])

    def advanced(self, x: np.ndarray, steps: int) -> np.ndarray:
        """The states `steps` later. One that has failed stays as it was then."""
        return chunked(lambda some: self._pool(some, steps).rows["x"], x, _CHUNK)

    def carried_on(self, x: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """As `advanced`, and which orbits have neither failed nor come to a cycle."""

        def work(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            pool = self._pool(some, steps)
            with np.errstate(all="ignore"):
                cycles = cycles_of(pool, self.job.settings.max_period)
            is_finite = np.isfinite(some).reshape(len(some), -1).all(axis=1)
            is_alive = is_finite & (pool.status == Status.OK)
            return pool.rows["x"], is_alive & (cycles.period == 0) & ~cycles.repels

        return chunked(work, x, _CHUNK) if len(x) else (x, np.zeros(0, bool))

    def sampled(self, x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """For each orbit, a row of its states after each of the `gaps` in turn."""
        problem, size = self.job.problem, self.space.size
        # Generated code writes a small array out, number by number, which is slow for a record.
        padded = np.pad(gaps, (0, max(0, MOST_WRITTEN_OUT // size + 1 - len(gaps))))
        batching = batching_for(32, size, len(padded) * size, problem.f.recorded.cost)
        return self._sampled(batching, x, padded)[:, : len(gaps)]

    def recorded(self, x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """As `sampled`, for one orbit and up to `RECORD` gaps."""
        padded = np.pad(gaps, (0, RECORD - len(gaps)))
        return self._sampled(Batching(1, 1), x[None], padded)[0, : len(gaps)].copy()

    def _pool(self, x: np.ndarray, steps: int) -> Pool:
        problem, rows = self.job.problem, {"params": {}, "x": x, "x0": x}
        pool = Pool(
            problem.f, problem.params, rows, self.job.batching, True, lambda _: self.report(0)
        )
        with np.errstate(all="ignore"):
            pool.advance(steps, Watch())
        return pool

    def _sampled(self, batching: Batching, x: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        self.report(0)
        shared = {"params": self.job.problem.params, "gaps": gaps.astype(np.int32)}
        run = program(_states_after, batching, self.job.problem.f)
        return run(shared, {"params": {}, "x": x}, max(1, int(gaps.sum())))


def chunked(work: Callable[[np.ndarray], T], x: np.ndarray, most: int) -> T:
    """Most calls have few orbits, and starting threads for them would take longer than the work."""
    return work(x) if len(x) <= most else in_chunks(work, x, most)


def _states_after(f: Map, shared: Row, row: Row) -> Array:
    system = system_of(f, shared, row)

    def visit(x: Array, gap: Array) -> tuple[Array, Array]:
        later = take_steps(system, Walker(x, jnp.int32(0), None, {}), gap).x
        return later, later

    return lax.scan(visit, row["x"], shared["gaps"])[1]
