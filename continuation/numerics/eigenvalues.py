"""Eigenvalues of a real matrix on every device. TPUs have no routine for them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.arrays import namespace

_SWEEPS_EACH = 40


def eigenvalues(matrix: Array) -> Array:
    """Complex, in no order."""
    if namespace(matrix) is np:
        return np.linalg.eigvals(np.asarray(matrix)).astype(complex)  # type: ignore[return-value]
    return lax.platform_dependent(matrix, tpu=by_qr, default=jnp.linalg.eigvals)


@jax.custom_jvp
@jax.jit
def by_qr(matrix: Array) -> Array:
    """By the QR iteration with Wilkinson's shift; NaN if it does not converge."""
    size, eps = len(matrix), jnp.finfo(matrix.dtype).eps
    index, unit = jnp.arange(size), jnp.eye(size, dtype=matrix.dtype)
    norm = jnp.linalg.norm(matrix)

    def sweep(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        a, last, turn = state
        (p, q), (r, s) = lax.dynamic_slice(a, (last - 1, last - 1), (2, 2))
        roots = (p + s) / 2 + jnp.sqrt(((p - s) / 2) ** 2 + q * r) * jnp.array([1, -1], a.dtype)
        below = jnp.linalg.norm(jnp.where(index < last, a[last], 0))
        # An odd shift now and then breaks the symmetry on which the iteration can rest.
        shift = roots[jnp.argmin(jnp.abs(roots - s))] + (turn % 10 == 9) * below * (0.6 + 0.3j)
        active = (index <= last) & (index <= last)[:, None]
        rotation, triangle = jnp.linalg.qr(jnp.where(active, a - shift * unit, unit))
        a = jnp.where(active, jnp.matmul(triangle, rotation, precision="highest") + shift * unit, a)
        settled = jnp.linalg.norm(jnp.where(index < last, a[last], 0)) <= eps * norm
        return a, last - settled, turn + 1

    first = (matrix.astype(jnp.result_type(matrix, 1j)), jnp.int32(size - 1), jnp.int32(0))
    a, last, _ = lax.while_loop(lambda s: (s[1] > 0) & (s[2] < _SWEEPS_EACH * size), sweep, first)
    values = jnp.diagonal(a)
    # Averaging with the nearest conjugate makes real values real, and pairs exact pairs.
    partners = values[jnp.argmin(jnp.abs(values[:, None] - values.conj()), axis=1)]
    return jnp.where(last == 0, (values + partners.conj()) / 2, jnp.nan)


@by_qr.defjvp
def _derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """pᵀ dM q / pᵀ q, where p and q are the null vectors of M less the eigenvalue."""
    (matrix,), (change,) = primals, tangents
    values = by_qr(matrix)
    unit = jnp.eye(len(matrix), dtype=matrix.dtype)
    outputs, _, inputs = jnp.linalg.svd(matrix - values[:, None, None] * unit)
    left, right = outputs[:, :, -1].conj(), inputs[:, -1].conj()
    moved = jnp.einsum("ki,ij,kj->k", left, change, right, precision="highest")
    return values, moved / jnp.sum(left * right, axis=1)
