"""The condition curve: a cycle on which a function of the user's is zero."""

import dataclasses

from continuation.kinds.cycle import FreeCycle
from continuation.numerics.arrays import Array, constant
from continuation.numerics.linalg import identity
from continuation.orbits.linearisation import Linearisation


@dataclasses.dataclass(frozen=True)
class Conditioned(FreeCycle):
    name = "condition"
    title = "Condition curve"
    options = ("condition",)
    any_phase = False

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        assert self.condition is not None
        xp, units, arguments = orbit.xp, orbit.units, orbit.user_arguments()
        by_points, by_matrix, by_varied = self.condition.gradient(self.names, *arguments)
        unused = constant([0] * (self.states - by_points.size), units)
        rows = xp.concatenate([by_points.ravel(), unused, by_varied])[None]
        if self.condition.takes_monodromy:
            balanced = by_matrix.T * (units / units[:, None])
            rows = rows + orbit.monodromy_gradient(balanced[None], identity(len(units), units))
        return self.condition(*arguments)[None], rows
