"""Lyapunov exponents."""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.borders import with_slopes_needed
from jaxmaps.dynamics.dimension import is_hyperchaotic, kaplan_yorke, unclear_rate
from jaxmaps.dynamics.iteration import Walker, take_steps
from jaxmaps.dynamics.stretches import in_stretches, stoppable, walk_on, walker_at
from jaxmaps.dynamics.system import (
    MAX_STEPS,
    System,
    checked_stream,
    first_failure,
    nan_unless,
    threshold_as_parameter,
)
from jaxmaps.dynamics.tangents import Frame, first_directions, frame_along, stirred, unaligned_steps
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
        dimension: The Kaplan-Yorke dimension, in which a negative exponent that is within its
            error of zero counts as zero. NaN on failure, or if `count` left out an exponent that
            it needs: it is then at least `count`.
    """

    exponents: Array
    status: Array
    stderr: Array
    dimension: Array | float = float("nan")
    # None if the second exponent was left out.
    _hyperchaotic: Array | None = dataclasses.field(default=None, repr=False)

    @property
    def hyperchaotic(self) -> Array:
        """Whether two exponents are positive, beyond their errors and shear. False on failure."""
        if self._hyperchaotic is None:
            raise ValueError("One exponent cannot show hyperchaos. Give lyapunov count=2 or more.")
        return self._hyperchaotic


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
    mapping, values = threshold_as_parameter(mapping, values, x)
    stream = checked_stream(mapping, key)
    settings = steps, transient, count
    return with_slopes_needed(measure_spectrum, mapping, settings, x, values, stream)[0]


@stoppable(static=4)
def measure_spectrum(
    f: Map, steps: int, transient: int, count: int, x: Array, params: Params, stream: Array | None
) -> tuple[Spectrum, Array]:
    """The spectrum, and the state in which the orbit ends."""
    # A scalar tangent has no direction to settle into.
    alone = transient if x.size == 1 else unaligned_steps(transient)
    walker = in_stretches(walk_on, f, walker_at(x), alone, params, stream)
    frame = _first_frame(f, count, x, params, stream)
    nothing: Any = np.zeros((4, count), x.dtype)
    walker = Walker(walker.x, walker.t, frame, {})
    for first, length, settles in ((alone, transient - alone, True), (transient, steps, False)):
        plan, carried = _plan(first, length, settles), (walker, nothing)
        walker, sums = in_stretches(_grow, f, carried, length, plan, params, stream)
    return _spectrum(f, x, walker.x, sums, plan, params, stream), walker.x


def _plan(first: int, steps: int, settles: bool) -> np.ndarray:
    """The arguments, then the steps in a block and in a batch of blocks.

    Few, long batches outlast the correlations of intermittent motion.
    """
    block = max(1, math.isqrt(steps))
    batch = block * max(1, steps // block // _BATCHES)
    return np.array([first, steps, settles, block, batch], np.int32)


@compiled(static=2)
def _first_frame(f: Map, count: int, x: Array, params: Params, stream: Array | None) -> Frame:
    units = tangent_units(System(f, params, stream), x) if needs_units(x.size, count) else None
    directions = jnp.asarray(first_directions(x.size, count), x.dtype)
    return frame_along(directions, x.shape, careful=True, units=units)


def _grow(
    f: Map, carried: Any, length: int | Array, plan: Array, params: Params, stream: Array | None
) -> tuple[Walker, Array]:
    """The walk that adds up the growth of tangent vectors, at the end of each block.

    Its four sums are the growth of a usual block, the departures from that in the batches that are
    finished and in the present one, and the squared deviations of the finished ones.
    """
    first, steps, settles, block, batch = plan
    walker = take_steps(System(f, params, stream), carried[0], length)
    assert walker.frame is not None
    directions, growth = walker.frame.finished()
    directions = jnp.where(settles, stirred(directions), directions)
    frame = frame_along(directions, walker.x.shape, careful=True, units=walker.frame.units)

    done, (usual, earlier, recent, scatter) = walker.t - first, carried[1]
    # Adding only the departures from one block keeps a long float32 sum from drifting.
    usual = lax.stop_gradient(jnp.where((done == block) & jnp.isfinite(growth), growth, usual))
    recent += growth - jnp.where(done % block == 0, usual, 0)
    # Welford's update of the squared deviations of the batches.
    before = (done // batch - 1).astype(growth.dtype)
    deviation = lax.stop_gradient(recent - earlier / jnp.maximum(before, 1))
    wider = scatter + deviation**2 * before / (before + 1)
    closed = jnp.stack([usual, earlier + recent, jnp.zeros_like(recent), wider])
    sums = jnp.where(done % batch == 0, closed, jnp.stack([usual, earlier, recent, scatter]))
    at_end = functools.partial(jnp.where, (done % block == 0) | (done == steps))
    return jax.tree.map(at_end, (walker._replace(frame=frame), sums), (walker, carried[1]))


@compiled(static=1)
def _spectrum(
    f: Map, start: Array, end: Array, sums: Array, plan: Any, params: Params, stream: Array | None
) -> Spectrum:
    system, (usual, earlier, recent, scatter) = System(f, params, stream), sums
    first, steps, _, block, batch = plan
    counts = steps // block, steps // batch, batch, steps
    blocks, batches, each, total = jnp.array(counts, end.dtype)
    rates = usual * (blocks / total) + (earlier + recent) / total
    defined = jnp.all(rates < jnp.inf) & f.differentiable
    contradicted = system.is_contradicted(end, first + steps, start)
    failures = {Status.NOT_DIFFERENTIABLE: ~defined, Status.UNRELIABLE_SLOPE: contradicted}
    status = first_failure(failures, system.status(end))
    stderr = nan_unless(jnp.isfinite(rates), jnp.sqrt(scatter / (batches - 1) / each / total))
    stderr, order = lax.stop_gradient(stderr), jnp.argsort(-rates)
    rates, stderr = (nan_unless(status == Status.OK, one[order]) for one in (rates, stderr))
    # Even a neutral vector changes its length by a factor of order 1, which batches may all share.
    neutral = jnp.minimum(jnp.fmax(stderr, 1 / total), unclear_rate(total))
    dimension = nan_unless(status == Status.OK, kaplan_yorke(rates, end.size, neutral))
    hyperchaotic = is_hyperchaotic(rates, stderr, total) if len(rates) >= min(2, end.size) else None
    return Spectrum(rates, status, stderr, dimension, hyperchaotic)
