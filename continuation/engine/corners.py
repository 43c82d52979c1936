"""Stepping round the corners of a piecewise smooth curve, or ending in one."""

import numpy as np

from continuation.engine.corrector import oblique
from continuation.engine.defining_system import PENDING, DefiningSystem, Settings
from continuation.engine.front import AIMED_ANGLE, WIDEST_ANGLE, Front, Outcome, Trial
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    FALSE,
    TRUE,
    Array,
    each,
    integer,
    namespace,
    seldom,
    select,
    take,
)
from continuation.numerics.linalg import length
from continuation.runtime.status import Status

# Tangents scatter beside a singular point as at a corner, but the determinant there is in
# proportion to the distance: under a ten-thousandth of its usual size. At a corner it merely jumps.
_LEAST_DETERMINANT = 1 / 400


def is_on_wrong_piece(front: Front, trial: Trial) -> Array:
    """Just past a corner that turns back, a point is within tolerance of the piece that it left."""
    reverses = trial.point.last.orientation * front.orientation < 0
    is_corner = (trial.angle > WIDEST_ANGLE) & _is_regular(front.log_determinant, front.regular)
    return reverses & is_corner & (trial.ending == PENDING)


def collapsed(
    system: DefiningSystem, settings: Settings, front: Front, trial: Trial, outcome: Outcome
) -> Outcome:
    """Two cycles that meet in a corner go no further, so the last step follows the tangent."""
    predicted, ending = trial.prediction, integer(Status.LOWER_PERIOD)
    is_past = system.ending(predicted.u, front.u, trial.noise, settings) == ending
    is_past &= ~front.is_leaving
    # Past a corner, Newton would land on the cycle of lower period, or on a copy of this one.
    is_smooth_end = (trial.ending == ending) & (trial.angle < AIMED_ANGLE / 10)
    refused = outcome._replace(is_taken=FALSE, status=PENDING)
    last = Outcome(predicted.u, front.tangent, TRUE, ending)
    outcome = select(is_past & ~is_smooth_end, refused, outcome)
    return select(is_past & (predicted.step < tolerances.CORNER_STEP(front.u)), last, outcome)


def turned(
    system: DefiningSystem, settings: Settings, front: Front, trial: Trial, is_refused: Array
) -> Front:
    """The front, facing along the next piece if even the shortest step `is_refused` at a corner."""
    is_short = trial.prediction.step < tolerances.CORNER_STEP(front.u)
    may_turn = is_refused & is_short & ~front.is_leaving & ~trial.prediction.lands
    return seldom(may_turn, lambda: _on_next_piece(system, settings, front, trial), front)


def _on_next_piece(system: DefiningSystem, settings: Settings, front: Front, trial: Trial) -> Front:
    """Where the curve turns back, the corrector's plane misses it however short the step.

    But the prediction lies past the border, so the tangent there is that of the next piece, and the
    orientation, which a piecewise smooth curve keeps, says which way it points.
    """
    xp, step, weights = namespace(front.u), trial.prediction.step, trial.weights
    # The next piece may be at right angles to this one, and so parallel to the corrector's plane.
    normal = trial.prediction.normal + oblique(weights) / 3
    # The front may be the first point, or be so near the border as to be on either side.
    places = xp.array([front.u - 100 * step * front.tangent, trial.prediction.u])
    solved = each(lambda u: system.newton_step(u, normal, settings), places)
    behind, beyond = take(solved, 0), take(solved, 1)
    tangent = beyond.tangent / length(beyond.tangent / weights)
    # Over so short a step, a smooth curve turns by far less.
    is_kinked = length((tangent - front.tangent) / weights) > tolerances.STANDOFF(front.u)
    regular = select(front.orientation == 0, behind.log_determinant, front.regular)
    is_regular = _is_regular(behind.log_determinant, regular)
    sign = beyond.orientation * behind.orientation
    # The step has to carry the front clear of the border, which it has not quite reached.
    facing = front._replace(
        tangent=sign * tangent,
        previous=front.previous * np.nan,
        step=100 * step,
        orientation=behind.orientation,
        regular=beyond.log_determinant,
        log_determinant=beyond.log_determinant,
        is_leaving=TRUE,
    )
    return select(is_kinked & is_regular & (sign != 0), facing, front)


def _is_regular(log_determinant: Array, usual: Array) -> Array:
    return log_determinant - usual > float(np.log(_LEAST_DETERMINANT))
