"""The measures `period` and `fate`."""

import numpy as np

from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.periods import is_solvable
from jaxmaps.sweeps.measures.measurement import Measurement, Results, Variable, coded
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.periods_and_fates import fates_of
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings


class Period(Measurement):
    name, uses_slopes = "period", True

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        f, size = problem.f, problem.x0.size
        f.warn_of_undeclared_angles()
        self.stored = 2 * settings.max_period * (1 if f.autonomous else size + 1)
        self.stored += size * size if is_solvable(f) else 0
        attrs = {"long_name": "period"}
        self.variables = {self.name: Variable({}, np.dtype("int32"), 0, attrs, unsure=(0,))}

    def of_orbits(self, orbits: Orbits) -> Results:
        return {self.name: orbits.cycles.period}


class LongTermFate(Period):
    name, tangents = "fate", 1

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        unsure = Fate.UNSETTLED, Fate.QUASI_PERIODIC, Fate.CHAOTIC, Fate.REPELLING
        self.variables = {self.name: coded("fate", Fate.UNSETTLED, *unsure)}

    def of_orbits(self, orbits: Orbits) -> Results:
        steps, longest = self.settings.steps, self.settings.max_period
        growth = orbits.exponents[:, 0] * steps
        fates = fates_of(orbits.pool, orbits.cycles, growth, orbits.first, steps, longest)
        return {self.name: fates}
