"""Sorting orbits by the cycle on which they end, or by the continuum of cycles."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.attractors.finding import continua, nudges
from jaxmaps.attractors.finding.result import Attractor, Found, TooManyError, outcome
from jaxmaps.attractors.finding.runner import Ends, Runner
from jaxmaps.attractors.finding.spectra import PendingExponents
from jaxmaps.dynamics.fates import Fate

# So many cycles, spread as widely as they can be, stand for those of a continuum.
_SAMPLED = 64
# The logarithm of a multiplier of 1 may seem this large, if another is slow to fade.
_NEARLY_NEUTRAL = 1e-3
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
    """Whether the cycle has a multiplier on the unit circle."""
    return np.abs(ends.exponent * ends.period) <= tolerances.CRITICAL


def _groups(runner: Runner, ends: Ends, scale: np.ndarray) -> Iterator[_Group]:
    is_waiting = ends.period > 0
    is_slow = is_waiting & (np.abs(ends.exponent * ends.period) <= _NEARLY_NEUTRAL)
    ends = ends._replace(x=ends.x.copy(), error=ends.error.copy())
    for period in np.unique(ends.period[is_slow]):
        orbits = np.flatnonzero(is_slow & (ends.period == period))
        cycles, nearest = _spread_sample(runner, take(ends, orbits), scale)
        if len(cycles) == 1:
            continue
        solved, flat = continua.solved(runner, cycles, scale)
        # Orbits come to rest anywhere on the flat part of an isolated cycle, as at a pitchfork.
        is_isolated = np.isfinite(flat[nearest]).reshape(len(orbits), -1).all(axis=1)
        own = nearest[is_isolated]
        ends.x[orbits[is_isolated]] = solved[own, 0]
        ends.error[orbits[is_isolated]] += flat[own]
        numbers = np.unique(nearest[~is_isolated])
        for part in continua.connected(runner, cycles[numbers], scale):
            members = orbits[np.isin(nearest, numbers[part])]
            is_waiting[members] = False
            yield _Group(members, np.concatenate(cycles[numbers[part]]), is_continuum=True)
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


def _spread_sample(runner: Runner, ends: Ends, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct cycles, each the farthest from those before, and the nearest to each orbit."""
    cycles: list[np.ndarray] = []
    nearest, distance = np.zeros(len(ends.x), int), np.full(len(ends.x), np.inf)
    while len(cycles) < _SAMPLED and distance.max() > 0:
        farthest = int(distance.argmax())
        cycles.append(points := _points(runner, ends, farthest))
        gaps = (runner.space.difference(ends.x, point) for point in points)
        own = np.min([continua.lengths(gap, scale) for gap in gaps], axis=0)
        own[_is_on(runner, points, ends.x, ends.error + ends.error[farthest])] = 0
        nearest[own < distance], distance = len(cycles) - 1, np.minimum(own, distance)
    return np.array(cycles), nearest
