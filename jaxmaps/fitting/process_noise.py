"""Process noise: normal on the fitting scale, with a choice of covariance."""

import dataclasses
import itertools
import math
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.signatures import Params
from jaxmaps.fitting.methods.tridiagonal import inverse_and_pivots, times

COVARIANCES = ("shared", "diagonal", "full")


@dataclasses.dataclass(frozen=True)
class ProcessNoise:
    """x' = step(x) + ε. Only the `noisy` components have an ε: a lag, for one, does not."""

    covariance: str
    noisy: tuple[bool, ...]

    def entries(self, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """Its parameters, each with the labels of its entries. A scalar has none."""
        own = tuple(itertools.compress(names, self.noisy))
        if self.covariance == "shared" or len(own) == 1:
            return {"process_sd": ()}
        pairs = tuple(map(",".join, itertools.combinations(own, 2)))
        return {"process_sd": own} | ({"process_correlation": pairs} if self.is_full else {})

    @property
    def is_full(self) -> bool:
        return self.covariance == "full" and sum(self.noisy) > 1

    def log_density(self, shocks: Array, seen: Array, params: Params) -> Array:
        """Of those of the noisy components' `shocks` that are `seen`, in one step."""
        sd = params["process_sd"]
        scaled = jnp.where(seen, shocks, 0) / sd
        normaliser = jnp.sum(seen * jnp.log(math.sqrt(2 * math.pi) * sd))
        if not self.is_full:
            return -jnp.sum(scaled**2) / 2 - normaliser
        identity = jnp.eye(len(seen), dtype=scaled.dtype)
        marginal = jnp.where(seen & seen[:, None], self.correlations(params, jnp), identity)
        inverse, pivots = inverse_and_pivots(marginal)
        return -jnp.sum(scaled * times(inverse, scaled) + jnp.log(pivots)) / 2 - normaliser

    def matrix(self, params: Params) -> Array:
        """The covariance of the whole state.

        A noiseless component gets a sliver, so that the states have a density. The error from it
        is about its square, and that from rounding is ε over its square: in float64, 1e-6 and
        1e-10.
        """
        sd = jnp.broadcast_to(params["process_sd"], sum(self.noisy))
        own = sd[:, None] * sd * self.correlations(params, jnp).astype(sd.dtype)
        if all(self.noisy):
            return own
        place = np.eye(len(self.noisy), dtype=sd.dtype)[:, list(self.noisy)]
        sliver = float(jnp.finfo(sd.dtype).eps) ** 0.2 * jnp.min(sd)
        return place @ own @ place.T + np.diag(1 - place.sum(axis=1)) * sliver**2

    def draw(self, rng: np.random.Generator, params: Params, shape: tuple[int, int]) -> np.ndarray:
        """Shocks of shape (*shape, components), for a batch of `params` along the first axis."""
        shocks = rng.standard_normal((*shape, sum(self.noisy)))
        if self.is_full:
            shocks = shocks @ np.linalg.cholesky(self.correlations(params, np)).mT
        shocks *= params["process_sd"].reshape(shape[0], 1, -1)
        if all(self.noisy):
            return shocks
        whole = np.zeros((*shape, len(self.noisy)))
        whole[..., np.array(self.noisy)] = shocks
        return whole

    def correlations(self, params: Params, xp: ModuleType) -> Any:
        count = sum(self.noisy)
        if not self.is_full:
            return xp.eye(count)
        place = np.zeros((count, count), int)
        place[np.triu_indices(count, 1)] = np.arange(count * (count - 1) // 2)
        return xp.where(
            np.eye(count, dtype=bool), 1, params["process_correlation"][..., place + place.T]
        )
