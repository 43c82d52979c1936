"""Whether a state is in the basin of one attractor."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from continuation.maps.states import shortest
from continuation.runtime.status import Status
from jaxmaps.attractors.finding.outcomes import outcomes_of
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.attractors.finding.runner import Runner
from jaxmaps.attractors.resilience.surroundings import Surroundings
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.pool import CountSteps, Pool
from jaxmaps.sweeps.stages import Watch

# How many times its usual steps a slow orbit may take, and how often it is classified meanwhile.
PATIENCE, ATTEMPTS = 10, 3
# An orbit has come to a cycle when this share of each component, or of its journey, is left.
_ARRIVED = 1e-10
# It is on a torus or on chaos when so many states in turn are as near as the sample can show.
_IN_TURN = 4
# Other attractors, however many, are only ways of not returning.
_MOST = 10**4


@dataclasses.dataclass(frozen=True, eq=False)
class Basin(Surroundings):
    """`report` hears of the starts that are classified. `_others` are points of other cycles."""

    report: CountSteps
    _others: set[tuple[float, ...]] = dataclasses.field(default_factory=set)

    def leaves(self, x: np.ndarray) -> np.ndarray:
        """Whether each row fails to return. One that never settles has failed."""
        leaves, waiting, states = np.ones(len(x), bool), np.arange(len(x)), self.states(x)
        for attempt in range(ATTEMPTS):
            if not len(waiting):
                break
            states = carried_on(self.job, states, self.report) if attempt else states
            starts = np.concatenate([self.attractor._rows[-1:], states])
            found = outcomes_of(self.job, starts, 1, _MOST, lambda _: self.report(0))
            fates = np.array([one.fate for one in found.attractors])[found.labels]
            doubtful = fates == Fate.UNSETTLED
            returned = (found.labels == found.labels[0]) & ~doubtful
            # Tori and chaos are told apart statistically, and one false exit would be the answer.
            if not self.attractor.period and (attempt == 0 or doubtful[0]):
                doubtful |= np.isin(fates, (Fate.QUASI_PERIODIC, Fate.CHAOTIC)) & ~returned
            for label, one in enumerate(found.attractors):
                if one.period and label != found.labels[0]:
                    self._others.update(map(tuple, self.scaled(one._rows)))
            leaves[waiting[returned[1:]]] = False
            waiting, states = waiting[doubtful[1:]], found.ends[1:][doubtful[1:]]
        self.report(len(x))
        return leaves

    def leaves_quickly(self, x: np.ndarray) -> np.ndarray:
        """As `leaves`, but by where plain iteration ends, wherever that is clear."""
        usual = self.job.settings.transient + self.job.settings.steps
        pool = _pool(self.job, self.states(x), self.report)
        leaves, waiting = np.ones(len(x), bool), np.arange(len(x))
        while len(waiting) and pool.t < PATIENCE * usual:
            pool.advance(max(usual // 4, min(2 * pool.t, PATIENCE * usual - pool.t)), Watch())
            end, alive = self.scaled(pool.rows["x"]), pool.status == Status.OK
            alive[alive] = ~self._is_on_another(x[waiting[alive]], end[alive])
            pool, waiting = pool.part(np.flatnonzero(alive)), waiting[alive]
            if len(waiting):
                returned = self._is_back(x[waiting], pool)
                leaves[waiting[returned]] = False
                pool, waiting = pool.part(np.flatnonzero(~returned)), waiting[~returned]
        if len(waiting):
            # An orbit that is still far away after so long has left, wherever it is going.
            radius = self.distance(x[waiting[:1]])[0] / 2
            waiting = waiting[self.is_near(self.scaled(pool.rows["x"]), radius)]
        self.report(len(x) - len(waiting))
        leaves[waiting] = self.leaves(x[waiting])
        return leaves

    def _is_back(self, start: np.ndarray, pool: Pool) -> np.ndarray:
        if self.attractor.period:
            end = self.scaled(pool.rows["x"])
            return self._has_arrived(start, end, self.nearest(end))
        last = self.scaled(pool.part(np.arange(len(start))).record(_IN_TURN, Watch()))
        return np.asarray(self.is_near(last, self.spacing).reshape(len(start), -1).all(axis=1))

    def _is_on_another(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        if not self._others:
            return np.zeros(len(end), bool)
        others = np.array(sorted(self._others))
        return self._has_arrived(start, end, others[KDTree(others).query(end)[1] % len(others)])

    def _has_arrived(self, start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
        allowed = _ARRIVED * (np.abs(point) + np.abs(start - point))
        return np.asarray((np.abs(shortest(end - point, self.turn)) <= allowed).all(axis=1))


def outcome_of(job: Job, state: np.ndarray, report: CountSteps) -> Attractor:
    """What one start comes to, given longer if it is slow."""
    states = state[None]
    for _ in range(ATTEMPTS):
        found = outcomes_of(job, states, 1, 64, lambda _: report(0))
        if found.attractors[found.labels[0]].fate != Fate.UNSETTLED:
            break
        states = carried_on(job, found.ends, report)
    return found.attractors[found.labels[0]]


def carried_on(job: Job, states: np.ndarray, report: CountSteps) -> np.ndarray:
    """After the plain steps that a slow orbit takes between two attempts to classify it."""
    runner = Runner(job, report)
    return runner.advanced(states, runner.duration * (PATIENCE - ATTEMPTS) // (ATTEMPTS - 1))


def _pool(job: Job, states: np.ndarray, report: CountSteps) -> Pool:
    problem, rows = job.problem, {"params": {}, "x": states}
    return Pool(problem.f, problem.params, rows, job.batching, True, lambda _: report(0))
