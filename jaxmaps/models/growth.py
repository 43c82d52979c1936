"""The classic single-species growth models."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, model

_POSITIVE = (0.0, math.inf)
# Where there are fewer recruits than stock at every density, the curve meets the diagonal at K < 0.
_ANY_CAPACITY = {"K": (-math.inf, math.inf)}
_POPULATION: dict[str, Any] = {"valid_range": NON_NEGATIVE, "extinct_below": 0.0}


def _power(base: ArrayLike, exponent: ArrayLike, log_factor: ArrayLike = 0) -> Array:
    """exp(log_factor) base^exponent, and 0 at base 0. Its derivatives are cheaper than pow's."""
    empty = base == 0
    return jnp.where(empty, 0, jnp.exp(log_factor + exponent * jnp.log(jnp.where(empty, 1, base))))


@model(
    **_POPULATION,
    start=lambda params: 0.6 * params["K"],
    guess=lambda values: {"r": 1.0, "K": np.median(values)},
    bounds={"K": _POSITIVE},
    pair_bounds=_ANY_CAPACITY,
)
def ricker(N: ArrayLike, r: ArrayLike, K: ArrayLike) -> Array:
    """The Ricker model, N' = N exp(r (1 - N/K)). Kernel.

    `K` is the carrying capacity, stable for 0 < r < 2. From Ricker (1954).

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.ricker(50.0, r=2.0, K=100.0)), 2)
        135.91
    """
    return jnp.exp(r * (1 - N / K)) * N


@model(
    **_POPULATION,
    start=lambda params: 0.6 * params["K"],
    guess=lambda values: {"r": 1.0, "K": np.median(values), "theta": 1.0},
    bounds={"r": _POSITIVE, "K": _POSITIVE, "theta": _POSITIVE},
)
def theta_ricker(N: ArrayLike, r: ArrayLike, K: ArrayLike, theta: ArrayLike) -> Array:
    """The theta-Ricker model, N' = N exp(r (1 - (N/K)^θ)). Kernel.

    `theta` bends the density dependence; `K` is stable for 0 < rθ < 2. From Thomas, Pomerantz
    and Gilpin (1980).

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.theta_ricker(25.0, r=2.0, K=100.0, theta=0.5)), 2)
        67.96
    """
    return jnp.exp(r * (1 - _power(N / K, theta))) * N


@model(
    **_POPULATION, start=1.0, guess=lambda values: {"a": 0.5 * np.log(np.median(values)), "c": 0.5}
)
def gompertz(N: ArrayLike, a: ArrayLike, c: ArrayLike) -> Array:
    """The Gompertz model, ln N' = a + c ln N. Kernel.

    The equilibrium exp(a / (1 - c)) is stable for |c| < 1. In the form of Dennis et al. (2006).

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.gompertz(9.0, a=0.0, c=0.5)), 4)
        3.0
    """
    return _power(N, c, log_factor=a)


@model(
    **_POPULATION,
    start=lambda params: 0.6 / params["a"],
    guess=lambda values: {"r": 4.0, "a": 1 / np.median(values), "b": 2.0},
    bounds={"r": _POSITIVE, "a": _POSITIVE, "b": _POSITIVE},
)
def hassell(N: ArrayLike, r: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The Hassell model, N' = r N / (1 + aN)^b. Kernel.

    `r` is the growth factor of a sparse population. Competition runs from contest at b = 1 to
    scramble at large `b`. From Hassell (1975).

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.hassell(1.0, r=8.0, a=1.0, b=2.0)), 4)
        2.0
    """
    return jnp.exp(-jnp.log1p(a * N) * b) * r * N


@model(
    **_POPULATION,
    start=lambda params: 0.6 * params["K"],
    guess=lambda values: {"r": 2.0, "K": np.median(values)},
    bounds={"r": _POSITIVE, "K": _POSITIVE},
    pair_bounds=_ANY_CAPACITY,
)
def beverton_holt(N: ArrayLike, r: ArrayLike, K: ArrayLike) -> Array:
    """The Beverton-Holt model, N' = r N / (1 + (r - 1) N/K). Kernel.

    `r` is the growth factor of a sparse population; for r > 1 every orbit tends to `K`. From
    Beverton and Holt (1957).

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.beverton_holt(50.0, r=3.0, K=100.0)), 4)
        75.0
    """
    return jnp.asarray(r * N / (1 + (r - 1) * N / K))
