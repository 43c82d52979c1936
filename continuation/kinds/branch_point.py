"""The branch point curve: a transcritical or pitchfork point, where two branches cross.

Such a point persists only because the map has an invariant subspace, as where a species is absent,
or a symmetry. The equations of a fold are singular there. Instead, the Jacobian J = G'(u) of the
orbit's equations G = 0 loses a rank: there is a ψ with ψᵀ J = 0, and J has three null vectors V.

    G - ψ ψᵀ G = 0        ψᵀ J V = 0        d(ψᵀ J V) = ψᵀ G''(V, du)

The first is one equation short, and of the three in the second only two are independent, since one
null vector lies along the curve. So they define a curve regularly, after Moore. The equation that
was dropped, ψᵀ G = 0, holds by itself if the branch point persists, and is checked.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from continuation.engine.defining_system import Settings
from continuation.engine.implicit_derivatives import tied
from continuation.kinds import fold
from continuation.numerics import linalg
from continuation.numerics.arrays import Array
from continuation.numerics.linalg import dot, identity, product
from continuation.orbits import critical_spaces
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation
from continuation.runtime.status import Status

# Each Newton step takes a singular value decomposition of the whole Jacobian.
_MOST_UNKNOWNS = 512


class _Singular(NamedTuple):
    """G and J, in units of the unknowns' sizes, with ψ and V."""

    value: Array
    jacobian: Array
    left: Array
    right: Array


@dataclasses.dataclass(frozen=True)
class BranchPoint(Kind):
    name = "branch_point"
    title = "Branch point curve"
    critical = 1
    crossings = ("double_branch_point", "branch_point_flip", "branch_point_neimark_sacker")

    def check(self) -> None:
        if self.states > _MOST_UNKNOWNS:
            raise ValueError(
                f"A branch point curve takes at most {_MOST_UNKNOWNS} unknowns, but period × "
                f"components is {self.states}."
            )

    def equations(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, sizes = orbit.xp, orbit.sizes
        value, jacobian, left, right = self._singular(orbit)
        moves = right.T * sizes
        varied = self.varied(moves)[:, None].repeat(self.period, axis=1)
        directions = xp.concatenate([self.points(moves), varied], axis=2).reshape(
            3 * self.period, -1
        )
        second = self.derivatives.second(
            xp.tile(orbit.z, (3, 1)), directions, orbit.settings.params
        )
        blocks = second.reshape(3, self.period, self.dimension, -1)
        weighted = left / self._row_units(orbit)
        hessian = xp.array([dot(self.in_blocks(blocks[i]).T, weighted) for i in range(3)]) * sizes
        independent = linalg.singular_vectors(product(hessian, right))[0][:, :2].T
        slopes = product(independent, dot(product(jacobian, right).T, left))
        rows = product(independent, hessian)
        # The first of the two takes the place of the equation that was dropped.
        value = value + left * (slopes[0] - dot(left, value))
        jacobian = jacobian + left[:, None] * (rows[0] - dot(jacobian.T, left))
        return xp.concatenate([value, slopes[1:]]), xp.concatenate([jacobian, rows[1:]]) / sizes

    def is_oriented(self) -> bool:
        return False

    def may_condense(self) -> bool:
        return False

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        """The last is negative where the branches miss each other, so that G is not zero."""
        orbit = Linearisation(self, u, settings)
        miss = abs(self.gaps(orbit).ravel() / self._row_units(orbit)).max()
        allowed = 10 * settings.tolerance * settings.rate
        return orbit.xp.append(
            super().margins(u, anchor, settings), (allowed - miss) / settings.rate
        )

    @property
    def endings(self) -> tuple[Status, ...]:
        return (*super().endings, Status.UNFOLDED)

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        return critical_spaces.other_multipliers(orbit, multipliers, 1), orbit.u[:0]

    def critical_coefficient(self, orbit: Linearisation) -> Array:
        return fold.coefficient(orbit)

    def _row_units(self, orbit: Linearisation) -> Array:
        """Each equation of the orbit is in the units of the point that follows."""
        return orbit.xp.roll(orbit.sizes[: self.states], -self.dimension)

    def _singular(self, orbit: Linearisation) -> _Singular:
        xp, rows = orbit.xp, self._row_units(orbit)
        jacobian = self.orbit_jacobian(orbit.jacobians) * orbit.sizes / rows[:, None]
        left, right = linalg.singular_vectors(jacobian)
        left, right = left[:, -1], right[:, -3:]
        if xp is not np:
            # The bordered system has the same solution, and gives it derivatives.
            corner = jnp.zeros((3, 1), jacobian.dtype)
            bordered = jnp.block([[jacobian, left[:, None]], [right.T, corner]])
            unit = identity(len(bordered), bordered)
            left = jnp.linalg.solve(bordered.T, unit[-1])[:-3]
            right = jnp.linalg.solve(bordered, unit[:, -3:])[:-1]
        return _Singular(self.gaps(orbit).ravel() / rows, jacobian, left, right)


def crossing_directions(orbit: Linearisation, tangent: Array) -> list[np.ndarray]:
    """A basis of the directions in which the linearised equations hold, across the known branch."""
    size, sizes = len(orbit.units), orbit.sizes
    weights = orbit.system.weights(orbit.u, orbit.settings)
    # Each row is a change in the first point and the parameter, carried round the cycle.
    pushed = np.zeros((len(orbit.z), size + 1, size))
    pushed[:, -1] = orbit.jacobians[:, :, -1] * sizes[-1] / orbit.units
    start = np.eye(size + 1, size)
    end, moves = orbit.carried(orbit.xp.asarray(start), orbit.xp.asarray(pushed))
    known = np.append(tangent[:size] / orbit.units, tangent[-1] / sizes[-1])
    across = scipy.linalg.null_space(known[None])
    found = []
    for first in critical_spaces.nearly_null(orbit, (end - start).T @ across) @ across.T:
        direction = np.append((first @ moves * orbit.units).ravel(), first[-1] * sizes[-1])
        found.append(direction - tangent * np.sum(direction * tangent / weights**2))
    return found


def tied_point(system: Kind, settings: Settings, u: Array, active: Array) -> Array:
    """A branch point of a branch moves as the root of G + β ψ = 0, G'ᵀ ψ = 0, ‖ψ‖ = 1 (Moore)."""
    size = len(u)
    jacobian = jax.jacfwd(lambda v: system.residual(v, settings))
    left = linalg.singular_vectors(jacobian(u) * system.weights(u, settings))[0][:, -1]

    def equations(z: Array) -> Array:
        v, null, unfolding = z[:size], z[size:-1], z[-1]
        moved = system.residual(v, settings) + unfolding * null
        return jnp.concatenate([moved, product(jacobian(v).T, null), (null @ null - 1)[None]])

    return tied(equations, jnp.concatenate([u, left, 0 * u[:1]]), active)[:size]
