"""Learning an invariant set that is no cycle from one long orbit, on its own time scale."""

import dataclasses
import enum
import itertools
import math
from typing import NamedTuple

import numpy as np

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from jaxmaps.attractors.finding.places import (
    GAPS,
    TIMES,
    Frames,
    Places,
    coordinate_scales,
    coordinates,
)
from jaxmaps.attractors.finding.runner import RECORD, Runner
from jaxmaps.dynamics.pieces import count_pieces

_WINDOWS = RECORD // len(GAPS)
_SHOWN, _MOST_PIECES = 2000, 128
# Windows are spaced so many times more widely until each has forgotten the one before.
_WIDER, _MOST_MEMORY = 6, 0.5
# Windows whose means scatter less than this, in standard deviations, each show the whole set.
_WHOLE = 0.1
# Pieces are also sought in the few directions that persist longest, in up to so many dimensions.
_PERSISTENT, _LAGS, _MOST_PROJECTED = 3, range(32, 48), 32
# In durations of the sweep: the longest orbit that is taken, unless steps are cheap.
_LONGEST = 256


class NoSet(enum.Enum):
    """Why an orbit shows none."""

    LEAVES = enum.auto()
    DRIFTS = enum.auto()


class Survey(NamedTuple):
    """Windows along one orbit: their `states`, and the `times` at which they began."""

    states: np.ndarray
    times: np.ndarray

    @property
    def length(self) -> int:
        return int(self.times[-1] + TIMES[-1])

    @property
    def has_pauses(self) -> bool:
        return bool(self.times[0])


@dataclasses.dataclass(frozen=True)
class InvariantSet:
    """`points` are to be shown. `pieces` is 0 if they could not be counted."""

    places: Places
    survey: Survey
    points: np.ndarray
    pieces: int

    @property
    def memory(self) -> int:
        """The steps in which an orbit on it forgets where it was."""
        return self.survey.length // _WINDOWS

    @property
    def first_piece(self) -> np.ndarray:
        """The survey's states at phase 0."""
        phases = (self.survey.times[:, None] + TIMES) % len(self.places.frames)
        return self.survey.states[phases == 0]


def surveyed(runner: Runner, x: np.ndarray, spacing: int = 0) -> Survey | NoSet:
    """The orbit from `x`, with about `spacing` steps between its windows."""
    pauses = np.random.default_rng(0).integers(spacing // 2, spacing * 3 // 2 + 1, _WINDOWS)
    gaps = np.tile(GAPS, (_WINDOWS, 1))
    gaps[:, 0] += pauses
    states = runner.recorded(x, gaps.ravel())
    if not runner.carried_on(states[-1:], 0)[1].all():
        return NoSet.LEAVES
    times = np.cumsum(gaps.sum(axis=1)) - TIMES[-1]
    return Survey(states.reshape(*gaps.shape, *x.shape), times)


def learned(runner: Runner, survey: Survey, scale: np.ndarray) -> InvariantSet | NoSet:
    """The set on which the orbit of a first `survey` stays, if it does."""
    space, spacing = runner.space, 0
    longest = max(runner.spare_steps, _LONGEST * runner.duration)
    while True:
        stretch = runner.recorded(survey.states[-1, -1], np.ones(RECORD, int))
        if long_period(space, stretch):
            return NoSet.LEAVES
        pieces = _pieces(space, stretch)
        if len(np.unique((survey.times[:, None] + TIMES) % max(pieces, 1))) < pieces:
            # Windows with no pauses can keep in step with the pieces, and never meet some.
            if isinstance(later := surveyed(runner, stretch[-1], int(TIMES[-1])), NoSet):
                return later
            survey = later
            continue
        windows, phases = coordinates(space, survey.states), survey.times % max(pieces, 1)
        frames = _frames(windows, phases, max(pieces, 1), coordinate_scales(space, scale))
        z = frames.standard(windows, phases)
        # The spread and the radius show a slow spiral, which leaves the centre as it is.
        radius = np.sqrt(np.square(z).sum(axis=1).mean(axis=1))
        means = np.column_stack([z.mean(axis=2), z.std(axis=2), radius])
        spacing = _WIDER * max(spacing, int(TIMES[-1]))
        if not _remembers(means):
            break
        if spacing * _WINDOWS > longest:
            if _drifts(means):
                return NoSet.DRIFTS
            break
        if isinstance(later := surveyed(runner, stretch[-1], spacing), NoSet):
            return later
        survey = later

    points = stretch[-_SHOWN:]
    if survey.has_pauses or not pieces:
        # A stride that is a large prime meets every piece in turn, as single steps do.
        stride = _prime_from(max(_MOST_PIECES, survey.length // _SHOWN))
        points = runner.recorded(stretch[-1], np.full(_SHOWN, stride))
        pieces = _pieces(space, points) or pieces
    return InvariantSet(Places.of(frames, windows, phases), survey, points, pieces)


def long_period(space: StateSpace, stretch: np.ndarray) -> int:
    """The period with which consecutive states end, up to half their number, or 0."""
    flat = coordinates(space, stretch[::-1])
    allowed = tolerances.CLEAR_OF_ROUNDING(flat) * np.abs(flat).max(axis=0)
    allowed += tolerances.OFF_ZERO(flat) * np.abs(flat).max()
    half = len(flat) // 2
    # On a floor one state can recur though the orbit does not.
    for lag in 1 + np.flatnonzero((np.abs(flat[1:half] - flat[0]) <= allowed).all(axis=1)):
        if (np.abs(flat[lag : 2 * lag] - flat[:lag]) <= allowed).all():
            return int(lag)
    return 0


def _pieces(space: StateSpace, stretch: np.ndarray) -> int:
    """Other chaos may blur the pieces in every component, so they are also sought without it."""
    whole = int(count_pieces(space, stretch[None], _MOST_PIECES)[0])
    x = coordinates(space, stretch)
    if not _PERSISTENT < x.shape[1] <= _MOST_PROJECTED:
        return whole
    x = (x - x.mean(axis=0)) / (np.ptp(x, axis=0) + tolerances.HALF_DIGITS(x) * np.abs(x).max())
    variances, axes = np.linalg.eigh(x.T @ x / len(x))
    z = x @ (axes / np.sqrt(np.maximum(variances, tolerances.HALF_DIGITS(x))))
    # Chaos forgets itself over these lags, but the order of the pieces does not.
    memories = [z[lag:].T @ z[:-lag] for lag in _LAGS]
    directions = np.linalg.eigh(sum(one @ one.T for one in memories))[1][:, -_PERSISTENT:]
    view = StateSpace.of(np.zeros(_PERSISTENT))
    projected = int(count_pieces(view, (z @ directions)[None], _MOST_PIECES)[0])
    return projected if projected > 1 and projected % max(whole, 1) == 0 else whole


def _frames(windows: np.ndarray, phases: np.ndarray, count: int, scale: np.ndarray) -> Frames:
    pieces = (phases[:, None] + TIMES) % count
    return Frames.of([windows[pieces == piece] for piece in range(count)], scale)


def _remembers(means: np.ndarray) -> bool:
    """Whether the mean of some coordinate over a window foretells that over the next."""
    variance = means.var(axis=0)
    change = np.square(np.diff(means, axis=0)).mean(axis=0)
    return bool(np.any((variance > _WHOLE**2) & (change < 2 * (1 - _MOST_MEMORY) * variance)))


def _drifts(means: np.ndarray) -> bool:
    """Whether some coordinate ends beyond all that it was in the first half."""
    early, late = means[: len(means) // 2], means[-len(means) // 4 :]
    is_beyond = (late.min(axis=0) > early.max(axis=0)) | (late.max(axis=0) < early.min(axis=0))
    return bool(np.any(is_beyond & (means.var(axis=0) > _WHOLE**2)))


def _prime_from(least: int) -> int:
    numbers = itertools.count(least)
    return next(n for n in numbers if all(n % k for k in range(2, math.isqrt(n) + 1)))
