"""The measures `lyapunov`, `spectrum` and `dimension`."""

import numpy as np

from jaxmaps.dynamics.dimension import kaplan_yorke, unclear_rate
from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.periods_and_fates import cycles_of
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings


class Lyapunov(Measurement):
    name, tangents, uses_slopes = "lyapunov", 1, True

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        self.variables = {self.name: self.real("largest Lyapunov exponent")}

    def of_orbits(self, orbits: Orbits) -> Results:
        return {self.name: orbits.exponents[:, 0]}

    def slack(self, same_release: bool) -> float:
        # Another release may start its vectors otherwise, which adds a constant to their growth.
        is_same = same_release or self.problem.x0.size == 1
        return 1e-9 if is_same else 2 * CLEAR_GROWTH / self.settings.steps


class LyapunovSpectrum(Lyapunov):
    name = "spectrum"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        self.tangents = settings.count
        self.variables = {self.name: self.real("Lyapunov exponents", {"exponent": settings.count})}

    def of_orbits(self, orbits: Orbits) -> Results:
        return {self.name: orbits.exponents}


class Dimension(Lyapunov):
    name = "dimension"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        self.tangents = settings.count
        self.variables = {self.name: self.real("Kaplan-Yorke dimension")}

    def of_orbits(self, orbits: Orbits) -> Results:
        exponents, neutral = orbits.exponents, unclear_rate(np.asarray(self.settings.steps))
        dimension = kaplan_yorke(exponents, self.problem.x0.size, neutral)
        # Beside a bifurcation a cycle attracts too weakly for its exponent to tell it from a torus.
        weak = np.flatnonzero((exponents[:, 0] < 0) & (exponents[:, 0] >= -neutral))
        if len(weak):
            cycles = cycles_of(orbits.pool.part(weak), self.settings.max_period)
            dimension[weak[cycles.period > 0]] = 0
        return {self.name: dimension}
