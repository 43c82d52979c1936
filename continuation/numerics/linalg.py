"""Linear algebra for the host and for the inside of a compiled loop.

Under JAX small problems are written out, since one LAPACK call keeps XLA from fusing the loop.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import lax
from jax.scipy.linalg import lu_factor, lu_solve
from scipy.linalg import lapack

from continuation.numerics.arrays import Array, held_fixed, namespace, select

LARGEST_WRITTEN_OUT = 70
_BALANCING_ROUNDS = 16


class NullSpace(NamedTuple):
    """Bases, as columns, that are exact where `defect` vanishes."""

    right: Array
    left: Array
    defect: Array


class LinearSolution(NamedTuple):
    """A solution, and the sign and log |·| of the matrix's determinant."""

    solution: Array
    sign: Array
    log_determinant: Array


def identity(size: int, like: Array) -> Array:
    return _identity(size, like.dtype)


@functools.lru_cache(maxsize=16)
def _identity(size: int, dtype: npt.DTypeLike) -> Any:
    unit = np.eye(size, dtype=dtype)
    unit.flags.writeable = False
    return unit


def product(left: Array, right: Array) -> Array:
    """The product of a matrix, or a stack of them, with matrices or a vector."""
    if namespace(left) is np and namespace(right) is np:
        return left @ right
    if left.shape[-1] > 2:
        return jnp.matmul(left, right, precision="highest")
    if right.ndim == 1:
        return jnp.sum(left * right, axis=-1)
    return jnp.sum(left[..., None] * right[..., None, :, :], axis=-2)


def dot(rows: Array, vector: Array) -> Array:
    """The inner product of a vector with one vector, or with each of several."""
    on_host = namespace(rows) is np and namespace(vector) is np
    return rows @ vector if on_host else jnp.sum(rows * vector, axis=-1)


def length(vector: Array) -> Array:
    return namespace(vector).sqrt(dot(vector, vector))


def solve(matrix: Array, right_sides: Array) -> LinearSolution:
    """For each column of `right_sides`. The solution is not finite if the matrix is singular."""
    xp, size = namespace(matrix), len(matrix)
    # Pivoting compares rows, so they have to be in like units.
    scales = abs(matrix).max(axis=1, keepdims=True)
    matrix, right_sides = matrix / scales, right_sides / scales
    if xp is not np and size <= LARGEST_WRITTEN_OUT:
        solution, sign, log_size = _eliminated(jnp.concatenate([matrix, right_sides], axis=1))
        return LinearSolution(solution, sign, log_size + jnp.log(scales).sum())
    if xp is np:
        factors, swaps, solution, singular = lapack.dgesv(matrix, right_sides)
        solution = solution * np.nan if singular else solution
    else:
        factors, swaps = lu_factor(matrix)
        solution = lu_solve((factors, swaps), right_sides)
    pivots = factors.diagonal()
    sign = xp.sign(xp.where(swaps == np.arange(size), pivots, -pivots)).prod()
    return LinearSolution(solution, sign, xp.log(abs(pivots) * scales[:, 0]).sum())


def _eliminated(rows: Array) -> LinearSolution:
    """Gauss-Jordan elimination with partial pivoting, of a matrix with its right sides."""
    size = len(rows)
    index = np.arange(size, dtype=np.int32)

    def entry(array: Array, place: Array, axis: int = 0, keepdims: bool = True) -> Array:
        return lax.dynamic_index_in_dim(array, place, axis, keepdims, allow_negative_indices=False)

    def eliminate(column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, determinant = state
        entries = entry(rows, column, 1, False)
        best = lax.argmax(jnp.where(index >= column, jnp.abs(entries), -1), 0, jnp.int32)
        pivot = entry(entries, best, 0, False)
        pivot_row = entry(rows, best) / pivot
        rows = jnp.where((index == best)[:, None], entry(rows, column), rows)
        rows = jnp.where(
            (index == column)[:, None], pivot_row, rows - entry(rows, column, 1) * pivot_row
        )
        return rows, determinant * jnp.where(best == column, pivot, -pivot)

    first = rows, jnp.ones((), rows.dtype)
    rows, determinant = lax.fori_loop(np.int32(0), np.int32(size), eliminate, first)
    return LinearSolution(rows[:, size:], jnp.sign(determinant), jnp.log(jnp.abs(determinant)))


def _solution(matrix: Array, right_sides: Array) -> Array:
    """As `linalg.solve`, real or complex, with NaN in place of NumPy's error."""
    try:
        return namespace(matrix).linalg.solve(matrix, right_sides)
    except np.linalg.LinAlgError:
        return right_sides * np.nan


def determinant_2x2(matrix: Array) -> Array:
    return matrix[..., 0, 0] * matrix[..., 1, 1] - matrix[..., 0, 1] * matrix[..., 1, 0]


def balancing(sizes: Array) -> Array:
    """Units, as powers of two, in which a non-negative matrix has like row and column sums.

    Osborne's iteration, on all indices at once. Each round halves the logarithm of an imbalance.
    """

    def even(_: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, units = carried
        rows, columns = jnp.sum(matrix, axis=1), jnp.sum(matrix, axis=0)
        factor = jnp.sqrt(jnp.sqrt(rows) / jnp.sqrt(columns))
        factor = jnp.where((factor > 0) & (factor < jnp.inf), factor, 1)
        return matrix * (factor / factor[:, None]), units * factor

    units = lax.fori_loop(0, _BALANCING_ROUNDS, even, (sizes, jnp.ones_like(sizes[0])))[1]
    return jnp.ldexp(jnp.ones_like(units), jnp.frexp(units)[1] - 1)


def resolvent(matrix: Array, shift: Array | float, vector: Array) -> Array:
    """(shift I - matrix)⁻¹ vector, real or complex."""
    shifted = shift * identity(len(matrix), matrix) - matrix
    if len(matrix) == 1:
        return vector / shifted[0]
    if len(matrix) == 2:
        return product(adjugate_2x2(shifted), vector) / determinant_2x2(shifted)
    return _solution(shifted, vector)


def null_space(matrix: Array, nullity: int) -> NullSpace:
    """The null spaces of a matrix that has nearly lost `nullity` ranks, with derivatives.

    The matrix is bordered by its own singular vectors, held fixed, so no state is carried from
    one point of a curve to the next.
    """
    xp, size, unit = namespace(matrix), len(matrix), identity(nullity, matrix)
    if size == nullity:
        return NullSpace(unit, unit, matrix)
    if size == 2:
        cofactors = adjugate_2x2(matrix)
        right, left = _longer_column(cofactors), _longer_column(cofactors.T)
        return NullSpace(right, left, determinant_2x2(matrix).reshape(1, 1))
    outputs, inputs = (basis[:, -nullity:] for basis in singular_vectors(matrix))
    bordered = xp.vstack([xp.hstack([matrix, outputs]), xp.hstack([inputs.T, 0 * unit])])
    last = identity(size + nullity, matrix)[:, size:]
    right, left = _solution(bordered, last), _solution(bordered.T, last)
    return NullSpace(right[:size], left[:size], right[size:])


def adjugate_2x2(matrix: Array) -> Array:
    return (matrix[0, 0] + matrix[1, 1]) * identity(2, matrix) - matrix


def singular_vectors(matrix: Array) -> tuple[Array, Array]:
    """Left and right singular vectors as columns, the weakest last, with no derivative."""
    xp = namespace(matrix)
    # LAPACK may never return from a matrix that is not finite.
    outputs, _, inputs = xp.linalg.svd(
        xp.where(xp.isfinite(matrix).all(), held_fixed(matrix, xp), 0)
    )
    return outputs, inputs.T


def deflated(matrix: Array, invariant: Array) -> Array:
    """A smaller matrix, without the eigenvalues that belong to the columns of `invariant`."""
    count = invariant.shape[1]
    basis = singular_vectors(invariant)[0]
    turned, part = product(basis.T, product(matrix, basis)), product(basis.T, invariant)
    slope = _solution(part[:count].T, part[count:].T).T
    return turned[count:, count:] - product(slope, turned[:count, count:])


def _longer_column(matrix: Array) -> Array:
    sizes = abs(matrix).sum(axis=0)
    return select(sizes[0] >= sizes[1], matrix[:, :1], matrix[:, 1:])
