"""The predictor: a step along the tangent, bent by the last two points, or cut short to land."""

import numpy as np

from continuation.engine import bounds, loops
from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.front import WIDEST_ANGLE, Front, Prediction
from continuation.engine.mirror_images import MirrorImage
from continuation.numerics.arrays import Array, constant, namespace, select, when
from continuation.numerics.linalg import dot, length

# A tenth of the unknowns' own size: 23 points a decade, and no jump across a small feature.
_LONGEST_STEP = 0.1


def predict(
    system: DefiningSystem,
    settings: Settings,
    front: Front,
    origins: Array,
    image: MirrorImage | None,
    weights: Array,
) -> Prediction:
    """A full step, or a shorter one: on to a bound or one of `origins`, or halfway to `image`."""
    xp, u, tangent = namespace(weights), front.u, front.tangent
    step = xp.minimum(front.step, _longest_step(system, settings, front, weights))
    if image is not None:
        step = xp.minimum(step, image.distance / 2)
    # Stretching a step a little saves a sliver after it.
    reach = 1.01 * step
    to_origin, origin = loops.ahead(system, front, origins, weights, reach)
    to_bounds, bound = bounds.ahead(settings, front, weights, reach)
    first = to_bounds.argmin()
    lands = to_bounds[first] < to_origin
    closes = ~lands & (to_origin <= reach)
    pinned = (np.arange(len(u), dtype=np.int32) == first) & lands

    step = select(lands, to_bounds[first], select(closes, to_origin, step))
    normal = when(lands, lambda: pinned * xp.sign(tangent), tangent / weights) / weights
    predicted = xp.where(pinned, bound, u + step * tangent)
    bend = _cubic_term(front, step, normal, weights, ~lands)
    # Extrapolation would magnify the rounding across a symmetry, which the corrector leaves alone.
    bent = predicted + (bend if settings.symmetry is None else dot(settings.symmetry, bend))
    return Prediction(step, predicted, bent, normal, lands, pinned, closes, origin)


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
