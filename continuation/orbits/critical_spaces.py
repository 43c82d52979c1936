"""The eigenvectors of critical multipliers, and what the kinds that have them share."""

import numpy as np

from continuation.numerics import linalg, tolerances
from continuation.numerics.arrays import Array, number, select
from continuation.numerics.linalg import NullSpace, identity, product
from continuation.numerics.multipliers import of_matrix
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.multiplier_crossings import signed_distance


def eigenspace(orbit: Linearisation, multiplier: int) -> NullSpace:
    matrix = orbit.monodromy
    return linalg.null_space(matrix - multiplier * identity(len(matrix), matrix), 1)


def plane(orbit: Linearisation, versine: Array) -> NullSpace:
    """Of the pair exp(±iθ), with κ = 1 - cos θ: the null space of (M - I)² + 2 κ M."""
    motion = orbit.monodromy - identity(len(orbit.units), orbit.u)
    return linalg.null_space(product(motion, motion) + 2 * versine * orbit.monodromy, 2)


def has_multiplier(orbit: Linearisation, multiplier: int) -> tuple[Array, Array]:
    """A function g that vanishes when the cycle has this multiplier λ, and its gradient.

    In one or two dimensions it is det(M - λ I). In more it is that of the minimally augmented
    system (Govaerts), with borders b and c that are singular vectors of M - λ I:

        ⎡ M - λ I  b ⎤ ⎡ v ⎤ = ⎡ 0 ⎤        dg = -wᵀ dM v, where w solves the transposed system
        ⎣   cᵀ     0 ⎦ ⎣ g ⎦   ⎣ 1 ⎦
    """
    size = len(orbit.units)
    if size > 2:
        space = eigenspace(orbit, multiplier)
        return space.defect[0], orbit.monodromy_gradient(-space.left.T[None], space.right.T)
    unit = identity(size, orbit.u)
    shifted = orbit.monodromy - multiplier * unit
    if size == 1:
        return shifted[0], orbit.monodromy_gradient(unit[None], unit)
    cofactors = linalg.adjugate_2x2(shifted)
    return linalg.determinant_2x2(shifted)[None], orbit.monodromy_gradient(cofactors[None], unit)


def other_multipliers(orbit: Linearisation, multipliers: Array, multiplier: int) -> Array:
    """All but the one critical multiplier, which is told from its neighbours by its eigenvector."""
    if len(multipliers) == 1:
        return multipliers[:0]
    if len(multipliers) == 2:
        # The trace has all its digits where the two meet, and their sum may have only half.
        return (orbit.monodromy.trace() - multiplier)[None].astype(multipliers.dtype)
    return of_matrix(linalg.deflated(orbit.monodromy, eigenspace(orbit, multiplier).right))


def without_pole(orbit: Linearisation, free: Array, point: int) -> Array | float:
    """A factor that cancels the pole of a coefficient where a free multiplier passes `point`."""
    if not len(free):
        return 1.0
    distance = signed_distance(free, point)
    factor = orbit.xp.tanh(distance / orbit.settings.rate)
    # On the pole itself, where a volume-preserving map can stay, the product is only rounding.
    return select(abs(distance) < tolerances.ON_A_POLE(distance), number(np.nan, distance), factor)


def is_beside_pole(free: Array, point: int) -> Array:
    """Whether a zero is only that of `without_pole`, as where symmetry removes the pole."""
    return (abs(free - point) < tolerances.SAME_ZERO(free.real)).any()


def nearly_null(orbit: Linearisation, matrix: Array | np.ndarray) -> Array:
    """On the host, a row for each direction that `matrix` all but annuls, and at least one."""
    _, values, vectors = np.linalg.svd(matrix)
    count = np.sum(values < tolerances.SPLIT_MULTIPLIER(values) * orbit.settings.rate)
    return orbit.xp.asarray(vectors[::-1][: max(1, count)])
