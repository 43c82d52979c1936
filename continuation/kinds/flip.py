"""The flip curve: a cycle with a multiplier of -1, from which one of twice the period leaves.

On the centre manifold the period's iterate is -w + b w³. With ‖q‖ = 1, ⟨p, q⟩ = 1, and A, B, C its
derivatives at the first point (Kuznetsov, Elements of Applied Bifurcation Theory):

    b = ⅙ ⟨p, C(q, q, q) + 3 B(q, (I - A)⁻¹ B(q, q))⟩
"""

import dataclasses

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Zero
from continuation.numerics.arrays import Array, integer, select
from continuation.numerics.linalg import resolvent
from continuation.orbits import critical_spaces
from continuation.orbits.critical_spaces import is_beside_pole, without_pole
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Jet, Linearisation


@dataclasses.dataclass(frozen=True)
class Flip(Kind):
    name = "flip"
    title = "Flip curve"
    critical = 1
    crossings = ("fold_flip", "resonance_1_2", "flip_neimark_sacker")
    specials = ("generalized_flip",)

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        return critical_spaces.has_multiplier(orbit, -1)

    def is_oriented(self) -> bool:
        # The borders, and so the sign of the equation, are chosen afresh at each point.
        return self.dimension <= 2

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        free = critical_spaces.other_multipliers(orbit, multipliers, -1)
        regular = without_pole(orbit, free, 1) * without_pole(orbit, free, -1)
        return free, (_balanced_coefficient(orbit)[0] * regular)[None]

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        code, multiplier = super().classify(zero)
        is_pole = is_beside_pole(zero.at.free, 1) | is_beside_pole(zero.at.free, -1)
        is_false = (code == self.code("generalized_flip")) & is_pole
        return select(is_false, integer(NO_EVENT), code), multiplier

    def critical_coefficient(self, orbit: Linearisation) -> Array:
        return coefficient(orbit)


def coefficient(orbit: Linearisation) -> Array:
    return critical_spaces.in_plain_units(orbit, *_balanced_coefficient(orbit), 3)


def doubling_directions(orbit: Linearisation) -> list[np.ndarray]:
    """A basis of the ways in which a cycle of twice the period can leave: q, and then -q."""
    vectors = critical_spaces.nearly_null(orbit, orbit.monodromy + np.eye(len(orbit.units)))
    moves = (orbit.carried(vectors)[1] * orbit.units).swapaxes(0, 1).reshape(len(vectors), -1)
    return [np.concatenate([move, -move, [0.0]]) for move in moves]


def _balanced_coefficient(orbit: Linearisation) -> tuple[Array, Array]:
    space = critical_spaces.eigenspace(orbit, -1)
    q, p = critical_spaces.normalised(space.right[:, 0], space.left[:, 0])
    jet = Jet(orbit, q[None])
    bend = resolvent(orbit.monodromy, 1.0, jet.second()[0])
    return (p * jet.third(bend[None])[0]).sum() / 6, q
