"""Cycles, found by Newton's method on all their points at once."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.core import shooting
from continuation.core.compiling import compiled
from continuation.core.guesses import prepared_for_cycle
from continuation.core.inputs import whole_number
from continuation.core.maps import Map
from continuation.core.newton import implicit, newton
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import Status
from jaxmaps.dynamics.system import System

MAX_UNKNOWNS = 4096


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Cycle:
    """A periodic orbit. On failure its points and multipliers are NaN, as are their derivatives.

    Attributes:
        points: One row per point, in the order visited.
        multipliers: By falling modulus. Real for a one-dimensional map, otherwise complex.
        stable: Whether every multiplier is inside the unit circle.
        period: The minimal period of what was found, or 0 if nothing was.
        status: `OK`, `NOT_CONVERGED`, `LOWER_PERIOD`, `OUT_OF_RANGE`, `NOT_DIFFERENTIABLE`, or
            `EXTINCT` for a cycle that passes below the extinction threshold.
    """

    points: Array
    multipliers: Array
    stable: Array
    period: Array
    status: Array


def find_cycle(
    f: MapFunction, guess: Any, params: Params | None = None, *, period: int = 1
) -> Cycle:
    """A cycle of the given minimal period, stable or not, near a guess. Kernel.

    It solves f(x[i]) = x[i + 1] for all points together. Derivatives in `params` come from the
    implicit function theorem, and not from the iteration. For a map with a `while_loop` inside,
    take them with `jacfwd`.

    Args:
        f: The map, a plain function or a `Model`.
        guess: One point of the cycle, roughly, or None for the model's start.
        params: The map's parameters, by name.
        period: The period. A cycle of a lower one is flagged, never returned.

    Examples:
        >>> import jaxmaps as jm
        >>> cycle = jm.find_cycle(lambda x, r: r * x * (1 - x), 0.5, {"r": 3.2}, period=2)
        >>> [round(x, 4) for x in cycle.points.tolist()], bool(cycle.stable)
        ([0.513, 0.7995], True)
    """
    period = checked_period(period, 1)
    mapping, rows, values = prepared_for_cycle(f, guess, params, period)
    mapping.require_autonomous("find_cycle")
    mapping.warn_of_undeclared_angles()
    cycle = _find_cycle(mapping, checked_period(period, mapping.space.size), rows, values)
    return dataclasses.replace(cycle, points=mapping.space.unflatten(cycle.points))


def checked_period(period: Any, size: int) -> int:
    return whole_number("period", period, 1, max(1, MAX_UNKNOWNS // size))


@compiled(static=2)
def _find_cycle(f: Map, period: int, rows: Array, params: Params) -> Cycle:
    if len(rows) < period:
        rows = shooting.rough_points(lambda y: f(y, params), rows[0], period)
    return solve_cycle(f, rows, params)


def solve_cycle(f: Map, guess: Array, params: Params) -> Cycle:
    """The cycle near `guess`, which has a row for each point."""
    guess = lax.stop_gradient(guess)

    def step(x: Array) -> Array:
        return f(x, params)

    def residual(u: Array) -> Array:
        return shooting.cycle_residual(step, u.reshape(guess.shape)).ravel()

    # What counts as zero, in the user's units. Later rows of the guess may have run far away.
    size = jnp.max(jnp.abs(guess[0]))
    scale = 1e-3 * jnp.where(size > 0, size, 1)
    root = newton(residual, guess.ravel(), scale=scale, max_iterations=100)
    found = root.value.reshape(guess.shape)
    # Beside a pole Newton's steps are tiny too, so the equations themselves must also hold.
    slack = jnp.finfo(guess.dtype).eps ** 0.4 * (scale + jnp.max(jnp.abs(found)))
    converged = (root.status == Status.OK) & jnp.all(jnp.abs(residual(root.value)) <= slack)
    converged &= ~_on_asymptote(residual, guess.ravel(), root.value, scale)
    least = jnp.where(
        converged,
        shooting.minimal_period(
            found, jnp.finfo(found.dtype).eps ** 0.5 * (scale + jnp.abs(found)) / 2
        ),
        0,
    )
    status = jnp.select(
        [~converged, least < len(guess)],
        [jnp.int32(Status.NOT_CONVERGED), jnp.int32(Status.LOWER_PERIOD)],
        _admissibility(f, found, scale),
    )

    points = implicit(residual, root.value, status == Status.OK).reshape(guess.shape)
    multipliers = shooting.multipliers(shooting.monodromy(shooting.jacobians(step, points)))
    multipliers = multipliers * jnp.where(status == Status.OK, 1, jnp.nan).astype(points.dtype)
    undefined = (status == Status.OK) & ~jnp.all(jnp.isfinite(multipliers))
    return Cycle(
        points,
        multipliers.real if len(multipliers) == 1 else multipliers,
        jnp.all(jnp.abs(multipliers) < 1),
        least,
        jnp.where(undefined, jnp.int32(Status.NOT_DIFFERENTIABLE), status),
    )


def _on_asymptote(
    residual: Callable[[Array], Array], guess: Array, root: Array, scale: Array
) -> Array:
    """Whether Newton only walked on until rounding hid the residual, as for x + exp(-x)."""
    walked = root - guess
    far = jnp.max(jnp.abs(walked)) > 0.01 * (scale + jnp.max(jnp.abs(root)))
    # An irrational share of the way will not land on another root by symmetry.
    beyond = root + 0.5**0.5 * walked
    return far & jnp.all(jnp.abs(residual(beyond)) <= jnp.finfo(root.dtype).eps * jnp.abs(beyond))


def _admissibility(f: Map, points: Array, scale: Array) -> Array:
    """The worst status among the points, forgiving one that is on a limit but for rounding."""
    system = System.of(f, {})
    nudge = jnp.finfo(points.dtype).eps ** 0.5 * (scale + jnp.abs(points))
    up, down = (jax.vmap(system.status)((points + sign * nudge,)) for sign in (1, -1))
    return jnp.max(jnp.minimum(up, down))
