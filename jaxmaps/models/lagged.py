"""Lagged self-regulation in closed form (Nedorezov)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, model
from continuation.maps.signatures import Params

# Below this (hs)² a series takes over, since the square root has no derivative at 0.
_SERIES_BELOW = 0.25
_SERIES_TERMS = 7


def _start(params: Params) -> Array:
    """Near the top of the hump."""
    crowding = params["beta"] * params["h"] ** 2
    return 3 / jnp.where(crowding > 0, crowding, 3.0)


def _series(z_squared: Array, first: int) -> Array | float:
    """cosh(z/2) if `first` is 0, and sinh(z/2) / (z/2) if it is 1."""
    total = 0.0
    for k in reversed(range(_SERIES_TERMS)):
        total = total * z_squared + 1 / (4**k * math.factorial(2 * k + first))
    return total


@model(
    valid_range=NON_NEGATIVE,
    extinct_below=0.0,
    start=_start,
    guess=lambda values: {"Y": 10.0, "alpha": 0.2, "beta": 5 / np.median(values), "h": 1.0},
    bounds=dict.fromkeys(("Y", "beta", "h"), NON_NEGATIVE),
)
def lagged_regulation(
    x: ArrayLike, Y: ArrayLike, alpha: ArrayLike, beta: ArrayLike, h: ArrayLike
) -> Array:
    """A season of deaths at the rate α + β ∫x ds, then Y offspring for each survivor. Kernel.

    x' = Y x / (cosh(hs/2) + (α/s) sinh(hs/2))², where s = √(α² + 2βx) and `h` is the length of
    the season. This is equation 4 of Nedorezov (2012), rearranged. `within_season` takes any
    other death rate.

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.lagged_regulation(7.0, Y=1.0, alpha=0.2, beta=0.4, h=1.0)), 4)
        1.9047
    """
    z_squared = h * h * (alpha * alpha + 2 * beta * x)
    near = jnp.abs(z_squared) < _SERIES_BELOW
    small = jnp.where(near, z_squared, 0)
    z = jnp.sqrt(jnp.where(near, 1, z_squared))
    decay = jnp.exp(-z)
    divisor = jnp.where(
        near,
        _series(small, 0) + alpha * h / 2 * _series(small, 1),
        1 + decay + alpha * h * (1 - decay) / z,
    )
    return jnp.where(near, 1, 4 * decay) * Y * x / (divisor * divisor)
