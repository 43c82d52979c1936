"""Sorting the ends of many orbits by the attractor that they lie on."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from scipy.sparse import csgraph

from continuation.numerics.arrays import take
from continuation.runtime.devices import in_chunks
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import Status
from jaxmaps.attractors.finding import averages
from jaxmaps.attractors.finding.averages import (
    FEWEST_WINDOWS,
    WINDOW,
    WINDOWS,
    Reference,
    Signature,
)
from jaxmaps.sweeps import cells
from jaxmaps.sweeps.batching import Batching, batching_for
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.periods_and_fates import cycles_of
from jaxmaps.sweeps.pool import Pool
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.stages import Watch

_KEPT = 2_000
# One more than a window, so that successive windows begin at every phase of a band's period.
_STRIDE = WINDOW + 1
# A set is tried by a quarter of its orbits, and by at least this many, for twice the sweep's steps.
_FEWEST_TRIALS, _TRIED_SHARE = 32, 0.25
# A trial starts off its set by this share of its spread, or of what is near if it has none.
_NUDGE, _NUDGE_AT_REST = 1e-7, 0.1
# One attractor can show as several sets until their orbits are seen to mix.
_SETS_EACH = 2
_CHUNK, _STATES_A_CHUNK = 4096, 2**18
_UNKNOWN, _GONE = -1, -2


class Ends(NamedTuple):
    """Orbits that began at `x0` and are now at `x`, with the tolerances of `Cycles`."""

    x0: np.ndarray
    x: np.ndarray
    error: np.ndarray
    near: np.ndarray


class Group(NamedTuple):
    """The orbits that share an attractor, and points of it."""

    members: np.ndarray
    points: np.ndarray


class TooManyError(ValueError):
    def __init__(self, most: int) -> None:
        super().__init__(
            f"There are more than {most} attractors, or a continuum of orbits as in a conservative "
            "map. Raise max_attractors or transient, or sweep the measure 'fate' instead."
        )


def group_cycles(job: Job, ends: Ends, periods: np.ndarray, most: int) -> list[Group]:
    """Two orbits share a cycle if a point of one is within its error of a point of the other."""
    space, waiting, groups = job.problem.f.space, np.arange(len(periods)), []  # type: ignore[var-annotated]
    while len(waiting):
        if len(groups) == most:
            raise TooManyError(most)
        first = waiting[0]
        points = _orbit(job, ends.x[first], job.settings.max_period)[: periods[first]]
        alike = waiting[periods[waiting] == periods[first]]
        x, allowed = ends.x[alike], 4 * (ends.error[alike] + ends.error[first])
        same = np.zeros(len(alike), bool)
        for point in points:
            checkpoint()
            same |= (np.abs(space.difference(x, point)) <= allowed).reshape(len(x), -1).all(axis=1)
        groups.append(Group(alike[same], points))
        waiting = np.setdiff1d(waiting, alike[same], assume_unique=True)
    return groups


def group_sets(job: Job, ends: Ends, regular: np.ndarray, most: int) -> list[Group]:
    """Orbits that are chaotic, or `regular` on a torus. Those on a mere transient are left out.

    They are sorted into sets by their averages. Then some of each set, nudged off it, are followed
    much further. Sets that exchange orbits are one attractor, unless any orbit leaves them.
    """
    if not len(regular):
        return []
    sets = _Sets(job, most)
    first = latest = sets.sort(ends, regular)
    tried, moves = 0, []
    while tried < len(sets.references):
        source, trials = _trials(job, latest, range(tried, len(sets.references)))
        tried = len(sets.references)
        trials, stayed = _carried_on(job, trials, 2 * (job.settings.transient + job.settings.steps))
        latest = sets.sort(take(trials, stayed), np.array(sets.regular)[source[stayed]])
        target = np.full(len(source), _GONE)
        target[stayed] = latest.owner
        moves.append((source, target))
    if not moves:
        return []
    source, target = np.hstack(moves)
    destination = _destinations(source, target, sets.leaks)
    final = np.where(first.owner >= 0, destination[first.owner.clip(0)], _GONE)
    kept = np.unique(final[final >= 0])
    return [Group(np.flatnonzero(final == one), sets.points[one]) for one in kept]


class _Sorted(NamedTuple):
    """The set of each orbit, or `_GONE`, where it was last seen there, and its spread."""

    owner: np.ndarray
    ends: Ends
    spread: np.ndarray


@dataclasses.dataclass
class _Sets:
    """The sets met so far: each one's reference, kind and points, and whether an orbit left it."""

    job: Job
    most: int
    references: list[Reference] = dataclasses.field(default_factory=list)
    regular: list[bool] = dataclasses.field(default_factory=list)
    points: list[np.ndarray] = dataclasses.field(default_factory=list)
    leaks: list[bool] = dataclasses.field(default_factory=list)

    def sort(self, ends: Ends, regular: np.ndarray) -> _Sorted:
        owner, best = np.full(len(regular), _UNKNOWN), np.ones(len(regular))
        if not len(regular):
            return _Sorted(owner, ends, ends.x)
        ends = ends._replace(x=ends.x.copy())
        seen = jax.tree.map(np.array, _signatures(self.job, ends))

        def offer(number: int, where: np.ndarray) -> None:
            checkpoint()
            distance = self.references[number].distance(take(seen, where))
            nearer = (distance <= best[where]) & (owner[where] != _GONE)
            owner[where[nearer]], best[where[nearer]] = number, distance[nearer]

        waiting = np.arange(len(owner))
        while len(waiting):
            owner[waiting[seen.drifts[waiting]]] = _GONE
            for number in range(len(self.references)):
                offer(number, waiting)
            while len(waiting := np.flatnonzero(owner == _UNKNOWN)):
                count = len(self.references)
                one = waiting[0]
                owner[one], seen.last[one] = self._identify(take(ends, one), bool(regular[one]))
                best[one] = 0
                if len(self.references) == count:
                    break
                offer(count, np.arange(len(owner)))
            # The last window was a stray, or its orbit soon left. The rest get another chance.
            waiting = waiting[1:]
            if len(waiting):
                later, stayed = _carried_on(self.job, take(ends, waiting), FEWEST_WINDOWS * WINDOW)
                ends.x[waiting], owner[waiting[~stayed]] = later.x, _GONE
                for column, new in zip(seen, _signatures(self.job, later), strict=True):
                    column[waiting] = new
        return _Sorted(owner, ends._replace(x=seen.last), seen.spread)

    def _identify(self, end: Ends, regular: bool) -> tuple[int, np.ndarray]:
        """The set that one long orbit is on, which is added if it is new, and a state there."""
        states = _orbit(self.job, end.x, WINDOWS * _STRIDE + 1)
        starts = Ends(*(np.broadcast_to(one, states[::_STRIDE].shape) for one in end))
        starts = starts._replace(x=states[::_STRIDE])
        stayed = _carried_on(self.job, starts, 0)[1]
        # The window before the orbit was seen to have left is in doubt too.
        lasted = WINDOWS if stayed.all() else int(np.argmin(stayed)) - 2
        if lasted < FEWEST_WINDOWS:
            return _GONE, end.x
        windows = _signatures(self.job, take(starts, slice(lasted)))
        early = take(windows, slice(FEWEST_WINDOWS))
        shares = [float(np.mean(known.distance(early) <= 1)) for known in self.references]
        if max(shares, default=0) < 1 / 2:
            if len(self.references) == _SETS_EACH * self.most:
                raise TooManyError(self.most)
            self.references.append(Reference.of(windows, regular))
            self.regular.append(regular)
            self.points.append(states[: FEWEST_WINDOWS * _STRIDE][-_KEPT:].copy())
            self.leaks.append(False)
            shares.append(1.0)
        number = int(np.argmax(shares))
        self.leaks[number] |= lasted < WINDOWS
        return number, early.last[-1]


def _trials(job: Job, found: _Sorted, numbers: range) -> tuple[np.ndarray, Ends]:
    """Orbits of each set, nudged so that no symmetry holds them on it, and the set of each."""
    rng, space = np.random.default_rng(0), job.problem.f.space
    owner, ends, spread = found
    members = [rng.permutation(np.flatnonzero(owner == number)) for number in numbers]
    sizes = [max(_FEWEST_TRIALS, int(_TRIED_SHARE * len(some))) for some in members]
    chosen = np.concatenate(list(map(np.resize, members, sizes)))
    trials = take(ends, chosen)
    reach = np.where(spread[chosen] > 0, _NUDGE * spread[chosen], _NUDGE_AT_REST * trials.near)
    nudge = reach * rng.uniform(-1, 1, reach.shape)
    low, high = space.each(space.low), space.each(space.high)
    nudge = np.where((trials.x + nudge < low) | (trials.x + nudge > high), -nudge, nudge)
    x = space.wrap(np.clip(trials.x + nudge, low, high))
    # A quantity that is conserved keeps its nudge, and has not gone anywhere for that.
    return owner[chosen], trials._replace(x=x, error=np.maximum(trials.error, reach / 16))


def _destinations(source: np.ndarray, target: np.ndarray, leaks: list[bool]) -> np.ndarray:
    """For each set, the first set of the attractor that it is part of or feeds, or `_GONE`."""
    count = len(leaks)
    flows = np.zeros((count + 1, count + 1))
    np.add.at(flows, (source, np.where(target == _GONE, count, target)), 1)
    flows[:count, count] += leaks
    reaches = np.isfinite(csgraph.shortest_path(flows > 0))
    closed = (reaches <= reaches.T).all(axis=1)
    destination = np.full(count, _GONE)
    for number in range(count):
        ends = np.flatnonzero(reaches[number] & closed)
        # A set that is left slowly has not shown everywhere that it leads.
        drained = closed[number] or flows[number, ends].sum() >= flows[number].sum() / 2
        if drained and ends[-1] < count and reaches[ends[0], ends].all():
            destination[number] = ends[0]
    return destination


def _carried_on(job: Job, ends: Ends, steps: int) -> tuple[Ends, np.ndarray]:
    """The orbits `steps` later, and which have neither failed nor come to a cycle."""
    problem, batching = job.problem, job.batching

    def work(some: Ends) -> tuple[np.ndarray, np.ndarray]:
        rows = {"params": {}, "x": some.x, "x0": some.x0}
        pool = Pool(problem.f, problem.params, rows, batching, True, lambda done: None)
        with np.errstate(all="ignore"):
            pool.advance(steps, Watch())
            cycles = cycles_of(pool, job.settings.max_period)
        alive = (pool.status == Status.OK) & np.isfinite(some.x).reshape(len(some.x), -1).all(1)
        return pool.rows["x"], alive & (cycles.period == 0) & ~cycles.repels

    x, stayed = in_chunks(work, ends, min(len(ends.x), _CHUNK))
    return ends._replace(x=x), stayed


def _signatures(job: Job, ends: Ends) -> Signature:
    problem, size = job.problem, job.problem.x0.size
    batching = batching_for(WINDOWS, size, WINDOW * size, problem.f.recorded.cost)
    run = program(cells.take_samples, batching, problem.f, WINDOW)

    def work(some: Ends) -> Signature:
        states = run({"params": problem.params, "t": np.int32(0)}, {"params": {}, "x": some.x})
        with np.errstate(all="ignore"):
            return averages.signature(problem.f.space, states, some.error, some.near)

    return in_chunks(work, ends, min(len(ends.x), max(1, _STATES_A_CHUNK // (WINDOW * size))))


def _orbit(job: Job, x: np.ndarray, steps: int) -> np.ndarray:
    run = program(cells.take_samples, Batching(1, 1), job.problem.f, steps)
    return run({"params": job.problem.params, "t": np.int32(0)}, {"params": {}, "x": x[None]})[0]
