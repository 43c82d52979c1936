"""A value at each step, and a summary of it: the measures `min`, `mean` and `max`."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.sweeps.accumulators import Accumulator, Ending, Stage
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.measures.summaries import SUMMARIES, Running
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings


@dataclasses.dataclass(frozen=True)
class OfState(Accumulator):
    """The summary called `how`, of each component of the state."""

    how: str
    shape: tuple[int, ...]

    def value(self, system: System, step: Step) -> Array:
        return step.x

    def blank(self, x: np.ndarray) -> np.ndarray:
        summary = SUMMARIES[self.how]
        return np.full((*summary.kept, *self.shape), summary.neutral[0], x.dtype)

    def tally(self, system: System, stage: Stage, totals: Array) -> OrbitTally:
        summary = SUMMARIES[self.how]

        def begin(x: Array) -> Running:
            return tuple(jnp.full(self.shape, one, x.dtype) for one in summary.neutral)

        def update(running: Running, step: Step) -> Running:
            count = (step.t - stage.t + 1).astype(totals.dtype)
            return summary.update(running, self.value(system, step), count)

        return OrbitTally(begin, update)

    def merged(self, stage: Stage, totals: Array, tallied: Running, ending: Ending) -> Array:
        counts = (n.astype(totals.dtype) for n in (stage.done, stage.steps, ending.times))
        return SUMMARIES[self.how].merged(totals, tallied, *counts)


class Statistic(Measurement):
    accumulator: OfState

    def __init__(
        self,
        name: str,
        accumulator: OfState,
        description: str,
        dims: dict[str, int],
        problem: SweepProblem,
        settings: SweepSettings,
    ) -> None:
        super().__init__(problem, settings)
        self.name, self.accumulator = name, accumulator
        self.stored = 4 * math.prod(self.accumulator.shape)
        self.variables = {name: self.real(description, dims)}

    def of_orbits(self, orbits: Orbits) -> Results:
        summary, totals = SUMMARIES[self.accumulator.how], orbits.pool.totals[self.name]
        return {self.name: orbits.unless_failed(summary.finished(totals, self.settings.steps))}


def of_components(how: str, problem: SweepProblem, settings: SweepSettings) -> Statistic:
    accumulator, description = OfState(how, problem.x0.shape), SUMMARIES[how].description
    return Statistic(how, accumulator, description, problem.components, problem, settings)
