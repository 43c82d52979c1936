"""Cycles by multiple shooting: every point of the cycle is an unknown. Pure kernel pieces.

`step` maps one state to the next, and `points` has shape `(period, *state_shape)`.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics.arrays import namespace
from continuation.numerics.linalg import product

Step = Callable[[Array], Array]
Difference = Callable[[Array, Array], Array]


def rough_points(step: Step, guess: Array, period: int) -> Array:
    """`guess` and its next images. An image that overflows is replaced by the point before it."""
    if period == 1:
        return guess[None]

    def advance(x: Array, _: None) -> tuple[Array, Array]:
        image = step(x)
        return jnp.where(jnp.all(jnp.isfinite(image)), image, x), x

    return lax.scan(advance, guess, length=period)[1]


def cycle_residual(step: Step, points: Array, difference: Difference = jnp.subtract) -> Array:
    """The image of each point less the next point, with the shape of `points`."""
    return difference(jax.vmap(step)(points), jnp.roll(points, -1, axis=0))


def jacobians(step: Step, points: Array) -> Array:
    """The Jacobian at each point, of shape `(period, n, n)`; n is 1 for a scalar state."""
    size = points[0].size
    return jax.vmap(jax.jacfwd(step))(points).reshape(len(points), size, size)


def monodromy(factors: Array) -> Array:
    """The Jacobian of a whole turn from the first point, given the `jacobians` on the way."""
    if factors.shape[-1] == 1:
        return factors.prod(axis=0)
    if len(factors) == 1:
        return factors[0]
    if namespace(factors) is np:
        return functools.reduce(lambda so_far, factor: factor @ so_far, factors)

    def extend(so_far: Array, factor: Array) -> tuple[Array, None]:
        return product(factor, so_far), None

    return lax.scan(extend, factors[0], factors[1:])[0]


def minimal_period(points: Array, allowed: Array, difference: Difference = jnp.subtract) -> Array:
    """The least shift that carries the cycle on to itself.

    `allowed` is how far each component of each point may be from the truth.
    """
    period = len(points)
    allowed = jnp.broadcast_to(allowed, points.shape)
    least = jnp.int32(period)
    for shift in range(period // 2, 0, -1):
        if period % shift == 0:
            gaps = jnp.abs(difference(jnp.roll(points, shift, axis=0), points))
            repeats = jnp.all(gaps <= allowed + jnp.roll(allowed, shift, axis=0))
            least = jnp.where(repeats, shift, least)
    return least
