"""The starts from which a one-dimensional population survives."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import is_traced
from continuation.runtime.status import Status
from jaxmaps.dynamics.brackets import (
    Search,
    interval_inputs,
    narrowed,
    search_between,
    search_grid,
    searched,
)
from jaxmaps.dynamics.stretches import in_stretches, stoppable, walk_on, walker_at
from jaxmaps.dynamics.system import MAX_STEPS, System


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Survivors:
    """The result of `surviving_starts`.

    Attributes:
        interval: The least and greatest start that survives, or NaN if none does. An end of
            the search is returned as it is if it survives.
        share: How much of that interval survives, on the grid: below 1 if it has holes.
        status: `OK`; if no start survives, how the middle one failed; `NOT_CONVERGED` if the
            interval searched is empty.
    """

    interval: Array
    share: Array
    status: Array


def surviving_starts(
    f: MapFunction,
    low: ArrayLike,
    high: ArrayLike,
    params: Params | None = None,
    *,
    steps: int,
    resolution: int = 512,
) -> Survivors:
    """The range of starts whose orbits neither die out nor fail within `steps`. Kernel.

    Its ends are located to full precision. With an Allee threshold they tend, as `steps` grows,
    to the threshold and its other preimage (Sinha and Parthasarathy, 1996).

    Args:
        f: A map with a scalar state; a `Model`, if it is to count as extinct.
        low: The least start tried.
        high: The greatest.
        params: The map's parameters, by name.
        steps: How long an orbit has to last.
        resolution: The points of the grid: half evenly spaced, half crowded towards `low`.

    Examples:
        >>> import jaxmaps as jm
        >>> params = {"R": 1.8, "L": 0.77}
        >>> found = jm.surviving_starts(jm.models.harvested_ricker, 0.0, 3.0, params, steps=200)
        >>> [round(end, 3) for end in found.interval.tolist()]
        [0.324, 0.877]
    """
    mapping, ends, values = interval_inputs("surviving_starts", f, low, high, params)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    resolution = whole_number("resolution", resolution, 8, 10**7)
    return _survivors(mapping, resolution, ends, values, np.int32(steps))


@stoppable(static=2)
def _survivors(f: Map, resolution: int, ends: Array, params: Params, steps: Any) -> Survivors:
    fixed = lax.stop_gradient(params)

    def ended(starts: Array) -> Array:
        return in_stretches(_walk_each, f, starts, steps, fixed)

    def narrow(edges: Search) -> Search:
        return _narrowed(f, edges, ended(edges.between), fixed)

    grid = _grid(resolution, ends)
    outcomes, inside, edges = _first_edges(f, grid, ended(grid), fixed)
    if is_traced(edges):
        edges = lax.while_loop(lambda edges: edges.goes_on.any(), narrow, edges)
    else:
        while np.asarray(edges.goes_on).any():
            edges = narrow(edges)
    return _described(ends, grid, outcomes, inside, edges.end, params)


def _walk_each(f: Map, starts: Array, length: Array, params: Params) -> Array:
    return jnp.vectorize(lambda x: walk_on(f, walker_at(x), length, params, None).x)(starts)


@compiled(static=1)
def _grid(resolution: int, ends: Array) -> Array:
    return search_grid(ends, resolution)


@compiled(static=1)
def _first_edges(f: Map, grid: Array, ended: Array, params: Params) -> tuple[Array, Array, Search]:
    """Each start's status, where the outermost survivors are, and the search beyond each."""
    outcomes = jax.vmap(System(f, params).status)(ended)
    alive = outcomes == Status.OK
    inside = jnp.stack([jnp.argmax(alive), len(grid) - 1 - jnp.argmax(alive[::-1])])
    outside = jnp.clip(inside + jnp.array([-1, 1]), 0, len(grid) - 1)
    return outcomes, inside, jax.vmap(search_between)(grid[outside], grid[inside])


@compiled(static=1)
def _narrowed(f: Map, edges: Search, ended: Array, params: Params) -> Search:
    return jax.vmap(narrowed)(edges, jnp.vectorize(System(f, params).alive)(ended))


@compiled(static=0)
def _described(
    ends: Array, grid: Array, outcomes: Array, inside: Array, interval: Array, params: Params
) -> Survivors:
    alive = outcomes == Status.OK
    between = (grid >= grid[inside[0]]) & (grid <= grid[inside[1]])
    lengths = jnp.asarray(jnp.gradient(grid)) * between
    share = 1 - jnp.sum(jnp.where(alive, 0, lengths)) / jnp.sum(lengths)

    failure = outcomes[jnp.searchsorted(grid, jnp.mean(ends))]
    status = jnp.where(jnp.any(alive), Status.OK, failure)
    status = jnp.where(ends[0] < ends[1], status, Status.NOT_CONVERGED).astype(jnp.int32)
    found = status == Status.OK
    interval = searched(jnp.where(found, interval, jnp.nan), params)
    return Survivors(interval, searched(jnp.where(found, share, 0), params), status)
