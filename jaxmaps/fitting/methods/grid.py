"""A filter on a grid, for a scalar state.

With nodes xᵢ that hold the masses wᵢ, the next row's nodes x'ⱼ, of widths hⱼ, get

    w'ⱼ = hⱼ p(y | x'ⱼ) Σᵢ wᵢ Normal(x'ⱼ; step(xᵢ), σ²),

and the likelihood is the product of the totals. This is the trapezoidal rule, whose error falls
faster than any power of the width. Each row has its own nodes, laid over wherever its mass is.
"""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp, ndtr

from continuation.numerics.autodiff import value_and_slope
from jaxmaps.fitting.methods.method import Method, Randomness
from jaxmaps.fitting.rows import Rows
from jaxmaps.fitting.state_space import BoundModel

FEWEST_NODES, MOST_NODES = 64, 1024

# The fewest nodes reach down to this many e-folds below the peak: six standard deviations. More
# reach further, so that doubling them shows the error from the ends as well.
_DEPTH = 18.0
# Nodes are even within this many standard deviations of the mean, and then spread out.
_EVEN = 3.0
# Noise narrower than this share of a node's width would fall between nodes, and give the
# likelihood false peaks. It is widened to that, at which the rule errs by 2 exp(-2π² 0.6²) = 0.2%.
_NARROWEST = 0.6
_DETAILED = 6.0
_NEWTON_STEPS = 4
_LONGEST_STEP = 2.0


class _Sources(NamedTuple):
    """The prediction for a row, as a mixture of normals."""

    log_weight: Array
    mean: Array
    variance: Array


@dataclasses.dataclass(frozen=True)
class GridFilter(Method):
    name = "grid"
    lanes = 1
    roughness = 0.05

    nodes: int = FEWEST_NODES

    def misfit(self, system: BoundModel, randomness: Randomness) -> tuple[Array, None]:
        return -self._filtered(system, jnp.zeros_like(system.rows.centre[:, 0]))[0], None

    def fitted_states(self, system: BoundModel) -> Array:
        """The mean of each state given all the data: the slope of ln L in a tilt exp(λ x)."""
        level = jnp.zeros_like(system.rows.centre[:, 0])
        return jax.grad(lambda tilt: self._filtered(system, tilt)[0])(level)[:, None]

    def last_states(self, system: BoundModel, row: Array, normals: Array, seed: Array) -> Array:
        _, nodes, log_weights = self._filtered(system, jnp.zeros_like(system.rows.centre[:, 0]))
        weights = jnp.exp(log_weights[row])
        return jnp.interp(ndtr(normals), jnp.cumsum(weights) - weights / 2, nodes[row])

    def finer(self) -> "GridFilter":
        return GridFilter(2 * self.nodes)

    @property
    def is_affordable(self) -> bool:
        return self.nodes <= MOST_NODES

    def _filtered(self, system: BoundModel, tilts: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood, and every row's nodes and log weights."""
        noise = system.process_covariance()[0, 0]

        def update(held: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], tuple]:
            row, mean, precision, rough, tilt = inputs
            onward = _predicted(system, row, *held, noise)
            afresh = _Sources(-math.log(self.nodes), mean[0], 1 / precision[0, 0])  # type: ignore[arg-type]
            sources = jax.tree.map(lambda a, b: jnp.where(row.linked, a, b), onward, afresh)
            nodes, widths = lax.stop_gradient(_laid_out(*_frozen(system, row, sources), rough[0]))
            states = jax.vmap(system.pinned, (0, None))(nodes[:, None], row)
            masses = _log_mixture(sources, nodes, widths) + jnp.log(widths) + tilt * states[:, 0]
            masses += jax.vmap(system.log_observed, (0, None))(states, row)
            total = logsumexp(masses)
            held = states[:, 0], masses - total
            # A row with no link and no count is padding, whose total is 1 but for the rule's error.
            return held, (jnp.where(row.linked | row.is_first, total, 0), *held)

        rows = system.rows
        start = jnp.full(self.nodes, rows.centre[0, 0]), jnp.zeros(self.nodes, rows.y.dtype)
        inputs = rows, *system.first_state(), system.rough_states(), tilts
        # Recomputing each row's matrix for the gradient is quicker than storing them all.
        totals, nodes, log_weights = lax.scan(
            jax.checkpoint(update, prevent_cse=False), start, inputs
        )[1]
        return jnp.sum(totals), nodes, log_weights


def _frozen(system: BoundModel, row: Rows, sources: _Sources) -> tuple[BoundModel, Rows, _Sources]:
    """The integral does not depend on where the nodes are, so they need no derivatives."""
    params, sources = lax.stop_gradient((system.params, sources))
    return system._replace(params=params), row, sources


def _predicted(
    system: BoundModel, row: Rows, nodes: Array, log_weight: Array, noise: Array
) -> _Sources:
    """A node from which the map overflows or turns negative leads nowhere."""
    images = jax.vmap(lambda x: system.step(x[None], row)[0])
    nodes = jnp.where(row.linked, nodes, row.centre[0])
    largest = float(jnp.finfo(nodes.dtype).max) ** 0.25
    lives = jnp.abs(lax.stop_gradient(images(nodes))) < largest
    mean = images(
        jnp.where(lives, nodes, nodes[jnp.argmax(jnp.where(lives, log_weight, -jnp.inf))])
    )
    gaps = jnp.where(lives[1:] & lives[:-1], jnp.abs(jnp.diff(lax.stop_gradient(mean))), 0)
    apart = jnp.minimum(jnp.append(gaps, gaps[-1]), jnp.append(gaps[0], gaps))
    variance = jnp.maximum(noise, (_NARROWEST * apart) ** 2)
    return _Sources(jnp.where(lives, log_weight, -largest), mean, variance)


def _log_mixture(sources: _Sources, nodes: Array, widths: Array) -> Array:
    """The log density of the prediction at the nodes."""
    spacing = jnp.interp(lax.stop_gradient(sources.mean), nodes, widths)
    variance = jnp.maximum(sources.variance, (_NARROWEST * spacing) ** 2)
    heights = sources.log_weight - jnp.log(2 * math.pi * variance) / 2
    return logsumexp(heights - (nodes[:, None] - sources.mean) ** 2 * (0.5 / variance), axis=1)


def _laid_out(
    system: BoundModel, row: Rows, sources: _Sources, rough: Array
) -> tuple[Array, Array]:
    """Nodes and their widths that cover the product of each source with the observation."""
    count = len(sources.mean)

    def log_observed(x: Array) -> Array:
        return system.log_observed(system.pinned(x[None], row), row)

    def shape(x: Array) -> tuple[Array, Array, Array]:
        """The log of each product at `x`, its slope, and minus its second derivative."""
        flat = x.ravel()
        found = value_and_slope(jax.vmap(jax.value_and_grad(log_observed)), flat)
        value, slope, bend = (part.reshape(x.shape) for part in (*found[0], found[1][1]))
        pull = (x - sources.mean) / sources.variance
        curvature = 1 / sources.variance + jnp.maximum(-bend, 0)
        return value - pull * (x - sources.mean) / 2, slope - pull, curvature

    def towards_peak(turn: Array, x: Array) -> Array:
        _, slope, curvature = shape(x)
        # The first step, from the observation, is exact for normal errors and may be of any size.
        longest = jnp.where(turn == 0, jnp.inf, _LONGEST_STEP)
        return x + jnp.clip(slope / curvature, -longest, longest)

    start = jnp.where(jnp.isfinite(rough), rough, sources.mean)
    peaks = lax.fori_loop(0, _NEWTON_STEPS + 1, towards_peak, start)
    heights, _, curvatures = shape(peaks)
    masses = sources.log_weight + heights - jnp.log(curvatures * sources.variance) / 2
    masses -= jnp.max(masses)
    depths = _DEPTH * math.sqrt(max(count / FEWEST_NODES, 1)) + masses
    matters = depths > 0
    depths = jnp.maximum(depths, 1)

    def towards_end(_: Array, x: Array) -> Array:
        # The product is log-concave, so Newton's method never stops short of an end.
        value, slope, _ = shape(x)
        return x - (value - heights + depths) / slope

    reach = jnp.sqrt(2 * depths / curvatures)
    ends = lax.fori_loop(0, 2, towards_end, jnp.stack([peaks - reach, peaks + reach]))
    low = jnp.min(jnp.where(matters, jnp.where(ends[0] < peaks, ends[0], peaks - reach), jnp.inf))
    high = jnp.max(jnp.where(matters, jnp.where(ends[1] > peaks, ends[1], peaks + reach), -jnp.inf))
    shares = jax.nn.softmax(masses)
    if system.model.counts is not None:
        # Populations that have all but vanished need few nodes, and must not draw off the rest.
        peaks = jnp.maximum(
            peaks, jnp.max(jnp.where(shares > 1e-3 * jnp.max(shares), peaks, -jnp.inf)) - _DETAILED
        )
    centre = jnp.sum(shares * peaks)
    even = _EVEN * jnp.sqrt(jnp.sum(shares * ((peaks - centre) ** 2 + 1 / curvatures)))
    first, last = jnp.arcsinh((jnp.stack([low, high]) - centre) / even)
    stride = (last - first) / (count - 1)
    places = first + stride * jnp.arange(count)
    return centre + even * jnp.sinh(places), even * stride * jnp.cosh(places)
