"""The linear solve of multiple shooting, in time proportional to the period.

Orthogonal elimination never multiplies the Jacobians together, so it stays accurate on a cycle
however unstable it is.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from continuation.core.linalg import product, solve


def solve_cyclic(factors: Array, beside: Array, below: Array, corner: Array) -> tuple[Array, Array]:
    """Solve for the moves d of the points and e of the k other unknowns, for each right side.

        factors[i] d[i] - d[i + 1] + beside[i, :, :k] e = beside[i, :, k:]
        Σ below[:, i] d[i] + corner[:, :k] e = corner[:, k:]

    The results have shapes (period, n, sides) and (k, sides).
    """
    size, count = factors.shape[1], len(corner)
    unit = jnp.eye(size, dtype=factors.dtype)

    # A relation has columns for the current point, then for d[0], e and the right sides.
    def eliminate(relation: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        factor, side = row
        rotation, triangle = jnp.linalg.qr(jnp.vstack([relation[:, :size], factor]), "complete")
        rest = jnp.block([[0 * unit, relation[:, size:]], [-unit, 0 * unit, side]])
        rest = product(rotation.T, rest)
        return rest[size:], solve_triangular(triangle[:size], rest[:size])

    first = jnp.hstack([-unit, factors[0], beside[0]])
    closing, eliminated = lax.scan(eliminate, first, (factors[1:], beside[1:]))
    origin = jnp.eye(size, closing.shape[1] - size, dtype=factors.dtype)

    def substitute(following: Array, row: Array) -> tuple[Array, Array]:
        point = -product(row[:, :size], following) - row[:, size:]
        return point, point

    # Each point as a linear function of d[0], e and minus the right sides.
    points = jnp.concatenate(
        [origin[None], lax.scan(substitute, origin, eliminated, reverse=True)[1]]
    )
    bottom = jnp.einsum("cpn,pnm->cm", below, points, precision="highest")
    bottom += jnp.pad(corner, ((0, 0), (size, 0)))
    reduced = jnp.vstack([product(closing[:, :size], origin) + closing[:, size:], bottom])
    solved = solve(reduced[:, : size + count], reduced[:, size + count :])[0]
    known = jnp.vstack([solved, -jnp.eye(solved.shape[1], dtype=factors.dtype)])
    return jnp.matmul(points, known, precision="highest"), solved[size:]
