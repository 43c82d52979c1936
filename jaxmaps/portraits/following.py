"""Following stable cycles from cell to cell, until each one stops attracting.

A step that fails is halved, so a cycle that does not reach the next cell is left at its boundary.
"""

from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from continuation.numerics.arrays import joined, take
from continuation.runtime.progress import checkpoint
from jaxmaps.portraits.lattice import NONE
from jaxmaps.portraits.stable_cycles import Cycles, CycleSolver

# As a share of the way from one cell to the next.
SHORTEST_STEP = 2.0**-20
# A step may change the distance from a fold by this factor. Any more, and it may have jumped to
# another branch.
_MOST_CHANGE = 4
# A step covers at most this share of the way to where a multiplier would reach 1. Past a
# transcritical point the other branch attracts, and might be taken for this one.
_MOST_APPROACH = 0.7
# The first step only measures how far that is.
_FIRST_STEP = 2.0**-7
# Finding an end takes about 45 tries. A path that crawls on for longer is ended where it is.
_MOST_TRIES = 200
# A map with a continuum of attractors, or a lattice of them, would fill the memory.
MOST_COEXISTING = 16


class Ends(NamedTuple):
    """Where the cycle of an `origin` last attracts, on its way in some `direction`.

    It is then as in `cycle`. One that `leaves` goes on outside the valid range, or extinct.
    """

    origin: np.ndarray
    direction: np.ndarray
    place: np.ndarray
    cycle: Cycles
    leaves: np.ndarray


class _Paths(NamedTuple):
    """Each has gone a `share` of its way, and will try a `step`, then `growth` times that."""

    origin: np.ndarray
    direction: np.ndarray
    cycle: Cycles
    share: np.ndarray
    step: np.ndarray
    growth: np.ndarray
    tries: np.ndarray


class KnownCycles:
    """Every stable cycle found so far, once for each cell that has it.

    Attributes:
        cell, period, x: Of each cycle.
        in_cell: For each cell, the numbers of its cycles, padded with NONE.
        leads: For each cycle and direction, what it becomes in the next cell, or NONE.
        ends: Of those that do not get there.
        is_crowded: Whether some cell has more than could be kept.
    """

    def __init__(self, solver: CycleSolver) -> None:
        self.solver, self.lattice = solver, solver.survey.lattice
        self.cell, self.period = np.zeros((2, 0), int)
        self.x = np.zeros((0, *solver.size.shape))
        self.in_cell = np.full((self.lattice.size, MOST_COEXISTING), NONE)
        self.leads = np.zeros((0, len(self.lattice.moves)), int)
        self.is_crowded = False
        none = Cycles(self.period, self.x, *np.zeros((2, 0), bool), *np.zeros((4, 0)))
        self.ends = Ends(self.cell, self.cell, self.lattice.centres[:0], none, none.exists)

    @property
    def counts(self) -> np.ndarray:
        """How many each cell has."""
        return np.bincount(self.cell, minlength=self.lattice.size)

    def add(self, cells: np.ndarray, cycles: Cycles) -> np.ndarray:
        """Follows those that are new wherever they lead, and gives the number of each or NONE."""
        numbers = np.full(len(cells), NONE)
        valid = np.flatnonzero(cycles.attracts & cycles.is_alive)
        numbers[valid], paths = self._entered(cells[valid], take(cycles, valid))
        ends = [self.ends]
        while len(paths.origin):
            checkpoint()
            paths, leaves = self._advanced(paths)
            has_arrived = paths.share == 1
            has_ended = (paths.step < SHORTEST_STEP) | (paths.tries == _MOST_TRIES)
            arrived, ended = take(paths, has_arrived), take(paths, has_ended & ~has_arrived)
            places = self._places(ended, ended.share)
            ends.append(Ends(*ended[:2], places, ended.cycle, leaves[has_ended & ~has_arrived]))
            reached = self.lattice.neighbours[self.cell[arrived.origin], arrived.direction]
            leads, new = self._entered(reached, arrived.cycle)
            self.leads[arrived.origin, arrived.direction] = leads
            paths = joined([take(paths, ~has_arrived & ~has_ended), new])
        self.ends = joined(ends)
        return numbers

    def numbers_of(self, cells: np.ndarray, cycles: Cycles) -> np.ndarray:
        """NONE for any that is not known."""
        numbers = np.full(len(cells), NONE)
        rows, slots = np.nonzero(self.in_cell[cells] != NONE)
        known = self.in_cell[cells[rows], slots]
        gaps = self.solver.distance(self.x[known], cycles.x[rows])
        is_same = (self.period[known] == cycles.period[rows]) & (
            gaps < tolerances.SAME_STABLE_CYCLE
        )
        numbers[rows[is_same]] = known[is_same]
        return numbers

    def distances(self, numbers: np.ndarray, x: np.ndarray) -> np.ndarray:
        """From each state to the nearest point of the cycle with that number."""
        least, point = np.full(len(x), np.inf), self.x[numbers]
        places = self.lattice.centres[self.cell[numbers]]
        for _ in range(self.period[numbers].max(initial=0)):
            least = np.fmin(least, self.solver.distance(point, x))
            point = self.solver.survey.step(places, point.reshape(len(x), -1))[0].reshape(x.shape)
        return least

    def _entered(self, cells: np.ndarray, cycles: Cycles) -> tuple[np.ndarray, _Paths]:
        """The number of each cycle, and the paths that leave those which are new."""
        numbers, first_new = self.numbers_of(cells, cycles), len(self.cell)
        waiting, entered = np.flatnonzero(numbers == NONE), [np.zeros(0, int)]
        while len(waiting):
            slots = (self.in_cell[cells[waiting]] != NONE).sum(axis=1)
            has_room = slots < MOST_COEXISTING
            self.is_crowded |= not has_room.all()
            waiting, slots = waiting[has_room], slots[has_room]
            # One to a cell at a time, since two may be the same.
            chosen = np.unique(cells[waiting], return_index=True)[1]
            new = waiting[chosen]
            self.in_cell[cells[new], slots[chosen]] = len(self.cell) + np.arange(len(new))
            self.cell = np.append(self.cell, cells[new])
            self.period = np.append(self.period, cycles.period[new])
            self.x = np.concatenate([self.x, cycles.x[new]])
            entered.append(new)
            numbers[waiting] = self.numbers_of(cells[waiting], take(cycles, waiting))
            waiting = waiting[numbers[waiting] == NONE]
        new = np.concatenate(entered)
        if len(new):
            self.leads = np.vstack([self.leads, np.full((len(new), self.leads.shape[1]), NONE)])
        rows, direction = np.nonzero(self.lattice.neighbours[cells[new]] != NONE)
        step, cycle = np.full(len(rows), _FIRST_STEP), take(cycles, new[rows])
        return numbers, _Paths(
            first_new + rows, direction, cycle, 0 * step, step, 1 / step, 0 * rows
        )

    def _places(self, paths: _Paths, share: np.ndarray) -> np.ndarray:
        centres = self.lattice.centres[self.cell[paths.origin]]
        return centres + share[:, None] * self.lattice.moves[paths.direction]

    def _advanced(self, paths: _Paths) -> tuple[_Paths, np.ndarray]:
        """The paths after one try each, and whether that led to a cycle which is not alive."""
        share, old = np.minimum(paths.share + paths.step, 1), paths.cycle
        new = self.solver.solved(self._places(paths, share), old.x, old.period)
        is_good = new.attracts & new.is_alive
        is_good &= _is_within(_MOST_CHANGE, new.regularity, old.regularity)
        # Not every switch changes the formula that counts. One that does makes something jump.
        changes = [new.radius - old.radius, new.regularity - old.regularity]
        jump = np.max([*map(abs, changes), self.solver.distance(old.x, new.x)], axis=0)
        is_smooth = (paths.step < 2 * SHORTEST_STEP) & (jump < tolerances.JUMP_AT_BORDER)
        is_good &= (new.sides == old.sides) | is_smooth

        taken = share - paths.share
        fall = old.regularity - new.regularity
        longest = np.where(fall > 0, _MOST_APPROACH * taken * new.regularity / fall, np.inf)
        longest = np.where(is_good & (new.sides == old.sides), longest, np.inf)
        step = np.where(is_good, paths.step * paths.growth, taken / 2)
        for kept, found in zip(old[1:], new[1:], strict=True):
            kept[is_good] = found[is_good]
        share, step = np.where(is_good, share, paths.share), np.minimum(step, longest)
        growth, tries = np.where(is_good, 2, 1), paths.tries + 1
        moved = paths._replace(share=share, step=step, growth=growth, tries=tries)
        return moved, new.exists & ~new.is_alive


def _is_within(factor: float, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a <= factor * b) & (b <= factor * a)
