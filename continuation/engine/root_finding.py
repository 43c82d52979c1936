"""The zero of one test function along a cubic."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import Tests
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    Array,
    epsilon,
    integer,
    namespace,
    number,
    select,
    while_loop,
)

# Bisecting at every other turn, this many reach the last digit.
_ROOT_ITERATIONS = 120


class Sample(NamedTuple):
    fraction: Array
    u: Array
    tangent: Array
    tests: Tests
    value: Array


class Bracket(NamedTuple):
    """Samples at both ends of a window, and the one that is nearest to zero.

    `left` is the size of what remains of the function, on the worse side of its change of sign.
    """

    low: Sample
    high: Sample
    best: Sample
    left: Array

    @property
    def straddles(self) -> Array:
        return self.low.value * self.high.value < 0

    @property
    def vanishes(self) -> Array:
        rise = abs(self.high.value - self.low.value)
        return self.left <= tolerances.VANISHED(rise) * rise

    @property
    def is_pole(self) -> Array:
        rise = abs(self.high.value - self.low.value)
        return self.straddles & ~(self.left * tolerances.VANISHED(rise) <= rise)


def find_zero(
    sample: Callable[[Array], Sample], window: Array, span: Array, blank: Bracket
) -> Bracket:
    """The zero in `window`, by the Illinois method. Without one, the end that is nearer to zero.

    `span` is the relative length of the segment, of which the `window` is a fraction.
    """
    xp, eps = namespace(window), epsilon(window)
    # A value that is this share of the rise is within the last digit of the unknowns from zero.
    negligible = xp.minimum(eps / (span * (window[1] - window[0])), tolerances.DOUBLE_ROOT(window))
    State = tuple[Array, tuple[Array, Array], tuple[Array, Array], Bracket]

    def unfinished(state: State) -> Array:
        turn, (older, newer), (old, new), (low, high, best, _) = state
        wide = abs(newer - older) > tolerances.LAST_DIGIT(window)
        large = abs(best.value) > negligible * abs(high.value - low.value)
        straddles = xp.sign(old) * xp.sign(new) < 0
        goes_on = straddles & wide & large & (abs(new) < np.inf) & (turn < _ROOT_ITERATIONS)
        return (turn < 2) | goes_on

    def narrow(state: State) -> State:
        turn, (older, newer), (old, new), (low, high, best, across) = state
        secant = newer - new * (newer - older) / (new - old)
        # Bisecting now and then bounds the work at a pole, a jump or a multiple zero.
        trial = select((turn > 10) & (turn % 2 == 0), (older + newer) / 2, secant)
        trial = select(turn == 0, window[0], select(turn == 1, window[1], trial))
        found = sample(trial)
        # A test function can be undefined exactly at its zero, where several multipliers meet.
        # At a pole it is so too, but there it has grown on the way.
        has_grown = abs(new) > abs(high.value - low.value)
        undefined = (turn > 1) & xp.isnan(found.value) & ~has_grown
        value = select((turn > 1) & xp.isnan(found.value) & has_grown, new * np.inf, found.value)
        crossed = (turn == 1) | ((value > 0) != (new > 0))
        older, old, across = select(crossed, (newer, new, new), (older, old / 2, across))
        nearer = (turn == 0) | (abs(found.value) <= abs(best.value)) | undefined
        kept = found._replace(value=select(undefined, number(0, window), found.value))
        ends = select(turn == 0, kept, low), select(turn == 1, kept, high)
        return (
            turn + 1,
            (older, trial),
            (old, value),
            Bracket(*ends, select(nearer, kept, best), across),
        )

    pair = window[0], window[1]
    _, _, (old, new), found = while_loop(xp, unfinished, narrow, (integer(0), pair, pair, blank))
    least = abs(found.best.value)
    is_small = least <= negligible * abs(found.high.value - found.low.value)
    is_pinched = (xp.sign(old) * xp.sign(new) < 0) & ~is_small
    return found._replace(left=select(is_pinched, xp.maximum(abs(found.left), abs(new)), least))
