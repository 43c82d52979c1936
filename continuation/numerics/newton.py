"""The one loop of Newton's method, its damped form, and implicit derivatives of its roots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from continuation.numerics import tolerances
from continuation.numerics.arrays import integer, namespace, number, while_loop
from continuation.numerics.autodiff import value_and_jacobian
from continuation.runtime.status import Status

Residual = Callable[[Array], Array]


class Iterate(NamedTuple):
    """`u` after `count` steps, the relative size of the last, and what else that step `kept`."""

    u: Array
    error: Array
    kept: Any = None
    count: Array = integer(0)  # type: ignore[assignment]


class Root(NamedTuple):
    value: Array
    status: Array
    iterations: Array


def default_tolerance(dtype: DTypeLike) -> float:
    return tolerances.NEWTON(np.zeros((), dtype))


def iterate(
    improve: Callable[[Iterate], Iterate],
    guess: Array,
    tolerance: Array | float,
    most: Array | int,
    kept: object = None,
) -> Iterate:
    """`improve` a guess, on the host or under JAX, until the error meets `tolerance` or is NaN."""

    def unfinished(last: Iterate) -> Array:
        return (last.count < most) & (last.error > tolerance)

    def counted(last: Iterate) -> Iterate:
        return improve(last)._replace(count=last.count + 1)

    first = Iterate(guess, number(np.inf, guess), kept)
    return while_loop(namespace(guess), unfinished, counted, first)


def newton(
    residual: Residual,
    guess: Array,
    *,
    scale: Array | float | Residual = 1.0,
    tolerance: Array | float | None = None,
    max_iterations: Array | int = 50,
    max_halvings: int = 10,
    direction: Residual | None = None,
    merit: Residual | None = None,
    units: Callable[[Array, Array], Array] | None = None,
) -> Root:
    """Solve `residual(u) = 0` for a vector `u`. The result carries no derivative.

    It has converged once the full step is below `tolerance * (scale + |u|)` in every component,
    where `scale` may be a function of `u`.
    `direction(u)` replaces the dense solve where the Jacobian has structure. A step is halved,
    up to `max_halvings` times, until `merit(u)` falls. By default that is the squared residual,
    in `units(u, step)`.
    """
    guess = lax.stop_gradient(jnp.asarray(guess))
    limit = default_tolerance(guess.dtype) if tolerance is None else tolerance

    def step_at(u: Array) -> Array:
        if direction is not None:
            return direction(u)
        value, jacobian = value_and_jacobian(residual, u)
        return jnp.where(jnp.all(value == 0), 0, -jnp.linalg.solve(jacobian, value))

    def damped(u: Array, step: Array, size: Array) -> Array:
        unit = 1.0 if units is None else units(u, step)

        def merit_at(v: Array) -> Array:
            value = jnp.sum((residual(v) / unit) ** 2) if merit is None else merit(v)
            return lax.stop_gradient(value)

        before = merit_at(u)
        # Near a root the merit is all rounding error, so a short step is taken on trust.
        short = jnp.all(jnp.abs(step) <= jnp.sqrt(limit) * size)

        # The verdict is carried, not left to the predicate: vmap evaluates a predicate twice, and
        # if the two copies round differently the loop never ends.
        def halve(state: tuple[Array, Array]) -> tuple[Array, Array]:
            length = state[0] / 2
            return length, ~(merit_at(u + length * step) <= before) & (length > 0.5**max_halvings)

        first = (jnp.where(short, 1, 2).astype(u.dtype), ~short)
        return step * lax.while_loop(lambda state: state[1], halve, first)[0]

    def improve(last: Iterate) -> Iterate:
        u = last.u
        step = lax.stop_gradient(step_at(u))
        size = lax.stop_gradient(scale(u) if callable(scale) else scale) + jnp.abs(u)
        # A component that is exactly zero, and stays so, may have no size.
        error = jnp.max(jnp.where(step == 0, 0, jnp.abs(step) / size), initial=0).astype(u.dtype)
        moved = u + (lax.stop_gradient(damped(u, step, size)) if max_halvings else step)
        return Iterate(moved, jnp.where(jnp.isfinite(moved).all(), error, jnp.nan))

    root = iterate(improve, guess, limit, max_iterations)
    status = jnp.where(root.error <= limit, Status.OK, Status.NOT_CONVERGED).astype(jnp.int32)
    return Root(root.u, status, root.count)


def implicit(residual: Residual, root: Array, found: Array) -> Array:
    """`root`, differentiable to any order in whatever `residual` closes over.

    Where it was not `found`, both the value and its derivatives are NaN.
    """

    def solve_linearised(linear: Residual, right_side: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(right_side), right_side)

    value = lax.custom_root(residual, lax.stop_gradient(root), lambda _, u: u, solve_linearised)
    return value * jnp.where(found, 1, jnp.nan).astype(value.dtype)
