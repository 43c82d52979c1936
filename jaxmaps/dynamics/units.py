"""Units in which tangent vectors can be compared, whatever units the user chose."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.autodiff import value_and_jacobian
from continuation.numerics.linalg import balancing
from jaxmaps.dynamics.system import System

# Jacobians along the start of the orbit. Each entry counts at its second largest, so that neither
# a coupling that vanishes at the start nor a single burst decides.
_JACOBIANS = 6
# Units closer than this cost under four digits in orthogonalising, and are left alone.
_HARMLESS_RATIO = 2.0**12
_LARGEST_BALANCED = 64


def needs_units(size: int, count: int) -> bool:
    """False where there is nothing to balance, or whole Jacobians would outweigh the exponents."""
    return 1 < size <= max(_LARGEST_BALANCED, 8 * count)


def looks_uneven(system: System, x: Array) -> Array:
    """Whether the rows of the Jacobian differ much in size, as two vectors pushed by it show.

    Where they do not, units can hardly matter to a single tangent vector.
    """
    times = jnp.arange(_JACOBIANS, dtype=jnp.int32)
    vectors = np.random.default_rng(0).uniform(-1, 1, (_JACOBIANS, 2, *x.shape)).astype(x.dtype)

    def look(state: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        t, pair = given
        following, push = jax.linearize(lambda y: system.step(y, t), state)
        return following, jnp.abs(push(pair[0])) + jnp.abs(push(pair[1]))

    sizes = lax.scan(look, x, (times, jnp.asarray(vectors)))[1].sum(axis=0)
    return ~(jnp.max(sizes) <= math.sqrt(_HARMLESS_RATIO) * jnp.min(sizes))


def tangent_units(system: System, x: Array) -> Array:
    """Powers of two that balance the Jacobian near the start `x`; all 1 if it needs none."""
    zeros = jnp.zeros((x.size, x.size), x.dtype)

    def look(t: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
        state, first, second = carried
        following, jacobian = value_and_jacobian(lambda y: system.step(y, t), state)
        sizes = jnp.abs(jacobian).reshape(zeros.shape)
        sizes = jnp.where(jnp.isfinite(sizes), sizes, 0)
        return following, jnp.maximum(first, sizes), jnp.maximum(second, jnp.minimum(first, sizes))

    sizes = lax.fori_loop(jnp.int32(0), jnp.int32(_JACOBIANS), look, (x, zeros, zeros))[2]
    sizes = lax.stop_gradient(sizes)
    # Balancing could not move units further apart than the entries are.
    is_even = jnp.max(sizes) <= _HARMLESS_RATIO * jnp.min(sizes)
    units = lax.cond(is_even, lambda _: jnp.ones(x.size, x.dtype), balancing, sizes)
    uneven = jnp.max(units) > _HARMLESS_RATIO * jnp.min(units)
    return jnp.where(uneven, units, 1).reshape(x.shape)
