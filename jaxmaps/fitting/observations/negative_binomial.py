"""Negative binomial counts: Poisson ones whose mean varies as a gamma, of shape `size`."""

import math
from collections.abc import Mapping
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxmaps.fitting.observations.observation_model import ObservationModel, built_in
from jaxmaps.fitting.observations.poisson import poisson_counts

# From here on, two terms of Stirling's series are right to 1e-13.
_STIRLING = 100.0


@built_in
class NegativeBinomial(ObservationModel):
    name = "negative_binomial"
    parameters: ClassVar[Mapping[str, tuple[float, float, float]]] = {"size": (5.0, 0.0, math.inf)}

    def log_density(self, count: Array, mean: Array, size: Array) -> Array:
        poisson_like = count * jnp.log(mean) - gammaln(count + 1)
        return poisson_like - (count + size) * jnp.log1p(mean / size) + _log_rising(count, size)

    def variance(self, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
        return mean * (1 + mean / size)

    def draw(self, rng: np.random.Generator, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
        return poisson_counts(rng, mean * rng.gamma(size, 1 / size, mean.shape))


def _log_rising(count: Array, size: Array) -> Array:
    """ln Γ(count + size) - ln Γ(size) - count ln size.

    Counts that are no more varied than Poisson's send the size to infinity, where that difference
    would lose every digit.
    """
    is_large = size > _STIRLING
    small, large = jnp.where(is_large, _STIRLING, size), jnp.where(is_large, size, _STIRLING)
    direct = gammaln(count + small) - gammaln(small) - count * jnp.log(small)
    leading = (count + large - 0.5) * jnp.log1p(count / large) - count
    return jnp.where(is_large, leading + _tail(1 / (count + large)) - _tail(1 / large), direct)


def _tail(inverse: Array) -> Array:
    return inverse / 12 - inverse**3 / 360
