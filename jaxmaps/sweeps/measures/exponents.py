"""The measures `lyapunov` and `spectrum`."""

from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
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
