"""Inhomogeneous populations (Karev, Novozhilov and Berezovskaya)."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy.typing as npt
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, Model
from continuation.maps.recording import Recording
from continuation.maps.signatures import Params, check_names
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_floats
from continuation.runtime.status import Status
from jaxmaps.models.assembly import REQUIRED, AssembledMap, call_with, defaults_of, require_choice
from jaxmaps.models.consensus_family import scaled_consensus, scaled_start
from jaxmaps.models.distributions import FAMILIES
from jaxmaps.models.traits import FamilyTrait, SampledTrait, Trait


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Traits:
    """The distribution of the trait at one step.

    Attributes:
        mean: The mean trait.
        variance: Its variance, or the covariance matrix of a vector trait.
        mean_fitness: Eₜ[f].
        density: The density at the traits asked for, or the share of each sample.
        status: `NOT_CONVERGED`, with NaN elsewhere, if the distribution is impossible or the
            quadrature could not resolve it.
    """

    mean: Array
    variance: Array
    mean_fitness: Array
    density: Array | None
    status: Array


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Population(Model):
    """The `Model` that `inhomogeneous` returns."""

    trait: Trait

    def traits(
        self, t: npt.ArrayLike, params: Params | None = None, *, at: npt.ArrayLike | None = None
    ) -> Traits:
        """The distribution of the trait after `t` steps, pₜ = p₀ fᵗ / E₀[fᵗ]. Kernel.

        Args:
            t: A step number, or an array of them, whose shape then leads in every result.
            params: The model's parameters. Those that only the regulation takes are optional.
            at: Traits at which to give the density of a continuous distribution.

        Examples:
            >>> import jaxmaps as jm
            >>> later = jm.models.inhomogeneous("gamma").traits(9, {"mean": 4.0, "variance": 4.0})
            >>> round(float(later.mean), 3), round(float(later.variance), 3)
            (0.4, 0.04)
        """
        times, values = as_floats(t, params)
        needed = self.trait.defaults()
        if self.trait.fitness is not None:
            needed |= defaults_of(self.trait.fitness)
        optional = [n for n in defaults_of(self) if n not in (*needed, "t", "key")]
        check_names(self, {*values, *optional})
        points = None if at is None else as_floats(at, None)[0]
        return _traits(self.trait, _fingerprint(self.trait, values), times, values, points)


def inhomogeneous(
    distribution: str | npt.ArrayLike = "gamma",
    *,
    fitness: Callable[..., Any] | None = None,
    regulation: Callable[..., Any] | None = None,
    weights: npt.ArrayLike | None = None,
    nodes: int = 256,
) -> Population:
    """A population whose members inherit a trait a, and multiply by f(a) g(N). Kernel.

    Its total follows N' = Eₜ[f] N g(N), with Eₜ[f] = E₀[fᵗ⁺¹] / E₀[fᵗ]: Theorem 1 of Karev,
    Novozhilov and Berezovskaya. The map takes the step number `t`, the initial `mean` and
    `variance` of the trait, and the parameters of f and g. `.traits(t, params)` gives the
    trait's evolving mean, variance and density.

    Args:
        distribution: "gamma" or "lognormal", which also take the least trait `shift`; "beta"
            or "uniform"; or samples, with one row each if the trait is a vector. For samples
            `mean` and `variance` are optional, and shift and stretch them.
        fitness: f, as `fitness(a, **params)`. By default exp(-a), or a itself for "beta".
        regulation: g, as `regulation(N, **params)`. By default the Consensus model's
            exp(1/N - γ/N²), which takes `gamma`.
        weights: The abundance of each sample. Equal by default.
        nodes: The size of the quadrature where there is no closed form. If it cannot resolve
            the distribution the map gives NaN; an f with corners or far-apart peaks needs more.

    Examples:
        >>> import jaxmaps as jm
        >>> params = {"mean": 3.0, "variance": 1.0, "shift": 1.0, "gamma": 0.046}
        >>> run = jm.orbit(jm.models.inhomogeneous(), 0.3, params, steps=1, transient=5000)
        >>> round(float(run.states[0]), 2)  # the equilibrium at a = 1
        0.95
    """
    trait: Trait
    if not isinstance(distribution, str):
        trait = SampledTrait.of(fitness, distribution, weights)
    elif weights is not None:
        raise ValueError(f"weights go with samples, not with the family {distribution!r}.")
    else:
        require_choice("distribution, unless it is an array of samples,", distribution, FAMILIES)
        trait = FamilyTrait(
            fitness, FAMILIES[distribution], whole_number("nodes", nodes, 64, 2**20)
        )
    total = _Total(trait, regulation)
    start = total.start if regulation is None else None
    return Population(total, valid_range=NON_NEGATIVE, extinct_below=0.0, start=start, trait=trait)


@dataclasses.dataclass(frozen=True)
class _Total(AssembledMap):
    trait: Trait
    regulation: Callable[..., Any] | None

    state_name = "N"

    @property
    def __name__(self) -> str:
        return "inhomogeneous"

    def defaults(self) -> dict[str, Any]:
        own = self.trait.defaults()
        fitness, regulation = self.trait.fitness, self.regulation
        of_f = {} if fitness is None else defaults_of(fitness, (*own, "N", "t", "key"))
        of_g = {"gamma": REQUIRED} if regulation is None else defaults_of(regulation, (*own, "N"))
        return own | of_f | of_g | {"t": REQUIRED}

    def step(self, state: ArrayLike, params: Params) -> Array:
        N, values = as_floats(state, {n: v for n, v in params.items() if n not in ("t", "key")})
        log_mean = self.trait.log_mean_fitness(jnp.asarray(params["t"], N.dtype), values)
        if self.regulation is None:
            return scaled_consensus(N, -log_mean, values["gamma"])
        return N * jnp.exp(log_mean) * call_with(self.regulation, N, {**params, **values})

    def start(self, params: Params) -> Array:
        """Beside the equilibrium of a homogeneous population with the same mean fitness."""
        stress = -self.trait.log_mean_fitness(*as_floats(0.0, params))
        # An impossible distribution shows as NaN in the first step.
        return scaled_start({"a": jnp.fmax(stress, 0.1), "gamma": params["gamma"]})


def _fingerprint(trait: Trait, params: Params) -> str:
    """Keeps a compilation from outliving a global variable that the user's fitness reads."""
    if trait.fitness is None:
        return ""
    return Recording(trait.log_mean_fitness, *as_floats(0.0, params), source=trait, name="").digest


@compiled(static=2)
def _traits(
    trait: Trait, fingerprint: str, times: Array, params: Params, at: Array | None
) -> Traits:
    def describe(t: Array) -> Traits:
        now = trait.selected(t, params)
        shares = jnp.exp(now.log_weights)
        mean = jnp.einsum("n,n...->...", shares, now.traits, precision="highest")
        offsets = (now.traits - mean).reshape(len(shares), -1)
        spread = jnp.einsum("n,ni,nj->ij", shares, offsets, offsets, precision="highest")
        found = jnp.isfinite(jnp.sum(shares))
        return Traits(
            mean,
            spread.reshape(mean.shape * 2),
            jnp.exp(now.log_mean_fitness),
            trait.density(now, t, params, at),
            jnp.where(found, Status.OK, Status.NOT_CONVERGED).astype(jnp.int32),
        )

    rows = jax.vmap(describe)(jnp.where(times >= 0, times, jnp.nan).ravel())
    return jax.tree.map(lambda row: row.reshape(times.shape + row.shape[1:]), rows)
