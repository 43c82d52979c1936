"""Running orbits for longer, where they have not settled or may only seem to have."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from continuation.numerics.arrays import take
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.attractors import Attractors, is_long_or_aperiodic, take_cycles, take_start
from jaxmaps.portraits.lattice import NONE, USUAL_RESOLUTION
from jaxmaps.portraits.survey import LOST, Survey

# An orbit that has not settled is run again, so many times as long.
_LONGER = (8, 64, 512)
# Of many such orbits a few go first, and the rest follow only if this share of them settles.
_FIRST_TO_RUN, _ENOUGH_SETTLED = 512, 0.05
_USUAL_CELLS = USUAL_RESOLUTION**2
# As a share of the size of the state.
_NEAR_CYCLE = 0.01
# Chaos beside another outcome may be a transient, so it must last so many times as long.
LASTING = 8
# And so many times in a few cells anywhere, and in all where a crisis of a planar map is sought.
LINGERING = 128
# Among true chaos a few cells always change, as they lie in windows.
_FIRST_TO_CONFIRM, _ENOUGH_CHANGED = 32, 0.1
_STEPS_OF_GROWTH = 64
# In cells: how far a periodic window may part the lingering orbits from those that are lost.
_REACH = 4


def settle(found: Attractors, x0: np.ndarray) -> None:
    """Beside a bifurcation, and anywhere in a slow map, an orbit needs longer."""
    survey, start = found.cycles.solver.survey, found.start

    def run(cells: np.ndarray, longer: int) -> None:
        earlier = start.x[cells]
        start.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells], longer))
        take_start(found, cells)
        is_open = start.fate[cells] == Fate.UNSETTLED
        _take_approaching(found, cells[is_open], earlier[is_open])

    for longer in _LONGER:
        cells = np.flatnonzero(start.fate == Fate.UNSETTLED)
        is_affordable = len(cells) * longer <= _LONGER[1] * max(survey.lattice.size, _USUAL_CELLS)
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


def outlast_transients(found: Attractors, x0: np.ndarray) -> None:
    """Chaos beside a stable cycle may be only on the way to it."""
    survey, start = found.cycles.solver.survey, found.start
    if len(cells := np.flatnonzero((start.fate == Fate.CHAOTIC) & (found.cycles.counts > 0))):
        start.put(cells, survey.outcomes(survey.lattice.centres[cells], x0[cells], LASTING))
        found.other.fate[cells] = Fate.UNSETTLED
        take_start(found, cells)


def confirm_others(found: Attractors) -> None:
    """A slow transient may pass for chaos, as when an infection grows from next to nothing.

    A few of the cells are run for far longer, and then the rest around any that has changed.
    """
    survey, centres = found.cycles.solver.survey, found.cycles.lattice.centres

    def has_changed(tried: np.ndarray) -> np.ndarray:
        earlier = found.other.x[tried]
        later = survey.outcomes(centres[tried], earlier, LINGERING)
        is_chaotic = later.fate == Fate.CHAOTIC
        later.fate[is_chaotic & _is_invaded(survey, centres[tried], later.x)] = Fate.REPELLING
        is_gone = ~is_long_or_aperiodic(survey, later)
        gone, later = tried[is_gone], take(later, is_gone)
        found.other.fate[gone] = Fate.UNSETTLED
        take_cycles(found.cycles, gone, later)
        was_own = is_long_or_aperiodic(survey, take(found.start, gone))
        found.start.put(gone[was_own], take(later, was_own))
        take_start(found, gone[was_own])
        is_slow = was_own & (later.fate == Fate.UNSETTLED)
        _take_approaching(found, gone[is_slow], earlier[is_gone][is_slow])
        return is_gone

    cells = np.flatnonzero(found.has_other)
    is_open = np.ones(len(cells), bool)
    while len(rows := np.flatnonzero(is_open)):
        first = np.random.default_rng(0).permutation(rows)[:_FIRST_TO_CONFIRM]
        is_gone = has_changed(cells[first])
        is_open[first] = False
        if np.mean(is_gone) < _ENOUGH_CHANGED:
            return
        nearest = KDTree(centres[cells[first]]).query(centres[cells])[1]
        if len(around := np.flatnonzero(is_open & is_gone[nearest])):
            has_changed(cells[around])
            is_open[around] = False


def _is_invaded(survey: Survey, places: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Whether a component has underflowed to zero although it would grow at every step.

    That growth is a positive exponent, even if all the rest is at a standstill.
    """
    flat = x.reshape(len(x), survey.space.size)
    grows = flat == 0
    for _ in range(_STEPS_OF_GROWTH if grows.any() else 0):
        flat, jacobians = survey.step(places, flat)
        grows &= (flat == 0) & (abs(jacobians.diagonal(axis1=1, axis2=2)) > 1)
    return grows.any(axis=1)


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
        was_own = has_gone & is_long_or_aperiodic(survey, take(found.start, cells))
        found.start.put(cells[was_own], take(later, was_own))
