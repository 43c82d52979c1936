"""A corner of a piecewise smooth map, at which a point of the cycle meets a border.

The engine locates the corner. What is here needs the pieces on both sides of it.
"""

import jax
import numpy as np
from jax import lax

from continuation.engine.defining_system import Settings
from continuation.engine.implicit_derivatives import implicit_root
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace
from continuation.orbits.unknowns import OrbitUnknowns


def either_side(u: Array, tangent: Array) -> tuple[Array, Array]:
    """Places just before and just past the corner `u`, clear of the error in locating it."""
    offset = tolerances.CORNER_STEP(u) * tangent
    return u - offset, u + offset


def doubling_directions(
    doubled: OrbitUnknowns, settings: Settings, u: Array, tangent: Array
) -> list[np.ndarray]:
    """Where a cycle of twice the period leaves: it passes the border once on each side."""
    xp, (before, past) = namespace(u), either_side(u, tangent)
    both = xp.concatenate([before[:-1], past[:-1], u[-1:]])
    normal = xp.concatenate([tangent[:-1], -tangent[:-1], tangent[-1:] * 2**0.5])
    normal = normal / doubled.weights(both, settings) ** 2
    return [np.asarray(doubled.newton_step(both, normal, settings).tangent)]


def implicit_corner(
    system: OrbitUnknowns, settings: Settings, u: Array, tangent: Array, active: Array
) -> Array:
    """A corner moves so that it solves the equations of both pieces.

    Those of the far piece differ only in the way that leaving along the old tangent breaks them.
    """
    before, past = (side - u for side in either_side(u, tangent))
    fixed = lax.stop_gradient(settings)
    broken = jax.jvp(lambda v: system.residual(v, fixed), (u + past,), (tangent,))[1]
    broken = lax.stop_gradient(broken / system.sizes(u, fixed)[:-1] ** 2)

    def equations(v: Array) -> Array:
        far = broken @ system.residual(v + past, settings)
        return namespace(v).append(system.residual(v + before, settings), far)

    return implicit_root(equations, u, active)
