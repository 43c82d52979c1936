"""Telling whether an orbit needs one-sided slopes, which cost several times autodiff's own.

The two differ only on a border. An orbit that crosses borders almost never lands on one, and an
orbit that lives on a floor is still there when it ends.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics import tolerances
from continuation.runtime.compiling import compiled
from jaxmaps.dynamics.stretches import in_stretches, stoppable, walk_on, walker_at
from jaxmaps.dynamics.system import System

Result = TypeVar("Result")

# A floor may act only in some seasons, so this many steps are looked at: without `t`, and with it.
_STEPS, _FORCED_STEPS = 4, 64


def meets_border(system: System, x: Array, t: Array) -> Array:
    """Whether one-sided slopes differ from autodiff's in the next steps from `x` at time `t`."""
    plain = System(system.f.as_written(), system.params, system.stream)
    weights = np.exp(np.sin(np.arange(x.size))).reshape(x.shape).astype(x.dtype)

    def step(now: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        y, met = carried
        vector = weights * jnp.where(y == 0, 1, jnp.abs(y))
        following, written = jax.jvp(lambda z: plain.step(z, now), (y,), (vector,))
        sided = jax.jvp(lambda z: system.step(z, now), (y,), (vector,))[1]
        same = jnp.isclose(sided, written, tolerances.HALF_DIGITS(y), 0, equal_nan=True)
        return following, met | ~jnp.all(same)

    steps = _FORCED_STEPS if system.f.takes_time else _STEPS
    return lax.fori_loop(t, t + steps, step, (x, jnp.bool_(False)))[1]


def with_slopes_needed(
    measure: Callable[..., Result],
    f: Map,
    settings: tuple[int, ...],
    x: Array,
    params: Params,
    stream: Array | None,
) -> Result:
    """`measure(f, *settings, x, params, stream)`, with one-sided slopes only if they are needed.

    The `settings` begin with the numbers of steps measured, and of those taken first.
    """
    arguments = x, params, stream
    if not f.has_borders:
        return measure(f, *settings, *arguments)
    met = _is_met(f, settings[0], settings[1], *lax.stop_gradient(arguments))
    if isinstance(met, jax.core.Tracer):
        return _either(measure, f, settings, met, *arguments)
    return measure(f if met else f.as_written(), *settings, *arguments)


@compiled(static=3)
def _either(
    measure: Callable[..., Result], f: Map, settings: tuple[int, ...], met: Array, *arguments: Any
) -> Result:
    sided, plain = (functools.partial(measure, one, *settings) for one in (f, f.as_written()))
    return lax.cond(_any_in_batch(met), sided, plain, *arguments)


@stoppable(static=3)
def _is_met(f: Map, steps: int, transient: int, x: Array, *given: Any) -> Any:
    walker, met = walker_at(x), np.False_
    # In one dimension, a single slope of zero at the top of a tent would decide the exponent.
    for length in (transient, steps) if x.size == 1 else (transient + steps,):
        walker = in_stretches(walk_on, f.as_written(), walker, length, *given)
        met = _has_met(f, met, walker.x, walker.t, *given)
    return met


@compiled(static=1)
def _has_met(f: Map, met: Any, x: Array, t: Array, params: Params, stream: Array | None) -> Any:
    return met | meets_border(System(f, params, stream), x, t)


@jax.custom_batching.custom_vmap
def _any_in_batch(flag: Array) -> Array:
    """One flag for all that `vmap` maps over, since with one each it would run both branches."""
    return flag


@_any_in_batch.def_vmap
def _over_batch(size: int, batched: Any, flags: Array) -> tuple[Array, bool]:
    return _any_in_batch(flags.any()), False
