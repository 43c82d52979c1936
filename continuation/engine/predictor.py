"""The predictor: a step along the tangent, bent by the last two points, or cut short to land.

Lengths and angles are taken after dividing each unknown by its weight.
"""

from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import slack
from continuation.engine.defining_system import PENDING, DefiningSystem, Settings
from continuation.numerics.arrays import (
    FALSE,
    TRUE,
    Array,
    constant,
    namespace,
    number,
    select,
    when,
)
from continuation.numerics.linalg import dot, length

# No step may turn the tangent by more than this, in radians.
WIDEST_ANGLE = 0.15
# Short, and not round, lest a round guess land exactly on an event.
FIRST_STEP = 0.00137
# A tenth of the unknowns' own size: 23 points a decade, and no jump across a small feature.
_LONGEST_STEP = 0.1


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

    A step that `lands` on a bound holds the unknown that is `pinned`. One that `closes` the curve
    aims at `home`.
    """

    step: Array
    u: Array
    bent: Array
    normal: Array
    lands: Array
    pinned: Array
    closes: Array
    home: Array


def front_at(u: Array, tangent: Array, status: Array = PENDING) -> Front:
    zero, previous = number(0, u), constant(np.full((2, len(u)), np.nan), u)
    step = number(FIRST_STEP, u)
    return Front(u, tangent, previous, step, zero, zero, zero, zero, status, TRUE, FALSE)


def predict(
    system: DefiningSystem, settings: Settings, front: Front, homes: Array, weights: Array
) -> Prediction:
    """A full step, or a shorter one on to a bound, or on to one of the `homes`."""
    xp, u, tangent = namespace(weights), front.u, front.tangent
    step = xp.minimum(front.step, _longest_step(system, settings, front, weights))
    # Stretching a step a little saves a sliver after it.
    reach = 1.01 * step
    direction = tangent / weights

    homes = system.beside(homes, u)
    offsets = (homes - u) / weights
    ahead = dot(offsets, direction)
    # Home is in sight if it lies about as near the tangent as the next point may.
    in_sight = (ahead > 0) & (ahead <= reach) & ((offsets**2).sum(axis=1) < 1.05 * ahead**2)
    to_homes = xp.where(in_sight, ahead, np.inf)
    nearest = to_homes.argmin()
    to_home = to_homes[nearest]

    bound = xp.where(tangent > 0, settings.high, settings.low)
    crosses = abs(reach * tangent) > abs(bound - u) + slack(u, weights)
    to_bounds = xp.where(crosses, abs((bound - u) / tangent), np.inf)
    first = to_bounds.argmin()
    lands = to_bounds[first] < to_home
    closes = ~lands & (to_home <= reach)
    pinned = (np.arange(len(u), dtype=np.int32) == first) & lands

    step = select(lands, to_bounds[first], select(closes, to_home, step))
    normal = when(lands, lambda: pinned * xp.sign(tangent), direction) / weights
    predicted = xp.where(pinned, bound, u + step * tangent)
    bend = _cubic_term(front, step, normal, weights, ~lands)
    # Extrapolation would magnify the rounding across a symmetry, which the corrector leaves alone.
    bent = predicted + (bend if settings.symmetry is None else dot(settings.symmetry, bend))
    return Prediction(step, predicted, bent, normal, lands, pinned, closes, homes[nearest])


def by_chord(front: Front, prediction: Prediction) -> Array:
    """The prediction's point on a bound, by a short chord if there is one.

    Next to a singular point, the solved points are more accurate than their tangents.
    """
    back = front.previous[0] - front.u
    ratio = dot(prediction.normal, prediction.u - front.u) / dot(prediction.normal, back)
    short = ~prediction.pinned & (ratio < -0.25)
    return namespace(back).where(short, front.u + ratio * back, prediction.u)


def _longest_step(
    system: DefiningSystem, settings: Settings, front: Front, weights: Array
) -> Array:
    xp, u, tangent = namespace(weights), front.u, front.tangent

    def by_max_step() -> Array:
        # A little under, since the chord to the corrected point is longer than the step.
        return 0.98 * settings.max_step / length(tangent / system.max_step_units(weights))

    spaced = 1 / abs(tangent / system.spacing(u, settings)).max()
    chosen = when(settings.max_step < np.inf, by_max_step, spaced)
    # Among many unknowns, a single one could otherwise move by its whole size.
    singly = 2 * _LONGEST_STEP / abs(tangent / system.sizes(u, settings)).max()
    return xp.minimum(xp.minimum(chosen, singly), _LONGEST_STEP)


def _cubic_term(front: Front, step: Array, normal: Array, weights: Array, wanted: Array) -> Array:
    """How far the cubic through the last two points leaves the tangent, within the plane.

    Starting there saves a Newton iteration. Where the cubic is wild, as past a corner, it is zero.
    """
    back, earlier = front.previous[0] - front.u, front.previous[1]
    distance = dot(normal, back)
    chord = back / distance - front.tangent
    turn = earlier / dot(normal, earlier) - front.tangent
    ratio = step / distance
    term = step * ratio * ((3 - 2 * ratio) * chord + (ratio - 1) * turn)
    mild = length(term / weights) <= WIDEST_ANGLE * step
    return select(mild & wanted, term, constant(np.zeros(len(term)), term))
