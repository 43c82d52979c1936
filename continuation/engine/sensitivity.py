"""Derivatives of what was traced, by the implicit function theorem and apart from the iteration."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from continuation.core.internals.jaxprs import without_closure
from continuation.core.linalg import product, singular_vectors
from continuation.core.newton import implicit
from continuation.engine.system import Setup, System


def forward_only(function: Callable[[Array], Array], x: Array, known: Array | None = None) -> Array:
    """`function(x)`, with even its reverse-mode derivative worked out in forward mode.

    So `grad` passes through a map with a loop inside, such as an ODE solver, and a NaN on the
    side of a `where` that is not taken does no harm. A `known` value saves computing it.
    """
    opened, constants = without_closure(function, x)

    def plain(inputs: list[Any]) -> Array:
        return opened(inputs[:-1], inputs[-1])

    @jax.custom_jvp
    def value(inputs: list[Any], known: Array | None) -> Array:
        return plain(inputs) if known is None else known

    def derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
        inputs, result = primals[0], value(*primals)
        moving = [i for i, change in enumerate(tangents[0]) if type(change) is not SymbolicZero]
        if not moving:
            return result, jnp.zeros_like(result)
        flat, unflatten = ravel_pytree([inputs[i] for i in moving])

        def moved(flat: Array) -> Array:
            changed = dict(zip(moving, unflatten(flat), strict=True))
            return plain([changed.get(i, entry) for i, entry in enumerate(inputs)])

        change = ravel_pytree([tangents[0][i] for i in moving])[0]
        jacobian = forward_only(jax.jacfwd(moved), flat)
        return result, jnp.sum(jacobian * change, axis=-1).astype(result.dtype)

    value.defjvp(derivative, symbolic_zeros=True)
    return value([*constants, x], known)


def tied(equations: Callable[[Array], Array], u: Array, active: Array) -> Array:
    """`u`, moving as the root of `equations` if `active`, and otherwise not at all."""
    u = lax.stop_gradient(jnp.where(active, u, 0))

    def chosen(v: Array) -> Array:
        return jnp.where(active, equations(v), v - u)

    return implicit(lambda v: forward_only(chosen, v), u, jnp.bool_(True))


def without_tuning(setup: Setup) -> Setup:
    """`setup`, differentiable only in what moves the answer: the parameters and the bounds."""
    return lax.stop_gradient(setup)._replace(params=setup.params, low=setup.low, high=setup.high)


def tied_point(system: System, setup: Setup, u: Array, tangent: Array, active: Array) -> Array:
    """A point of a curve moves across the curve, or stays on the bound on which it lies."""
    weights = system.weights(u, setup)
    lengthwise = tangent / weights
    stopped = ((u == setup.low) | (u == setup.high)) & (jnp.abs(lengthwise) > 1e-4)
    normal = jnp.where(jnp.any(stopped), stopped * lengthwise, lengthwise) / weights
    # This equals u, but moves as the bound does.
    anchor = jnp.where(stopped, jnp.where(u == setup.low, setup.low, setup.high), u)
    shift = normal @ (anchor - u)
    # A point exactly on a branch point has a zero pivot, whose 0/0 would spoil every gradient.
    pivot = float(jnp.finfo(u.dtype).tiny) ** 0.8

    def equations(v: Array) -> Array:
        return jnp.append(system.residual(v, setup), normal @ (v - u) - shift) + pivot * (v - u)

    return tied(equations, u, active)


def tied_event(
    system: System, setup: Setup, u: Array, tangent: Array, test: Array, active: Array
) -> Array:
    """An event moves so that its test stays zero."""
    normal = tangent / system.weights(u, setup) ** 2

    def equations(v: Array) -> Array:
        along = system.linear_step(v, normal, setup)[1] if system.rates else tangent
        return jnp.append(system.residual(v, setup), system.read(v, along, setup).tests[test])

    return tied(equations, u, active)


def tied_branch_point(system: System, setup: Setup, u: Array, active: Array) -> Array:
    """By Moore's system F + β ψ = 0, F'ᵀ ψ = 0, ‖ψ‖ = 1, which is regular at a branch point."""
    size = len(u)
    jacobian = jax.jacfwd(lambda v: system.residual(v, setup))
    left = singular_vectors(jacobian(u) * system.weights(u, setup))[0][:, -1]

    def equations(z: Array) -> Array:
        v, null, unfolding = z[:size], z[size:-1], z[-1]
        moved = system.residual(v, setup) + unfolding * null
        return jnp.concatenate([moved, product(jacobian(v).T, null), (null @ null - 1)[None]])

    return tied(equations, jnp.concatenate([u, left, 0 * u[:1]]), active)[:size]
