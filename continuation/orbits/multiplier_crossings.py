"""Test functions that change sign when a multiplier crosses the unit circle.

There is one for +1, one for -1, and one for the k-th largest modulus for each k. Every change in
the count of unstable multipliers flips one of the last sort, and a neutral saddle flips none.
"""

import numpy as np

from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, integer, namespace, number, select


def count(multipliers: int) -> int:
    return {0: 0, 1: 2}.get(multipliers, 2 + multipliers)


def values(multipliers: Array) -> Array:
    """The test functions, given multipliers in order of falling modulus."""
    xp = namespace(multipliers)
    if len(multipliers) < 2:
        return xp.concatenate([multipliers.real - 1, multipliers.real + 1])
    real = xp.array([signed_distance(multipliers, 1), signed_distance(multipliers, -1)])
    return xp.concatenate([real, abs(multipliers) - 1])


def signed_distance(multipliers: Array, point: int) -> Array:
    """The distance from `point` to the nearest multiplier, with the sign of det(M - point I)."""
    xp, offsets = namespace(multipliers), multipliers - point
    if len(offsets) == 1:
        return offsets.real[0]
    signs = xp.where(offsets.real < 0, -1, 1).astype(offsets.real.dtype)
    # Written without abs for a real multiplier, so that the slope is right at zero itself.
    distances = xp.where(offsets.imag == 0, signs * offsets.real, abs(offsets))
    return signs.prod() * distances[distances.argmin()]


def size_of(monodromy: Array) -> Array:
    """Unlike a norm, this is the same in any units."""
    return abs(monodromy * monodromy.T).max() ** 0.5


def rounding_error(monodromy: Array, multipliers: Array) -> Array:
    """About how far rounding may have moved a multiplier that lies near the unit circle."""
    xp, size = namespace(monodromy), len(monodromy)
    if size == 1:
        return number(tolerances.ROUNDING(monodromy), monodromy)
    largest = xp.maximum(abs(multipliers[0]), 1)
    scale = xp.maximum(size_of(monodromy), largest)
    # Of two multipliers, the smaller comes from the determinant, with the larger's relative error.
    return tolerances.ROUNDING(monodromy) * (scale / largest if size == 2 else scale)


def responsible(test: Array, at: Array, sides: Array) -> tuple[Array, Array]:
    """The multiplier behind a zero of `test`, and its sort: 0 at +1, 1 at -1, 2 if complex."""
    xp, rounding = namespace(at), tolerances.LONG_ROUNDING(at.real)
    # At the zero itself several moduli may tie, so the rank is read on the unstable side.
    ranked = sides[:, xp.minimum(xp.maximum(test - 2, 0), len(at) - 1)]
    outside = select(abs(ranked[0]) > abs(ranked[1]), ranked[0], ranked[1])
    near = select(test < 2, (1 - 2 * test).astype(at.dtype), outside)
    misses = abs(abs(at) - 1)
    on_circle = misses <= xp.where(misses >= 0, misses, np.inf).min() + rounding
    multiplier = at[xp.where(on_circle | (test < 2), abs(at - near), np.inf).argmin()]
    # Rounding splits a double multiplier by up to ε^(1/2), but differently at each point. A pair
    # that rotates more slowly than that has much the same angle on both sides.
    turn = abs(multiplier.imag)
    steady = (turn > rounding) & (abs(abs(ranked.imag) - turn) < turn / 20).all()
    real_sort = select(multiplier.real > 0, integer(0), integer(1))
    sort = select((turn > tolerances.SPLIT_MULTIPLIER(turn)) | steady, integer(2), real_sort)
    return multiplier, select(test < 2, test, sort)


def jumped(sides: Array) -> Array:
    """The multiplier that has jumped out of the unit circle, on the side where it is outside."""
    xp, outside = namespace(sides), (abs(sides) > 1).sum(axis=1)
    unstable = select(outside[0] > outside[1], sides[0], sides[1])
    return unstable[xp.maximum(xp.minimum(outside.min(), outside.max() - 1), 0)]
