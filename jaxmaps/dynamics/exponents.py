"""Lyapunov exponents."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.borders import with_slopes_needed
from jaxmaps.dynamics.iteration import Walker, advance, take_steps
from jaxmaps.dynamics.system import MAX_STEPS, System, checked_stream, first_failure, nan_unless
from jaxmaps.dynamics.tangents import first_directions, frame_along, stirred, unaligned_steps
from jaxmaps.dynamics.units import needs_units, tangent_units

_BATCHES = 32


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Spectrum:
    """The result of `lyapunov`.

    Attributes:
        exponents: In descending order, per step and in natural logarithms. NaN on failure.
        status: `OK`, `EXTINCT`, `DIVERGED` or `OUT_OF_RANGE`; `NOT_DIFFERENTIABLE` if a derivative
            is infinite or NaN on the orbit, or the map rounds or draws its result; or
            `UNRELIABLE_SLOPE` if differences contradict autodiff where the orbit ends.
        stderr: The standard error of each, from its scatter over some 32 stretches of the
            orbit. On a regular orbit it overstates the error. NaN for an exponent
            that is not finite, or with fewer than two steps.
    """

    exponents: Array
    status: Array
    stderr: Array


def lyapunov(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int,
    transient: int = 0,
    count: int | None = None,
    key: Array | None = None,
) -> Spectrum:
    """The Lyapunov exponents of an orbit, by the method of Benettin and others. Kernel.

    For a scalar map this is the mean of ln|f'(x)|, and -inf if the orbit meets a critical point.
    `jax.grad` differentiates this finite average, which explodes on a chaotic orbit:
    `lyapunov_gradient` detects that, and `lyapunov_slope` gives a smoothed slope.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: The number of steps averaged over.
        transient: Steps taken first, in which the orbit and its tangent vectors settle.
        count: How many of the largest exponents to compute. All of them by default.
        key: A JAX random key, for a map that takes one.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> result = jm.lyapunov(logistic, 0.3, {"r": 2.5}, steps=100, transient=100)
        >>> round(float(result.exponents[0]), 4)  # ln 0.5
        -0.6931
    """
    mapping, x, values = prepared(f, x0, params)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    transient = whole_number("transient", transient, 0, MAX_STEPS)
    count = x.size if count is None else whole_number("count", count, 1, x.size)
    stream = checked_stream(mapping, key)
    return with_slopes_needed(_lyapunov, mapping, (steps, transient, count), x, values, stream)


@compiled(static=4)
def _lyapunov(
    f: Map, steps: int, transient: int, count: int, x: Array, params: Params, stream: Array | None
) -> Spectrum:
    return measure_spectrum(System(f, params, stream), x, steps, transient, count)[0]


def measure_spectrum(
    system: System, x: Array, steps: int, transient: int, count: int
) -> tuple[Spectrum, Array]:
    """The spectrum, and the state in which the orbit ends."""
    units = tangent_units(system, x) if needs_units(x.size, count) else None
    # A scalar tangent has no direction to settle into.
    alone = transient if x.size == 1 else unaligned_steps(transient)
    directions = jnp.asarray(first_directions(x.size, count), x.dtype)
    orbit = _Carried(advance(system, x, 0, alone).x, jnp.int32(alone), directions)
    if transient > alone:
        orbit = _in_blocks(system, units, orbit, transient - alone, stirred)[0]
    orbit, blocks, rest = _in_blocks(system, units, orbit, steps, lambda directions: directions)

    # Adding only the departures from one block keeps a long float32 sum from drifting.
    usual = lax.stop_gradient(jnp.where(jnp.isfinite(blocks[0]), blocks[0], 0))
    rates = usual * (len(blocks) / steps) + (jnp.sum(blocks - usual, axis=0) + rest) / steps
    defined = jnp.all(rates < jnp.inf) & system.f.differentiable
    contradicted = system.is_contradicted(orbit.x, orbit.t, x)
    failures = {Status.NOT_DIFFERENTIABLE: ~defined, Status.UNRELIABLE_SLOPE: contradicted}
    status = first_failure(failures, system.status(orbit.x))
    stderr, order = lax.stop_gradient(_standard_error(blocks - usual, steps)), jnp.argsort(-rates)
    rates, stderr = (nan_unless(status == Status.OK, one[order]) for one in (rates, stderr))
    return Spectrum(rates, status, stderr), orbit.x


class _Carried(NamedTuple):
    x: Array
    t: Array
    directions: Array


def _in_blocks(
    system: System, units: Array | None, orbit: _Carried, steps: int, between: Callable[..., Array]
) -> tuple[_Carried, Array, Array | float]:
    """The orbit `steps` later, the growth in each block of √steps, and that in what is left.

    Reverse mode keeps only the start of each block, and computes the rest again.
    """

    def block(length: int, orbit: _Carried, _: None = None) -> tuple[_Carried, Array]:
        frame = frame_along(orbit.directions, orbit.x.shape, careful=True, units=units)
        walker = take_steps(system, Walker(orbit.x, orbit.t, frame, {}), length)
        assert walker.frame is not None
        directions, growth = walker.frame.finished()
        return _Carried(walker.x, walker.t, between(directions)), growth

    length = math.isqrt(steps)
    whole = jax.checkpoint(functools.partial(block, length), prevent_cse=False)
    orbit, blocks = lax.scan(whole, orbit, length=steps // length)
    orbit, rest = block(steps % length, orbit) if steps % length else (orbit, 0.0)
    return orbit, blocks, rest


def _standard_error(blocks: Array, steps: int) -> Array:
    """By batch means. Few, long batches outlast the correlations of intermittent motion."""
    each = max(1, len(blocks) // _BATCHES)
    batches = blocks[: len(blocks) - len(blocks) % each].reshape(-1, each, blocks.shape[1])
    if len(batches) < 2:
        return jnp.full_like(blocks[0], jnp.nan)
    length = each * math.isqrt(steps)
    return jnp.std(jnp.sum(batches, axis=1), axis=0, ddof=1) / math.sqrt(length * steps)
