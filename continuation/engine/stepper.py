"""The stepper: pseudo-arclength continuation (Keller), with the test functions at each point."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.defining_system import PENDING, DefiningSystem, Settings, Tests
from continuation.engine.front import Front
from continuation.engine.step_control import try_step
from continuation.numerics.arrays import (
    FALSE,
    TRUE,
    Array,
    integer,
    namespace,
    stacked,
    while_loop,
    zeros_like_result,
)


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

    def tests_at(front: Front) -> Tests:
        return system.tests(front.u, front.tangent, settings)

    if xp is np:
        found: list[Steps] = []
        while len(found) < most and front.status == PENDING:
            front, moved = advance(front, TRUE)
            if moved:
                found.append(Steps(front.u, front.tangent, tests_at(front)))
        return front, stacked(found) if found else None, integer(len(found))

    def fill(front: Front, is_wanted: Array) -> tuple[Front, Any]:
        front, moved = advance(front, is_wanted)
        tests = lax.cond(moved, lambda: tests_at(front), lambda: blank)
        return front, (Steps(front.u, front.tangent, tests), moved)

    blank = zeros_like_result(lambda: tests_at(front))
    front, found = lax.scan(fill, front, jnp.arange(rows) < most)
    return front, found[0], jnp.sum(found[1], dtype=jnp.int32)
