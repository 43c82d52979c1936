"""Linear algebra for the inside of a compiled loop.

Small problems are written out, since one LAPACK call keeps XLA from fusing the loop around it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import lu_factor, lu_solve

_LARGEST_WRITTEN_OUT = 70
_BALANCING_ROUNDS = 16


class NullSpace(NamedTuple):
    """Bases, as columns, that are exact where `defect` vanishes."""

    right: Array
    left: Array
    defect: Array


def product(left: Array, right: Array) -> Array:
    """The product of a matrix with a matrix or a vector."""
    if left.shape[-1] > 2:
        return jnp.matmul(left, right, precision="highest")
    if right.ndim == 1:
        return jnp.sum(left * right, axis=-1)
    return jnp.sum(left[:, :, None] * right, axis=1)


def length(vector: Array) -> Array:
    return jnp.sqrt(jnp.sum(vector * vector))


def solve(matrix: Array, right_sides: Array) -> tuple[Array, Array]:
    """The solution for each column of `right_sides`, and the sign of the determinant."""
    size = len(matrix)
    rows = jnp.concatenate([matrix, right_sides], axis=1)
    rows = rows / jnp.max(jnp.abs(matrix), axis=1, keepdims=True)
    index = jnp.arange(size, dtype=jnp.int32)
    if size > _LARGEST_WRITTEN_OUT:
        factors, pivots = lu_factor(rows[:, :size])
        signs = jnp.sign(jnp.diagonal(factors)) * jnp.where(pivots == index, 1, -1)
        return lu_solve((factors, pivots), rows[:, size:]), jnp.prod(signs)

    def eliminate(column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, sign = state
        entries = lax.dynamic_index_in_dim(rows, column, axis=1, keepdims=False)
        best = lax.argmax(jnp.where(index >= column, jnp.abs(entries), -1), 0, jnp.int32)
        pivot = lax.dynamic_index_in_dim(entries, best, keepdims=False)
        pivot_row = lax.dynamic_index_in_dim(rows, best) / pivot
        rows = jnp.where((index == best)[:, None], lax.dynamic_index_in_dim(rows, column), rows)
        rows = rows - lax.dynamic_index_in_dim(rows, column, axis=1) * pivot_row
        rows = jnp.where((index == column)[:, None], pivot_row, rows)
        return rows, jnp.where((pivot < 0) == (best == column), -sign, sign)

    rows, sign = lax.fori_loop(0, size, eliminate, (rows, jnp.ones((), rows.dtype)))
    return rows[:, size:], sign


def determinant_2x2(matrix: Array) -> Array:
    return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]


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
    shifted = shift * jnp.eye(len(matrix), dtype=matrix.dtype) - matrix
    if len(matrix) == 1:
        return vector / shifted[0]
    if len(matrix) == 2:
        # The adjugate of a 2 x 2 matrix is its trace less itself.
        trace = shifted[0, 0] + shifted[1, 1]
        return (trace * vector - product(shifted, vector)) / determinant_2x2(shifted)
    return jnp.linalg.solve(shifted, vector)


def null_space(matrix: Array, nullity: int) -> NullSpace:
    """The null spaces of a matrix that has nearly lost `nullity` ranks, with derivatives.

    The matrix is bordered by its own singular vectors, held fixed, so no state is carried from
    one point of a curve to the next.
    """
    size = len(matrix)
    unit = jnp.eye(nullity, dtype=matrix.dtype)
    if size == nullity:
        return NullSpace(unit, unit, matrix)
    if size == 2:
        adjugate = (matrix[0, 0] + matrix[1, 1]) * jnp.eye(2, dtype=matrix.dtype) - matrix
        right, left = _longer_column(adjugate), _longer_column(adjugate.T)
        return NullSpace(right, left, determinant_2x2(matrix).reshape(1, 1))
    outputs, inputs = singular_vectors(matrix)
    bordered = jnp.block([[matrix, outputs[:, -nullity:]], [inputs[:, -nullity:].T, 0 * unit]])
    last = jnp.eye(size + nullity, nullity, -size, dtype=matrix.dtype)
    factors = lu_factor(bordered)
    right, left = lu_solve(factors, last), lu_solve(factors, last, trans=1)
    return NullSpace(right[:size], left[:size], right[size:])


def singular_vectors(matrix: Array) -> tuple[Array, Array]:
    """Left and right singular vectors as columns, the weakest last, with no derivative."""
    # LAPACK may never return from a matrix that is not finite.
    safe = jnp.where(jnp.all(jnp.isfinite(matrix)), lax.stop_gradient(matrix), 0)
    outputs, _, inputs = jnp.linalg.svd(safe)
    return outputs, inputs.T


def deflated(matrix: Array, invariant: Array) -> Array:
    """A smaller matrix, without the eigenvalues that belong to the columns of `invariant`."""
    count = invariant.shape[1]
    basis = singular_vectors(invariant)[0]
    turned, part = product(basis.T, product(matrix, basis)), product(basis.T, invariant)
    slope = jnp.linalg.solve(part[:count].T, part[count:].T).T
    return turned[count:, count:] - product(slope, turned[:count, count:])


def _longer_column(matrix: Array) -> Array:
    sizes = jnp.sum(jnp.abs(matrix), axis=0)
    return jnp.where(sizes[0] >= sizes[1], matrix[:, :1], matrix[:, 1:])
