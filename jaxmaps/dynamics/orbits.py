"""Orbits."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.iteration import advance, record
from jaxmaps.dynamics.system import MAX_STEPS, System, checked_stream
from jaxmaps.dynamics.tallies import LIFETIME

_MAX_STORED = 10**9


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Orbit:
    """The result of `orbit`.

    Attributes:
        states: One row a step. The row at which the orbit failed shows the failing state. Later
            rows are 0 after extinction, and NaN after any other failure. If the state is a dict
            or another pytree, so is this, with the rows in each of its arrays.
        status: `OK`, `EXTINCT`, `DIVERGED` or `OUT_OF_RANGE`.
        stopped_at: The step of the failure, counted from `x0` with the transient, or -1.
    """

    states: State
    status: Array
    stopped_at: Array


def orbit(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int,
    transient: int = 0,
    key: Array | None = None,
) -> Orbit:
    """Iterate a map: x[t + 1] = f(x[t], **params). Kernel.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: The number of rows. Row `i` is the state after `transient + i` steps.
        transient: Steps taken before the first row.
        key: A JAX random key, for a map that takes one.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.orbit(lambda x, r: r * x * (1 - x), 0.25, {"r": 2.0}, steps=3).states.tolist()
        [0.25, 0.375, 0.46875]
    """
    mapping, x, values = prepared(f, x0, params)
    steps = whole_number("steps", steps, 1, _MAX_STORED // x.size)
    transient = whole_number("transient", transient, 0, MAX_STEPS)
    found = _orbit(mapping, steps, transient, x, values, checked_stream(mapping, key))
    return dataclasses.replace(found, states=mapping.space.unflatten(found.states))


@compiled(static=3)
def _orbit(
    f: Map, steps: int, transient: int, x: Array, params: Params, stream: Array | None
) -> Orbit:
    system = System(f, params, stream)
    walker = advance(system, x, 0, transient, tallies={"lifetime": LIFETIME})
    states = record(system, walker.x, transient, steps)
    status = system.status(states[-1])
    lifetime = walker.totals["lifetime"] + jnp.sum(jax.vmap(system.alive)(states), dtype="int32")
    after_failure = (transient + jnp.arange(steps) > lifetime).reshape(-1, *[1] * x.ndim)
    filler = jnp.where(status == Status.EXTINCT, 0, jnp.nan).astype(x.dtype)
    stopped_at = jnp.where(status == Status.OK, -1, lifetime)
    return Orbit(jnp.where(after_failure, filler, states), status, stopped_at)
