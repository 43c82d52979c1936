"""The linear solve of multiple shooting, in time proportional to the period.

Orthogonal elimination never multiplies the Jacobians together, so it stays accurate on a cycle
however unstable it is.
"""

from continuation.numerics.arrays import Array, namespace, scan
from continuation.numerics.linalg import LinearSolution, identity, product, solve


def solve_cyclic(factors: Array, beside: Array, below: Array, corner: Array) -> LinearSolution:
    """Solve for the moves d of the points and e of the k other unknowns, for each right side.

        factors[i] d[i] - d[i + 1] + beside[i, :, :k] e = beside[i, :, k:]
        Σ below[:, i] d[i] + corner[:, :k] e = corner[:, k:]

    The solution has a row for each of d and then e, and a column for each side.
    """
    xp, size, count = namespace(factors), factors.shape[1], len(corner)
    unit = identity(size, factors)

    # A relation has columns for the current point, then for d[0], e and the right sides.
    def eliminate(
        state: tuple[Array, ...], row: tuple[Array, ...]
    ) -> tuple[tuple[Array, ...], Array]:
        (relation, sign, log_size), (factor, side) = state, row
        rotation, triangle = xp.linalg.qr(xp.vstack([relation[:, :size], factor]), "complete")
        rest = xp.vstack(
            [xp.hstack([0 * unit, relation[:, size:]]), xp.hstack([-unit, 0 * unit, side])]
        )
        rest = product(rotation.T, rest)
        solved = solve(triangle[:size], rest[:size])
        sign = sign * solved.sign * xp.sign(xp.linalg.det(rotation))
        return (rest[size:], sign, log_size + solved.log_determinant), solved.solution

    # The determinant begins with the sign of moving the columns of d[0] past the other points'.
    moved = unit[0, 0] * (-1) ** (size * (len(factors) - 1))
    first: tuple[Array, ...] = xp.hstack([-unit, factors[0], beside[0]]), moved, 0 * unit[0, 0]
    (closing, sign, log_size), eliminated = scan(xp, eliminate, first, (factors[1:], beside[1:]))
    origin = xp.eye(size, closing.shape[1] - size, dtype=factors.dtype)

    def substitute(following: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        point = -product(row[0][:, :size], following) - row[0][:, size:]
        return point, point

    # Each point as a linear function of d[0], e and minus the right sides.
    later = scan(xp, substitute, origin, (eliminated,), reverse=True)[1]
    points = xp.vstack([origin, later.reshape(-1, origin.shape[1])])
    bottom = product(below.reshape(count, -1), points) + xp.pad(corner, ((0, 0), (size, 0)))
    reduced = xp.vstack([product(closing[:, :size], origin) + closing[:, size:], bottom])
    solved = solve(reduced[:, : size + count], reduced[:, size + count :])
    known = xp.vstack([solved.solution, -identity(solved.solution.shape[1], factors)])
    solution = xp.vstack([product(points, known), solved.solution[size:]])
    return LinearSolution(solution, sign * solved.sign, log_size + solved.log_determinant)
