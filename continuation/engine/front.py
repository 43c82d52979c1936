"""What one step of the stepper starts from, tries and arrives at.

Lengths and angles are taken after dividing each unknown by its weight.
"""

from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import Corrected
from continuation.engine.defining_system import PENDING
from continuation.numerics.arrays import FALSE, TRUE, Array, constant, integer, number, select
from continuation.runtime.status import Status

# No step may turn the tangent by more than this, in radians.
WIDEST_ANGLE = 0.15
# Half the widest, so that few steps are refused. A circle gets 90 points.
AIMED_ANGLE = 0.07
# Short, and not round, lest a round guess land exactly on an event.
FIRST_STEP = 0.00137


class Front(NamedTuple):
    """The newest point of a curve, and all else that one step hands to the next.

    Attributes:
        previous: The point before and its tangent, or NaN.
        step: The length to try next.
        curvature: The turn of the last step, over its length.
        orientation, log_determinant: As in `NewtonStep`.
        regular: The `log_determinant` after the last step that was not very short.
        status: PENDING until the curve ends.
        is_new: Whether this point has yet to be reported.
        is_leaving: Whether it stands on a branch point or a corner, so its tangent is only a hint.
    """

    u: Array
    tangent: Array
    previous: Array
    step: Array
    curvature: Array
    orientation: Array
    log_determinant: Array
    regular: Array
    status: Array
    is_new: Array
    is_leaving: Array


class Prediction(NamedTuple):
    """`u` is on the tangent, and the corrector starts at `bent`, in the plane with this `normal`.

    A step that `lands` on a bound holds the unknown that is `pinned`. One that `closes` a loop
    aims at its `origin`.
    """

    step: Array
    u: Array
    bent: Array
    normal: Array
    lands: Array
    pinned: Array
    closes: Array
    origin: Array


class Trial(NamedTuple):
    """A corrected point, with its unit `tangent` and the `angle` that this has turned by.

    Two points closer than `noise` cannot be told apart. `ending` is the one that it is past, or
    PENDING.
    """

    prediction: Prediction
    point: Corrected
    tangent: Array
    angle: Array
    weights: Array
    noise: Array
    is_smooth: Array
    ending: Array


class Outcome(NamedTuple):
    """Where a step leads if it `is_taken`, and why the curve ends there, or PENDING."""

    u: Array
    tangent: Array
    is_taken: Array
    status: Array

    def ended(self, condition: Array, reason: Status) -> "Outcome":
        """With this `reason` if `condition` holds, unless it has one already."""
        is_first = condition & (self.status == PENDING)
        return self._replace(status=select(is_first, integer(reason), self.status))


def front_at(u: Array, tangent: Array, status: Array = PENDING, step: float = FIRST_STEP) -> Front:
    zero, previous = number(0, u), constant(np.full((2, len(u)), np.nan), u)
    return Front(u, tangent, previous, number(step, u), zero, zero, zero, zero, status, TRUE, FALSE)
