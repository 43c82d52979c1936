"""A function's value and its derivative: from one pass in forward mode, or from two sources."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Result = TypeVar("Result")


def value_and_jacobian(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    jacobian, value = jax.jacfwd(lambda y: (function(y),) * 2, has_aux=True)(x)
    return value, jacobian


def value_and_slope(function: Callable[[Array], Result], x: Array) -> tuple[Result, Result]:
    """For a function of a scalar, or one that acts on each element of `x` alone."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def with_slopes_of(other: Array, value: Array) -> Array:
    """Exactly `value`, with the derivatives of `other`, of every order."""
    # A new axis makes `vmap` put its own first in both. If they differed, the rule's result would
    # have it elsewhere than the function's, and JAX 0.10 would give the derivative transposed.
    return _with_slopes_of(jnp.expand_dims(other, 0), jnp.expand_dims(value, 0)).squeeze(0)


@jax.custom_jvp
def _with_slopes_of(other: Array, value: Array) -> Array:
    return value


@_with_slopes_of.defjvp
def _slopes(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # In reverse mode through a scan, JAX 0.10 would forget the rule of a second call.
    other, value = primals
    finite = jnp.where(jnp.isfinite(other), other, 0)
    return lax.stop_gradient(value) - (lax.stop_gradient(finite) - finite), tangents[0]
