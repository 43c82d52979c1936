"""One step of pseudo-arclength continuation: predict, correct, accept or refuse, and adapt."""

import numpy as np

from continuation.engine import bounds, corners, loops, mirror_images
from continuation.engine.corrector import correct, slack
from continuation.engine.defining_system import PENDING, DefiningSystem, Settings
from continuation.engine.front import AIMED_ANGLE, WIDEST_ANGLE, Front, Outcome, Prediction, Trial
from continuation.engine.predictor import predict
from continuation.numerics import tolerances
from continuation.numerics.arrays import TRUE, Array, namespace, number, select, when
from continuation.numerics.linalg import length
from continuation.runtime.status import Status

# Just under a half, so that a retry does not repeat an earlier length.
_RETREAT = 0.45
# What a smooth curve may drift at an inflection, as a share of the step.
_UNSEEN_TURN = 0.002


def try_step(
    system: DefiningSystem, settings: Settings, front: Front, origins: Array
) -> tuple[Front, Array]:
    """The front moved on, or in place with a shorter step, and whether it has moved."""
    weights = system.weights(front.u, settings)
    image = mirror_images.ahead(system, front, weights)
    prediction = predict(system, settings, front, origins, image, weights)
    trial = _corrected(system, settings, front, prediction, weights)
    is_accepted = _is_acceptable(system, settings, front, trial)
    status = select(is_accepted, trial.ending, PENDING)
    outcome = Outcome(trial.point.u, trial.tangent, is_accepted, status)

    if system.may_have_corners and Status.LOWER_PERIOD in system.endings:
        outcome = corners.collapsed(system, settings, front, trial, outcome)
    outcome = loops.closed(trial, bounds.landed(settings, front, trial, outcome))
    if image is not None:
        outcome = mirror_images.reached(settings, front, trial, image, outcome)

    is_taken, step = outcome.is_taken, _next_step(trial, outcome.is_taken)
    diverges = is_taken & system.runs_away(outcome.u, outcome.tangent, settings)
    stalls = ~is_taken & ~(step > tolerances.STALLED_STEP(step))
    outcome = outcome.ended(diverges, Status.DIVERGED).ended(stalls, Status.STALLED)
    front = front._replace(step=step, status=outcome.status)
    if system.may_have_corners:
        front = corners.turned(system, settings, front, trial, ~is_taken)
    return when(is_taken, lambda: _moved(system, settings, front, trial, outcome), front), is_taken


def _corrected(
    system: DefiningSystem, settings: Settings, front: Front, prediction: Prediction, weights: Array
) -> Trial:
    xp, step = namespace(weights), prediction.step
    point = correct(system, settings, prediction.bent, prediction.normal, settings.tolerance)
    tangent = point.last.tangent / length(point.last.tangent / weights)
    angle = length((tangent - front.tangent) / weights)
    noise = length(slack(front.u, weights) / weights) + settings.tolerance
    # An arc leaves its tangent by half its turn. Much more than that is a narrow feature, such as
    # two corners, of which the tangents on either side show nothing.
    turn = xp.minimum(angle + front.curvature * step + _UNSEEN_TURN, WIDEST_ANGLE)
    drift = length((point.u - prediction.u) / weights)
    is_smooth = (angle <= WIDEST_ANGLE) & (drift <= turn * step + noise)
    # A branch starts on the cycle of lower period that it leaves, which is no ending.
    ending = system.ending(point.u, front.u, noise, settings)
    ending = select(front.is_leaving & (front.orientation == 0), PENDING, ending)
    return Trial(prediction, point, tangent, angle, weights, noise, is_smooth, ending)


def _is_acceptable(system: DefiningSystem, settings: Settings, front: Front, trial: Trial) -> Array:
    point, step, weights = trial.point, trial.prediction.step, trial.weights
    edge = slack(front.u, weights)
    is_inside = ((point.u >= settings.low - edge) & (point.u <= settings.high + edge)).all()
    is_within_max_step = when(
        settings.max_step < np.inf,
        lambda: length((point.u - front.u) / system.max_step_units(weights)) <= settings.max_step,
        TRUE,
    )
    # No step is short enough to make a corner of a piecewise map look smooth.
    may_turn_sharply = front.is_leaving | (step < tolerances.CORNER_STEP(step))
    may_turn_sharply &= length((point.u - trial.prediction.u) / weights) <= 100 * step
    is_good = (point.error <= settings.tolerance) & is_inside & is_within_max_step
    is_good &= trial.is_smooth | may_turn_sharply

    reverses, goes_on = point.last.orientation * front.orientation < 0, trial.ending == PENDING
    is_good &= (step <= tolerances.CROSSING_STEP(step)) | (goes_on & ~reverses)
    if system.may_have_corners:
        is_good &= ~corners.is_on_wrong_piece(front, trial)
    crosses = is_good & goes_on & reverses
    return when(crosses, lambda: _passed_branch_point(settings, front, trial), is_good)


def _passed_branch_point(settings: Settings, front: Front, trial: Trial) -> Array:
    """Whether a step that changed the orientation passed a branch point, and did not jump a gap.

    Two curves that nearly cross are x (r - x) + δ = 0. At a distance d from the gap the solution
    is off the straight line by δ/d, so over a step h the cubic prediction misses by about δ h/d².
    That gives δ, which at a branch point is only rounding. The determinant is proportional to d.
    """
    xp, prediction, point = namespace(front.u), trial.prediction, trial.point
    ratio = xp.exp(-abs(point.last.log_determinant - front.log_determinant))
    nearer = prediction.step * ratio / (1 + ratio)
    miss = length((point.u - prediction.bent) / trial.weights)
    gap = miss * nearer**2 / prediction.step
    return ~front.is_leaving & (gap <= settings.tolerance / 100)


def _next_step(trial: Trial, is_taken: Array) -> Array:
    """The length that would turn by the aimed angle, within a factor of two of this one."""
    xp, step = namespace(trial.weights), trial.prediction.step
    aimed = xp.minimum(xp.maximum(AIMED_ANGLE / trial.angle, 0.5), 2)
    growth = select(trial.is_smooth, aimed, number(2, step))
    return step * select(is_taken, growth, number(_RETREAT, step))


def _moved(
    system: DefiningSystem, settings: Settings, front: Front, trial: Trial, outcome: Outcome
) -> Front:
    step, solved = trial.prediction.step, trial.point.last
    return front._replace(
        u=outcome.u,
        tangent=outcome.tangent / length(outcome.tangent / system.weights(outcome.u, settings)),
        previous=namespace(front.u).array([front.u, front.tangent]),
        curvature=trial.angle / step,
        orientation=solved.orientation,
        log_determinant=solved.log_determinant,
        regular=select(step > tolerances.STANDOFF(step), solved.log_determinant, front.regular),
        is_leaving=~outcome.is_taken,
    )
