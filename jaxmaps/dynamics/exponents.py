"""Lyapunov exponents."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from continuation.core.compiling import compiled
from continuation.core.inputs import whole_number
from continuation.core.maps import Map, prepared
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import Status
from jaxmaps.dynamics.iteration import advance
from jaxmaps.dynamics.layouts import Parts
from jaxmaps.dynamics.system import MAX_STEPS, System, checked_stream
from jaxmaps.dynamics.tangents import first_directions, frame_along


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Spectrum:
    """The result of `lyapunov`.

    Attributes:
        exponents: In descending order, per step and in natural logarithms. NaN on failure.
        status: `OK`, `EXTINCT`, `DIVERGED`, `OUT_OF_RANGE` or `NOT_DIFFERENTIABLE`.
    """

    exponents: Array
    status: Array


def lyapunov(
    f: MapFunction,
    x0: Any,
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
    return _lyapunov(mapping, steps, transient, count, x, values, checked_stream(mapping, key))


@compiled(static=4)
def _lyapunov(
    f: Map, steps: int, transient: int, count: int, x: Array, params: Params, stream: Array | None
) -> Spectrum:
    return measure_spectrum(System.of(f, params, stream), x, steps, transient, count)[0]


def measure_spectrum(
    system: System, x: Array, steps: int, transient: int, count: int
) -> tuple[Spectrum, Parts]:
    """The spectrum, and the state in which the orbit ends."""

    def stretch(state: Parts, directions: Array, t: int, length: int) -> tuple[Parts, Array, Array]:
        frame = frame_along(directions, system.layout, careful=True)
        walker = advance(system, state, t, length, frame)
        assert walker.frame is not None
        return walker.x, *walker.frame.finished()

    directions = jnp.asarray(first_directions(x.size, count), x.dtype)
    if x.size == 1:
        state = advance(system, (x,), 0, transient).x
    else:
        state, directions, _ = stretch((x,), directions, 0, transient)
    state, _, growth = stretch(state, directions, transient, steps)
    status = system.status(state)
    undefined = (status == Status.OK) & ~jnp.all(growth < jnp.inf)
    status = jnp.where(undefined, jnp.int32(Status.NOT_DIFFERENTIABLE), status)
    # A product, unlike a selection, makes the gradient NaN as well.
    exponents = -jnp.sort(-growth) / steps * jnp.where(status == Status.OK, 1, jnp.nan)
    return Spectrum(exponents.astype(x.dtype), status), state
