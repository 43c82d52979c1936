"""Locating a zero of a test function between two points of a curve.

The zero is sought on a cubic through two solved points, which close in on it from either side.
No solve has to succeed at the zero itself, so branch points are located like any other event.
Where the function does not vanish but jumps, the corner is found by bisection along the curve.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import correct
from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.interpolation import Cubic, cubic_between
from continuation.engine.jumps import corner_in, off_border, runs_along_border
from continuation.engine.root_finding import Bracket, Sample, find_zero
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    FALSE,
    Array,
    each,
    integer,
    namespace,
    number,
    select,
    when,
    while_loop,
    zeros_like_result,
)
from continuation.numerics.linalg import length

ENDING = 2**30

# Each round narrows the cubic eightfold, which makes it 4,000 times as accurate.
_ROUNDS = 6


class ZeroSearch(NamedTuple):
    """Where to look: in the `window`, as fractions, of the segment between two points `u`.

    `test` is the number of one of the test functions, or ENDING for the margin that was crossed.
    If negative, it counts back through the unknowns, for the one that is to equal `value`.
    """

    u: Array
    tangent: Array
    test: Array
    window: Array
    value: Array


class Located(NamedTuple):
    """Where the function changes sign, and solved points just `before` and `after` that.

    It either `vanishes` there, or `jumps` at a corner of the curve, or `is_false`: it has a pole,
    or the curve runs along a border and only rounding makes it jump.
    """

    at: Sample
    before: Sample
    after: Sample
    converged: Array
    vanishes: Array
    jumps: Array
    is_false: Array


class _Zoom(NamedTuple):
    cubic: Cubic
    window: Array
    error: Array
    rounds: Array
    done: Array
    bracket: Bracket
    exact: Array


def locate(system: DefiningSystem, settings: Settings, search: ZeroSearch) -> Located:
    """The zero that `search` asks for."""
    xp = namespace(search.u)
    weights = system.weights(search.u[0], settings)
    cubic, normal = cubic_between(search.u, search.tangent, weights)
    span = length((search.u[1] - search.u[0]) / weights)
    sample = _sampler(system, settings, search)
    # The step over a margin is short, and the point before a collapse has to stay clear of it.
    rounds = select(search.test == ENDING, integer(2), integer(_ROUNDS))

    def zoom(state: _Zoom) -> _Zoom:
        bracket = find_zero(
            lambda s: sample(s, *state.cubic.at(s)), state.window, span, state.bracket
        )
        if system.may_have_corners:
            bracket = off_border(sample, bracket)
        # No narrower cubic helps at a jump or a pole.
        is_last = (state.rounds == rounds - 1) | (bracket.straddles & ~bracket.vanishes)
        state = state._replace(bracket=bracket, done=is_last)
        return _close_in(system, settings, state, normal, weights, span)

    ends = search.window[0], search.u[0], search.tangent[0]
    blank = sample(*ends) if xp is np else zeros_like_result(lambda: sample(*ends))
    unknown, nothing = number(np.inf, span), Bracket(blank, blank, blank, number(0, span))
    first = _Zoom(cubic, search.window, unknown, integer(0), FALSE, nothing, search.u[0])
    last = while_loop(xp, lambda state: ~state.done, zoom, first)

    low, high, at, left = last.bracket
    rise, is_test = abs(high.value - low.value), (search.test >= 0) & (search.test != ENDING)
    miss, tolerance = abs(at.value) * span * (high.fraction - low.fraction), settings.tolerance
    # The last entry is for a margin or an unknown, which has no noise.
    noise = xp.append(at.tests.noise, 0 * span)[select(is_test, search.test, integer(-1))]
    # A function that is this flat is as near zero as it can be, however little it rises.
    is_rounding = left < xp.minimum(noise, tolerances.ROUNDING(span))
    vanishes, is_false = last.bracket.vanishes | is_rounding, last.bracket.is_pole
    converged = vanishes & (last.error <= tolerance) & ((miss <= tolerance * rise) | is_rounding)
    at, jumps = at._replace(u=last.exact), FALSE
    if system.may_have_corners:
        jumps = is_test & ~vanishes & (left > noise) & last.bracket.straddles
        is_false |= when(jumps, lambda: runs_along_border(sample, *search[:2], weights), FALSE)
        jumps &= (search.window[0] == 0) & ~is_false
        corner = functools.partial(
            corner_in, system, settings, *search[:2], sample, normal, last.bracket, jumps
        )
        at, low, high, converged = when(jumps, corner, (at, low, high, converged))
    return Located(at, low, high, converged, vanishes, jumps, is_false)


def _sampler(
    system: DefiningSystem, settings: Settings, search: ZeroSearch
) -> Callable[[Array, Array, Array], Sample]:
    xp, anchor = namespace(search.u), search.u[0]
    crossed = system.margins(search.u[1], anchor, settings).argmin() if system.endings else 0

    def sample(fraction: Array, u: Array, slope: Array) -> Sample:
        tangent = slope / length(slope / system.weights(u, settings))
        tests = system.tests(u, tangent, settings)
        values = [tests.values, system.margins(u, anchor, settings), u - search.value]
        index = select(search.test == ENDING, len(tests.values) + crossed, search.test)
        return Sample(fraction, u, tangent, tests, xp.concatenate(values)[index])

    return sample


def _close_in(
    system: DefiningSystem,
    settings: Settings,
    state: _Zoom,
    normal: Array,
    weights: Array,
    span: Array,
) -> _Zoom:
    """Solve for a point on each side of the zero just found, and for the zero itself."""
    xp, cubic = namespace(normal), state.cubic
    zero, low, high = state.bracket.best.fraction, state.window[0], state.window[1]
    width = cubic.fractions[1] - cubic.fractions[0]
    # Solving any nearer to a branch point would lose more to rounding than it gains.
    standoff = tolerances.STANDOFF(normal) / span
    narrow = (state.rounds > 0) & (width < 2.5 * standoff)
    # Over so short a span, a cubic that bends no more than this is exact to rounding.
    bend = length((cubic.slopes[1] - cubic.slopes[0]) / weights) / span
    straight = bend < 30 * tolerances.STANDOFF(normal)
    reach = xp.maximum((high - low) / 16, select(narrow, number(0, span), standoff))
    places = xp.array([xp.maximum(low, zero - reach), xp.minimum(high, zero + reach), zero])
    fractions, predicted = places[:2], cubic.at(places[:, None])[0]

    # To the last digits, which a slow map has fewer of.
    finest = xp.minimum(tolerances.LONG_ROUNDING(normal) / settings.rate, settings.tolerance)
    solved = each(lambda u: correct(system, settings, u, normal, finest), predicted)
    moves = (abs(solved.u - predicted) / (weights + abs(predicted))).max(axis=1)
    known = fractions == cubic.fractions
    closer = Cubic(
        fractions,
        xp.where(known[:, None], cubic.u, solved.u[:2]),
        xp.where(known[:, None], cubic.slopes, solved.last.tangent[:2]),
    )
    # A cubic's error falls as the fourth power of its width.
    shrink = (fractions[1] - fractions[0]) / width
    error = xp.where(known, 0, moves[:2]).max() * xp.minimum(1, 16 * shrink**4)
    sound = (known | (solved.error[:2] <= settings.tolerance)).all()
    accurate = ((state.error <= finest / 100) & (width < 0.2)) | (narrow & straight)
    done = state.done | accurate | ~sound
    error = select(done, xp.fmin(state.error, moves[2] + solved.error[2]), error)
    exact = select(moves[2] <= finest, solved.u[2], predicted[2])
    return _Zoom(closer, fractions, error, state.rounds + 1, done, state.bracket, exact)
