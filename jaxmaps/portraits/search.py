"""Searching every cell for attractors, from the start and from others."""

import numpy as np
from scipy import ndimage

from continuation.numerics.arrays import take
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.attractors import Attractors, is_long_or_aperiodic, take_cycles, take_start
from jaxmaps.portraits.following import KnownCycles
from jaxmaps.portraits.lattice import NONE
from jaxmaps.portraits.long_runs import LASTING, confirm_others, outlast_transients, settle
from jaxmaps.portraits.stable_cycles import CycleSolver
from jaxmaps.portraits.starts import ABSENT, nudged, scattered, typical_size, without_outbreaks
from jaxmaps.portraits.survey import LOST, Outcomes, Survey

# An attractor that is no short cycle is tried in cells up to this far away, so many times over.
_REACH, _MOST_ROUNDS = 4, 6


def attractors_of(survey: Survey, x0: np.ndarray, first: Outcomes, starts: int) -> Attractors:
    """From the `first` look at where `x0` goes, and so many `starts` in all in each cell."""
    lattice, random = survey.lattice, np.random.default_rng(0)
    is_alive = ~np.isin(first.fate, LOST) & (first.fate != Fate.UNSETTLED)
    start = _with_fates(survey, x0, first.copy())
    is_alive |= is_long_or_aperiodic(survey, start)
    seen = random.choice(np.concatenate([start.x[is_alive], x0[::8]]), lattice.size)
    seen = without_outbreaks(survey.space, seen, x0)
    solver = CycleSolver(survey, typical_size(survey.space, seen))
    x0 = _off_repellers(solver, x0, start, random)

    blank = Outcomes(0 * start.fate, 0 * start.period, start.x.copy())
    found = Attractors(start, np.full(lattice.size, NONE), KnownCycles(solver), blank, seen)
    take_start(found, np.arange(lattice.size))
    settle(found, x0)
    cells = np.tile(np.arange(lattice.size), starts - 1)
    if len(cells):
        _take_others(found, cells, scattered(survey, seen, len(cells), random))
    # The basin of zero may be too small for any start to hit, as under a weak Allee effect.
    at_zero = solver.solved(lattice.centres, np.zeros_like(x0), np.ones(lattice.size, int))
    found.cycles.add(np.arange(lattice.size), at_zero)
    outlast_transients(found, x0)
    _spread_others(found, random)
    confirm_others(found)
    return found


def _with_fates(survey: Survey, x0: np.ndarray, found: Outcomes) -> Outcomes:
    if len(cells := np.flatnonzero(found.fate == Fate.UNSETTLED)):
        found.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells]))
    return found


def _off_repellers(
    solver: CycleSolver, x0: np.ndarray, found: Outcomes, random: np.random.Generator
) -> np.ndarray:
    """The starts, moved where they led to what may repel. What is `found` is brought up to date.

    Chaos on an axis or a diagonal may repel across it, which the orbit itself would never show.
    """
    survey, flat = solver.survey, found.x.reshape(len(x0), -1)
    is_on_axis = (abs(flat) < ABSENT * solver.size.ravel()).any(axis=1)
    is_on_diagonal = (np.diff(np.sort(flat), axis=1) == 0).any(axis=1)
    is_confined = is_long_or_aperiodic(survey, found) & (is_on_axis | is_on_diagonal)
    is_confined |= (found.fate == Fate.UNSETTLED) & ((flat == 0).any(axis=1) | is_on_diagonal)
    is_confined &= flat.shape[1] > 1
    cells = np.flatnonzero((found.fate == Fate.REPELLING) | is_confined)
    if not len(cells):
        return x0
    x0 = x0.copy()
    x0[cells] = nudged(survey.space, found.x[cells], solver.size, random)
    found.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells]))
    return x0


def _take_others(found: Attractors, cells: np.ndarray, x: np.ndarray) -> None:
    """Enter whatever new attractors the states `x` lead to."""
    survey = found.cycles.solver.survey
    places = survey.lattice.centres[cells]
    outcomes = survey.periods(places, x)
    take_cycles(found.cycles, cells, outcomes)
    is_open = (outcomes.fate == Fate.UNSETTLED) | (outcomes.period > survey.max_period)
    # Where the start is as slow, there is no more to be learnt from another.
    is_open &= ~found.has_other[cells] & (found.start.fate[cells] != Fate.UNSETTLED)
    if len(rows := np.flatnonzero(is_open)):
        later = survey.outcomes(places[rows], outcomes.x[rows], LASTING)
        take_cycles(found.cycles, cells[rows], later)
        is_other = is_long_or_aperiodic(survey, later)
        found.other.put(cells[rows[is_other]], take(later, is_other))


def _spread_others(found: Attractors, random: np.random.Generator) -> None:
    """Carry those attractors to nearby cells, where the starts may only have missed them."""
    lattice, solver = found.cycles.lattice, found.cycles.solver
    tried = np.full(lattice.size, NONE)
    for _ in range(_MOST_ROUNDS if found.has_other.any() else 0):
        is_without = ~found.has_other.reshape(lattice.shape)
        distance, nearest = ndimage.distance_transform_edt(is_without, return_indices=True)
        source = np.ravel_multi_index(tuple(nearest), lattice.shape).ravel()
        cells = np.flatnonzero(~found.has_other & (distance.ravel() <= _REACH) & (source != tried))
        if not len(cells):
            return
        tried[cells] = source[cells]
        x = nudged(solver.survey.space, found.other.x[source[cells]], solver.size, random)
        _take_others(found, cells, x)
