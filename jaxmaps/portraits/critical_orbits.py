"""Crises at which the edge of a chaotic attractor, an image of the map's fold, meets something.

In a scalar map the fold is a critical point, whose orbit lands on an unstable cycle or on a limit
of the model. In the plane it is the line det Df = 0, of which an image touches a limit.
"""

from collections.abc import Callable, Iterator

import numpy as np

from continuation.engine.defining_system import Attempt
from jaxmaps.portraits.boundaries import Continuation, Guess, Traced, limits_of
from jaxmaps.portraits.long_runs import LINGERING
from jaxmaps.portraits.survey import LOST, Survey

# The longest cycle that a critical orbit is tried against. It reaches one of period p in 2p steps.
_LONGEST_TARGET = 4
_MOST_IMAGES = 2 * _LONGEST_TARGET
_SAMPLED, _GRID, _BISECTIONS = 200, 1000, 24
# In cells: how far a crisis may be from the edge that suggests it, and how far to each side it is
# put to the test.
_WITHIN, _OFFSET = 2.5, 0.02
_MOST_TRIED, _MOST_SEARCHES = 8, 3


def from_critical_orbits(
    continuation: Continuation, places: np.ndarray, x: np.ndarray
) -> Traced | None:
    """`x` is on an attractor at the first of two `places`, which is gone at the second."""
    survey = continuation.solver.survey
    if x.size == 1:
        guesses, attempt = _landings(survey, places, x)[:_MOST_TRIED], Attempt(refine=True)
    else:
        guesses, attempt = list(_contacts(survey, places[0], x)), Attempt(transient=1)
    within = _WITHIN * survey.lattice.fineness
    axis = int(abs(places[1] - places[0]).argmax())
    for guess in guesses:
        if found := continuation.seed(guess, places.mean(axis=0), axis, within, attempt):
            seed, place = found
            if is_crisis(survey, place[None], np.diff(places, axis=0), seed.points[:1])[0]:
                return continuation.traced(guess, seed)
    return None


def is_crisis(survey: Survey, places: np.ndarray, across: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Whether `x` is in an attractor, which is no short cycle, on just one side of each place."""
    x = np.concatenate([x, x]).reshape(2 * len(x), *survey.space.shape)
    offset = _OFFSET * survey.lattice.fineness * across
    sides = np.concatenate([places - offset, places + offset])
    found = survey.periods(sides, x, 1 if survey.space.size == 1 else LINGERING)
    is_short = (found.period > 0) & (found.period <= survey.max_period)
    is_inside = ~np.isin(found.fate, LOST) & ~is_short
    if survey.space.size == 1:
        # One critical point may feed an attractor that belongs to another.
        offsets = survey.space.difference(survey.samples(sides, x), x[:, None]).reshape(len(x), -1)
        is_inside &= (offsets < 0).any(axis=1) & (offsets > 0).any(axis=1)
    return np.not_equal(*is_inside.reshape(2, -1))


def _contacts(survey: Survey, place: np.ndarray, x: np.ndarray) -> Iterator[Guess]:
    """The orbit of each state is searched for its nearest approach, which may lead nowhere."""
    for state in survey.orbit(place, x, _MOST_SEARCHES * _SAMPLED)[::_SAMPLED]:
        for steps in range(1, _MOST_IMAGES + 1):
            for limit in limits_of(survey.space):
                yield Guess("contact", 1, state, {"steps": steps, "boundary": limit})


def _landings(survey: Survey, places: np.ndarray, x: np.ndarray) -> list[Guess]:
    """What a critical orbit would land on near the two places, the simplest first."""
    sample = survey.orbit(places[0], x, _SAMPLED)[:, 0]
    grid = _grid_around(sample)
    turns = _roots(lambda y: _iterated(survey, places[0], y, 1)[1], grid)
    margin = np.ptp(sample) / 10
    turns = turns[(turns >= sample.min() - margin) & (turns <= sample.max() + margin)]
    if not len(turns):
        return []
    guesses, space = [], survey.space
    for period in range(1, min(survey.max_period, _LONGEST_TARGET) + 1):
        targets = _unstable_points(survey, places, grid, period)
        for steps in range(1, 2 * period + 2):
            for turn, target in _meeting(survey, places, turns, steps, targets):
                state = space.unflatten(targets[0, target].reshape(space.shape))
                guesses.append(Guess("crisis", period, turn, {"steps": steps, "target": state}))
        if period == 1 and (limits := limits_of(space)):
            values = np.array([[one.value for one in limits]] * 2)
            for steps in (1, 2, 3):
                for turn, which in _meeting(survey, places, turns, steps, values):
                    options = {"steps": steps, "boundary": limits[which]}
                    guesses.append(Guess("contact", 1, turn, options))
    return guesses


def _meeting(
    survey: Survey, places: np.ndarray, turns: np.ndarray, steps: int, targets: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """Each critical point whose image is about to meet a target, and which target."""
    images = [_iterated(survey, place, turns, steps)[0] for place in places]
    here, there = (
        survey.space.difference(image[:, None], target)
        for image, target in zip(images, targets, strict=True)
    )
    pairs = np.argwhere(abs(here / (here - there) - 0.5) <= _WITHIN * survey.lattice.fineness)
    return [(turns[turn], target) for turn, target in pairs]


def _unstable_points(
    survey: Survey, places: np.ndarray, grid: np.ndarray, period: int
) -> np.ndarray:
    """The points of unstable cycles of this least period, with a row for each place."""

    def gap(place: np.ndarray, y: np.ndarray, steps: int = period) -> np.ndarray:
        return survey.space.difference(_iterated(survey, place, y, steps)[0], y)

    here = _roots(lambda y: gap(places[0], y), grid)
    if not len(here):
        return np.zeros((2, 0))
    slopes = _iterated(survey, places[0], here, period)[1]
    is_kept = abs(slopes) > 1
    for shorter in range(1, period):
        is_kept &= abs(gap(places[0], here, shorter)) > np.ptp(grid) / _GRID**2
    return np.array([here, here - gap(places[1], here) / (slopes - 1)])[:, is_kept]


def _grid_around(sample: np.ndarray) -> np.ndarray:
    """As fine as the sample is dense, and by decades towards zero, where a threshold may lie."""
    low, high, width = sample.min(), sample.max(), np.ptp(sample)
    decades = np.geomspace(
        abs(sample).min() / 1000 + np.finfo(float).tiny, abs(sample).max(), _GRID
    )
    even = np.linspace(low - width, high + width, _GRID)
    return np.unique(np.concatenate([sample, even, np.sign(high) * decades]))


def _iterated(
    survey: Survey, place: np.ndarray, x: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each of the numbers `x` so many steps on, and its slope."""
    slope = np.ones(len(x))
    for _ in range(steps):
        images, jacobians = survey.step(place, x[:, None])
        x, slope = images[:, 0], slope * jacobians[:, 0, 0]
    return x, slope


def _roots(function: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> np.ndarray:
    values = function(grid)
    changes = np.flatnonzero(values[:-1] * values[1:] < 0)
    left, right, sign = grid[changes], grid[changes + 1], np.sign(values[changes])
    for _ in range(_BISECTIONS if len(changes) else 0):
        middle = (left + right) / 2
        is_before = function(middle) * sign > 0
        left, right = np.where(is_before, middle, left), np.where(is_before, right, middle)
    return (left + right) / 2
