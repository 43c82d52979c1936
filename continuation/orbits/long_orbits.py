"""The linear solves of multiple shooting, in time proportional to the number of points.

Orthogonal elimination never multiplies the Jacobians together, so it stays accurate on a cycle
however unstable it is.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.engine.defining_system import NewtonStep
from continuation.numerics.arrays import Array, namespace, scan
from continuation.numerics.linalg import LinearSolution, identity, product, solve
from continuation.orbits import multiple_shooting
from continuation.orbits.linearisation import Linearisation


def condensed_step(orbit: Linearisation, value: Array, rows: Array, normal: Array) -> NewtonStep:
    """For a cycle, below whose equations are those with this `value` and these `rows`."""
    system = orbit.system
    xp, size, sizes = orbit.xp, system.dimension, orbit.sizes
    own, rest = system.points(sizes), sizes[system.states :]
    following = xp.roll(own, -1, axis=0)[:, :, None]
    rows, gaps = xp.vstack([rows, normal]) * sizes, -multiple_shooting.gaps(orbit)[:, :, None]
    by_rest = xp.pad(orbit.jacobians[:, :, size:], ((0, 0), (0, 0), (0, system.extras)))
    last = identity(len(rows), rows)[-1]
    solved = _solve_cyclic(
        orbit.jacobians[:, :, :size] * own[:, None] / following,
        xp.concatenate([by_rest * rest, gaps, 0 * gaps], axis=2) / following,
        system.points(rows),
        xp.column_stack([rows[:, system.states :], xp.append(-value, 0 * last[0]), last]),
    )
    step, tangent = solved.solution.T * sizes
    return NewtonStep(step, tangent, solved.sign, solved.log_determinant + xp.log(own).sum())


def sparse_step(orbit: Linearisation, value: Array, rows: Array, normal: Array) -> NewtonStep:
    """As `condensed_step`, for an open orbit on the host."""
    states = orbit.system.states
    size, sizes, blocks = orbit.system.dimension, orbit.sizes, np.asarray(orbit.jacobians[:-1])
    count, index = states - size, np.arange(len(blocks) + 1)
    diagonal = sparse.bsr_array((blocks[:, :, :size], index[:-1], index), (count, states))
    steps = [diagonal - sparse.eye_array(count, states, k=size)]
    steps.append(blocks[:, :, size:].reshape(count, -1))
    # Pivoting compares rows, so they have to be in like units.
    own = np.vstack([rows, normal]) * sizes
    largest, following = abs(own).max(axis=1), sizes[size:states]
    chain = sparse.diags_array(1 / following) @ sparse.hstack(steps) @ sparse.diags_array(sizes)
    matrix = sparse.vstack([chain, sparse.csr_array(own / largest[:, None])], "csc")
    gaps, sides = multiple_shooting.gaps(orbit).ravel(), np.zeros((len(sizes), 2))
    sides[:-1, 0] = -np.append(gaps / following, value / largest[:-1])
    sides[-1, 1] = 1 / largest[-1]
    zero = 0 * sizes[0]
    try:
        step, tangent = splu(matrix).solve(sides).T * sizes
    except RuntimeError:
        step = tangent = sizes * np.nan
    return NewtonStep(step, tangent, zero, zero)


def _solve_cyclic(factors: Array, beside: Array, below: Array, corner: Array) -> LinearSolution:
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
