"""An orbit that does not close, with each of its points as an unknown.

⎡ A₀  -I          ∂f/∂p ⎤    These are the equations of multiple shooting, less those of the last
⎣     A₁  -I      ∂f/∂p ⎦    point. A kind's own take their place.
"""

import dataclasses
import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.engine.defining_system import NewtonStep, Settings, bordered_solve
from continuation.numerics.arrays import Array, namespace
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation

# Above this number of unknowns, the host's sparse solve is quicker than its dense one.
_LARGEST_DENSE = 150


@dataclasses.dataclass(frozen=True)
class OpenOrbit(Kind):
    any_phase = False
    has_stability = False

    def is_oriented(self) -> bool:
        return False

    def gaps(self, orbit: Linearisation) -> Array:
        return super().gaps(orbit)[:-1]

    def orbit_jacobian(self, jacobians: Array) -> Array:
        return super().orbit_jacobian(jacobians)[: -self.dimension]

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        return multipliers[:0], orbit.u[:0]

    def newton_step(self, u: Array, normal: Array, settings: Settings) -> NewtonStep:
        orbit = Linearisation(self, u, settings)
        if orbit.xp is np and self.states > _LARGEST_DENSE:
            return self._sparse_step(orbit, normal)
        solved = bordered_solve(*self.equations(orbit), normal, orbit.sizes)
        return solved._replace(orientation=0 * solved.orientation)

    def in_all_unknowns(self, rows: Array) -> Array:
        """Gradients in all the unknowns, from `rows[equation, point]` in it and the parameters."""
        xp, size = namespace(rows), self.dimension
        by_points = rows[:, :, :size].reshape(len(rows), -1)
        unused = xp.zeros((len(rows), self.states - by_points.shape[1]), rows.dtype)
        return xp.concatenate([by_points, unused, rows[:, :, size:].sum(axis=1)], axis=1)

    @functools.cached_property
    def _repeats(self) -> list[tuple[slice, np.ndarray | slice]]:
        return []

    def _sparse_step(self, orbit: Linearisation, normal: Array) -> NewtonStep:
        size, sizes, blocks = self.dimension, orbit.sizes, np.asarray(orbit.jacobians[:-1])
        value, rows = self.defining(orbit)
        count, index = self.states - size, np.arange(len(blocks) + 1)
        diagonal = sparse.bsr_array((blocks[:, :, :size], index[:-1], index), (count, self.states))
        steps = [diagonal - sparse.eye_array(count, self.states, k=size)]
        steps.append(blocks[:, :, size:].reshape(count, -1))
        # Pivoting compares rows, so they have to be in like units.
        own = np.vstack([rows, normal]) * sizes
        largest, following = abs(own).max(axis=1), sizes[size : self.states]
        chain = sparse.diags_array(1 / following) @ sparse.hstack(steps) @ sparse.diags_array(sizes)
        matrix = sparse.vstack([chain, sparse.csr_array(own / largest[:, None])], "csc")
        sides = np.zeros((len(sizes), 2))
        sides[:-1, 0] = -np.append(self.gaps(orbit).ravel() / following, value / largest[:-1])
        sides[-1, 1] = 1 / largest[-1]
        zero = 0 * sizes[0]
        try:
            step, tangent = splu(matrix).solve(sides).T * sizes
        except RuntimeError:
            step = tangent = sizes * np.nan
        return NewtonStep(step, tangent, zero, zero)
