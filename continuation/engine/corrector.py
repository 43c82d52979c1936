"""The corrector: Newton's method on F(u) = 0, within the plane normal · (u - predicted) = 0."""

from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem, NewtonStep, Settings
from continuation.numerics.arrays import (
    Array,
    constant,
    epsilon,
    integer,
    namespace,
    number,
    select,
    while_loop,
)

# From a good prediction it takes two or three. A step that needs more than this is too long.
_ITERATIONS = 8


class Corrected(NamedTuple):
    """`error` is the relative size of the last step. `first` is the solve at the prediction."""

    u: Array
    error: Array
    last: NewtonStep
    first: NewtonStep


def correct(
    system: DefiningSystem,
    settings: Settings,
    predicted: Array,
    normal: Array,
    tolerance: Array | float,
) -> Corrected:
    xp, weights = namespace(predicted), system.weights(predicted, settings)

    def unfinished(state: tuple[Array, Corrected]) -> Array:
        turns, point = state
        return (turns < _ITERATIONS) & (point.error > tolerance)

    def improve(state: tuple[Array, Corrected]) -> tuple[Array, Corrected]:
        turns, point = state
        solved = system.newton_step(point.u, normal, settings)
        error = (abs(solved.step) / (weights + abs(point.u))).max()
        first = select(turns == 0, solved, point.first)
        return turns + 1, Corrected(point.u + solved.step, error, solved, first)

    zero, unknown = number(0, predicted), number(np.inf, predicted)
    unsolved = NewtonStep(predicted, predicted, zero, zero)
    start = integer(0), Corrected(predicted, unknown, unsolved, unsolved)
    point = while_loop(xp, unfinished, improve, start)[1]
    finite = xp.isfinite(point.u + point.last.tangent).all()
    return point._replace(error=select(finite, point.error, unknown))


def slack(u: Array, weights: Array) -> Array:
    """How far past a bound rounding may carry a point that lies on it."""
    return 100 * epsilon(u) * (weights + abs(u))


def oblique(weights: Array) -> Array:
    """A unit normal that no curve is likely to be parallel to."""
    direction = np.sin(np.arange(1, len(weights) + 1) ** 2)
    return constant(direction / np.linalg.norm(direction), weights) / weights
