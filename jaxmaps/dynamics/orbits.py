"""Orbits."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import is_traced
from continuation.runtime.status import Status
from jaxmaps.dynamics.iteration import Walker, record, take_step
from jaxmaps.dynamics.stretches import in_stretches, stoppable, walk_on, walker_at
from jaxmaps.dynamics.system import MAX_STEPS, System, checked_stream, threshold_as_parameter
from jaxmaps.dynamics.tallies import LIFETIME

_MAX_STORED = 10**9
# The numbers on a page: enough to outweigh a call, and few enough to copy for a short orbit.
_PAGE = 2**16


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
        names: The model's names for the components, if it has any.
    """

    states: State
    status: Array
    stopped_at: Array
    names: tuple[str, ...] = dataclasses.field(default=(), metadata={"static": True})
    # If there are angles, the whole turn or 0 for each of the `columns_of` the states.
    _modulo: tuple[float, ...] = dataclasses.field(
        default=(), repr=False, metadata={"static": True}
    )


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
    mapping, values = threshold_as_parameter(mapping, values, x)
    found = _orbit(mapping, steps, transient, x, values, checked_stream(mapping, key))
    states = mapping.space.unflatten(found.states)
    if isinstance(found.states, np.ndarray):
        # JAX sorts a dict's keys, so they are put back as they were written.
        placed = jax.device_put(states)
        states = {key: placed[key] for key in states} if type(states) is dict else placed
    modulo = _turns(mapping.space)
    return dataclasses.replace(found, states=states, names=mapping.space.labels, _modulo=modulo)


def columns_of(states: State) -> list[np.ndarray]:
    """The real arrays in `states`, each with one row a step and one column a component."""
    arrays = [np.atleast_1d(leaf) for leaf in jax.tree.leaves(states)]
    parts = [part for x in arrays for part in ((x.real, x.imag) if np.iscomplexobj(x) else (x,))]
    return [part.reshape(len(part), math.prod(part.shape[1:])) for part in parts]


def _turns(space: StateSpace) -> tuple[float, ...]:
    if not space.has_angles:
        return ()
    with jax.ensure_compile_time_eval():
        parts = columns_of(space.unflatten(space.each(space.modulo)[None]))
    return tuple(np.concatenate(parts, axis=1)[0].tolist())


@stoppable(static=3)
def _orbit(
    f: Map, steps: int, transient: int, x: Array, params: Params, stream: Array | None
) -> Orbit:
    walker = in_stretches(walk_on, f, walker_at(x), transient, params, stream)
    if not is_traced(x):
        return _page_by_page(f, steps, walker, params, stream)
    system = System(f, params, stream)
    states = record(system, walker.x, walker.t, steps)
    lifetime = walker.totals["lifetime"] + jnp.sum(jax.vmap(system.alive)(states), dtype="int32")
    status, stopped_at, filler = _ending(f, states[-1], lifetime, walker.t + steps, params)
    after_failure = (walker.t + jnp.arange(steps) > lifetime).reshape(-1, *[1] * walker.x.ndim)
    return Orbit(jnp.where(after_failure, filler, states), status, stopped_at)


def _page_by_page(
    f: Map, steps: int, walker: Walker, params: Params, stream: Array | None
) -> Orbit:
    """NumPy puts the rows together, since JAX would compile for each number of them."""
    x, transient = walker.x, int(walker.t)
    rows = max(1, _PAGE // x.size)
    states, page = _blank(steps, x), _blank(rows, x)
    for first in range(0, steps, rows):
        count, top = min(rows, steps - first), np.int32(transient + first)
        walker, page = in_stretches(_write, f, (walker, page), count, top, params, stream)
        states[first : first + count] = np.asarray(page)[:count]
    status, stopped_at, filler = _ending(f, walker.x, walker.totals["lifetime"], walker.t, params)
    if int(stopped_at) >= 0:
        states[max(0, int(stopped_at) + 1 - transient) :] = filler
    return Orbit(states, status, stopped_at)


def _blank(rows: int, x: Array) -> Any:
    """Room for so many states, aligned so that JAX on a CPU takes it without a copy."""
    room = np.empty(rows * x.nbytes + 64, np.uint8)
    return np.ndarray((rows, *x.shape), x.dtype, room, -room.ctypes.data % 64)


def _write(
    f: Map, carried: Any, length: Array, top: Array, params: Params, stream: Array | None
) -> tuple[Walker, Array]:
    """The walk that writes each state on a page, whose first row is for the time `top`."""

    def visit(_: Array, carried: tuple[Walker, Array]) -> tuple[Walker, Array]:
        walker, page = carried
        page = lax.dynamic_update_index_in_dim(page, walker.x, walker.t - top, 0)
        return take_step(System(f, params, stream), walker, {"lifetime": LIFETIME}), page

    return lax.fori_loop(0, length, visit, carried)


@compiled(static=1)
def _ending(f: Map, x: Array, lifetime: Array, end: Array, params: Params) -> tuple[Array, ...]:
    """The status before the time `end`, the step of any failure, and what fills later rows."""
    status = jnp.where(lifetime < end, System(f, params).status(x), jnp.int32(Status.OK))
    filler = jnp.where(status == Status.EXTINCT, 0, jnp.nan).astype(x.dtype)
    return status, jnp.where(status == Status.OK, -1, lifetime), filler


def before_escape(rows: np.ndarray) -> int:
    """How many rows to keep, since the last steps to infinity would shrink the rest to a dot."""
    sizes = np.abs(rows).max(axis=1)
    sizes = sizes[np.logical_and.accumulate(np.isfinite(sizes))]
    if not len(sizes):
        return 0
    last_fall = np.flatnonzero(np.diff(sizes, prepend=np.inf) <= 0)[-1]
    return int(np.sum(sizes <= 10 * sizes[: last_fall + 2].max()))
