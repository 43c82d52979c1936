"""Tests that vanish when a multiplier crosses the unit circle.

There is one for +1, one for -1, and one for the k-th largest modulus for each k. Every change in
the count of unstable multipliers flips one of the last sort, and a neutral saddle flips none.
"""

import jax.numpy as jnp
from jax import Array

from continuation.engine.system import epsilon


def count(multipliers: int) -> int:
    return {0: 0, 1: 2}.get(multipliers, 2 + multipliers)


def values(multipliers: Array) -> Array:
    """The tests, given multipliers in order of falling modulus."""
    if not len(multipliers):
        return jnp.real(multipliers)
    real = jnp.stack([signed_distance(multipliers, 1), signed_distance(multipliers, -1)])
    return jnp.concatenate([real, jnp.abs(multipliers) - 1]) if len(multipliers) > 1 else real


def signed_distance(multipliers: Array, point: int) -> Array:
    """The distance from `point` to the nearest multiplier, with the sign of det(M - point I)."""
    offsets = multipliers - point
    signs = jnp.where(offsets.real < 0, -1, 1)
    # Written without abs for a real multiplier, so that the slope is right at zero itself.
    distances = jnp.where(offsets.imag == 0, signs * offsets.real, jnp.abs(offsets))
    return jnp.prod(signs) * distances[jnp.argmin(distances)]


def culprit(test: Array, at: Array, ends: Array) -> tuple[Array, Array]:
    """The multiplier behind a zero of `test`, and its sort: 0 at +1, 1 at -1, 2 if complex."""
    rank = jnp.clip(test - 2, 0, len(at) - 1)
    # At the zero itself several moduli may tie, so the rank is read on the unstable side.
    sides = ends[:, rank]
    outside = jnp.where(jnp.abs(sides[0]) > jnp.abs(sides[1]), sides[0], sides[1])
    near = jnp.where(test < 2, 1 - 2 * test, outside)
    misses = jnp.abs(jnp.abs(at) - 1)
    on_circle = misses <= jnp.nanmin(misses) + 1000 * epsilon(at)
    multiplier = at[jnp.argmin(jnp.where(on_circle | (test < 2), jnp.abs(at - near), jnp.inf))]
    is_complex = jnp.abs(multiplier.imag) > 100 * epsilon(at) ** 0.5
    sort = jnp.where(is_complex, 2, jnp.where(multiplier.real > 0, 0, 1))
    return multiplier, jnp.where(test < 2, test, sort)
