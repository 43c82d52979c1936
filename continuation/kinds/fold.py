"""The fold curve: a cycle with a multiplier of +1.

On the centre manifold the period's iterate is w + a w². With ‖q‖ = 1, ⟨p, q⟩ = 1, and B its second
derivative at the first point (Kuznetsov, Elements of Applied Bifurcation Theory):

    a = ½ ⟨p, B(q, q)⟩
"""

import dataclasses

from continuation.engine.defining_system import Zero
from continuation.numerics.arrays import Array, epsilon, select
from continuation.orbits import critical_spaces
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Jet, Linearisation


@dataclasses.dataclass(frozen=True)
class Fold(Kind):
    name = "fold"
    title = "Fold curve"
    critical = 1
    crossings = ("resonance_1_1", "fold_flip", "fold_neimark_sacker")

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        return critical_spaces.has_multiplier(orbit, 1)

    def is_oriented(self) -> bool:
        # The borders, and so the sign of the equation, are chosen afresh at each point.
        return self.dimension <= 2

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        return critical_spaces.other_multipliers(orbit, multipliers, 1), orbit.u[:0]

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        """At a cusp a = 0, which is exactly where both parameters stand still."""
        code, multiplier = super().classify(zero)
        rates = abs(zero.at.values[:2])
        # The other rate is known no better than the place of the zero, which may be double.
        still = (zero.test < 2) & (rates < epsilon(rates) ** 0.4).all()
        return select(still, self.code("cusp"), code), multiplier

    def critical_coefficient(self, orbit: Linearisation) -> Array:
        return coefficient(orbit)


def coefficient(orbit: Linearisation) -> Array:
    """With the largest component of q positive, as in MatContM."""
    space = critical_spaces.eigenspace(orbit, 1)
    q, p = critical_spaces.normalised(space.right[:, 0], space.left[:, 0])
    sign = orbit.xp.sign(q)[abs(q * orbit.units).argmax()]
    balanced = sign * (p * Jet(orbit, q[None]).second()[0]).sum() / 2
    return critical_spaces.in_plain_units(orbit, balanced, q, 2)
