"""Locating the corner of a piecewise smooth curve at which a test function jumps."""

from collections.abc import Callable

from continuation.engine.corrector import correct, oblique
from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.front import WIDEST_ANGLE
from continuation.engine.root_finding import Bracket, Sample
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    Array,
    constant,
    each,
    integer,
    namespace,
    number,
    select,
    take,
    while_loop,
)
from continuation.numerics.linalg import dot, length

# One for each bit of a float64, and one to spare.
_BISECTIONS = 54


def off_border(sample: Callable[[Array, Array, Array], Sample], bracket: Bracket) -> Bracket:
    """On a border itself autodiff may give the mean of two slopes, which can pass for a zero."""
    low, high, best, _ = bracket
    offsets = constant([[-1], [1]], best.u) * tolerances.ROUNDING(best.u) * best.tangent
    sides = each(lambda side: sample(best.fraction, side, best.tangent), best.u + offsets)
    left = abs(sides.value).max()
    narrow = Bracket(take(sides, 0), take(sides, 1), best, left)
    is_jump = narrow.straddles & (left > abs(high.value - low.value) / 10)
    return select(is_jump, narrow, bracket)


def runs_along_border(
    sample: Callable[[Array, Array, Array], Sample], u: Array, tangent: Array, weights: Array
) -> Array:
    """Whether both ends of a step are so near a border that their own error decides the piece.

    A curve that collides with a border is clear of it at one end at least. One that only tends to
    it, as on the way to infinity, has test functions that jump wherever rounding takes it across.
    """
    xp, span = namespace(u), length((u[1] - u[0]) / weights)
    reach = xp.minimum(tolerances.NEWTON(u), tolerances.STANDOFF(u) * span)
    # In proportion to each unknown, so that one which rests on a floor at zero stays there.
    offsets = reach * oblique(weights) * weights * xp.minimum(abs(u), weights)
    places = xp.concatenate([u - offsets, u + offsets])
    rows = xp.stack([places, xp.concatenate([tangent, tangent])], axis=1)
    values = each(lambda row: sample(0 * span, row[0], row[1]).value, rows)
    return (values[:2] * values[2:] < 0).all()


def corner_in(
    system: DefiningSystem,
    settings: Settings,
    u: Array,
    tangent: Array,
    sample: Callable[[Array, Array, Array], Sample],
    normal: Array,
    bracket: Bracket,
    wanted: Array,
) -> tuple[Sample, Sample, Sample, Array]:
    """The place where the test function jumps, a sample on each side, and whether it converged.

    Steps of halving length are tried along the piece that leads up to the corner, and each is
    taken if it stays on that piece. So it does not matter where the next piece goes.
    """
    xp, anchor = namespace(normal), u[0]
    weights = system.weights(anchor, settings)
    is_positive = bracket.low.value > 0

    def bisect(state: tuple[Array, Array, Sample, Sample]) -> tuple[Array, Array, Sample, Sample]:
        turns, step, near, far = state
        predicted, across = near.u + step * near.tangent, near.tangent / weights / weights
        point = correct(system, settings, predicted, across, settings.tolerance)
        solved = point.error <= settings.tolerance
        # Just past a corner that turns back, the point is within tolerance but its tangent is not.
        solved &= length((point.u - predicted) / weights) <= step + settings.tolerance
        solved &= length((point.last.tangent - near.tangent) / weights) <= 2 * WIDEST_ANGLE
        there, slope = select(solved, (point.u, point.last.tangent), (predicted, near.tangent))
        trial = sample(dot(normal, there - anchor), there, slope)
        stays = (trial.value > 0) == is_positive
        return turns + 1, step / 2, select(stays & solved, trial, near), select(stays, far, trial)

    near = bracket.low._replace(fraction=number(0, anchor), u=anchor, tangent=tangent[0])
    # A little more than the chord, which is shorter than the curve.
    first = integer(0), 1.2 * length((u[1] - anchor) / weights), near, bracket.high
    _, _, near, far = while_loop(xp, lambda state: wanted & (state[0] < _BISECTIONS), bisect, first)
    # Where the curve turns back, the corner lies outside the chord.
    fraction = xp.minimum(xp.maximum(near.fraction, 1e-3), 1 - 1e-3)
    offsets = constant([[-1], [1]], anchor) * tolerances.CLEAR_OF_ROUNDING(anchor) * near.tangent
    sides = each(lambda side: sample(fraction, side, near.tangent), near.u + offsets)
    converged = length((far.u - near.u) / weights) <= 100 * settings.tolerance
    at = take(sides, 0)._replace(u=near.u)
    return at, at, take(sides, 1), converged
