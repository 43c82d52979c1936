"""The compiled steps of a fit, each over a batch of lanes: survey, L-BFGS and Newton."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from continuation.core.compiling import fetched
from continuation.core.internals.xla import QUICK_TO_COMPILE
from continuation.core.newton import newton
from continuation.core.status import Status
from jaxmaps.fitting.chart import FREE, Chart
from jaxmaps.fitting.lbfgs import Point, minimise
from jaxmaps.fitting.likelihood import Given, Likelihood
from jaxmaps.fitting.tridiagonal import times

_EVALUATIONS = 80
_LAST_STEP = 1e-6
_NO_GAIN = 1e-17
_LONGEST_BOUNDED_STEP = 2.0
_FLAT = 1e-11


class Lane(NamedTuple):
    """One optimisation: where it stands, its coordinates, and its own observations."""

    u: Any
    chart: Chart
    y: Any


class Survey(NamedTuple):
    """The misfit at a point, and its derivatives in the lane's coordinates."""

    misfit: Any
    gradient: Any
    hessian: Any


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` of a static likelihood, with its result on the host."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return fetched(function, *args, options=QUICK_TO_COMPILE)

    return call


def _over_lanes(kernel: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(kernel)
    def batched(likelihood: Likelihood, given: Given, batch: tuple[Any, ...]) -> Any:
        return jax.vmap(lambda each: kernel(likelihood, given, *each))(batch)

    return _compiled(batched)


def _misfit(likelihood: Likelihood, given: Given, lane: Lane) -> Callable[[Array], Array]:
    own = given._replace(rows=given.rows._replace(y=lane.y))
    return lambda u: likelihood.misfit(lane.chart.values(u), own)


def _survey(likelihood: Likelihood, given: Given, lane: Lane) -> Survey:
    value_and_grad = jax.value_and_grad(_misfit(likelihood, given, lane))
    (misfit, gradient), (_, hessian) = jax.vmap(
        lambda axis: jax.jvp(value_and_grad, (lane.u,), (axis,)), out_axes=(None, 0)
    )(jnp.eye(len(lane.u)))
    return Survey(misfit, gradient, hessian)


survey = _over_lanes(_survey)


def inverse_root(hessian: Any, xp: Any = jnp) -> Any:
    """W such that W Wᵀ inverts the Hessian, once negative and flat curvatures are made positive."""
    diagonal = xp.abs(xp.diagonal(hessian, axis1=-2, axis2=-1))
    units = 1 / xp.sqrt(xp.where(diagonal > 1e-290, diagonal, xp.inf))[..., None]
    curvatures, axes = xp.linalg.eigh(units * hessian * units.mT)
    return units * axes / xp.sqrt(xp.maximum(xp.abs(curvatures), _FLAT))[..., None, :]


@_over_lanes
def descend(
    likelihood: Likelihood, given: Given, lane: Lane, whitening: Array, tolerance: Array
) -> tuple[Array, Array, Array]:
    """Climb the log-likelihood by L-BFGS, in coordinates that `whitening` makes round.

    Returns the point reached, its misfit and its gradient. With an infinite `tolerance` that is
    the lane's own point.
    """
    misfit_and_gradient = jax.value_and_grad(_misfit(likelihood, given, lane))
    count = jnp.isfinite(lane.y).sum()

    def evaluate(v: Array) -> Point:
        u = lane.u + times(whitening, v)
        misfit, gradient = misfit_and_gradient(u)
        whitened = times(whitening.T, gradient) / likelihood.variance(misfit, count)
        return Point(v, -likelihood.loglik(misfit, count), whitened, (u, misfit, gradient))

    zeros = jnp.zeros_like(lane.u)
    origin = Point(zeros, zeros[0], zeros, (zeros, zeros[0], zeros))
    return minimise(evaluate, origin, tolerance=tolerance, evaluations=_EVALUATIONS).extra


@_over_lanes
def polish(
    likelihood: Likelihood, given: Given, lane: Lane, iterations: Array
) -> tuple[Array, Array]:
    """Newton's method from a point near an optimum: the point reached, and if it is stationary."""
    misfit, count = _misfit(likelihood, given, lane), jnp.isfinite(lane.y).sum()

    def direction(u: Array) -> Array:
        value, gradient, hessian = _survey(likelihood, given, lane._replace(u=u))
        root = inverse_root(hessian)
        slope = times(root.T, gradient)
        step = -times(root, slope)
        longest = jnp.max(jnp.where(lane.chart.kind == FREE, 0, jnp.abs(step)))
        # Along a flat ridge the steps never shrink, but they stop gaining any likelihood.
        spent = slope @ slope < _NO_GAIN * likelihood.variance(value, count)
        return jnp.where(spent, 0, step / jnp.maximum(longest / _LONGEST_BOUNDED_STEP, 1))

    root = newton(
        jax.grad(misfit),
        lane.u,
        tolerance=_LAST_STEP,
        max_iterations=iterations,
        direction=direction,
        merit=misfit,
    )
    failed = ~jnp.isfinite(root.value).all()
    return jnp.where(failed, lane.u, root.value), (root.status == Status.OK) & ~failed


@_over_lanes
def simulate_states(
    likelihood: Likelihood, given: Given, vector: Array, first: Array, shocks: Array
) -> Array:
    return likelihood.state_space(vector, given).simulate(first, shocks)


@_compiled
def fitted_and_slopes(likelihood: Likelihood, given: Given, vector: Array) -> tuple[Array, ...]:
    """The fitted values, and the slope of the map into each row from the one above."""
    fitted, rows = likelihood.fitted(vector, given), given.rows
    step = likelihood.step(likelihood.params(vector, given))
    return fitted, jax.vmap(jax.jacfwd(step))(jnp.roll(fitted, 1, axis=0), rows.t, rows.series)
