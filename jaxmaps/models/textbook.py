"""The textbook maps of nonlinear dynamics."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, model


def pair(state: ArrayLike, name: str) -> tuple[Array, Array]:
    """The components of a planar state. JAX would read past the end of a shorter one."""
    x = jnp.asarray(state)
    if x.shape[:1] != (2,):
        raise ValueError(
            f"{name} needs a state of two components, such as [0.5, 0.5], not of shape {x.shape}."
        )
    return x[0], x[1]


@model(
    valid_range=(0.0, 1.0),
    extinct_below=0.0,
    start=0.4,
    guess=lambda values: {"r": min(4 * float(np.max(values)), 3.9)},
    bounds={"r": (0.0, math.inf)},
)
def logistic(x: ArrayLike, r: ArrayLike) -> Array:
    """The logistic map, x' = r x (1 - x). Kernel.

    `x` is a share of the greatest possible population; orbits stay in [0, 1] for r up to 4.
    From May (1976).

    Examples:
        >>> import jaxmaps as jm
        >>> float(jm.models.logistic(0.5, r=3.0))
        0.75
    """
    return jnp.asarray(r * x * (1 - x))


@model(start=(0.1, 0.1), guess=lambda values: {"a": 1.0, "b": 0.3})
def henon(x: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The Hénon map, (x, y)' = (1 - a x² + y, b x). Kernel.

    The strange attractor is at a = 1.4, b = 0.3. From Hénon (1976).

    Examples:
        >>> import jaxmaps as jm
        >>> jm.models.henon([1.0, 0.5], a=1.25, b=0.25).tolist()
        [0.25, 0.25]
    """
    u, v = pair(x, "henon")
    return jnp.stack([1 - a * u * u + v, b * u])


@model(
    valid_range=NON_NEGATIVE,
    extinct_below=0.0,
    start=(0.3, 0.3),
    guess=lambda values: {"r": 1 / max(1 - float(np.median(values)), 0.25)},
    bounds={"r": (0.0, math.inf)},
)
def delayed_logistic(x: ArrayLike, r: ArrayLike, epsilon: ArrayLike = 0.0) -> Array:
    """The delayed logistic map, (x, y)' = (r x (1 - y) + ε, x). Kernel.

    `y` is the previous generation and `epsilon` is immigration. Without immigration the fixed
    point gives way to an invariant circle at r = 2. From Maynard Smith (1968).

    Examples:
        >>> import jaxmaps as jm
        >>> jm.models.delayed_logistic([0.5, 0.25], r=2.0).tolist()
        [0.75, 0.5]
    """
    now, before = pair(x, "delayed_logistic")
    return jnp.stack([r * now * (1 - before) + epsilon, now])
