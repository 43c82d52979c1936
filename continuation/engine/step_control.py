"""Step control: whether a corrected point is accepted, how long the next step is, and when to stop.

Lengths and angles are taken after dividing each unknown by its weight. The thresholds are powers
of the machine epsilon ε. At a distance d from a singular point, Newton's method fixes a point only
to ε/d and its tangent to ε/d², so nothing is left of the tangent at d = ε^(1/2), the point meets
the default tolerance ε^(2/3) down to d = ε^(1/3), and at d = ε^(1/4) both are still good.
"""

from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import Corrected, correct, oblique, slack
from continuation.engine.defining_system import PENDING, DefiningSystem, Settings
from continuation.engine.predictor import WIDEST_ANGLE, Front, Prediction, by_chord, predict
from continuation.numerics.arrays import (
    TRUE,
    Array,
    each,
    epsilon,
    integer,
    namespace,
    number,
    seldom,
    select,
    take,
    when,
)
from continuation.numerics.linalg import dot, length
from continuation.runtime.status import Status

# Half the widest, so that few steps are refused. A circle gets 90 points.
_AIMED_ANGLE = 0.07
# Just under a half, so that a retry does not repeat an earlier length.
_RETREAT = 0.45
# What a smooth curve may drift at an inflection, as a share of the step.
_UNSEEN_TURN = 0.002


class _Trial(NamedTuple):
    """A corrected point, with its unit `tangent` and the `angle` that this has turned by.

    Two points closer than `noise` cannot be told apart.
    """

    prediction: Prediction
    point: Corrected
    tangent: Array
    angle: Array
    weights: Array
    noise: Array


class _Mirror(NamedTuple):
    u: Array
    tangent: Array
    distance: Array
    angle: Array


def try_step(
    system: DefiningSystem, settings: Settings, front: Front, homes: Array
) -> tuple[Front, Array]:
    """One prediction and correction: the front moved on, or in place with a shorter step."""
    xp, eps = namespace(front.u), epsilon(front.u)
    weights = system.weights(front.u, settings)
    mirror = _mirror(system, front, weights)
    if mirror is not None:
        front = front._replace(step=xp.minimum(front.step, mirror.distance / 2))
    plan = predict(system, settings, front, homes, weights)
    point = correct(system, settings, plan.bent, plan.normal, settings.tolerance)
    tangent = point.last.tangent / length(point.last.tangent / weights)
    angle = length((tangent - front.tangent) / weights)
    edge = slack(front.u, weights)
    trial = _Trial(
        plan, point, tangent, angle, weights, length(edge / weights) + settings.tolerance
    )
    good, smooth, ending = _judge(system, settings, front, trial, edge)
    may_collapse_in_corner = system.may_have_corners and Status.LOWER_PERIOD in system.endings
    if may_collapse_in_corner:
        collapses = system.ending(plan.u, front.u, trial.noise, settings) == Status.LOWER_PERIOD
        collapses &= ~front.is_leaving
        # Past a corner, Newton would land on the cycle of lower period, or on a copy of this one.
        good &= ~collapses | ((ending == Status.LOWER_PERIOD) & (angle < _AIMED_ANGLE / 10))

    # Newton fails on a bound that passes through a singular point, but the last sliver is straight.
    sliver = (plan.step < eps ** (1 / 3)) & (front.curvature * plan.step**2 < settings.tolerance)
    coasts = plan.lands & sliver & ~(good & smooth)
    on_bound = plan.lands & (plan.step <= trial.noise)
    closed = plan.closes & good & (length((point.u - plan.home) / weights) <= 100 * trial.noise)
    moved = (good | coasts) & ~on_bound

    u = when(
        plan.lands, lambda: xp.where(plan.pinned | coasts, by_chord(front, plan), point.u), point.u
    )
    u = select(closed, plan.home, xp.minimum(xp.maximum(u, settings.low), settings.high))
    tangent = select(coasts, front.tangent, tangent)
    growth = select(smooth, xp.minimum(xp.maximum(_AIMED_ANGLE / angle, 0.5), 2), number(2, u))
    step = plan.step * select(moved, growth, number(_RETREAT, u))
    status = select(moved & ~coasts, ending, PENDING)
    for reached, reason in [
        (closed, Status.CLOSED),
        (plan.lands & (moved | on_bound), Status.REACHED_BOUND),
        (moved & system.runs_away(u, tangent, settings), Status.DIVERGED),
        (~moved & ~(step > eps**0.5 / 100), Status.STALLED),
    ]:
        status = select(reached & (status == PENDING), integer(reason), status)

    if may_collapse_in_corner:
        # The cycles that meet in a corner go no further, so the last step follows the tangent.
        leaps = collapses & (plan.step < eps**0.5)
        u, tangent = select(leaps, (plan.u, front.tangent), (u, tangent))
        status, moved = select(leaps, integer(Status.LOWER_PERIOD), status), moved | leaps
    if mirror is not None:
        leaps = _should_leap(settings, front, trial, mirror)
        u, tangent = select(leaps, mirror[:2], (u, tangent))
        status, moved = select(leaps, integer(Status.LOWER_PERIOD), status), moved | leaps

    def advanced() -> Front:
        orientation, size = point.last[2:]
        return Front(
            u,
            tangent / length(tangent / system.weights(u, settings)),
            xp.array([front.u, front.tangent]),
            step,
            angle / plan.step,
            orientation,
            size,
            select(plan.step > eps**0.25, size, front.regular),
            status,
            front.is_new,
            ~moved,
        )

    stayed = front._replace(step=step, status=status)
    if system.may_have_corners:
        may_turn = ~moved & ~front.is_leaving & ~plan.lands & (plan.step < eps**0.5)
        stayed = seldom(may_turn, lambda: _round_corner(system, settings, stayed, trial), stayed)
    return when(moved, advanced, stayed), moved


def _judge(
    system: DefiningSystem, settings: Settings, front: Front, trial: _Trial, edge: Array
) -> tuple[Array, Array, Array]:
    """Whether a step may be taken, whether it is smooth, and the ending that it passes, if any."""
    eps, plan, point, weights = epsilon(front.u), trial.prediction, trial.point, trial.weights
    xp, drift = namespace(weights), length((point.u - plan.u) / weights)
    # An arc leaves its tangent by half its turn. Much more than that is a narrow feature, such as
    # two corners, of which the tangents on either side show nothing.
    turn = xp.minimum(trial.angle + front.curvature * plan.step + _UNSEEN_TURN, WIDEST_ANGLE)
    smooth = (trial.angle <= WIDEST_ANGLE) & (drift <= turn * plan.step + trial.noise)
    # No step is short enough to make a corner of a piecewise map look smooth.
    excused = (front.is_leaving | (plan.step < eps**0.5)) & (drift <= 100 * plan.step)
    inside = ((point.u >= settings.low - edge) & (point.u <= settings.high + edge)).all()
    short = when(
        settings.max_step < np.inf,
        lambda: length((point.u - front.u) / system.max_step_units(weights)) <= settings.max_step,
        TRUE,
    )
    good = (point.error <= settings.tolerance) & inside & short & (smooth | excused)
    ending = system.ending(point.u, front.u, trial.noise, settings)
    ending = select(front.is_leaving & (front.orientation == 0), PENDING, ending)
    # An end or a branch point is crossed by a short step, which leaves it easy to locate.
    is_brief = plan.step <= 8 * eps**0.25
    reverses = point.last.orientation * front.orientation < 0
    good &= is_brief | (~reverses & (ending == PENDING))
    if system.may_have_corners:
        # Just past a corner that turns back, a point is within tolerance of the wrong piece.
        is_corner = (trial.angle > WIDEST_ANGLE) & _is_regular(front.log_determinant, front.regular)
        good &= ~(reverses & is_corner & (ending == PENDING))
    may_cross = reverses & good & (ending == PENDING)
    return when(may_cross, lambda: _is_branch_point(settings, front, trial), good), smooth, ending


def _is_branch_point(settings: Settings, front: Front, trial: _Trial) -> Array:
    """Whether a step that changed the orientation passed a branch point, and did not jump a gap.

    Two curves that nearly cross are x (r - x) + δ = 0. At a distance d from the gap the solution
    is off the straight line by δ/d, so over a step h the cubic prediction misses by about δ h/d².
    That gives δ, which at a branch point is only rounding. The determinant is proportional to d.
    """
    xp, plan, point = namespace(front.u), trial.prediction, trial.point
    ratio = xp.exp(-abs(point.last.log_determinant - front.log_determinant))
    nearer = plan.step * ratio / (1 + ratio)
    miss = length((point.u - plan.bent) / trial.weights)
    gap = miss * nearer**2 / plan.step
    return ~front.is_leaving & (gap <= settings.tolerance / 100)


def _round_corner(system: DefiningSystem, settings: Settings, front: Front, trial: _Trial) -> Front:
    """The front, turned to face along the next piece of the curve if it stands before a corner.

    Where the curve turns back, the corrector's plane misses it however short the step. But the
    prediction lies past the border, so the tangent there is that of the next piece, and the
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
    is_kinked = length((tangent - front.tangent) / weights) > epsilon(front.u) ** 0.25
    regular = select(front.orientation == 0, behind.log_determinant, front.regular)
    is_regular = _is_regular(behind.log_determinant, regular)
    sign = beyond.orientation * behind.orientation
    # The step has to carry the front clear of the border, which it has not quite reached.
    turned = front._replace(
        tangent=sign * tangent,
        previous=front.previous * np.nan,
        step=100 * step,
        orientation=behind.orientation,
        regular=beyond.log_determinant,
        log_determinant=beyond.log_determinant,
        is_leaving=TRUE,
    )
    return select(is_kinked & is_regular & (sign != 0), turned, front)


def _is_regular(log_determinant: Array, usual: Array) -> Array:
    """Tangents scatter beside a singular point too, but there the determinant is far smaller."""
    return log_determinant > usual - 6


def _mirror(system: DefiningSystem, front: Front, weights: Array) -> _Mirror | None:
    """The mirror image of the front, and how far off the place is where the two coincide."""
    u, reversed_tangent = system.mirrored(front.u), system.mirrored(-front.tangent)
    if u is None or reversed_tangent is None:
        return None
    u = system.beside(u, front.u)
    gap, closing = (u - front.u) / weights, (reversed_tangent + front.tangent) / weights
    width, speed = length(gap), length(closing)
    aimed = dot(gap, closing) > 0.99 * width * speed
    distance, angle = width / speed, length((reversed_tangent - front.tangent) / weights) / 2
    if system.may_have_corners:
        # The two meet in a corner if the angle between them is not one that the curve bends away.
        aimed &= angle < 10 * front.curvature * distance + epsilon(u) ** 0.25
    return _Mirror(u, reversed_tangent, select(aimed, distance, number(np.inf, u)), angle)


def _should_leap(settings: Settings, front: Front, trial: _Trial, mirror: _Mirror) -> Array:
    """Whether to end the curve by a leap to its mirror image.

    A cycle of even period that is about to halve goes on through that image. The leap spans the
    singular point, near which rounding defeats Newton's method.
    """
    eps, error = epsilon(front.u), trial.point.error
    # Near enough for the cubic over the leap to be exact, or too near to step any closer.
    straight = (mirror.distance < 16 * eps**0.25) & (mirror.angle < _AIMED_ANGLE)
    touching = length((mirror.u - front.u) / trial.weights) < eps**0.25 / 3
    # Newton's steps have stopped shrinking, yet are far too small to be a failure to converge.
    lost_in_noise = (error > settings.tolerance) & (error < eps**0.4)
    near = (touching | lost_in_noise) & (mirror.distance < 0.1)
    return (straight | near) & ~trial.prediction.lands
