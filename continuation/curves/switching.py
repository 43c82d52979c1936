"""Stepping from one branch on to another, at a flip or a branch point."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array

from continuation.core.compiling import fetched
from continuation.core.inputs import whole_number
from continuation.core.precision import driver
from continuation.core.shooting import minimal_period
from continuation.core.states import StateSpace
from continuation.core.status import ConvergenceError
from continuation.curves.building import solved
from continuation.curves.curve import MAX_STEPS, Curve, warned
from continuation.curves.following import compiling_ahead, follow, walk
from continuation.curves.points import Event
from continuation.curves.posing import MOST_STEPS, Problem, check_size, limits_of
from continuation.engine.compiling import run
from continuation.engine.stepper import walker_at
from continuation.engine.system import Setup, epsilon
from continuation.systems.defining import Watched

_FIRST_STEP = np.float64(3.1e-4)
_NEARLY_NULL = 1e-6


@driver
def switch_branch(
    curve: Curve, event: Event, *, max_step: float | None = None, max_steps: int = MAX_STEPS
) -> Curve:
    """The other branch through a flip or a branch point, traced to the same bounds. Driver.

    At a flip it is the cycle of twice the period. Where a cycle collapses on to one of lower
    period, it is that one. Where several branches cross, it is one of them.

    Args:
        curve: A branch, from `cycle_branch` or an earlier switch.
        event: One of `curve.events`.
        max_step: As in `cycle_branch`. By default, that of `curve`.
        max_steps: The most steps in each direction.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
        >>> doubled = ct.switch_branch(branch, branch.events[0])
        >>> doubled.period, [(e.kind, round(e.params["r"], 8)) for e in doubled.events]
        (2, [('branch_point', 3.0), ('flip', 3.44948974)])
    """
    return warned(
        switched(curve, event, whole_number("max_steps", max_steps, 1, MOST_STEPS), max_step)
    )


def switched(curve: Curve, event: Event, max_steps: int, max_step: float | None = None) -> Curve:
    index = _index_of(curve, event)
    system, setup = curve._system, curve._setup
    if max_step is not None:
        setup = setup._replace(max_step=limits_of(max_step, None, setup.low)[0])
    u, tangent = (column[index] for column in curve._path.marks.solutions[:2])
    if (period := true_period(curve, event)) < system.period:
        lower = solved(_with_period(system, setup, u, period), max_steps)
        if len(lower):
            return lower
    else:
        ways = _directions(system, setup, u, tangent, event.kind == "flip")
        if event.kind == "flip":
            system, setup, u = _with_period(system, setup, u, 2 * system.period)
        with compiling_ahead(system, setup):
            directions = list(ways)
        for direction in directions:
            if (first := _step_off(system, setup, u, direction)) is not None:
                return Curve(system, setup, follow(system, setup, first[0], first[1], max_steps))
    raise ConvergenceError(
        f"No other branch was found inside the bounds and the valid range near {event}. Widen "
        "the bounds, or start cycle_branch from a guess on the branch."
    )


def true_period(curve: Curve, event: Event) -> int:
    """The minimal period at an event, which is lower than the curve's where the cycle collapses."""
    if event.kind != "branch_point" or 0 < event.position < len(curve) - 1:
        return curve.period
    system = curve._system
    sizes = 100 * curve._setup.floor[: system.dimension].reshape(system.shape)
    allowed = epsilon(sizes) ** 0.5 * (sizes + np.abs(event._rows)) / 2
    return int(fetched(_minimal_period, system.f.space, event._rows, allowed))


def _minimal_period(space: StateSpace, points: Array, allowed: Array) -> Array:
    return minimal_period(points, allowed, space.difference)


def _index_of(curve: Curve, event: Event) -> int:
    if not isinstance(curve, Curve) or not isinstance(event, Event):
        raise TypeError(
            "Give a branch and one of its events: switch_branch(curve, curve.events[0])."
        )
    if curve.kind != "cycle":
        raise ValueError(
            f"switch_branch takes a branch, not a {curve.kind} curve. To start another curve at "
            "this event, pass it as x0: fold_curve(f, event, vary=...)."
        )
    if event.kind not in ("flip", "branch_point"):
        raise ValueError(
            f"No other branch of cycles starts at a {event.kind} event. Give a flip or a branch "
            "point, or follow this event in two parameters by passing it as x0."
        )
    curve._require_map("switch_branch")
    for index, own in enumerate(curve.events):
        same = (own.kind, own.position) == (event.kind, event.position)
        if same and np.array_equal(own._rows, event._rows):
            return index
    raise ValueError(f"{event} is not one of this curve's events.")


def _with_period(system: Watched, setup: Setup, u: np.ndarray, period: int) -> Problem:
    """The same problem with the points repeated or cut to make another period."""
    changed = dataclasses.replace(system, period=period)
    check_size(changed)
    events = tuple(event.for_length(period) for event in system.events)
    changed = dataclasses.replace(changed, events=events)

    def resized(values: np.ndarray) -> Any:
        return np.append(np.resize(values[:-1], changed.states), values[-1])

    arrays = {name: resized(getattr(setup, name)) for name in ("low", "high", "floor", "ceiling")}
    return Problem(changed, setup._replace(**arrays), resized(u))


def _directions(
    system: Watched, setup: Setup, u: np.ndarray, tangent: np.ndarray, doubling: bool
) -> Iterator[np.ndarray]:
    """Directions in which the linearised equations hold, other than along the known branch."""
    size = system.dimension
    # Each block carries a change in the state and the parameter one step round the cycle.
    carry = np.eye(size, size + 1)
    carries = []
    for block in run(_blocks, system, setup, u, brief=True):
        carries.append(carry)
        carry = block @ np.vstack([carry, np.eye(size + 1)[-1]])
    weights = system.weights(u, setup)
    units = np.append(weights[:size], weights[-1])
    closing = (carry + (1 if doubling else -1) * np.eye(size, size + 1)) * units / units[:-1, None]
    excluded = np.eye(size + 1)[-1] if doubling else np.append(tangent[:size], tangent[-1]) / units
    across = scipy.linalg.null_space(excluded[None])
    _, values, vectors = np.linalg.svd(closing @ across)
    for vector in vectors[::-1][: max(1, np.sum(values < _NEARLY_NULL))]:
        first = across @ vector * units
        moves = (np.array(carries) @ first).ravel()
        if doubling:
            direction = np.concatenate([moves, -moves, [0.0]])
        else:
            direction = np.append(moves, first[-1])
            direction -= tangent * np.sum(direction * tangent / weights**2)
        yield from (direction, -direction)


def _blocks(system: Watched, setup: Setup, u: Array) -> Array:
    """The derivative of the map in the state and the parameter, at each point of the cycle."""

    def image(both: Array) -> Array:
        return system.stepper(jnp.append(u[:-1], both[-1]), setup)(both[:-1])

    return jax.vmap(lambda x: jax.jacfwd(image)(jnp.append(x, u[-1])))(system.points(u))


def _step_off(system: Watched, setup: Setup, u: np.ndarray, direction: np.ndarray) -> Any:
    """The first point and tangent of the new branch, or None if there is none that way."""
    weights = system.weights(u, setup)
    direction = direction / np.linalg.norm(direction / weights)
    walker = walker_at(u, direction, leaving=True)._replace(step=_FIRST_STEP)
    rows = walk(system, setup, walker, u * np.nan, 1).rows
    if len(rows.u) < 2:
        return None
    u, tangent = rows.u[1], rows.tangent[1]
    if np.any(np.abs(system.confined(u) - u) > setup.tolerance * weights):
        return None
    return u, tangent * (-1 if system.heading(tangent) < 0 else 1)
