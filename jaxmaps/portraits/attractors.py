"""What attracts in each cell: where the start goes, and what else is there."""

import dataclasses

import numpy as np
from scipy import ndimage

from continuation.numerics.arrays import take
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.following import KnownCycles
from jaxmaps.portraits.lattice import NONE
from jaxmaps.portraits.stable_cycles import CycleSolver
from jaxmaps.portraits.starts import ABSENT, nudged, scattered, typical_size
from jaxmaps.portraits.survey import LOST, Outcomes, Survey

# An orbit that has not settled is run again, so many times as long.
_LONGER = (8, 64, 512)
# Of many such orbits a few go first, and the rest follow only if this share of them settles.
_FIRST_TO_RUN, _ENOUGH_SETTLED = 512, 0.05
# As a share of the size of the state.
_NEAR_CYCLE = 0.01
# Chaos beside another outcome may be a transient, so it must last so many times as long.
_LASTING = 8
# And so many times where a crisis of a planar map is sought.
LINGERING = 128
# An attractor that is no short cycle is tried in cells up to this far away, so many times over.
_REACH, _MOST_ROUNDS = 4, 6


@dataclasses.dataclass
class Attractors:
    """Each array has a row for each cell.

    Attributes:
        start: Where the user's start goes.
        own: The number of that cycle among the `cycles`, or NONE.
        cycles: The stable cycles of up to `max_period`.
        other: An attractor that is none of those, or else the fate UNSETTLED.
        seen: A sample of the states that orbits began and ended in.
    """

    start: Outcomes
    own: np.ndarray
    cycles: KnownCycles
    other: Outcomes
    seen: np.ndarray

    @property
    def has_other(self) -> np.ndarray:
        return self.other.fate != Fate.UNSETTLED


def attractors_of(survey: Survey, x0: np.ndarray, first: Outcomes, starts: int) -> Attractors:
    """From the `first` look at where `x0` goes, and so many `starts` in all in each cell."""
    lattice, random = survey.lattice, np.random.default_rng(0)
    is_alive = ~np.isin(first.fate, LOST) & (first.fate != Fate.UNSETTLED)
    start = _with_fates(survey, x0, first.copy())
    is_alive |= _is_other(survey, start)
    seen = random.choice(np.concatenate([start.x[is_alive], x0[::8]]), lattice.size)
    solver = CycleSolver(survey, typical_size(survey.space, seen))
    x0 = _off_repellers(solver, x0, start, random)

    blank = Outcomes(0 * start.fate, 0 * start.period, start.x.copy())
    found = Attractors(start, np.full(lattice.size, NONE), KnownCycles(solver), blank, seen)
    _take_start(found, np.arange(lattice.size))
    _settle(found, x0)
    cells = np.tile(np.arange(lattice.size), starts - 1)
    if len(cells):
        _take_others(found, cells, scattered(survey, seen, len(cells), random))
    beside_cycle = np.flatnonzero((start.fate == Fate.CHAOTIC) & (found.cycles.counts > 0))
    if len(beside_cycle):
        places = lattice.centres[beside_cycle]
        start.put(beside_cycle, survey.outcomes(places, x0[beside_cycle], _LASTING))
        found.other.fate[beside_cycle] = Fate.UNSETTLED
        _take_start(found, beside_cycle)
    _spread_others(found, random)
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
    is_confined = _is_other(survey, found) & (is_on_axis | is_on_diagonal) & (flat.shape[1] > 1)
    cells = np.flatnonzero((found.fate == Fate.REPELLING) | is_confined)
    if not len(cells):
        return x0
    x0 = x0.copy()
    x0[cells] = nudged(survey.space, found.x[cells], solver.size, random)
    found.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells]))
    return x0


def _settle(found: Attractors, x0: np.ndarray) -> None:
    """Beside a bifurcation, and anywhere in a slow map, an orbit needs longer."""
    survey, start = found.cycles.solver.survey, found.start

    def run(cells: np.ndarray, longer: int) -> None:
        earlier = start.x[cells]
        start.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells], longer))
        _take_start(found, cells)
        is_open = start.fate[cells] == Fate.UNSETTLED
        _take_approaching(found, cells[is_open], earlier[is_open])

    for longer in _LONGER:
        cells = np.flatnonzero(start.fate == Fate.UNSETTLED)
        is_affordable = len(cells) * longer <= _LONGER[1] * survey.lattice.size
        if not (len(cells) and is_affordable):
            return
        is_first = np.arange(len(cells)) % -(-len(cells) // _FIRST_TO_RUN) == 0
        run(cells[is_first], longer)
        share = np.mean(start.fate[cells[is_first]] != Fate.UNSETTLED)
        if share >= _ENOUGH_SETTLED and not is_first.all():
            run(cells[~is_first], longer)


def _take_approaching(found: Attractors, cells: np.ndarray, earlier: np.ndarray) -> None:
    """An orbit has as good as settled if it is near a stable cycle, and far nearer than before."""
    known, start = found.cycles, found.start
    rows, slots = np.nonzero(known.in_cell[cells] != NONE)
    cells, numbers = cells[rows], known.in_cell[cells[rows], slots]
    now, before = (known.distances(numbers, x) for x in (start.x[cells], earlier[rows]))
    has_settled = (now < _NEAR_CYCLE) & (now < before / 2)
    cells, numbers = cells[has_settled], numbers[has_settled]
    found.own[cells], start.period[cells] = numbers, known.period[numbers]
    start.fate[cells] = np.where(known.period[numbers] == 1, Fate.FIXED, Fate.PERIODIC)


def _take_start(found: Attractors, cells: np.ndarray) -> None:
    """Enter the start's outcome in these cells among their attractors."""
    outcomes = take(found.start, cells)
    found.own[cells], has_died = _take_cycles(found.cycles, cells, outcomes)
    # An orbit may dwindle for ever without reaching the threshold.
    found.start.fate[cells[has_died]], found.start.period[cells[has_died]] = Fate.EXTINCT, 0
    is_other = _is_other(found.cycles.solver.survey, outcomes)
    found.other.put(cells[is_other], take(outcomes, is_other))


def _take_others(found: Attractors, cells: np.ndarray, x: np.ndarray) -> None:
    """Enter whatever new attractors the states `x` lead to."""
    survey = found.cycles.solver.survey
    places = survey.lattice.centres[cells]
    outcomes = survey.periods(places, x)
    _take_cycles(found.cycles, cells, outcomes)
    is_open = (outcomes.fate == Fate.UNSETTLED) | (outcomes.period > survey.max_period)
    # Where the start is as slow, there is no more to be learnt from another.
    is_open &= ~found.has_other[cells] & (found.start.fate[cells] != Fate.UNSETTLED)
    if len(rows := np.flatnonzero(is_open)):
        later = survey.outcomes(places[rows], outcomes.x[rows], _LASTING)
        _take_cycles(found.cycles, cells[rows], later)
        is_other = _is_other(survey, later)
        found.other.put(cells[rows[is_other]], take(later, is_other))


def _take_cycles(
    known: KnownCycles, cells: np.ndarray, outcomes: Outcomes
) -> tuple[np.ndarray, np.ndarray]:
    """The number of each orbit's cycle or NONE, and whether it tends to a cycle that is extinct."""
    numbers, has_died = np.full(len(cells), NONE), np.zeros(len(cells), bool)
    survey = known.solver.survey
    rows = np.flatnonzero((outcomes.period > 0) & (outcomes.period <= survey.max_period))
    if len(rows):
        places = survey.lattice.centres[cells[rows]]
        cycles = known.solver.solved(places, outcomes.x[rows], outcomes.period[rows])
        numbers[rows] = known.add(cells[rows], cycles)
        if survey.space.extinct_below is not None:
            is_below = cycles.x <= survey.space.each(survey.space.extinct_below)
            has_died[rows] = cycles.exists & is_below.reshape(len(rows), -1).all(axis=1)
    return numbers, has_died


def drop_transients(found: Attractors) -> None:
    """Beyond a crisis of a planar map orbits linger, in what looks like an attractor."""
    survey, lattice = found.cycles.solver.survey, found.cycles.lattice
    is_tested, reach = np.zeros(lattice.size, bool), _REACH * lattice.fineness
    while True:
        is_lost = np.isin(found.start.fate, LOST) & ~found.has_other
        is_near = ndimage.maximum_filter(is_lost.reshape(lattice.shape), 2 * reach + 1).ravel()
        cells = np.flatnonzero(is_near & found.has_other & ~is_tested)
        if not len(cells):
            return
        is_tested[cells] = True
        later = survey.periods(lattice.centres[cells], found.other.x[cells], LINGERING)
        has_gone = np.isin(later.fate, LOST)
        found.other.fate[cells[has_gone]] = Fate.UNSETTLED
        was_own = has_gone & _is_other(survey, take(found.start, cells))
        found.start.put(cells[was_own], take(later, was_own))


def _is_other(survey: Survey, outcomes: Outcomes) -> np.ndarray:
    is_aperiodic = np.isin(outcomes.fate, [Fate.CHAOTIC, Fate.QUASI_PERIODIC])
    return is_aperiodic | (outcomes.period > survey.max_period)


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
