"""Sorting orbits by the cycle on which they end, or by the continuum of cycles."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.attractors.finding import nudges
from jaxmaps.attractors.finding.result import Attractor, Found, TooManyError, outcome
from jaxmaps.attractors.finding.runner import Ends, Runner
from jaxmaps.attractors.finding.spectra import PendingExponents
from jaxmaps.dynamics.fates import Fate

# So many cycles, spread as widely as they can be, stand for those of a continuum.
_SAMPLED = 64
# Two lie on one continuum if there are cycles near these places along the chord between them, to
# within a share of its length.
_ALONG_CHORD, _OFF_CHORD = np.array([0.22, 0.47, 0.73]), 0.125
# A neutral cycle is pushed so many times, and repels if an orbit goes so many times further.
_PUSHES, _LEAVING = 16, 30


class _Group(NamedTuple):
    """The orbits that share a cycle or a continuum, and points of it."""

    members: np.ndarray
    points: np.ndarray
    is_continuum: bool = False


def cycle_outcomes(runner: Runner, ends: Ends, scale: np.ndarray, most: int) -> list[Found]:
    """Of the orbits that have a period, if they have no more than `most` cycles."""
    groups = list(itertools.islice(_groups(runner, ends, scale), most + 1))
    if len(groups) > most:
        raise TooManyError(most)
    return [
        Found(one.members, _described(runner, take(ends, one.members), one, scale))
        for one in groups
    ]


def _described(runner: Runner, members: Ends, group: _Group, scale: np.ndarray) -> Attractor:
    cautions, period, is_neutral = [], int(members.period[0]), _is_neutral(members).any()
    if is_neutral and not group.is_continuum:
        if _leaves_when_pushed(runner, group.points, scale):
            return outcome(runner.space, Fate.REPELLING)
        cautions.append(
            "It has a multiplier on the unit circle, so it draws back a nudge slowly if at all. "
            "It is at a bifurcation, or a quantity is conserved."
        )
    return dataclasses.replace(
        outcome(runner.space, Fate(members.fate[0]), group.points),
        period=period,
        exponent=float(np.median(members.exponent)),
        pieces=period,
        is_continuum=group.is_continuum,
        cautions=tuple(cautions),
        _pending=PendingExponents(runner.job.problem, group.points, period, 0, not is_neutral),
    )


def _is_neutral(ends: Ends) -> np.ndarray:
    """Whether the cycle has a multiplier on the unit circle, as any in a continuum does."""
    return np.abs(ends.exponent * ends.period) <= tolerances.CRITICAL


def _groups(runner: Runner, ends: Ends, scale: np.ndarray) -> Iterator[_Group]:
    is_waiting = ends.period > 0
    neutral = is_waiting & _is_neutral(ends)
    for period in np.unique(ends.period[neutral]):
        for group in _continua(
            runner, ends, np.flatnonzero(neutral & (ends.period == period)), scale
        ):
            is_waiting[group.members] = False
            yield group
    while len(waiting := np.flatnonzero(is_waiting)):
        first = waiting[0]
        points, alike = (
            _points(runner, ends, first),
            waiting[ends.period[waiting] == ends.period[first]],
        )
        members = alike[
            _is_on(runner, points, ends.x[alike], ends.error[alike] + ends.error[first])
        ]
        is_waiting[members] = is_waiting[first] = False
        yield _Group(np.union1d(members, [first]), points)


def _leaves_when_pushed(runner: Runner, points: np.ndarray, scale: np.ndarray) -> bool:
    """For a neutral cycle, of which the multipliers say nothing."""
    pushed = nudges.pushed(runner, np.repeat(points[:1], _PUSHES, axis=0), scale)
    later = runner.advanced(pushed, max(2 * runner.duration, runner.spare_steps // _PUSHES))
    allowed = np.broadcast_to(_LEAVING * nudges.PUSH_AT_REST * scale / 4, later.shape)
    return not _is_on(runner, points, later, allowed).all()


def _points(runner: Runner, ends: Ends, orbit: int) -> np.ndarray:
    return runner.recorded(ends.x[orbit], np.arange(ends.period[orbit]).clip(0, 1))


def _is_on(runner: Runner, points: np.ndarray, x: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Whether each state is one of the `points`, to within a few times its `error`."""
    same = np.zeros(len(x), bool)
    for point in points:
        runner.report(0)
        is_near = np.abs(runner.space.difference(x, point)) <= 4 * error
        same |= is_near.reshape(len(x), -1).all(axis=1)
    return same


def _continua(
    runner: Runner, ends: Ends, orbits: np.ndarray, scale: np.ndarray
) -> Iterator[_Group]:
    """Among `orbits` that end on neutral cycles of one period."""
    x = ends.x[orbits]
    cycles: list[np.ndarray] = []
    nearest, distance = np.zeros(len(x), int), np.full(len(x), np.inf)
    while len(cycles) < _SAMPLED and distance.max() > 0:
        farthest = orbits[distance.argmax()]
        cycles.append(points := _points(runner, ends, farthest))
        own = np.min([_lengths(runner.space.difference(x, point), scale) for point in points], 0)
        own[_is_on(runner, points, x, ends.error[orbits] + ends.error[farthest])] = 0
        nearest[own < distance], distance = len(cycles) - 1, np.minimum(own, distance)
    if len(cycles) == 1:
        return

    # From the first point of each cycle to the nearest point of each other one.
    sample = np.array(cycles)
    gaps = runner.space.difference(sample[None], sample[:, None, :1])
    lengths = _lengths(gaps, scale)
    first, second = csgraph.minimum_spanning_tree(lengths.min(axis=2)).nonzero()
    chords = gaps[first, second, lengths[first, second].argmin(axis=1)]
    between = np.array([sample[first, 0] + share * chords for share in _ALONG_CHORD])
    off = _distance_to_cycles(runner, between.reshape(-1, *x.shape[1:]), sample.shape[1], scale)
    is_joined = (off.reshape(len(between), -1) <= _OFF_CHORD * _lengths(chords, scale)).all(axis=0)
    links = np.zeros((len(sample),) * 2, bool)
    links[first[is_joined], second[is_joined]] = True
    part = csgraph.connected_components(links, directed=False)[1]
    for number in np.flatnonzero(np.bincount(part) > 1):
        points = sample[part == number].reshape(-1, *x.shape[1:])
        yield _Group(orbits[part[nearest] == number], points, is_continuum=True)


def _lengths(gaps: np.ndarray, scale: np.ndarray) -> np.ndarray:
    leading = gaps.shape[: gaps.ndim - scale.ndim]
    return np.linalg.norm((gaps / scale).reshape(*leading, -1), axis=-1)


def _distance_to_cycles(
    runner: Runner, x: np.ndarray, period: int, scale: np.ndarray
) -> np.ndarray:
    """By a step of Newton's method that leaves out the direction along the continuum."""
    space, step = runner.space, tolerances.HALF_DIGITS(x)
    shifts = np.vstack([np.zeros(space.size), step * np.eye(space.size)])
    shifted = (x[:, None] + shifts.reshape(-1, *space.shape) * scale).reshape(-1, *space.shape)
    gaps = space.difference(runner.advanced(shifted, period), shifted) / scale
    gaps = gaps.reshape(len(x), -1, space.size)
    is_finite = np.isfinite(gaps).all(axis=(1, 2))
    gaps[~is_finite] = 0
    _, slopes, directions = np.linalg.svd((gaps[:, 1:] - gaps[:, :1]) / step)
    # Where the map has no slope to speak of, only a gap of next to nothing is small.
    slopes[:, -1] = slopes[:, 0] if space.size > 1 else 0
    slopes = np.maximum(slopes, tolerances.CRITICAL)
    distance = np.linalg.norm((directions @ gaps[:, 0, :, None])[..., 0] / slopes, axis=1)
    return np.where(is_finite, distance, np.inf)
