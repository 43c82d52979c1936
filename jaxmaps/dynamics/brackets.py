"""Searching an interval of states of a one-dimensional map."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params
from continuation.runtime.precision import as_floats
from jaxmaps.dynamics.system import threshold_as_parameter

# A change may lie far closer to zero than the ends of its bracket do.
_BITS_TOWARDS_ZERO = 110


def interval_inputs(
    task: str, f: MapFunction, low: ArrayLike, high: ArrayLike, params: Params | None
) -> tuple[Map, Array, dict[str, Any]]:
    """The checked map, the two ends and the parameters, as arrays of one float type."""
    if np.ndim(low) or np.ndim(high):
        raise ValueError(f"{task} is for one-dimensional maps: give low and high as numbers.")
    ends, _ = as_floats([low, high], None)
    if not isinstance(ends, jax.core.Tracer) and not (-jnp.inf < ends[0] < ends[1] < jnp.inf):
        raise ValueError(
            f"The interval from {low} to {high} is empty or infinite. Give low < high."
        )
    mapping, x, values = prepared(f, (low + high) / 2, params)
    mapping.require_autonomous(task)
    mapping, values = threshold_as_parameter(mapping, values, x)
    # One-sided slopes would move a corner by some rounding errors.
    return mapping.as_written(), jnp.asarray([low, high], x.dtype), values


def search_grid(ends: Array, resolution: int) -> Array:
    """Rising points: half evenly spaced, and half crowded towards the first end."""
    even = np.linspace(0, 1, resolution // 2)
    shares = np.union1d(even, 1e-8**even).astype(ends.dtype)
    return lax.stop_gradient(ends[0] + shares * (ends[1] - ends[0]))


def first_change(
    holds: Callable[[Array], Array], start: Array, end: Array, pieces: int = 16
) -> tuple[Array, Array]:
    """Neighbouring numbers across which `holds` first turns true, going from `start` to `end`.

    It is taken to be false at `start` and true at `end`. Two `pieces` a round is bisection; more
    find the first of several changes unless they are very close.
    """

    def narrow(search: "Search") -> "Search":
        return narrowed(search, jax.vmap(holds)(search.between))

    search = lax.while_loop(lambda s: s.goes_on, narrow, search_between(start, end, pieces))
    return search.start, search.end


class Search(NamedTuple):
    """A bracket, and the points `between` its ends that are to be tried next."""

    start: Array
    between: Array
    end: Array
    rounds: Array
    goes_on: Array


def search_between(start: Array, end: Array, pieces: int = 16) -> Search:
    start, end = lax.stop_gradient((start, end))
    between = jnp.linspace(start, end, pieces + 1)[1:-1]
    return Search(start, between, end, jnp.int32(0), jnp.bool_(True))


def narrowed(search: Search, holds: Array) -> Search:
    """The next round, in the piece that ends at the first point where the condition `holds`."""
    info, pieces = jnp.finfo(search.start.dtype), len(holds) + 1
    points = jnp.hstack([search.start, search.between, search.end])
    start, end = lax.dynamic_slice_in_dim(points, jnp.argmax(jnp.append(holds, True)), 2)
    wide = jnp.abs(end - start) > info.eps * jnp.maximum(jnp.abs(start), jnp.abs(end))
    rounds = search.rounds + 1
    goes_on = wide & (rounds < (info.nmant + _BITS_TOWARDS_ZERO) / math.log2(pieces))
    return search_between(start, end, pieces)._replace(rounds=rounds, goes_on=goes_on)


@jax.custom_jvp
def searched(value: Array, params: Params) -> Array:
    """`value`, found by a search, with a derivative in `params` of NaN rather than a false 0."""
    return value


@searched.defjvp
def _no_derivative(
    args: tuple[Array, Params], tangents: tuple[Array, Params]
) -> tuple[Array, Array]:
    moved = sum(jnp.sum(leaf) for leaf in jax.tree.leaves(tangents[1]))
    return args[0], moved * jnp.full_like(args[0], jnp.nan)
