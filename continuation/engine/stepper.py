"""The stepper: pseudo-arclength continuation (Keller), with the test functions at each point."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.defining_system import PENDING, DefiningSystem, Settings, Tests
from continuation.engine.predictor import Front
from continuation.engine.step_control import try_step
from continuation.numerics.arrays import (
    FALSE,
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
    system: DefiningSystem, rows: int, settings: Settings, front: Front, home: Array
) -> tuple[Front, Steps | None, Array]:
    """Up to `rows` more points, and how many are real. The curve is closed on reaching `home`."""
    xp, homes = namespace(home), system.copies(home)

    def advance(front: Front) -> tuple[Front, Array]:
        front, moved = while_loop(
            xp,
            lambda state: ~state[1] & (state[0].status == PENDING),
            lambda state: try_step(system, settings, state[0], homes),
            (front, front.is_new & (front.status == PENDING)),
        )
        return front._replace(is_new=FALSE), moved

    def tests_at(front: Front) -> Tests:
        return system.tests(front.u, front.tangent, settings)

    if xp is np:
        found: list[Steps] = []
        while len(found) < rows and front.status == PENDING:
            front, moved = advance(front)
            found += [Steps(front.u, front.tangent, tests_at(front))] if moved else []
        return front, stacked(found) if found else None, integer(len(found))

    def fill(front: Front, _: None) -> tuple[Front, tuple[Steps, Array]]:
        front, moved = advance(front)
        tests = lax.cond(moved, lambda: tests_at(front), lambda: blank)
        return front, (Steps(front.u, front.tangent, tests), moved)

    blank = zeros_like_result(lambda: tests_at(front))
    front, (steps, real) = lax.scan(fill, front, length=rows)
    return front, steps, jnp.sum(real, dtype=jnp.int32)
