"""A heritable trait: how it is distributed at first, and what selection makes of it."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array

from continuation.maps.signatures import Params, explaining_tracing
from continuation.numerics.autodiff import value_and_slope
from jaxmaps.models.assembly import REQUIRED, FrozenArray, call_with
from jaxmaps.models.distributions import Family, Shape
from jaxmaps.models.selection import Selected, gain, select_family, select_samples

_STAND_IN = {"mean": 0.5, "variance": 0.01, "shift": 0.0}


@dataclasses.dataclass(frozen=True)
class Trait(abc.ABC):
    """`fitness` is the user's f, or None for the default."""

    fitness: Callable[..., Any] | None

    @abc.abstractmethod
    def defaults(self) -> dict[str, Any]:
        """The parameters of the initial distribution."""

    @abc.abstractmethod
    def selected(self, t: Array, params: Params) -> Selected:
        """The distribution after `t` steps."""

    @abc.abstractmethod
    def density(self, now: Selected, t: Array, params: Params, at: Array | None) -> Array | None:
        """The density of `now` at the traits `at`."""

    def log_mean_fitness(self, t: Array, params: Params) -> Array:
        return self.selected(t, params).log_mean_fitness

    def default_log_fitness(self, traits: Array) -> Array:
        return -traits

    def log_fitness(self, params: Params, traits: Array) -> Array:
        """ln f for each row of `traits`: -inf where f is 0, and NaN where it is negative."""
        fitness = self.fitness
        if fitness is None:
            return self.default_log_fitness(traits)
        with explaining_tracing("The function given as fitness"):
            f = jax.vmap(lambda a: jnp.asarray(call_with(fitness, a, params), traits.dtype))(traits)
        if f.ndim != 1:
            raise ValueError(f"fitness must return one number for a trait, not {f.shape[1:]}.")
        return jnp.where(f == 0, -jnp.inf, jnp.log(jnp.where(f == 0, 1, f)))


@dataclasses.dataclass(frozen=True)
class FamilyTrait(Trait):
    family: Family
    nodes: int

    def defaults(self) -> dict[str, Any]:
        shift = {"shift": 0.0} if self.family.shifted else {}
        return {"mean": REQUIRED, "variance": REQUIRED} | shift

    def default_log_fitness(self, traits: Array) -> Array:
        return self.family.log_fitness(traits)

    def log_mean_fitness(self, t: Array, params: Params) -> Array:
        if self.fitness is None and self.family.log_mean_fitness is not None:
            return self.family.log_mean_fitness(t, **self._own(t, params))
        return super().log_mean_fitness(t, params)

    def selected(self, t: Array, params: Params) -> Selected:
        log_f = functools.partial(self.log_fitness, params)
        return select_family(self._shape(t, params), log_f, t, self.nodes)

    def density(self, now: Selected, t: Array, params: Params, at: Array | None) -> Array | None:
        if at is None:
            return None
        shape, points = self._shape(t, params), jnp.asarray(at, t.dtype)
        inside = jnp.isfinite(shape.coordinate(points.ravel()))
        traits = jnp.where(inside, points.ravel(), shape.trait(jnp.zeros_like(t)))
        u, slope = value_and_slope(shape.coordinate, traits)
        weight = shape.log_density(u) + gain(t, self.log_fitness(params, traits))
        density = slope * jnp.exp(jnp.where(inside, weight, -jnp.inf) - now.log_total)
        return jnp.where(jnp.isnan(points), jnp.nan, density.reshape(points.shape))

    def _own(self, t: Array, params: Params) -> dict[str, Array]:
        own = {n: jnp.asarray(params.get(n, d), t.dtype) for n, d in self.defaults().items()}
        if any(value.ndim for value in own.values()):
            raise ValueError(f"Give one number each for {', '.join(own)}. Sweep to try several.")
        return own

    def _shape(self, t: Array, params: Params) -> Shape:
        own = self._own(t, params)
        # With no variance, every node stands at the mean of a stand-in distribution.
        mean, alike = own["mean"], own["variance"] == 0
        shape = self.family.shape(**{n: jnp.where(alike, _STAND_IN[n], own[n]) for n in own})
        # The square root leaves no false derivative of 0 in the variance there.
        only = mean + jnp.sqrt(jnp.where(alike, own["variance"], 1))
        return shape._replace(
            trait=lambda u: jnp.where(alike, only, shape.trait(u)),
            coordinate=lambda a: jnp.where(alike, jnp.nan, shape.coordinate(a)),
        )


@dataclasses.dataclass(frozen=True)
class SampledTrait(Trait):
    samples: FrozenArray
    weights: FrozenArray

    @classmethod
    def of(
        cls,
        fitness: Callable[..., Any] | None,
        samples: npt.ArrayLike,
        weights: npt.ArrayLike | None,
    ) -> "SampledTrait":
        traits = FrozenArray.of("The sample of traits", samples)
        if len(traits.shape) not in (1, 2):
            raise ValueError("Give the traits as a list of numbers, or one row for each vector.")
        if len(traits.shape) == 2 and fitness is None:
            raise ValueError("A vector trait needs fitness=, a function of one row.")
        given = np.ones(traits.shape[0]) if weights is None else weights
        shares = FrozenArray.of("weights", given).values
        if shares.shape != traits.shape[:1] or shares.min() < 0 or shares.sum() == 0:
            raise ValueError(
                f"weights needs a number for each of the {traits.shape[0]} samples, none "
                "negative and not all 0."
            )
        return cls(fitness, traits, FrozenArray.of("weights", shares / shares.sum()))

    def defaults(self) -> dict[str, Any]:
        return {"mean": None, "variance": None}

    def selected(self, t: Array, params: Params) -> Selected:
        traits, shares = self.samples.values, self.weights.values
        if params.get("mean") is not None or params.get("variance") is not None:
            traits = self._moved(params.get("mean"), params.get("variance"))
        log_shares = jnp.log(jnp.asarray(shares, t.dtype))
        log_f = functools.partial(self.log_fitness, params)
        return select_samples(jnp.asarray(traits, t.dtype), log_shares, log_f, t)

    def density(self, now: Selected, t: Array, params: Params, at: Array | None) -> Array:
        if at is not None:
            raise ValueError(
                "Samples have no density between them. Leave out `at` for their shares."
            )
        return jnp.exp(now.log_weights)

    def _moved(self, mean: Any, variance: Any) -> Any:
        """The samples, shifted and stretched to have this mean and variance."""
        shares = self.weights.values
        centre = shares @ self.samples.values
        offsets = self.samples.values - centre
        if variance is not None:
            if np.any(np.ptp(self.samples.values[shares > 0], axis=0) == 0):
                raise ValueError("Samples that are all alike cannot be given a variance.")
            offsets = offsets * jnp.sqrt(variance / (shares @ offsets**2))
        return offsets + (centre if mean is None else mean)
