"""The corrector: Newton's method on F(u) = 0, within the plane normal · (u - predicted) = 0."""

from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem, NewtonStep, Settings
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, constant, namespace, number, select
from continuation.numerics.newton import Iterate, iterate

# From a good prediction it takes two or three. A step that needs more than this is too long.
_ITERATIONS = 8


class Corrected(NamedTuple):
    """`error` is the relative size of the last step, and `last` is the solve that gave it."""

    u: Array
    error: Array
    last: NewtonStep


def correct(
    system: DefiningSystem,
    settings: Settings,
    predicted: Array,
    normal: Array,
    tolerance: Array | float,
    iterations: int = _ITERATIONS,
) -> Corrected:
    xp, weights = namespace(predicted), system.weights(predicted, settings)

    def improve(last: Iterate) -> Iterate:
        solved = kept_at_zero(system.newton_step(last.u, normal, settings), last.u, weights)
        error = (abs(solved.step) / (weights + abs(last.u))).max()
        return Iterate(last.u + solved.step, error, solved)

    zero = number(0, predicted)
    unsolved = NewtonStep(predicted, predicted, zero, zero)
    u, error, solved, _ = iterate(improve, predicted, tolerance, iterations, unsolved)
    finite = xp.isfinite(u + solved.tangent).all()
    return Corrected(u, select(finite, error, number(np.inf, u)), solved)


def kept_at_zero(solved: NewtonStep, u: Array, weights: Array) -> NewtonStep:
    """An unknown that is exactly zero, as an absent species is, is not moved by rounding alone.

    Just off zero a map may lose its digits, as 1 - exp(-x) does, or be on the far side of a floor.
    """

    def cleaned(move: Array) -> Array:
        sizes = abs(move) / weights
        is_rounding = (u == 0) & (sizes < tolerances.TEST_NOISE(u) * sizes.max())
        return namespace(u).where(is_rounding, 0, move)

    return solved._replace(step=cleaned(solved.step), tangent=cleaned(solved.tangent))


def slack(u: Array, weights: Array) -> Array:
    """How far past a bound rounding may carry a point that lies on it."""
    return tolerances.ROUNDING(u) * (weights + abs(u))


def oblique(weights: Array) -> Array:
    """A unit normal that no curve is likely to be parallel to."""
    direction = np.sin(np.arange(1, len(weights) + 1) ** 2)
    return constant(direction / np.linalg.norm(direction), weights) / weights
