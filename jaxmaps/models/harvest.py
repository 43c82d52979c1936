"""The Ricker map under constant harvest (Sinha and Parthasarathy)."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import model


# A harvest larger than the stock is extinction, not an invalid state, so the range is unbounded.
@model(
    extinct_below=0.0,
    start=lambda params: 1.01 / params["R"],
    guess=lambda values: {"R": 2.0, "L": 0.1 * float(np.min(values))},
    bounds={"R": (0.0, math.inf)},
)
def harvested_ricker(x: ArrayLike, R: ArrayLike, L: ArrayLike) -> Array:
    """The Ricker map less a constant harvest, x' = x exp(R (1 - x)) - L. Kernel.

    The population is extinct at x ≤ 0. The default start is beside the top of the hump, 1/R,
    which survives if any attractor does. Equation 2 of Sinha and Parthasarathy (1996).

    Examples:
        >>> import jaxmaps as jm
        >>> float(jm.models.harvested_ricker(1.0, R=2.6, L=0.25))
        0.75
    """
    return x * jnp.exp(R * (1 - x)) - L
