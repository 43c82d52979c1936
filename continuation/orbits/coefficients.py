"""The normal-form coefficients of the fold, the flip and the Neimark-Sacker point.

On the centre manifold the period's iterate is w + a w², -w + b w³, or exp(iθ) z (1 + d |z|²). With
‖q‖ = 1, ⟨p, q⟩ = 1, and A, B, C its derivatives at the first point (Kuznetsov, Elements of Applied
Bifurcation Theory):

    a = ½ ⟨p, B(q, q)⟩
    b = ⅙ ⟨p, C(q, q, q) + 3 B(q, (I - A)⁻¹ B(q, q))⟩
    Re d = ½ Re e^(-iθ) ⟨p, C(q,q,q̄) + 2 B(q, (I - A)⁻¹ B(q,q̄)) + B(q̄, (e^(2iθ) I - A)⁻¹ B(q,q))⟩
"""

from typing import NamedTuple

import numpy as np

from continuation.numerics.arrays import Array, constant, namespace
from continuation.numerics.linalg import NullSpace, length, product, resolvent
from continuation.orbits import critical_spaces
from continuation.orbits.linearisation import Jet, Linearisation

# Three directions in the critical plane are enough to separate the harmonics that are needed.
_PHASES = np.exp(1j * np.pi * np.arange(3) / 3)[:, None]


class Coefficient(NamedTuple):
    """For ‖q‖ = 1 in the user's `plain` coordinates, and in `balanced` ones."""

    plain: Array
    balanced: Array


def of_fold(orbit: Linearisation) -> Coefficient:
    """With the largest component of q positive, as in MatContM."""
    space = critical_spaces.eigenspace(orbit, 1)
    q, p = _normalised(space.right[:, 0], space.left[:, 0])
    sign = orbit.xp.sign(q)[abs(q * orbit.units).argmax()]
    return _of_degree(2, sign * (p * Jet(orbit, q[None]).second()[0]).sum() / 2, q, orbit)


def of_flip(orbit: Linearisation) -> Coefficient:
    space = critical_spaces.eigenspace(orbit, -1)
    q, p = _normalised(space.right[:, 0], space.left[:, 0])
    jet = Jet(orbit, q[None])
    bend = resolvent(orbit.monodromy, 1.0, jet.second()[0])
    return _of_degree(3, (p * jet.third(bend[None])[0]).sum() / 6, q, orbit)


def of_neimark_sacker(orbit: Linearisation, plane: NullSpace, versine: Array) -> Coefficient:
    xp, matrix = orbit.xp, orbit.monodromy
    turn = 1 - versine + 1j * xp.sqrt(versine * (2 - versine))
    right, left = plane.right[:, 0], plane.left[:, 0]
    q, p = _normalised(
        product(matrix, right) - turn.conj() * right, product(matrix.T, left) - turn.conj() * left
    )
    phases = constant(_PHASES, q)
    jet = Jet(orbit, 2 * (phases * q).real)
    second = jet.second()
    mixed = resolvent(matrix, 1.0, second.sum(axis=0) / 3)
    doubled = resolvent(matrix, turn * turn, (second / phases**2).sum(axis=0) / 3)
    third = jet.third(mixed + 2 * (phases**2 * doubled).real)
    return _of_degree(3, ((p * third / phases).sum() / turn).real / 18, q, orbit)


def _normalised(right: Array, left: Array) -> tuple[Array, Array]:
    """q of length 1, and the row p̄ whose plain product with q is 1."""
    q = right / namespace(right).sqrt((right * right.conj()).real.sum())
    return q, left / (left * q).sum()


def _of_degree(degree: int, balanced: Array, q: Array, orbit: Linearisation) -> Coefficient:
    return Coefficient(balanced / length(abs(q) * orbit.units) ** (degree - 1), balanced)
