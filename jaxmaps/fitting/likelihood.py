"""The three noise models behind one interface."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from continuation.core.maps import Map
from continuation.core.signatures import Params
from jaxmaps.fitting.parameters import NOISE_NAMES, Layout
from jaxmaps.fitting.rows import Rows
from jaxmaps.fitting.shooting import Shooting
from jaxmaps.fitting.state_space import StateSpace, Step

NOISES = ("process", "observation", "both")
SCALES = ("log", "raw")


class Given(NamedTuple):
    """The arrays that stay as they are during a fit."""

    rows: Rows
    fixed: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Likelihood:
    """All that decides the compiled code. Hashable, so a static argument of `jit`.

    Its vector holds the free parameters and, if there are two, the noise levels. A single noise
    level has a closed-form optimum, which leaves a least-squares problem.
    """

    map: Map
    noise: str
    scale: str
    layout: Layout
    state_shape: tuple[int, ...]
    stationary: bool = False

    @property
    def least_squares(self) -> bool:
        return self.noise != "both"

    def misfit(self, vector: Array, given: Given) -> Array:
        """What is minimised: half the squared error, or else minus the log-likelihood."""
        if not self.least_squares:
            return self.state_space(vector, given).solve()[0]
        return _half_squared_error(self.fitted(vector, given), given.rows)

    def loglik(self, misfit: Any, count: Any, xp: Any = jnp) -> Any:
        """The log-likelihood of `count` observations, at the best single noise level."""
        if not self.least_squares:
            return -misfit
        return -count / 2 * (xp.log(2 * math.pi * self.variance(misfit, count)) + 1)

    def variance(self, misfit: Any, count: Any) -> Any:
        """The change in misfit that costs one unit of log-likelihood."""
        return 2 * misfit / count + 1e-300 if self.least_squares else 1 + 0 * misfit

    def fitted(self, vector: Array, given: Given, *, every_derivative: bool = False) -> Array:
        """What the observations are compared with, on the fitting scale."""
        rows, params = given.rows, self.params(vector, given)
        if self.noise == "both":
            return self.state_space(vector, given).solve()[1]
        if self.noise == "observation":
            shooting = Shooting(self.step(params), rows)
            return shooting.trajectory(differentiable_starts=every_derivative)
        return jax.vmap(self._advance, (None, 0, 0, 0))(params, rows.before, rows.t, rows.series)

    def density(self, vector: Array, given: Given, sd: Array) -> Array:
        """The least-squares log-likelihood at the noise level `sd`."""
        fitted = self.fitted(vector, given, every_derivative=True)
        normaliser = jnp.isfinite(given.rows.y).sum() * jnp.log(math.sqrt(2 * math.pi) * sd)
        return -_half_squared_error(fitted, given.rows) / sd**2 - normaliser

    def params(self, vector: Array, given: Given) -> dict[str, Any]:
        return {**self.layout.unflatten(vector), **given.fixed}

    def state_space(self, vector: Array, given: Given) -> StateSpace:
        process_sd, observation_sd = vector[-len(NOISE_NAMES) :]
        step = self.step(self.params(vector, given))
        return StateSpace(step, given.rows, process_sd, observation_sd, self.stationary)

    def step(self, params: Params) -> Step:
        """The map from the fitting scale to itself."""

        def step(x: Array, t: Array, series: Array) -> Array:
            return self._advance(params, jnp.exp(x) if self.scale == "log" else x, t, series)

        return step

    def _advance(self, params: Params, state: Array, t: Array, series: Array) -> Array:
        own = {k: v[series] if k in self.layout.separate else v for k, v in params.items()}
        new = self.map(state.reshape(self.state_shape), own, t).ravel()
        return jnp.log(new) if self.scale == "log" else new


def _half_squared_error(fitted: Array, rows: Rows) -> Array:
    seen = jnp.isfinite(rows.y)
    return jnp.sum(jnp.where(seen, fitted - jnp.where(seen, rows.y, 0), 0) ** 2) / 2
