"""Locating a zero of a test between two points of a curve.

The zero is sought on a cubic through two solved points, which close in on it from either side.
No solve has to succeed at the zero itself, so branch points are located like any other event.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.linalg import length
from continuation.engine.stepper import correct
from continuation.engine.system import Reading, Setup, System, epsilon

ENDING = 2**30

_ROUNDS = 6
_ROOT_ITERATIONS = 120
_GOLDEN_SECTIONS = 40


class Search(NamedTuple):
    """Where to look: in the `window`, as fractions, of the segment between two rows.

    `test` is the number of one of the system's tests, or ENDING for the margin that was crossed.
    If negative, it counts back through the unknowns, for the one that is to equal `value`.
    """

    u: Any
    tangent: Any
    test: Any
    window: Any
    value: Any


class Sample(NamedTuple):
    fraction: Any
    u: Any
    tangent: Any
    reading: Reading
    value: Any


class Located(NamedTuple):
    """A zero, and the solved point just `before` it."""

    at: Sample
    before: Sample
    kind: Any
    multiplier: Any
    converged: Any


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


class _Zoom(NamedTuple):
    cubic: _Cubic
    window: Array
    error: Array
    rounds: Array
    done: Array
    samples: Sample
    exact: Array


def locate(system: System, setup: Setup, search: Search) -> Located:
    """The zero that `search` asks for, with its kind."""
    eps = epsilon(search.u)
    weights = system.weights(search.u[0], setup)
    cubic, normal = _segment(search.u, search.tangent, weights)
    span = length((search.u[1] - search.u[0]) / weights)
    shapes = jax.eval_shape(lambda: _sample(system, setup, search, cubic, search.window[0]))
    blank = jax.tree.map(lambda leaf: np.zeros((3, *leaf.shape), leaf.dtype), shapes)
    # The step over a margin is short, and the point before a collapse has to stay clear of it.
    rounds = jnp.where(search.test == ENDING, 2, _ROUNDS)
    if system.endings:
        crossed = jnp.argmin(system.margins(search.u[1], search.u[0], setup))
        margin = len(shapes.reading.tests) + crossed
        search = search._replace(test=jnp.where(search.test == ENDING, margin, search.test))

    def zoom(state: _Zoom) -> _Zoom:
        samples = _find_zero(
            lambda s: _sample(system, setup, search, state.cubic, s), state.window, blank
        )
        state = state._replace(samples=samples, done=state.rounds == rounds - 1)
        return _close_in(system, setup, state, normal, weights, span)

    unknown = jnp.asarray(jnp.inf, search.u.dtype)
    first = _Zoom(cubic, search.window, unknown, jnp.int32(0), jnp.bool_(False), blank, search.u[0])
    last = lax.while_loop(lambda state: ~state.done, zoom, first)

    before, at = (jax.tree.map(operator.itemgetter(slot), last.samples) for slot in (0, 2))
    ends = jax.tree.map(lambda leaf: leaf[:2], last.samples)
    rise = jnp.abs(ends.value[1] - ends.value[0])
    vanishes = jnp.abs(at.value) <= eps**0.2 * rise
    miss = jnp.abs(at.value) * span * (ends.fraction[1] - ends.fraction[0])
    converged = vanishes & (last.error <= setup.tolerance) & (miss <= setup.tolerance * rise)
    kind, multiplier = system.classify(search.test, at.reading, ends.reading, vanishes)
    return Located(at._replace(u=last.exact), before, kind, multiplier, converged)


def _close_in(
    system: System, setup: Setup, state: _Zoom, normal: Array, weights: Array, span: Array
) -> _Zoom:
    """Solve for a point on each side of the zero just found, and for the zero itself."""
    eps, cubic = epsilon(normal), state.cubic
    zero, (low, high) = state.samples.fraction[2], state.window
    width = cubic.fractions[1] - cubic.fractions[0]
    # Solving any nearer to a branch point would lose more to rounding than it gains.
    standoff = eps**0.25 / span
    narrow = (state.rounds > 0) & (width < 2.5 * standoff)
    straight = length((cubic.slopes[1] - cubic.slopes[0]) / weights) < 30 * eps**0.25 * span
    reach = jnp.maximum((high - low) / 16, jnp.where(narrow, 0, standoff))
    fractions = jnp.stack([jnp.maximum(low, zero - reach), jnp.minimum(high, zero + reach)])

    predicted = jax.vmap(cubic.at)(jnp.append(fractions, zero))[0]
    solved = lax.map(lambda u: correct(system, setup, u, normal, 1000 * eps), predicted)
    moves = jnp.max(jnp.abs(solved.u - predicted) / (weights + jnp.abs(predicted)), axis=1)
    known = fractions == cubic.fractions
    closer = _Cubic(
        fractions,
        jnp.where(known[:, None], cubic.u, solved.u[:2]),
        jnp.where(known[:, None], cubic.slopes, solved.tangent[:2]),
    )
    # A cubic's error falls as the fourth power of its width.
    shrink = (fractions[1] - fractions[0]) / width
    error = jnp.max(jnp.where(known, 0, moves[:2])) * jnp.minimum(1, 16 * shrink**4)
    sound = jnp.all(known | (solved.error[:2] <= setup.tolerance))
    accurate = ((state.error <= 10 * eps) & (width < 0.2)) | (narrow & straight)
    done = state.done | accurate | ~sound
    error = jnp.where(done, jnp.fmin(state.error, moves[2] + solved.error[2]), error)
    exact = jnp.where(moves[2] <= 1000 * eps, solved.u[2], predicted[2])
    return _Zoom(closer, fractions, error, state.rounds + 1, done, state.samples, exact)


def deepest(system: System, setup: Setup, u: Array, tangent: Array, test: Array) -> Array:
    """Where a test has the other sign between three rows, as a position from 0 to 2, or NaN.

    This finds two zeros that lie within one step of each other.
    """
    weights = system.weights(u[1], setup)

    def value_at(position: Array) -> Array:
        second = position > 1
        pair, slopes = (jnp.where(second, leaf[1:], leaf[:2]) for leaf in (u, tangent))
        point, slope = _segment(pair, slopes, weights)[0].at(position - second)
        return system.read(point, slope / length(slope / weights), setup).tests[test]

    def section(turn: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, best, least, sign = state
        far = jnp.where(best - low > high - best, low, high)
        trial = jnp.where(turn == 0, best, best + 0.381966 * (far - best))
        value = value_at(trial)
        sign = jnp.where(turn == 0, jnp.sign(value), sign)
        better = sign * value < least
        cut, best = jnp.where(better, best, trial), jnp.where(better, trial, best)
        low, high = jnp.where(cut < best, cut, low), jnp.where(cut > best, cut, high)
        return low, high, best, jnp.where(better, sign * value, least), sign

    # At an end of the curve the middle row is repeated, and there is only one segment to search.
    repeated = jnp.all(u[::2] == u[1], axis=1).astype(u.dtype)
    low, high = repeated[0], 2 - repeated[1]
    middle = 1 + repeated[0] * epsilon(u) ** 0.5
    first = (low, high, middle, jnp.asarray(jnp.inf, u.dtype), jnp.ones((), u.dtype))
    _, _, best, least, _ = lax.fori_loop(0, _GOLDEN_SECTIONS, section, first)
    return jnp.where(least < -1000 * epsilon(u), best, jnp.nan)


def _segment(u: Array, tangent: Array, weights: Array) -> tuple[_Cubic, Array]:
    """The cubic between two rows, and the normal whose product with a move is its fraction."""
    chord = (u[1] - u[0]) / weights
    normal = chord / weights / jnp.sum(chord * chord)
    slopes = tangent / jnp.sum(tangent * normal, axis=1, keepdims=True)
    return _Cubic(jnp.arange(2, dtype=u.dtype), u, slopes), normal


def _sample(system: System, setup: Setup, search: Search, cubic: _Cubic, fraction: Array) -> Sample:
    u, slope = cubic.at(fraction)
    tangent = slope / length(slope / system.weights(u, setup))
    reading = system.read(u, tangent, setup)
    values = [reading.tests, system.margins(u, search.u[0], setup), u - search.value]
    return Sample(fraction, u, tangent, reading, jnp.concatenate(values)[search.test])


def _find_zero(sample: Callable[[Array], Sample], window: Array, blank: Sample) -> Sample:
    """Samples at both ends of `window` and at the zero between, by the Illinois method.

    Without a change of sign, the third is the end that is nearer to zero.
    """
    eps = epsilon(window)

    def unfinished(state: tuple[Array, Array, Array, Sample]) -> Array:
        turn, places, values, samples = state
        wide = jnp.abs(places[1] - places[0]) > 4 * eps
        large = jnp.abs(samples.value[2]) > eps * jnp.abs(samples.value[1] - samples.value[0])
        straddles = jnp.sign(values[0]) * jnp.sign(values[1]) < 0
        return (turn < 2) | (straddles & wide & large & (turn < _ROOT_ITERATIONS))

    def narrow(state: tuple[Array, Array, Array, Sample]) -> tuple[Array, Array, Array, Sample]:
        turn, (older, newer), (old, new), samples = state
        secant = newer - new * (newer - older) / (new - old)
        # Bisecting now and then bounds the work at a pole, a jump or a multiple zero.
        trial = jnp.where((turn > 10) & (turn % 2 == 0), (older + newer) / 2, secant)
        trial = jnp.where(turn < 2, window[jnp.minimum(turn, 1)], trial)
        found = sample(trial)
        crossed = (turn == 1) | ((found.value > 0) != (new > 0))
        places = jnp.stack([jnp.where(crossed, newer, older), trial])
        values = jnp.stack([jnp.where(crossed, new, old / 2), found.value])
        nearer = (turn == 0) | (jnp.abs(found.value) <= jnp.abs(samples.value[2]))
        # A test can be undefined exactly at its zero, where several multipliers meet.
        nearer |= (turn > 1) & jnp.isnan(found.value)
        found = found._replace(value=jnp.where(turn > 1, jnp.nan_to_num(found.value), found.value))
        slots = jnp.stack([turn == 0, turn == 1, nearer])
        samples = jax.tree.map(
            lambda kept, leaf: jnp.where(slots.reshape(3, *[1] * leaf.ndim), leaf, kept),
            samples,
            found,
        )
        return turn + 1, places, values, samples

    return lax.while_loop(unfinished, narrow, (jnp.int32(0), window, window, blank))[3]
