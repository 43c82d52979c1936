"""The stepper: pseudo-arclength continuation (Keller), with the test functions at each point."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.defining_system import PENDING, DefiningSystem, Settings, Tests
from continuation.engine.front import Front
from continuation.engine.step_control import try_step
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    FALSE,
    TRUE,
    Array,
    integer,
    namespace,
    select,
    stacked,
    while_loop,
    zeros_like_result,
)
from continuation.numerics.linalg import length
from continuation.runtime.status import Status


class Steps(NamedTuple):
    """Points of a curve in order, one a row, with the test functions at each."""

    u: Array
    tangent: Array
    tests: Tests


def march(
    system: DefiningSystem, rows: int, settings: Settings, front: Front, origin: Array, most: Array
) -> tuple[Front, Any, Array]:
    """The `Steps` of up to `most` more points, in room for `rows`, and how many are real.

    The curve is closed on reaching `origin`.
    """
    xp, origins = namespace(origin), system.copies(origin)

    def advance(front: Front, is_wanted: Array) -> tuple[Front, Array]:
        front, moved = while_loop(
            xp,
            lambda state: is_wanted & ~state[1] & (state[0].status == PENDING),
            lambda state: try_step(system, settings, state[0], origins),
            (front, front.is_new & (front.status == PENDING)),
        )
        return front._replace(is_new=FALSE), moved

    if xp is np:
        found: list[Steps] = []
        while len(found) < most and front.status == PENDING:
            front, moved = advance(front, TRUE)
            if moved:
                tests = _tests_at(system, settings, front)
                front, is_real = _checked(settings, front, tests)
            if moved and is_real:
                found.append(Steps(front.u, front.tangent, tests))
        return front, stacked(found) if found else None, integer(len(found))

    def fill(front: Front, is_wanted: Array) -> tuple[Front, Any]:
        front, moved = advance(front, is_wanted)
        tests = lax.cond(moved, lambda: _tests_at(system, settings, front), lambda: blank)
        front, is_real = _checked(settings, front, tests)
        return front, (Steps(front.u, front.tangent, tests), moved & is_real)

    blank = zeros_like_result(lambda: _tests_at(system, settings, front))
    front, rows_filled = lax.scan(fill, front, jnp.arange(rows) < most)
    return front, rows_filled[0], jnp.sum(rows_filled[1], dtype=jnp.int32)


def _tests_at(system: DefiningSystem, settings: Settings, front: Front) -> Tests:
    """A parameter's rate has no sign if the step moved it by less than its own error.

    Steps are short beside a singular point, which is where the tangent is least certain.
    """
    xp, tests = namespace(front.u), system.tests(front.u, front.tangent, settings)
    step = (front.u - front.previous[0]) / system.weights(front.u, settings)
    error = xp.maximum(tolerances.NEWTON(step), settings.tolerance)
    least = xp.where(abs(system.varied(step)) < error, np.inf, error / length(step))
    least = xp.concatenate([least, tests.noise[system.rates :]])
    return tests._replace(noise=xp.fmax(tests.noise, least))


def _checked(settings: Settings, front: Front, tests: Tests) -> tuple[Front, Array]:
    """The front, and whether its point is real. One on a bound may be extrapolated on to a pole."""
    is_pole = (front.status == Status.REACHED_BOUND) & ~(tests.gap**2 <= settings.tolerance)
    ends = is_pole | (tests.nears_pole & (front.status == PENDING))
    status = select(ends, integer(Status.NOT_DIFFERENTIABLE), front.status)
    return front._replace(status=status), ~is_pole
