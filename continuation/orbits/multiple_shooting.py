"""The equations that every curve of a map has: an orbit, with each of its points as an unknown.

f(xᵢ, p) - xᵢ₊₁ = 0, where the last point is followed by the first of the cycle

⎡ A₀  -I          ∂f/∂p ⎤    A kind adds its own equations, and the corrector its normal,
⎢     A₁  -I      ∂f/∂p ⎥    as further rows. No product of the Aᵢ is formed, so a cycle is
⎣ -I      A₂      ∂f/∂p ⎦    solved for as accurately however unstable it is.
"""

import dataclasses
import functools

import numpy as np

from continuation.engine.defining_system import NewtonStep, Settings, bordered_solve
from continuation.numerics.arrays import Array, constant, namespace
from continuation.numerics.linalg import identity
from continuation.orbits.condensation import solve_cyclic
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns

# Above these numbers of unknowns, condensing is quicker than a dense solve. On the host it pays
# for a few calls of NumPy at each point.
_LARGEST_DENSE = 100
_LARGEST_DENSE_ON_HOST = 600


@dataclasses.dataclass(frozen=True)
class MultipleShooting(OrbitUnknowns):
    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        """The equations beyond those of the orbit, and their gradients in all the unknowns."""
        return orbit.u[:0], orbit.u[None][:0]

    def is_oriented(self) -> bool:
        """Whether the sign of the Jacobian's determinant is continuous along a regular curve."""
        return True

    def may_condense(self) -> bool:
        return self.period > 2 and not self.lead

    @property
    def is_small(self) -> bool:
        return self.states <= 16

    @property
    def cost_on_host(self) -> float:
        condensed = self.may_condense() and self.states > _LARGEST_DENSE_ON_HOST
        # The host runs a map's loop once for each column of the Jacobian, and not once for all.
        of_map = 8 if self.f.recorded.has_loop else 1 + self.dimension // 10
        return of_map * (1 + self.period / (3 if condensed else 30))

    def residual(self, u: Array, settings: Settings) -> Array:
        return self.equations(Linearisation(self, u, settings))[0]

    def equations(self, orbit: Linearisation) -> tuple[Array, Array]:
        """F(u), and its dense Jacobian."""
        xp, (value, rows) = orbit.xp, self.defining(orbit)
        gaps, jacobian = self.gaps(orbit).ravel(), self.orbit_jacobian(orbit.jacobians)
        if not len(value):
            return gaps, jacobian
        return xp.concatenate([gaps, value]), xp.concatenate([jacobian, rows])

    def gaps(self, orbit: Linearisation) -> Array:
        points = orbit.points
        if len(points) > 1:
            points = orbit.xp.concatenate([points[1:], points[self.lead, None]])
        return self.between(orbit.images, points)

    def orbit_jacobian(self, jacobians: Array) -> Array:
        return self.in_blocks(jacobians) - constant(self._following, jacobians)

    def in_blocks(self, blocks: Array) -> Array:
        """A matrix over all the unknowns, from a block for each point, in it and the parameters."""
        xp, size, count = namespace(blocks), self.dimension, len(blocks)
        parts = [blocks[0]]
        if count > 1:
            diagonal = identity(count, blocks)[:, None, :, None] * blocks[:, :, None, :size]
            parts = [part.reshape(self.states, -1) for part in (diagonal, blocks[:, :, size:])]
        if self.extras:
            parts.append(constant(np.zeros((self.states, self.extras)), blocks))
        return parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=1)

    def newton_step(self, u: Array, normal: Array, settings: Settings) -> NewtonStep:
        orbit = Linearisation(self, u, settings)
        largest = _LARGEST_DENSE_ON_HOST if orbit.xp is np else _LARGEST_DENSE
        if self.states > largest and self.may_condense() and settings.symmetry is None:
            solved = self.condensed_step(orbit, normal)
        else:
            solved = bordered_solve(*self.equations(orbit), normal, orbit.sizes, settings.symmetry)
        return solved if self.is_oriented() else solved._replace(orientation=0 * solved.orientation)

    def condensed_step(self, orbit: Linearisation, normal: Array) -> NewtonStep:
        xp, size, sizes = orbit.xp, self.dimension, orbit.sizes
        own, rest = self.points(sizes), sizes[self.states :]
        following = xp.roll(own, -1, axis=0)[:, :, None]
        value, rows = self.defining(orbit)
        rows, gaps = xp.vstack([rows, normal]) * sizes, -self.gaps(orbit)[:, :, None]
        by_rest = xp.concatenate([orbit.jacobians[:, :, size:], *[0 * gaps] * self.extras], axis=2)
        last = identity(len(rows), rows)[-1]
        solved = solve_cyclic(
            orbit.jacobians[:, :, :size] * own[:, None] / following,
            xp.concatenate([by_rest * rest, gaps, 0 * gaps], axis=2) / following,
            self.points(rows),
            xp.column_stack([rows[:, self.states :], xp.append(-value, 0 * last[0]), last]),
        )
        step, tangent = solved.solution.T * sizes
        return NewtonStep(step, tangent, solved.sign, solved.log_determinant + xp.log(own).sum())

    @functools.cached_property
    def _following(self) -> np.ndarray:
        """The part of the Jacobian that comes from -xᵢ₊₁."""
        index = np.arange(self.states) + self.dimension
        index[-self.dimension :] -= self.period * self.dimension
        return np.eye(self.states, self.states + len(self.names) + self.extras)[index]
