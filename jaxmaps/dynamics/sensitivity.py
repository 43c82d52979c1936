"""Exact derivatives of the largest Lyapunov exponent, where they exist."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import multipliers
from continuation.numerics.autodiff import value_and_jacobian
from continuation.numerics.newton import implicit
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.exponents import Spectrum, measure_spectrum
from jaxmaps.dynamics.fates import beyond_shear
from jaxmaps.dynamics.periods import by_multipliers, return_gap, return_map
from jaxmaps.dynamics.returns import MAX_PERIOD, candidate
from jaxmaps.dynamics.system import (
    MAX_STEPS,
    System,
    first_failure,
    threshold_as_parameter,
    without_threshold,
)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ExponentGradient:
    """The result of `lyapunov_gradient`.

    Attributes:
        exponent: The largest exponent: exact on a cycle, and otherwise a finite average.
        gradient: Its derivative by each parameter. NaN unless `status` is `OK`.
        period: The period of the cycle reached, or 0.
        status: `OK`; `CHAOTIC`; `NOT_CONVERGED` if the orbit is quasi-periodic or has not
            settled; `NOT_DIFFERENTIABLE` on a superstable cycle; `REPELLING` on an unstable
            one; or why the orbit failed.
    """

    exponent: Array
    gradient: dict[str, Any]
    period: Array
    status: Array


def lyapunov_gradient(
    f: MapFunction,
    x0: State,
    params: Params,
    *,
    steps: int,
    transient: int = 0,
    max_period: int = 64,
) -> ExponentGradient:
    """The derivative of the largest Lyapunov exponent by every parameter. Kernel.

    On a stable cycle of period p with leading multiplier μ the exponent is ln|μ| / p, and its
    derivative is exact. On a chaotic orbit there is none: the status says so, and
    `lyapunov_slope` gives a smoothed one.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: Steps over which the exponent is averaged, to tell chaos from a slow approach.
        transient: Steps taken first.
        max_period: The longest period looked for.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> stable = jm.lyapunov_gradient(logistic, 0.3, {"r": 2.5}, steps=200)
        >>> round(float(stable.gradient["r"]), 4)
        2.0
        >>> jm.Status(jm.lyapunov_gradient(logistic, 0.3, {"r": 3.9}, steps=200).status).name
        'CHAOTIC'
    """
    mapping, x, values = prepared(f, x0, params)
    mapping.require_autonomous("lyapunov_gradient")
    if not values:
        raise ValueError("There is nothing to differentiate by. Put the parameters in params.")
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    transient = whole_number("transient", transient, 0, MAX_STEPS)
    max_period = whole_number("max_period", max_period, 1, MAX_PERIOD)
    mapping.warn_of_undeclared_angles()
    mapping, values = threshold_as_parameter(mapping, values, x)
    x, fixed = lax.stop_gradient((x, values))
    spectrum, end = measure_spectrum(mapping, steps, transient, 1, x, fixed, None)
    grows = beyond_shear(spectrum.exponents * steps, steps)
    found = _gradient(mapping, max_period, spectrum, grows, x, end, values)
    return dataclasses.replace(found, gradient=mapping.parameters.gradient(found.gradient))


@compiled(static=2)
def _gradient(
    f: Map, max_period: int, spectrum: Spectrum, grows: Array, x: Array, end: Array, params: Params
) -> ExponentGradient:
    system = System(f, lax.stop_gradient(params))
    cycle = by_multipliers(system, candidate(system, end, 0, max_period, x))
    period = jnp.where((spectrum.status == Status.OK) & ~cycle.repels, cycle.period, 0)

    flat, unravel = ravel_pytree(without_threshold(params))

    def exponent(values: Array) -> Array:
        moved = dataclasses.replace(system, params=unravel(values))
        point = implicit(functools.partial(return_gap, moved, period), cycle.x.ravel(), period > 0)
        monodromy = jax.jacfwd(functools.partial(return_map, moved, period))(point)
        return jnp.log(jnp.abs(multipliers.of_matrix(monodromy)[0])) / period

    exact, slopes = value_and_jacobian(exponent, flat)
    average = spectrum.exponents[0]
    # Beside a superstable cycle, rounding a parameter changes the multiplier entirely.
    resolved = jnp.all(jnp.abs(slopes * flat) * jnp.finfo(x.dtype).eps < 1e-2)
    failures = {
        Status.REPELLING: cycle.repels & (cycle.period > 0),
        Status.CHAOTIC: (period == 0) & ~cycle.repels & grows[0],
        Status.NOT_CONVERGED: (period == 0) | jnp.isnan(exact),
        Status.NOT_DIFFERENTIABLE: ~jnp.isfinite(exact) | ~resolved,
    }
    status = first_failure(failures, spectrum.status)
    gradient = unravel(jnp.where(status == Status.OK, slopes, jnp.nan))
    return ExponentGradient(jnp.where(period > 0, exact, average), gradient, period, status)
