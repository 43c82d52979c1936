"""From a rough guess to a first point of the curve, inside the bounds."""

from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import kept_at_zero, oblique, slack
from continuation.engine.defining_system import OK, Attempt, DefiningSystem, Settings
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    FALSE,
    Array,
    integer,
    namespace,
    number,
    select,
    when,
    while_loop,
)
from continuation.numerics.linalg import dot, length
from continuation.numerics.newton import Iterate, iterate
from continuation.runtime.status import Status

_ITERATIONS = 60
# An unknown keeps its sign until it is small, so a positive population stays positive.
_LONGEST_RELATIVE_MOVE = 0.5
_NOT_CONVERGED = integer(Status.NOT_CONVERGED)


class FirstPoint(NamedTuple):
    u: Array
    tangent: Array
    status: Array


def first_point(
    system: DefiningSystem, settings: Settings, guess: Array
) -> tuple[Settings, FirstPoint]:
    """The scales, and the solution nearest `guess` among the system's first successful attempts."""
    xp = namespace(guess)
    guess = xp.minimum(xp.maximum(guess, settings.low), settings.high)
    settings = system.with_scales(settings, guess)
    listed = system.attempts()
    columns = [np.array(column) for column in zip(*listed, strict=True)]
    columns = [xp.asarray(c, guess.dtype if c.dtype.kind == "f" else None) for c in columns]
    noise = xp.asarray(
        np.random.default_rng(0).uniform(-1, 1, (len(listed), len(guess))), guess.dtype
    )

    def searching(state: tuple[Array, FirstPoint, Array, Array]) -> Array:
        tried, best, _, decisive = state
        return (tried < len(listed)) & ~(decisive & (best.status == OK))

    def try_next(state: tuple[Array, FirstPoint, Array, Array]) -> tuple:
        tried, best, nearest, _ = state
        attempt = Attempt(*(column[tried] for column in columns))
        rough = system.rough(guess, attempt, noise[tried], settings)
        found = solved_from(system, settings, rough, attempt.hold)
        # Only the first attempt starts from the guess as it was given.
        failed = (tried == 0) & (found.status == _NOT_CONVERGED)
        is_stuck = when(failed, lambda: system.lacks_slope(rough, settings), FALSE)
        status = select(is_stuck, integer(Status.NOT_DIFFERENTIABLE), found.status)
        copies = system.copies(found.u)
        distances = system.distances(copies, guess, settings)
        which = distances.argmin()
        found = FirstPoint(copies[which], system.copies(found.tangent)[which], status)
        distance = select(found.status == OK, distances[which], far)
        # Until one succeeds, the first failure with a cause of its own is the one to report.
        better = (distance < nearest) | (best.status == _NOT_CONVERGED)
        return (
            tried + 1,
            select(better, found, best),
            xp.minimum(distance, nearest),
            attempt.decisive,
        )

    far = number(np.inf, guess)
    nothing = (integer(0), FirstPoint(guess, guess, _NOT_CONVERGED), far, FALSE)
    return settings, oriented(system, settings, while_loop(xp, searching, try_next, nothing)[1])


def oriented(system: DefiningSystem, settings: Settings, found: FirstPoint) -> FirstPoint:
    """With a unit tangent that heads forward."""
    tangent = found.tangent / length(found.tangent / system.weights(found.u, settings))
    return found._replace(tangent=select(system.heading(tangent) < 0, -tangent, tangent))


def solved_from(
    system: DefiningSystem,
    settings: Settings,
    rough: Array,
    hold: int,
    iterations: int = _ITERATIONS,
) -> FirstPoint:
    """Newton with limited steps. Its one spare direction serves the bounds, and then `hold`."""
    xp, size, low, high = namespace(rough), len(rough), settings.low, settings.high
    held = np.arange(size) == hold
    floor = settings.floor
    least = xp.where(rough == 0, floor, xp.minimum(xp.maximum(abs(rough), floor / 100), floor))

    def improve(last: Iterate) -> Iterate:
        u = last.u
        units = xp.minimum(settings.ceiling, abs(u) + least / 10)
        weights = system.weights(u, settings)
        solved = system.newton_step(u, oblique(weights), settings)
        step, tangent = kept_at_zero(solved, u, weights)[:2]
        tangent = tangent / length(tangent / units)
        # A smaller component of the tangent may be that of a fold, where it is zero.
        moving = abs(tangent) > tolerances.DOUBLE_ROOT(u) * units
        counted = (held | ~(held & moving).any()) * (tangent / units) / units
        slide = -dot(counted, step) / dot(counted, tangent)
        to_low, to_high = (low - u - step) / tangent, (high - u - step) / tangent
        earliest = xp.where(moving, xp.minimum(to_low, to_high), -np.inf).max()
        latest = xp.where(moving, xp.maximum(to_low, to_high), np.inf).min()
        slide = select(earliest <= latest, xp.minimum(xp.maximum(slide, earliest), latest), slide)
        step = step + tangent * slide
        step = step / xp.maximum(1, abs(step / units).max() / _LONGEST_RELATIVE_MOVE)
        return Iterate(u + step, (abs(step) / (least + abs(u))).max(), tangent)

    u, error, tangent, _ = iterate(improve, rough, settings.tolerance, iterations, rough)
    edge = slack(u, system.weights(u, settings))
    solved = (error <= settings.tolerance) & ((u >= low - edge) & (u <= high + edge)).all()
    u = xp.where(u < low + edge, low, xp.where(u > high - edge, high, u))
    return FirstPoint(
        u, tangent, when(solved, lambda: system.validity(u, settings), _NOT_CONVERGED)
    )
