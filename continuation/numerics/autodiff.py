"""A function's value and its derivative, from one pass in forward mode."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Result = TypeVar("Result")


def value_and_jacobian(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    jacobian, value = jax.jacfwd(lambda y: (function(y),) * 2, has_aux=True)(x)
    return value, jacobian


def value_and_slope(function: Callable[[Array], Result], x: Array) -> tuple[Result, Result]:
    """For a function of a scalar, or one that acts on each element of `x` alone."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))
