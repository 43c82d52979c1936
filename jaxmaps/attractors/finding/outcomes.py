"""Sorting starts by what becomes of them, at one value of the parameters."""

from typing import NamedTuple

import numpy as np

from continuation.numerics.arrays import take
from continuation.runtime.devices import in_chunks, worker_devices
from jaxmaps.attractors.finding.grouping import Ends, Group, TooManyError, group_cycles, group_sets
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures import checked_measures
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.pool import CountSteps
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.tiles import compute_rows

_ON_CYCLES = (Fate.FIXED, Fate.PERIODIC)
_ON_SETS = (Fate.QUASI_PERIODIC, Fate.CHAOTIC)


class _LastStates(Measurement):
    """The four arrays of `Ends`."""

    name = "_ends"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        self.variables = {self.name: self.real("ends", {"_end": 4, **problem.components})}

    def of_orbits(self, orbits: Orbits) -> Results:
        x0, cycles = orbits.pool.rows["x0"], orbits.cycles
        return {self.name: np.stack([x0, cycles.x, cycles.error, cycles.near], axis=1)}


MEASURED = (*checked_measures(["fate", "period", "lyapunov"]), _LastStates)


class Outcomes(NamedTuple):
    """For each start, its place among the `attractors`, and the state where its orbit `ends`."""

    labels: np.ndarray
    attractors: list[Attractor]
    ends: np.ndarray


def outcomes_of(
    job: Job, starts: np.ndarray, counted: int, most: int, report: CountSteps
) -> Outcomes:
    """Shares are of the first `counted` starts. The attractors come first, by falling share."""

    def work(x: np.ndarray) -> Results:
        with np.errstate(all="ignore"):
            return compute_rows(job, {"params": {}, "x": x}, report)

    pieces = max(2 * len(worker_devices()), -(-len(starts) // job.batching.capacity))
    chunk = max(-(-len(starts) // pieces), min(len(starts), job.batching.lanes))
    found = in_chunks(work, starts, chunk)
    fate, period, exponent = (found[name] for name in ("fate", "period", "lyapunov"))
    ends, space = Ends(*found[_LastStates.name].swapaxes(0, 1)), job.problem.f.space
    groups = _groups(job, ends, fate, period, most)

    grouped = np.zeros(len(fate), bool)
    for group in groups:
        grouped[group.members] = True
    fate = np.where(np.isin(fate, _ON_SETS) & ~grouped, Fate.UNSETTLED, fate)
    groups.sort(key=lambda group: (-int(np.sum(group.members < counted)), group.members[0]))
    nowhere = np.empty((0, *space.shape))
    groups += [Group(np.flatnonzero(fate == kind), nowhere) for kind in np.unique(fate[~grouped])]

    labels, attractors = np.empty(len(fate), np.int32), []
    for label, (cells, points) in enumerate(groups):
        labels[cells] = label
        typical = float(np.median(exponent[cells])) if len(points) else np.nan
        kind, rows = Fate(int(np.bincount(fate[cells]).argmax())), space.settled(points)
        share, whole = int(np.sum(cells < counted)) / counted, space.unflatten(rows)
        attractors.append(Attractor(kind, int(period[cells[0]]), typical, whole, share, rows))
    return Outcomes(labels, attractors, ends.x)


def _groups(job: Job, ends: Ends, fate: np.ndarray, period: np.ndarray, most: int) -> list[Group]:
    cyclic, other = (np.flatnonzero(np.isin(fate, kinds)) for kinds in (_ON_CYCLES, _ON_SETS))
    with np.errstate(all="ignore"):
        cycles = group_cycles(job, take(ends, cyclic), period[cyclic], most)
        sets = group_sets(job, take(ends, other), fate[other] == Fate.QUASI_PERIODIC, most)
    if len(cycles) + len(sets) > most:
        raise TooManyError(most)
    groups = [Group(cyclic[members], points) for members, points in cycles]
    return groups + [Group(other[members], points) for members, points in sets]
