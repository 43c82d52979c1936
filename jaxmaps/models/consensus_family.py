"""The Consensus model of rotifer populations (Berezovskaya, Karev and Snell)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.inspection.borders import guard
from continuation.maps.model import NON_NEGATIVE, model
from continuation.maps.signatures import Params


def log_growth(N: ArrayLike, a: Any, b: Any, c: Any) -> Array:
    """The growth rate -a + b/N - c/N², kept finite, with its slope, as N goes to zero."""
    floor = float(jnp.finfo(jnp.result_type(float, N)).tiny) ** 0.25
    with guard():
        inverse = 1 / jnp.where(jnp.abs(N) < floor, floor, N)
    return -a + inverse * (b - c * inverse)


def grow(N: Any, rate: Array) -> Array:
    """N exp(rate), with an empty population staying empty however high the rate."""
    with guard():
        rate = jnp.where(N == 0, jnp.minimum(rate, 0), rate)
    return N * jnp.exp(rate)


# Taken one by one, its operations would each be compiled.
@jax.jit
def _start(a: Array | float, b: Array | float, c: Array | float) -> Array:
    """Just above the upper equilibrium, or above where it vanished."""
    return 1.01 * (b + jnp.sqrt(jnp.maximum(b * b - 4 * a * c, 0))) / (2 * a)


def _unscaled_start(params: Params) -> Array:
    return _start(params["a"], params["b"], params["c"])


def scaled_start(params: Params) -> Array:
    return _start(params["a"], 1.0, params["gamma"])


def _unscaled_guess(values: np.ndarray) -> Params:
    """An equilibrium near the median, and an Allee threshold below every observation."""
    typical = float(np.median(values))
    return {"a": 1.0, "b": typical, "c": 0.1 * typical * float(np.min(values))}


def _scaled_guess(values: np.ndarray) -> Params:
    return {"a": 1 / float(np.median(values)), "gamma": 0.1 * float(np.min(values))}


def _capped_guess(values: np.ndarray) -> Params:
    return {**_scaled_guess(values), "cap": math.sqrt(np.max(values) / np.min(values))}


@model(valid_range=NON_NEGATIVE, extinct_below=0.0, start=_unscaled_start, guess=_unscaled_guess)
def consensus(N: ArrayLike, a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Array:
    """The Consensus model, N' = N exp(-a + b/N - c/N²). Kernel.

    `a` is environmental stress. A positive `c` gives an Allee threshold. From Snell and Serra
    (1998), as analysed by Berezovskaya, Karev and Snell.

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.consensus(2.0, a=0.75, b=2.0, c=1.0)), 4)
        2.0
    """
    return grow(N, log_growth(N, a, b, c))


@model(valid_range=NON_NEGATIVE, extinct_below=0.0, start=scaled_start, guess=_scaled_guess)
def scaled_consensus(N: ArrayLike, a: ArrayLike, gamma: ArrayLike) -> Array:
    """The Consensus model with N in units of b: N' = N exp(-a + 1/N - γ/N²), γ = c/b². Kernel.

    Equation 5 of Berezovskaya, Karev and Snell.

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.scaled_consensus(1.0, a=0.75, gamma=0.25)), 4)
        1.0
    """
    return grow(N, log_growth(N, a, 1.0, gamma))


@model(
    valid_range=NON_NEGATIVE,
    extinct_below=0.0,
    start=scaled_start,
    guess=_capped_guess,
    bounds={"cap": (0.0, math.inf)},
)
def capped_consensus(N: ArrayLike, a: ArrayLike, gamma: ArrayLike, cap: ArrayLike) -> Array:
    """The scaled model with bounded growth: N' = N min(exp(-a + 1/N - γ/N²), cap). Kernel.

    The remedy of Berezovskaya, Karev and Snell (section 6) for the blow-up at low density
    when γ is negative.

    Examples:
        >>> import jaxmaps as jm
        >>> round(float(jm.models.capped_consensus(0.01, a=2.0, gamma=-1.0, cap=50.0)), 4)
        0.5
    """
    return jnp.exp(jnp.minimum(log_growth(N, a, 1.0, gamma), jnp.log(cap))) * N
