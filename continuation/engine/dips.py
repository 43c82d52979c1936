"""A test function that passes zero and comes back between two points of a curve."""

import numpy as np

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.interpolation import cubic_between
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, integer, namespace, number, select, while_loop
from continuation.numerics.linalg import length

# These narrow two steps to 10⁻⁸ of one, and a minimum cannot be placed any better than that.
_GOLDEN_SECTIONS = 40


def deepest(
    system: DefiningSystem, settings: Settings, u: Array, tangent: Array, test: Array
) -> Array:
    """Where a test function has the other sign between three points, from 0 to 2, or NaN.

    This finds two zeros that lie within one step of each other, by golden sections.
    """
    xp, weights = namespace(u), system.weights(u[1], settings)
    cubics = [cubic_between(u[part], tangent[part], weights)[0] for part in (slice(2), slice(1, 3))]

    def section(state: tuple[Array, ...]) -> tuple[Array, ...]:
        turn, low, high, best, least, sign, _ = state
        far = select(best - low > high - best, low, high)
        trial = select(turn == 0, best, best + 0.381966 * (far - best))
        point, slope = select(trial > 1, *cubics[::-1]).at(select(trial > 1, trial - 1, trial))
        tests = system.tests(point, slope / length(slope / weights), settings)
        sign = select(turn == 0, xp.sign(tests.values[test]), sign)
        value = sign * tests.values[test]
        cut, best = select(value < least, (best, trial), (trial, best))
        low, high = select(cut < best, cut, low), select(cut > best, cut, high)
        return turn + 1, low, high, best, xp.fmin(value, least), sign, tests.noise[test]

    # At an end of the curve the middle point is repeated, and there is only one segment to search.
    repeated = (u[::2] == u[1]).all(axis=1).astype(u.dtype)
    # A hair off the repeated point, so that the first trial is in the segment that exists.
    middle, one = 1 + repeated[0] * tolerances.DOUBLE_ROOT(u), number(1, u)
    first: tuple[Array, ...] = (
        integer(0),
        repeated[0],
        2 - repeated[1],
        middle,
        number(np.inf, u),
        one,
        one,
    )
    _, _, _, best, least, _, noise = while_loop(
        xp, lambda s: s[0] < _GOLDEN_SECTIONS, section, first
    )
    # The noise of a test function is a wide allowance, and a true dip may be much shallower.
    is_deep = least < -xp.maximum(noise / 100, tolerances.LONG_ROUNDING(u))
    return select(is_deep, best, number(np.nan, u))
