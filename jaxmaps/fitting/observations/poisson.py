"""Poisson counts: individuals that are born, survive or are found independently."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxmaps.fitting.observations.observation_model import ObservationModel, built_in

# NumPy refuses means near 2**63. Long before that, the scatter is lost to rounding.
_LARGEST_DRAWN = 1e18


@built_in
class Poisson(ObservationModel):
    name = "poisson"

    def log_density(self, count: Array, mean: Array) -> Array:
        return count * jnp.log(mean) - mean - gammaln(count + 1)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def draw(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return poisson_counts(rng, mean)


def poisson_counts(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    drawn = mean < _LARGEST_DRAWN
    return np.where(drawn, rng.poisson(np.where(drawn, mean, 0)), mean)
