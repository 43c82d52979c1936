"""Normal errors on the fitting scale, which on the log scale are log-normal ones."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.fitting.observations.observation_model import ObservationModel


@dataclasses.dataclass(frozen=True)
class Normal(ObservationModel):
    """y = x + τ η. Unlike the models of counts, it is given y and x on the fitting scale."""

    name = "normal"
    discrete = False

    def log_density(self, count: Array, mean: Array, observation_sd: Array) -> Array:
        errors = (count - mean) / observation_sd
        return -(errors**2) / 2 - jnp.log(math.sqrt(2 * math.pi) * observation_sd)

    def variance(self, mean: np.ndarray, observation_sd: np.ndarray) -> np.ndarray:
        return np.broadcast_to(observation_sd**2, mean.shape)

    def draw(
        self, rng: np.random.Generator, mean: np.ndarray, observation_sd: np.ndarray
    ) -> np.ndarray:
        return mean + observation_sd * rng.standard_normal(mean.shape)
