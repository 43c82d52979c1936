"""What attracts in each cell: where the start goes, and what else is there."""

import dataclasses

import numpy as np

from continuation.numerics.arrays import take
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.following import KnownCycles
from jaxmaps.portraits.lattice import NONE
from jaxmaps.portraits.survey import Outcomes, Survey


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


def take_start(found: Attractors, cells: np.ndarray) -> None:
    """Enter the start's outcome in these cells among their attractors."""
    outcomes = take(found.start, cells)
    found.own[cells], has_died = take_cycles(found.cycles, cells, outcomes)
    # An orbit may dwindle for ever without reaching the threshold.
    found.start.fate[cells[has_died]], found.start.period[cells[has_died]] = Fate.EXTINCT, 0
    is_other = is_long_or_aperiodic(found.cycles.solver.survey, outcomes)
    found.other.put(cells[is_other], take(outcomes, is_other))


def take_cycles(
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


def is_long_or_aperiodic(survey: Survey, outcomes: Outcomes) -> np.ndarray:
    is_aperiodic = np.isin(outcomes.fate, [Fate.CHAOTIC, Fate.QUASI_PERIODIC])
    return is_aperiodic | (outcomes.period > survey.max_period)
