"""From a rough guess to a first point of the curve, inside the bounds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.linalg import length
from continuation.core.newton import newton
from continuation.core.status import Status
from continuation.engine.stepper import slack
from continuation.engine.system import Attempt, Setup, System, epsilon

_ITERATIONS = 60
_LONGEST_RELATIVE_MOVE = 0.5


class Start(NamedTuple):
    u: Any
    tangent: Any
    status: Any


def settle(system: System, setup: Setup, guess: Array) -> Start:
    """The solution nearest `guess` among those from the system's first successful attempts."""
    guess = jnp.clip(guess, setup.low, setup.high)
    listed = system.attempts()
    attempts = jax.tree.map(lambda *column: jnp.asarray(np.array(column)), *listed)
    noise = np.random.default_rng(0).uniform(-1, 1, (len(listed), len(guess)))

    def searching(state: tuple[Array, Start, Array, Array]) -> Array:
        tried, best, _, decisive = state
        return (tried < len(listed)) & ~(decisive & (best.status == Status.OK))

    def try_next(state: tuple[Array, Start, Array, Array]) -> tuple[Array, Start, Array, Array]:
        tried, best, nearest, _ = state
        attempt, shake = jax.tree.map(
            lambda column: column[tried], (attempts, jnp.asarray(noise, guess.dtype))
        )
        found = _solve(system, setup, system.rough(guess, attempt, shake, setup), attempt)
        copies = system.copies(found.u)
        distances = jax.vmap(lambda copy: system.remoteness(copy, guess, setup))(copies)
        which = jnp.argmin(distances)
        found = Start(copies[which], system.copies(found.tangent)[which], found.status)
        distance = jnp.where(found.status == Status.OK, distances[which], jnp.inf)
        # Until one succeeds, the first failure with a cause of its own is the one to report.
        better = (distance < nearest) | (best.status == Status.NOT_CONVERGED)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)
        return tried + 1, best, jnp.minimum(distance, nearest), attempt.decisive

    nothing = Start(guess, guess, jnp.int32(Status.NOT_CONVERGED))
    first = (jnp.int32(0), nothing, jnp.asarray(jnp.inf, guess.dtype), jnp.bool_(False))
    u, tangent, status = lax.while_loop(searching, try_next, first)[1]
    tangent /= length(tangent / system.weights(u, setup))
    return Start(u, jnp.where(system.heading(tangent) < 0, -tangent, tangent), status)


def _solve(system: System, setup: Setup, rough: Array, attempt: Attempt) -> Start:
    """Newton with limited steps. Its one spare direction serves the bounds and `attempt.hold`."""
    size = len(rough)
    oblique = np.sin(np.arange(1, size + 1) ** 2).astype(rough.dtype)
    held = jnp.arange(size) == attempt.hold
    least = jnp.where(rough == 0, setup.floor, jnp.clip(jnp.abs(rough), setup.floor / 100, None))
    least = 0.1 * jnp.minimum(least, setup.floor)

    def direction(carried: Array) -> Array:
        u = carried[:size]
        units = jnp.minimum(setup.ceiling, jnp.abs(u) + least)
        step, tangent, _ = system.linear_step(u, oblique / system.weights(u, setup), setup)
        tangent /= length(tangent / units)
        moving = jnp.abs(tangent) > epsilon(u) ** 0.5 * units
        counted = jnp.where(jnp.any(held & moving), held, True) * tangent / units**2
        slide = -jnp.sum(counted * step) / jnp.sum(counted * tangent)
        to_low, to_high = (setup.low - u - step) / tangent, (setup.high - u - step) / tangent
        earliest = jnp.max(jnp.where(moving, jnp.minimum(to_low, to_high), -jnp.inf))
        latest = jnp.min(jnp.where(moving, jnp.maximum(to_low, to_high), jnp.inf))
        step += tangent * jnp.where(earliest <= latest, jnp.clip(slide, earliest, latest), slide)
        step /= jnp.maximum(1, jnp.max(jnp.abs(step) / units) / _LONGEST_RELATIVE_MOVE)
        return jnp.concatenate([step, tangent - carried[size:]])

    riders = np.zeros(size, rough.dtype)
    root = newton(
        direction,
        jnp.concatenate([rough, riders]),
        scale=jnp.concatenate([jnp.minimum(setup.floor, 10 * least), riders + np.inf]),
        tolerance=setup.tolerance,
        max_iterations=_ITERATIONS,
        max_halvings=0,
        direction=direction,
    )
    u, tangent = root.value[:size], root.value[size:]
    edge = slack(u, system.weights(u, setup))
    inside = jnp.all((u >= setup.low - edge) & (u <= setup.high + edge))
    u = jnp.where(u < setup.low + edge, setup.low, jnp.where(u > setup.high - edge, setup.high, u))
    solved = (root.status == Status.OK) & inside
    return Start(
        u, tangent, jnp.where(solved, system.verdict(u, setup), jnp.int32(Status.NOT_CONVERGED))
    )
