"""The multipliers of a cycle, from the Jacobians round it, and whether they make it stable."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from continuation.numerics import tolerances
from continuation.numerics.arrays import AnArray, namespace, number, select
from continuation.numerics.eigenvalues import eigenvalues
from continuation.numerics.linalg import balancing, determinant_2x2, product
from continuation.numerics.shooting import monodromy

# Each turn of the cycle separates two multipliers by their ratio, so these many set apart any
# that differ by a factor of 20. Closer ones lose little by being solved for together.
_TURNS = 12


def of_matrix(matrix: Array, determinant: Array | None = None) -> Array:
    """The complex eigenvalues of a monodromy matrix by falling modulus; NaN unless it is finite.

    In two dimensions, an accurate `determinant` makes the smaller one accurate too.
    """
    xp = namespace(matrix)
    finite = xp.isfinite(matrix).all()
    if len(matrix) == 1:
        values = matrix[0] + 0j
    elif len(matrix) == 2:
        values = _of_2x2(matrix, determinant_2x2(matrix) if determinant is None else determinant)
    else:
        values = eigenvalues(xp.where(finite, matrix, 0))
        values = values[xp.lexsort((-values.imag, -abs(values)))]
    return values * select(finite, number(1, matrix), number(np.nan, matrix))


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """The largest modulus of an eigenvalue of each matrix, on the host; NaN unless it is finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    radius = np.full(len(matrices), np.nan, matrices.dtype)
    radius[finite] = np.abs(np.linalg.eigvals(matrices[finite])).max(axis=1)
    return radius


def of_cycle(factors: Array) -> Array:
    """By falling modulus, each to a small relative error, or else NaN.

    Multiplying the `factors` together would lose the small ones in the rounding of the largest.
    """
    if len(factors) == 1 or factors.shape[-1] == 1:
        return of_matrix(monodromy(factors))
    if factors.shape[-1] == 2:
        return of_matrix(monodromy(factors), jnp.prod(determinant_2x2(factors)))
    units = balancing(lax.stop_gradient(jnp.max(jnp.abs(factors), axis=0)))
    blocks, largest = _periodic_schur(factors * (units / units[:, None]))
    values = of_matrix(blocks)
    # The eigenvalue routine for TPUs does not keep the blocks apart.
    largest = lax.platform_dependent(
        largest, tpu=lambda sizes: jnp.full_like(sizes, sizes[0]), default=lambda sizes: sizes
    )
    return without_lost(values, largest)


def without_lost(values: AnArray, largest: ArrayLike) -> AnArray:
    """`values`, with NaN for each that the rounding error of `largest` leaves under four digits."""
    xp = values.__array_namespace__()
    # In float32 four digits would be too much to ask, so about two have to do.
    least = min(
        100 * tolerances.ROUNDING(values.real), 10 * tolerances.CLEAR_OF_ROUNDING(values.real)
    )
    return xp.where(xp.abs(values) < least * largest, np.nan, values)


def inside_circle(values: Array) -> Array:
    """Whether the largest of `values` is inside the unit circle by more than rounding explains.

    So a cycle with a multiplier on the circle is never called stable.
    """
    return (abs(values[:1]) < 1 - tolerances.STABILITY_MARGIN(values.real)).all()


def versine_of(multiplier: Array | np.ndarray) -> Array:
    """1 - cos θ for its angle θ, which keeps its digits when the rotation is slow."""
    xp = namespace(multiplier)
    return 2 * xp.sin(xp.arctan2(multiplier.imag, multiplier.real) / 2) ** 2


def _periodic_schur(factors: Array) -> tuple[Array, Array]:
    """A block-diagonal matrix with the product's eigenvalues, and the size of each row's block.

    Orthogonal iteration, Q[i + 1] R[i] = factors[i] Q[i], makes the product Q[0]ᵀ Q[p] ∏ R[i].
    Q[0]ᵀ Q[p] tends to blocks, one for each group of multipliers of like modulus, and the product
    of triangles keeps the relative accuracy of each (Bojanczyk, Golub and Van Dooren).
    """
    size = factors.shape[-1]
    unit = jnp.eye(size, dtype=factors.dtype)

    def through(basis: Array, factor: Array) -> tuple[Array, Array]:
        return _qr(product(factor, basis))

    def turn(carried: tuple[Array, ...], _: None) -> tuple[Any, None]:
        start = carried[1]
        return (start, *lax.scan(through, start, factors)), None

    general = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    first = (unit, jnp.asarray(general, factors.dtype), factors)
    start, end, triangles = lax.scan(turn, first, length=_TURNS)[0]
    closing = product(start.T, end)

    # A block ends before row k when nothing links the rows from k on to the columns before it.
    links = jnp.abs(lax.stop_gradient(closing))
    index = np.arange(size)
    below_left = (index[:, None, None] <= index[:, None]) & (index[:, None, None] > index)
    apart = jnp.max(jnp.where(below_left, links, 0), axis=(1, 2))
    block = jnp.cumsum(apart <= size * tolerances.ROUNDING(factors))
    together = block[:, None] == block
    blocks = product(jnp.where(together, closing, 0), monodromy(jnp.where(together, triangles, 0)))
    moduli = jnp.abs(jnp.prod(jnp.diagonal(triangles, axis1=1, axis2=2), axis=0))
    return blocks, lax.stop_gradient(jnp.max(jnp.where(together, moduli, 0), axis=1))


@jax.custom_jvp
def _qr(matrix: Array) -> tuple[Array, Array]:
    q, r = jnp.linalg.qr(matrix)
    return q, r


@_qr.defjvp
def _qr_derivative(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """JAX's own rule divides by zero on a singular matrix, and spoils the other columns too."""
    q, r = _qr(*primals)
    regular = r + jnp.diag(jnp.diagonal(r) == 0)
    turned = product(q.T, tangents[0])
    lower = jnp.tril(solve_triangular(regular, turned.T, trans="T").T, -1)
    spin = lower - lower.T
    return (q, r), (product(q, spin), jnp.triu(turned - product(spin, r)))


def _of_2x2(matrix: Array, determinant: Array) -> Array:
    """Written out, so that it runs on every device and has derivatives of any order."""
    xp, zero, one = namespace(matrix), number(0, matrix), number(1, matrix)
    a, b, c, d = matrix.ravel()
    mean = (a + d) / 2
    discriminant = ((a - d) / 2) ** 2 + b * c
    repeated = discriminant == 0
    root = select(repeated, zero, xp.sqrt(select(repeated, one, abs(discriminant))))
    larger = mean + select(mean < 0, -root, root)
    # Dividing the determinant avoids the cancellation in the smaller root.
    smaller = determinant / select(larger == 0, one, larger)
    # It also gives the modulus of a pair, which decides stability, better than the entries do.
    rotates = (discriminant < 0) & (determinant > 0)
    stretch = xp.sqrt(
        select(rotates, determinant, one) / select(rotates, mean**2 - discriminant, one)
    )
    pair = (mean * stretch, mean * stretch, root * stretch)
    first, second, imaginary = select(discriminant < 0, pair, (larger, smaller, zero))
    return xp.array([first, second]) + 1j * xp.array([imaginary, -imaginary])
