"""The equations that every curve of a map has: an orbit, with each of its points as an unknown.

f(xᵢ, p) - xᵢ₊₁ = 0, where the last point is followed by the first of the cycle, if there is one

⎡ A₀  -I          ∂f/∂p ⎤    A kind adds its own equations, and the corrector its normal,
⎢     A₁  -I      ∂f/∂p ⎥    as further rows. No product of the Aᵢ is formed, so a cycle is
⎣ -I      A₂      ∂f/∂p ⎦    solved for as accurately however unstable it is.
"""

import numpy as np

from continuation.numerics.arrays import Array, constant, namespace
from continuation.numerics.linalg import identity
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns


def gaps(orbit: Linearisation) -> Array:
    system, points = orbit.system, orbit.points
    if not system.is_closed:
        return system.between(orbit.images[:-1], points[1:])
    if len(points) > 1:
        points = orbit.xp.concatenate([points[1:], points[system.lead, None]])
    return system.between(orbit.images, points)


def backward_error(orbit: Linearisation) -> Array:
    """The largest of the `gaps`, over the size of the terms that it is the difference of."""
    found = abs(gaps(orbit))
    # An infinite slope times zero is no term.
    terms = orbit.xp.fmax(abs(orbit.jacobians * orbit.z[:, None]), 0).sum(axis=2)
    return (found / (orbit.units + terms[: len(found)])).max()


def jacobian(system: OrbitUnknowns, jacobians: Array) -> Array:
    """Of the `gaps`, from the map's `jacobians` at the points."""
    whole = in_blocks(system, jacobians) - constant(system.following, jacobians)
    return whole if system.is_closed else whole[: -system.dimension]


def in_blocks(system: OrbitUnknowns, blocks: Array) -> Array:
    """A matrix over all the unknowns, from a block for each point, in it and the parameters."""
    xp, size, count = namespace(blocks), system.dimension, len(blocks)
    parts = [blocks[0]]
    if count > 1:
        diagonal = identity(count, blocks)[:, None, :, None] * blocks[:, :, None, :size]
        parts = [part.reshape(system.states, -1) for part in (diagonal, blocks[:, :, size:])]
    if system.extras:
        parts.append(constant(np.zeros((system.states, system.extras)), blocks))
    return parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=1)


def in_all_unknowns(system: OrbitUnknowns, rows: Array) -> Array:
    """Gradients in all the unknowns, from `rows[equation, point]` in it and the parameters."""
    xp, size = namespace(rows), system.dimension
    by_points = rows[:, :, :size].reshape(len(rows), -1)
    unused = xp.zeros((len(rows), system.states - by_points.shape[1]), rows.dtype)
    return xp.concatenate([by_points, unused, rows[:, :, size:].sum(axis=1)], axis=1)
