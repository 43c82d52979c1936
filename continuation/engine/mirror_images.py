"""Ending a curve where it runs into its own mirror image.

A cycle of even period that is about to halve goes on through that image. One step spans the
singular point between the two, near which rounding defeats Newton's method.
"""

from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.front import AIMED_ANGLE, Front, Outcome, Trial
from continuation.numerics import tolerances
from continuation.numerics.arrays import TRUE, Array, integer, number, select
from continuation.numerics.linalg import dot, length
from continuation.runtime.status import Status


class MirrorImage(NamedTuple):
    """The image of the front, and the `distance` and `angle` to where the two coincide."""

    u: Array
    tangent: Array
    distance: Array
    angle: Array


def ahead(system: DefiningSystem, front: Front, weights: Array) -> MirrorImage | None:
    u, reversed_tangent = system.mirrored(front.u), system.mirrored(-front.tangent)
    if u is None or reversed_tangent is None:
        return None
    u = system.beside(u, front.u)
    gap, closing = (u - front.u) / weights, (reversed_tangent + front.tangent) / weights
    width, speed = length(gap), length(closing)
    is_ahead = dot(gap, closing) > 0.99 * width * speed
    distance, angle = width / speed, length((reversed_tangent - front.tangent) / weights) / 2
    if system.may_have_corners:
        # The two meet in a corner if the angle between them is not one that the curve bends away.
        is_ahead &= angle < 10 * front.curvature * distance + tolerances.STANDOFF(u)
    return MirrorImage(u, reversed_tangent, select(is_ahead, distance, number(np.inf, u)), angle)


def reached(
    settings: Settings, front: Front, trial: Trial, image: MirrorImage, outcome: Outcome
) -> Outcome:
    """The image, once the cubic across to it is exact, or no step can get any closer."""
    standoff, error = tolerances.STANDOFF(front.u), trial.point.error
    is_straight = (image.distance < 16 * standoff) & (image.angle < AIMED_ANGLE)
    touches = length((image.u - front.u) / trial.weights) < standoff / 3
    # Newton's steps have stopped shrinking, yet are far too small to be a failure to converge.
    is_noisy = (error > settings.tolerance) & (error < tolerances.SAME_ZERO(error))
    crosses = is_straight | ((touches | is_noisy) & (image.distance < 0.1))
    across = Outcome(image.u, image.tangent, TRUE, integer(Status.LOWER_PERIOD))
    return select(crosses & ~trial.prediction.lands, across, outcome)
