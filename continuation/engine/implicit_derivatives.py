"""Derivatives of what was traced, by the implicit function theorem and apart from the iteration."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.numerics.newton import implicit
from continuation.runtime.internals.jaxprs import without_closure

Found = TypeVar("Found")
Result = TypeVar("Result")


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


def implicit_root(equations: Callable[[Array], Array], u: Array, active: Array) -> Array:
    """`u`, moving as the root of `equations` if `active`, and otherwise not at all."""
    u = lax.stop_gradient(jnp.where(active, u, 0))

    def chosen(v: Array) -> Array:
        return jnp.where(active, equations(v), v - u)

    return implicit(lambda v: forward_only(chosen, v), u, jnp.bool_(True))


def differentiable(
    system: DefiningSystem,
    implicitly: Callable[[Settings, Found], Result],
    settings: Settings,
    found: Found,
    plain: Callable[[Found], Result],
) -> Result:
    """`plain(found)`, with the derivatives of its equal, `implicitly(settings, found)`.

    So the work of `implicitly` is traced and compiled only if a derivative is taken.
    """
    # Only the parameters and the bounds move the answer.
    moving = settings.params, settings.low, settings.high
    leaves, structure = jax.tree.flatten(moving)

    def implicit_in(leaves: list[Array], tuning: Settings, found: Found) -> Result:
        params, low, high = jax.tree.unflatten(structure, leaves)
        return implicitly(tuning._replace(params=params, low=low, high=high), found)

    constants = lax.stop_gradient((settings, found))
    if system.closes_over_tracers:
        return implicit_in(leaves, *constants)

    @jax.custom_jvp
    def value(leaves: list[Array], constants: tuple[Settings, Found]) -> Result:
        return plain(constants[1])

    def derivative(primals: Any, tangents: Any) -> tuple[Result, Result]:
        inputs, constants = primals
        moved = [i for i, change in enumerate(tangents[0]) if type(change) is not SymbolicZero]

        def of_moved(*some: Array) -> Result:
            changed = dict(zip(moved, some, strict=True))
            return implicit_in([changed.get(i, leaf) for i, leaf in enumerate(inputs)], *constants)

        return jax.jvp(of_moved, [inputs[i] for i in moved], [tangents[0][i] for i in moved])

    value.defjvp(derivative, symbolic_zeros=True)
    return value(leaves, constants)


def implicit_point(
    system: DefiningSystem, settings: Settings, u: Array, tangent: Array, active: Array
) -> Array:
    """A point of a curve moves across the curve, or stays on the bound on which it lies."""
    weights, low, high = system.weights(u, settings), settings.low, settings.high
    lengthwise = tangent / weights
    # A curve that runs along a bound was not stopped by it.
    stopped = ((u == low) | (u == high)) & (jnp.abs(lengthwise) > 1e-4)
    normal = jnp.where(jnp.any(stopped), stopped * lengthwise, lengthwise) / weights
    # This equals u, but moves as the bound does.
    anchor = jnp.where(stopped, jnp.where(u == low, low, high), u)
    shift = normal @ (anchor - u)
    # A point exactly on a branch point has a zero pivot, whose 0/0 would spoil every gradient.
    pivot = float(jnp.finfo(u.dtype).tiny) ** 0.8

    def equations(v: Array) -> Array:
        return jnp.append(system.residual(v, settings), normal @ (v - u) - shift) + pivot * (v - u)

    return implicit_root(equations, u, active)


def implicit_zero(
    system: DefiningSystem, settings: Settings, u: Array, tangent: Array, test: Array, active: Array
) -> Array:
    """An event moves so that its test function stays zero."""
    normal = tangent / system.weights(u, settings) ** 2

    def equations(v: Array) -> Array:
        along = system.newton_step(v, normal, settings).tangent if system.rates else tangent
        test_value = system.tests(v, along, settings).values[test]
        return jnp.append(system.residual(v, settings), test_value)

    return implicit_root(equations, u, active)
