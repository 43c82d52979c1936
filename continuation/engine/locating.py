"""Locating a zero of a test function between two points of a curve.

The zero is sought on a cubic through two solved points, which close in on it from either side.
No solve has to succeed at the zero itself, so branch points are located like any other event.
Where the function does not vanish but jumps, the corner is found by bisection along the curve.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from continuation.core.arrays import (
    FALSE,
    Array,
    constant,
    each,
    epsilon,
    integer,
    namespace,
    number,
    select,
    take,
    when,
    while_loop,
    zeros_like_result,
)
from continuation.core.linalg import dot, length
from continuation.engine.corrector import correct
from continuation.engine.defining_system import DefiningSystem, Settings, Tests, Zero
from continuation.engine.predictor import WIDEST_ANGLE

ENDING = 2**30

# Each round narrows the cubic eightfold, which makes it 4,000 times as accurate.
_ROUNDS = 6
_ROOT_ITERATIONS = 120
# These narrow two steps to 10⁻⁸ of one, and a minimum cannot be placed any better than that.
_GOLDEN_SECTIONS = 40
_BISECTIONS = 54


class Search(NamedTuple):
    """Where to look: in the `window`, as fractions, of the segment between two points `u`.

    `test` is the number of one of the test functions, or ENDING for the margin that was crossed.
    If negative, it counts back through the unknowns, for the one that is to equal `value`.
    """

    u: Array
    tangent: Array
    test: Array
    window: Array
    value: Array


class Sample(NamedTuple):
    fraction: Array
    u: Array
    tangent: Array
    tests: Tests
    value: Array


class Located(NamedTuple):
    """A zero, and the solved point just `before` it."""

    at: Sample
    before: Sample
    code: Array
    multiplier: Array
    converged: Array


class _Cubic(NamedTuple):
    """Two solved points and their slopes, against the fraction of the segment's chord."""

    fractions: Array
    u: Array
    slopes: Array

    def at(self, fraction: Array) -> tuple[Array, Array]:
        width = self.fractions[1] - self.fractions[0]
        s = (fraction - self.fractions[0]) / width
        chord = (self.u[1] - self.u[0]) / width
        early, late = self.slopes[0] - chord, self.slopes[1] - chord
        u = self.u[0] + width * s * (chord + (1 - s) * ((1 - s) * early - s * late))
        return u, chord + (1 - s) * (1 - 3 * s) * early + s * (3 * s - 2) * late


class _Bracket(NamedTuple):
    """Samples at both ends of a window, and the one that is nearest to zero."""

    low: Sample
    high: Sample
    best: Sample

    @property
    def straddles(self) -> Array:
        return self.low.value * self.high.value < 0

    @property
    def vanishes(self) -> Array:
        # Left at a zero is rounding, ε/ε^(1/4) of the rise or so. Left at a jump is about half.
        rise = abs(self.high.value - self.low.value)
        return abs(self.best.value) <= epsilon(rise) ** 0.2 * rise


class _Zoom(NamedTuple):
    cubic: _Cubic
    window: Array
    error: Array
    rounds: Array
    done: Array
    bracket: _Bracket
    exact: Array


def locate(system: DefiningSystem, settings: Settings, search: Search) -> Located:
    """The zero that `search` asks for, with its kind."""
    xp = namespace(search.u)
    weights = system.weights(search.u[0], settings)
    cubic, normal = _segment(search.u, search.tangent, weights)
    span = length((search.u[1] - search.u[0]) / weights)
    sample = _sampler(system, settings, search)
    # The step over a margin is short, and the point before a collapse has to stay clear of it.
    rounds = select(search.test == ENDING, integer(2), integer(_ROUNDS))

    def zoom(state: _Zoom) -> _Zoom:
        bracket = _find_zero(lambda s: sample(s, *state.cubic.at(s)), state.window, state.bracket)
        if system.may_have_corners:
            bracket = _off_border(sample, bracket)
        # No narrower cubic helps at a jump or a pole.
        is_last = (state.rounds == rounds - 1) | (bracket.straddles & ~bracket.vanishes)
        state = state._replace(bracket=bracket, done=is_last)
        return _close_in(system, settings, state, normal, weights, span)

    ends = search.window[0], search.u[0], search.tangent[0]
    blank = sample(*ends) if xp is np else zeros_like_result(lambda: sample(*ends))
    unknown, nothing = number(np.inf, span), _Bracket(blank, blank, blank)
    first = _Zoom(cubic, search.window, unknown, integer(0), FALSE, nothing, search.u[0])
    last = while_loop(xp, lambda state: ~state.done, zoom, first)

    low, high, at = last.bracket
    rise, is_test = abs(high.value - low.value), (search.test >= 0) & (search.test != ENDING)
    vanishes = last.bracket.vanishes
    miss = abs(at.value) * span * (high.fraction - low.fraction)
    tolerance = settings.tolerance
    converged = vanishes & (last.error <= tolerance) & (miss <= tolerance * rise)
    at, jumps = at._replace(u=last.exact), FALSE
    if system.may_have_corners and len(at.tests.noise):
        noise = at.tests.noise[select(is_test, search.test, integer(0))]
        jumps = is_test & ~vanishes & (abs(at.value) > noise) & last.bracket.straddles
        jumps &= search.window[0] == 0
        corner = functools.partial(
            _corner, system, settings, search, sample, normal, last.bracket, jumps
        )
        at, low, high, converged = when(jumps, corner, (at, low, high, converged))
    sides = jax.tree.map(lambda *pair: xp.array(pair), low.tests, high.tests)
    test = select(is_test, search.test, integer(0))
    code, multiplier = system.classify(Zero(test, at.tests, sides, vanishes, jumps))
    return Located(at, low, code, multiplier, converged)


def _sampler(
    system: DefiningSystem, settings: Settings, search: Search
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
    xp, eps, cubic = namespace(normal), epsilon(normal), state.cubic
    zero, low, high = state.bracket.best.fraction, state.window[0], state.window[1]
    width = cubic.fractions[1] - cubic.fractions[0]
    # Solving any nearer to a branch point would lose more to rounding than it gains.
    standoff = eps**0.25 / span
    narrow = (state.rounds > 0) & (width < 2.5 * standoff)
    straight = length((cubic.slopes[1] - cubic.slopes[0]) / weights) < 30 * eps**0.25 * span
    reach = xp.maximum((high - low) / 16, select(narrow, number(0, span), standoff))
    places = xp.array([xp.maximum(low, zero - reach), xp.minimum(high, zero + reach), zero])
    fractions, predicted = places[:2], cubic.at(places[:, None])[0]

    # To the last digits, which a slow map has fewer of.
    finest = 1000 * eps / settings.rate
    solved = each(lambda u: correct(system, settings, u, normal, finest), predicted)
    moves = (abs(solved.u - predicted) / (weights + abs(predicted))).max(axis=1)
    known = fractions == cubic.fractions
    closer = _Cubic(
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


def _off_border(sample: Callable[[Array, Array, Array], Sample], bracket: _Bracket) -> _Bracket:
    """On a border itself autodiff may give the mean of two slopes, which can pass for a zero."""
    low, high, best = bracket
    beside = sample(best.fraction, best.u + 100 * epsilon(best.u) * best.tangent, best.tangent)
    is_far = abs(beside.value) > abs(high.value - low.value) / 10
    return bracket._replace(best=select(is_far, beside, best))


def _corner(
    system: DefiningSystem,
    settings: Settings,
    search: Search,
    sample: Callable[[Array, Array, Array], Sample],
    normal: Array,
    bracket: _Bracket,
    wanted: Array,
) -> tuple[Sample, Sample, Sample, Array]:
    """The place where the test function jumps, a sample on each side, and whether it converged.

    Steps of halving length are tried along the piece that leads up to the corner, and each is
    taken if it stays on that piece. So it does not matter where the next piece goes.
    """
    xp, anchor = namespace(normal), search.u[0]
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
        u, tangent = select(solved, (point.u, point.last.tangent), (predicted, near.tangent))
        trial = sample(dot(normal, u - anchor), u, tangent)
        stays = (trial.value > 0) == is_positive
        return turns + 1, step / 2, select(stays & solved, trial, near), select(stays, far, trial)

    near = bracket.low._replace(fraction=number(0, anchor), u=anchor, tangent=search.tangent[0])
    # A little more than the chord, which is shorter than the curve.
    first = integer(0), 1.2 * length((search.u[1] - anchor) / weights), near, bracket.high
    _, _, near, far = while_loop(xp, lambda state: wanted & (state[0] < _BISECTIONS), bisect, first)
    # Where the curve turns back, the corner lies outside the chord.
    fraction = xp.minimum(xp.maximum(near.fraction, 1e-3), 1 - 1e-3)
    offsets = constant([[-1], [1]], anchor) * epsilon(anchor) ** 0.75 * near.tangent
    sides = each(lambda u: sample(fraction, u, near.tangent), near.u + offsets)
    converged = length((far.u - near.u) / weights) <= 100 * settings.tolerance
    at = take(sides, 0)._replace(u=near.u)
    return at, at, take(sides, 1), converged


def deepest(
    system: DefiningSystem, settings: Settings, u: Array, tangent: Array, test: Array
) -> Array:
    """Where a test function has the other sign between three points, from 0 to 2, or NaN.

    This finds two zeros that lie within one step of each other, by golden sections.
    """
    xp, weights = namespace(u), system.weights(u[1], settings)
    cubics = [_segment(u[part], tangent[part], weights)[0] for part in (slice(2), slice(1, 3))]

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
    middle, one = 1 + repeated[0] * epsilon(u) ** 0.5, number(1, u)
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
    return select(least < -xp.maximum(noise / 100, 1000 * epsilon(u)), best, number(np.nan, u))


def _segment(u: Array, tangent: Array, weights: Array) -> tuple[_Cubic, Array]:
    """The cubic between two points, and the normal whose product with a move is its fraction."""
    chord = (u[1] - u[0]) / weights
    normal = chord / weights / dot(chord, chord)
    slopes = tangent / dot(tangent, normal)[:, None]
    return _Cubic(namespace(u).asarray(constant([0, 1], u)), u, slopes), normal


def _find_zero(sample: Callable[[Array], Sample], window: Array, blank: _Bracket) -> _Bracket:
    """The zero in `window`, by the Illinois method. Without one, the end that is nearer to zero."""
    xp, eps = namespace(window), epsilon(window)
    State = tuple[Array, tuple[Array, Array], tuple[Array, Array], _Bracket]

    def unfinished(state: State) -> Array:
        turn, (older, newer), (old, new), (low, high, best) = state
        wide = abs(newer - older) > 4 * eps
        large = abs(best.value) > eps * abs(high.value - low.value)
        straddles = xp.sign(old) * xp.sign(new) < 0
        return (turn < 2) | (straddles & wide & large & (turn < _ROOT_ITERATIONS))

    def narrow(state: State) -> State:
        turn, (older, newer), (old, new), (low, high, best) = state
        secant = newer - new * (newer - older) / (new - old)
        # Bisecting now and then bounds the work at a pole, a jump or a multiple zero.
        trial = select((turn > 10) & (turn % 2 == 0), (older + newer) / 2, secant)
        trial = select(turn == 0, window[0], select(turn == 1, window[1], trial))
        found = sample(trial)
        crossed = (turn == 1) | ((found.value > 0) != (new > 0))
        older, old = select(crossed, (newer, new), (older, old / 2))
        # A test function can be undefined exactly at its zero, where several multipliers meet.
        undefined = (turn > 1) & xp.isnan(found.value)
        nearer = (turn == 0) | (abs(found.value) <= abs(best.value)) | undefined
        kept = found._replace(value=select(undefined, number(0, window), found.value))
        ends = select(turn == 0, kept, low), select(turn == 1, kept, high)
        return (
            turn + 1,
            (older, trial),
            (old, found.value),
            _Bracket(*ends, select(nearer, kept, best)),
        )

    pair = window[0], window[1]
    return while_loop(xp, unfinished, narrow, (integer(0), pair, pair, blank))[3]
