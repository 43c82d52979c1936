"""Cycles, found by Newton's method on all their points at once."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.guesses import prepared_for_cycle
from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.numerics import linalg, multipliers, shooting, tolerances
from continuation.numerics.newton import implicit, newton
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.system import (
    System,
    first_failure,
    nan_unless,
    off_zero,
    threshold_as_parameter,
)

MAX_UNKNOWNS = 4096


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Cycle:
    """A periodic orbit. On failure its points and multipliers are NaN, as are their derivatives.

    Attributes:
        points: One row per point, in the order visited. If the state is a dict or another pytree,
            so is this, with the rows in each of its arrays.
        multipliers: By falling modulus. Real for a one-dimensional map, otherwise complex. Each
            is right relative to its own size, or else NaN.
        stable: Whether every multiplier is inside the unit circle. One that is on it, to within
            rounding, is not inside.
        period: The minimal period of what was found, or 0 if nothing was.
        status: `OK`, `NOT_CONVERGED`, `LOWER_PERIOD`, `OUT_OF_RANGE`, or `EXTINCT` for a cycle
            that passes below the extinction threshold. With `NOT_DIFFERENTIABLE`, or with
            `UNRELIABLE_SLOPE` when differences contradict autodiff, only the points are known.
        names: The model's names for the components, if it has any.
    """

    points: State
    multipliers: Array
    stable: Array
    period: Array
    status: Array
    names: tuple[str, ...] = dataclasses.field(default=(), metadata={"static": True})


def find_cycle(
    f: MapFunction, guess: State, params: Params | None = None, *, period: int = 1
) -> Cycle:
    """A cycle of the given minimal period, stable or not, near a guess. Kernel.

    It solves f(x[i]) = x[i + 1] for all points together. Derivatives in `params` come from the
    implicit function theorem, and not from the iteration. For a map with a `while_loop` inside,
    take them with `jacfwd`.

    Args:
        f: The map, a plain function or a `Model`.
        guess: One point of the cycle, roughly; a list of all its points; or None for the model's
            start.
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
    mapping, values = threshold_as_parameter(mapping, values, rows)
    cycle = _find_cycle(mapping, checked_period(period, mapping.space.size), rows, values)
    return as_given(cycle, mapping.space)


def as_given(cycle: Cycle, space: StateSpace) -> Cycle:
    """With its points in the user's form, and their names."""
    return dataclasses.replace(cycle, points=space.unflatten(cycle.points), names=space.labels)


def checked_period(period: object, size: int) -> int:
    return whole_number("period", period, 1, max(1, MAX_UNKNOWNS // size))


@compiled(static=2)
def _find_cycle(f: Map, period: int, rows: Array, params: Params) -> Cycle:
    system = System(f, params)
    if len(rows) < period:
        rows = shooting.rough_points(system.step, rows[0], period)
    return described(system, rows[0], solve_cycle(system, rows))


class Solved(NamedTuple):
    """Where Newton's method ended, how far that may be from the cycle, and what was found."""

    points: Array
    error: Array
    period: Array
    status: Array


def solve_cycle(system: System, guess: Array) -> Solved:
    """The cycle near `guess`, which has a row for each point. It carries no derivative.

    Each component is measured in its own units, and against its own rounding error.
    """
    system = dataclasses.replace(system, params=lax.stop_gradient(system.params))
    guess, half = lax.stop_gradient(guess), tolerances.HALF_DIGITS(guess)
    residual = functools.partial(_residual, system, guess.shape)

    def sizes(u: Array) -> Array:
        """Of the numbers that each point is made from, by the step that leads to it."""
        made = jax.vmap(system.size, (0, None))(u.reshape(guess.shape), jnp.int32(0))
        return jnp.roll(jnp.where(jnp.isfinite(made), made, 0), 1, axis=0).ravel()

    def overall(values: Array) -> Array:
        largest = jnp.max(jnp.abs(values).reshape(guess.shape), axis=0)
        return jnp.broadcast_to(largest, guess.shape).ravel()

    def units(u: Array, step: Array) -> Array:
        found = overall(jnp.abs(step) + jnp.abs(residual(u)) + half * jnp.abs(u)) + floor
        return jnp.where(found > 0, found, 1)

    def linearised(u: Array) -> tuple[Array, Array]:
        """The Jacobian in units that balance it, since pivoting depends on them."""
        matrix = _beside_zeros(residual, u) if system.f.has_roots else jax.jacfwd(residual)(u)
        blocks = jnp.abs(matrix).reshape((len(guess), guess[0].size) * 2)
        unit = jnp.tile(linalg.balancing(jnp.max(blocks, axis=(0, 2))), len(guess))
        return matrix * (unit / unit[:, None]), unit

    def direction(u: Array) -> Array:
        matrix, unit = linearised(u)
        value = residual(u)
        step = jnp.where(jnp.all(value == 0), 0, -unit * jnp.linalg.solve(matrix, value / unit))
        if not system.f.has_roots:
            return step
        # A root of a negative number is NaN, so a component that would overshoot zero stops there.
        overshoots = (u >= 0) & (u + step < 0) & jnp.isnan(residual(u + step)).any()
        return jnp.where(overshoots, -u, step)

    # What counts as zero, for a component that tends to it. Later rows may have run far away.
    floor = jnp.broadcast_to(half * jnp.abs(guess[0]), guess.shape).ravel()
    root = newton(
        residual,
        guess.ravel(),
        scale=lambda u: floor + sizes(u),
        max_iterations=100,
        direction=direction,
        units=units,
    )
    # Far from the origin, a step that is small beside the state may not be beside the cycle.
    polished = lax.fori_loop(0, 2, lambda _, u: u + direction(u), root.value)
    size = floor + sizes(root.value)
    u = jnp.where(jnp.all(jnp.abs(polished - root.value) <= half * size), polished, root.value)

    misfit, rounding = jnp.abs(residual(u)), tolerances.STATE_ROUNDING(u) * size
    allowed = rounding + tolerances.CYCLE_RESIDUAL(u) * (floor + overall(u))
    holds = misfit <= jnp.roll(allowed, -guess[0].size)
    converged = (root.status == Status.OK) & jnp.all(holds)
    converged &= ~_on_asymptote(residual, guess.ravel(), u, size)

    matrix, unit = linearised(u)
    doubt = jnp.roll(rounding, -guess[0].size) + misfit
    error = unit * linalg.product(jnp.abs(jnp.linalg.inv(matrix)), doubt / unit) + rounding
    # Even a triple root, as of period 2 exactly at a flip, is found to a third of the digits.
    error = jnp.fmin(error, tolerances.TRIPLE_ROOT(u) * (floor / half + size)).reshape(guess.shape)
    points = u.reshape(guess.shape)
    least = jnp.where(converged, shooting.minimal_period(points, error, system.space.difference), 0)
    failures = {Status.NOT_CONVERGED: ~converged, Status.LOWER_PERIOD: least < len(guess)}
    status = first_failure(failures)
    status = jnp.where(status == Status.OK, _admissibility(system, points, error), status)
    return Solved(points, error, least, status)


def described(system: System, start: Array, solved: Solved) -> Cycle:
    """The cycle with its multipliers, and with derivatives by the parameters.

    It was looked for from `start`.
    """
    found, shape = solved.status == Status.OK, solved.points.shape
    residual = functools.partial(_residual, system, shape)
    points = implicit(residual, solved.points.ravel(), found).reshape(shape)
    factors = shooting.jacobians(system.step, points)
    values = multipliers.of_cycle(factors)
    contradicted = jax.vmap(system.is_contradicted, (0, None, None))(solved.points, 0, start).any()
    is_smooth = system.f.differentiable & ~_depends_on_the_approach(system, solved, factors)
    values = nan_unless(found & is_smooth & ~contradicted, values)
    undefined = ~jnp.isfinite(values[0])
    failures = {Status.UNRELIABLE_SLOPE: contradicted, Status.NOT_DIFFERENTIABLE: undefined}
    # A map that closes over a traced value gives even the solved points a derivative.
    tidied = lax.stop_gradient(_tidied(system, solved))
    return Cycle(
        system.space.settled(points - lax.stop_gradient(points) + tidied),
        values.real if len(values) == 1 else values,
        multipliers.inside_circle(values),
        solved.period,
        first_failure(failures, solved.status),
    )


def _tidied(system: System, solved: Solved) -> Array:
    """The points, exactly at zero or on a limit wherever only their error keeps them off it."""
    space, points = system.space, solved.points
    low, high = (space.each(limit).astype(points.dtype) for limit in (space.low, space.high))
    exact, is_moved = points, jnp.zeros(points.shape, bool)
    for value in (jnp.zeros_like(low), low, high):
        is_near = jnp.abs(points - value) <= solved.error
        exact, is_moved = jnp.where(is_near, value, exact), is_moved | is_near
    # A density in a deep trough is as small as its error too, but the map does not give it as 0.
    images = jnp.roll(jax.vmap(system.step)(exact), 1, axis=0)
    tidied = jnp.where(jnp.all((images == exact) | ~is_moved), exact, points)
    # An angle may be given on any turn.
    return jnp.where(space.each(space.modulo) > 0, points, jnp.clip(tidied, low, high))


def _depends_on_the_approach(system: System, solved: Solved, factors: Array) -> Array:
    """Whether the slope turns on components that are zero but for their error.

    It does at the origin of a map with a share such as I / (S + I), which has no derivative there.
    """
    is_lost = (jnp.abs(solved.points) <= solved.error) & (solved.points != 0)
    others = shooting.jacobians(system.step, jnp.where(is_lost, solved.error, solved.points))
    # The diagonal is the same in any units.
    here, there = (jnp.diagonal(one, axis1=1, axis2=2) for one in (factors, others))
    return jnp.any(jnp.abs(there - here) > 0.1 * (1 + jnp.abs(here)))


def _residual(system: System, shape: tuple[int, ...], u: Array) -> Array:
    step = functools.partial(system.f.continued, params=system.params)
    return shooting.cycle_residual(step, u.reshape(shape), system.space.difference).ravel()


def _beside_zeros(residual: Callable[[Array], Array], u: Array) -> Array:
    """A Jacobian that stays finite where a component is zero."""
    matrix = jax.jacfwd(residual)(off_zero(u))
    # A zero that stays zero takes no part.
    rests = (u == 0) & (residual(u) == 0)
    return jnp.where(rests | rests[:, None], jnp.eye(len(u), dtype=u.dtype), matrix)


def _on_asymptote(
    residual: Callable[[Array], Array], guess: Array, root: Array, size: Array
) -> Array:
    """Whether Newton only walked on until rounding hid the residual, as for x + exp(-x)."""
    walked = root - guess
    far = jnp.any(jnp.abs(walked) > 0.01 * size)
    # An irrational share of the way will not land on another root by symmetry.
    beyond = root + 0.5**0.5 * walked
    return far & jnp.all(jnp.abs(residual(beyond)) <= jnp.finfo(root.dtype).eps * jnp.abs(beyond))


def _admissibility(system: System, points: Array, error: Array) -> Array:
    """The worst status among the points, forgiving one that is on a limit but for its error."""
    nudge = error + jnp.finfo(points.dtype).tiny
    moved = (system.space.wrap(points + sign * nudge) for sign in (1, -1))
    up, down = (jax.vmap(system.status)(one) for one in moved)
    return jnp.max(jnp.minimum(up, down))


def stability_name(cycle: Cycle) -> str:
    """Stable, saddle, repelling, neutral or unknown."""
    sizes = np.abs(np.asarray(cycle.multipliers))
    if cycle.stable:
        return "stable"
    outside = sizes > 1 + tolerances.DOUBLE_MULTIPLIER(sizes)
    if outside.all():
        return "repelling"
    # Beside a multiplier outside the circle, one that is unknown might be on either side.
    if outside.any() and np.isfinite(sizes[~outside]).any():
        return "saddle"
    return "neutral" if np.isfinite(sizes).all() else "stability unknown"
