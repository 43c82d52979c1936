"""The distribution of a trait after t steps of selection, pₜ ∝ p₀ fᵗ, as weights on nodes.

Averaging f with normalised weights gives Eₜ[f] directly. The ratio of two moments would lose
its digits, since their logarithms grow with t.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp

from jaxmaps.models.distributions import Shape

LogFitness = Callable[[Array], Array]

# Far enough along the coordinate for the tail of a Gamma distribution with shape 0.02.
_REACH = 2000.0
_ZOOMS = 5
# The trapezoid rule on alternate nodes may differ by this; the whole rule errs by about its square.
_AGREEMENT = 1e-6
# For a bell curve this is the square of the spacing, in standard deviations.
_ROUGHNESS = 0.3


class Selected(NamedTuple):
    """Nodes, with weights that sum to 1 or are NaN. `log_total` is what was divided out."""

    traits: Array
    log_fitness: Array
    log_weights: Array
    log_total: Array

    @property
    def log_mean_fitness(self) -> Array:
        return logsumexp(self.log_weights + self.log_fitness)


def gain(t: Array, log_fitness: Array) -> Array:
    """ln fᵗ, with 0⁰ = 1."""
    return t * jnp.where(t == 0, 0, log_fitness)


def select_samples(traits: Array, log_weights: Array, log_f: LogFitness, t: Array) -> Selected:
    log_fitness = log_f(traits)
    # Measuring from the fittest keeps the product with a large t accurate.
    best = lax.stop_gradient(jnp.max(log_fitness))
    weights = log_weights + gain(t, log_fitness - best)
    return Selected(traits, log_fitness, jax.nn.log_softmax(weights), logsumexp(weights))


def select_family(shape: Shape, log_f: LogFitness, t: Array, nodes: int) -> Selected:
    """The trapezoid rule in a sinh-stretched coordinate, on nodes that follow the mass."""
    width = lax.stop_gradient(jnp.minimum(shape.width, 1))
    eps = float(jnp.finfo(width.dtype).eps)

    def weigh(v: Array) -> tuple[Array, Array, Array]:
        """The traits, their fitness, and a row of log weights for each of steps t and t + 1."""
        u = width * jnp.sinh(v)
        traits = shape.trait(u)
        log_fitness = log_f(traits)
        # Far tails may overflow. Cutting off a part that matters fails the test below.
        usable = log_fitness < jnp.inf
        log_fitness = jnp.where(usable, log_fitness, -jnp.inf)
        now = shape.log_density(u) + jnp.log(width * jnp.cosh(v)) + gain(t, log_fitness)
        now = jnp.where(usable, now, -jnp.inf)
        return traits, log_fitness, jnp.stack([now, now + log_fitness])

    def zoom(_: int, ends: Array) -> Array:
        v = jnp.linspace(ends[0], ends[1], nodes // 4)
        return v[_span_of_mass(lax.stop_gradient(weigh(v)[2]), -1.4 * math.log(eps))]

    reach = jnp.arcsinh(_REACH / width)
    low, high = lax.fori_loop(0, _ZOOMS, zoom, jnp.stack([-reach, reach]))
    traits, log_fitness, rows = weigh(jnp.linspace(low, high, nodes))
    rounding = 10 * eps * (1 / width + t * (1 + jnp.abs(log_fitness[jnp.argmax(rows[0])])))
    flag = jnp.where(_resolved(rows, jnp.minimum(_AGREEMENT + rounding, 0.1)), 1, jnp.nan)
    log_total = logsumexp(rows[0]) + jnp.log((high - low) / (nodes - 1))
    return Selected(traits, log_fitness, flag * jax.nn.log_softmax(rows[0]), flag * log_total)


def _resolved(rows: Array, tolerance: Array) -> Array:
    """Whether alternate nodes agree, and the ends carry no weight."""
    shares = jax.nn.softmax(lax.stop_gradient(rows), axis=1)
    imbalance = jnp.abs(jnp.sum(shares[:, ::2], axis=1) - jnp.sum(shares[:, 1::2], axis=1))
    # The imbalances of two unresolved peaks can cancel, but not their roughness.
    smooth = jnp.sum(jnp.abs(jnp.diff(shares, 2)), axis=1) < _ROUGHNESS
    return jnp.all(smooth & (imbalance + shares[:, 0] + shares[:, -1] < tolerance))


def _span_of_mass(rows: Array, depth: float) -> Array:
    """The nodes just outside all log weights that come within `depth` of their row's highest."""
    padded = jnp.pad(rows, ((0, 0), (1, 1)), mode="edge")
    left, right = padded[:, :-2], padded[:, 2:]
    # A peak between two nodes can stand above both, by about the drop to the lower neighbour.
    peak = (rows >= left) & (rows >= right)
    height = jnp.where(peak, 2 * rows - jnp.minimum(left, right), rows)
    kept = jnp.any(height >= jnp.max(rows, axis=1, keepdims=True) - depth, axis=0)
    last = len(kept) - 1
    return jnp.clip(jnp.stack([jnp.argmax(kept) - 1, last + 1 - jnp.argmax(kept[::-1])]), 0, last)
