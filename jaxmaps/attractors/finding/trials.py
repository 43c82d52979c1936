"""Which invariant sets are attractors: those that keep the orbits that are nudged off them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from jaxmaps.attractors.finding import nudges
from jaxmaps.attractors.finding.catalogue import Catalogue

# In place of an attractor, for a set that orbits leave of themselves, and one that a nudge leaves.
TRANSIENT, REPELLING = -1, -2

# A set is tried by a quarter as many orbits as it has, and by at least this many.
_FEWEST, _SHARE = 32, 0.25
# A trial lasts at least so many durations of the sweep, and so many memories of the set.
_DURATIONS, _MEMORIES = 2, 8
# Once an orbit has left, a control that is so many times as long shows whether the nudge did it.
_CONTROL = 4
# So many orbits are pushed further off, and this share of them should come back.
_PUSHED, _RETURNING = 16, 0.25
# Windows in which an orbit may fail to fit its own set before it is looked for elsewhere.
_TRIES = 3


class Verdicts(NamedTuple):
    """For each set, the first set of the attractor that it is part of or feeds, if it has one.

    An attractor is made of the sets that are `closed`. Orbits were seen to move among a set's
    pieces by multiples of its `slips`.
    """

    destination: np.ndarray
    closed: np.ndarray
    slips: np.ndarray
    cautions: list[list[str]]


class _Trial(NamedTuple):
    """For each orbit, the set on which it began, that on which it ended or -1, and its slip."""

    source: np.ndarray
    target: np.ndarray
    slip: np.ndarray


def judged(catalogue: Catalogue, owner: np.ndarray) -> Verdicts:
    """`owner` has the set of each start. Trials may bring further sets to light."""
    members = np.bincount(owner[owner >= 0], minlength=len(catalogue.sets))
    sizes = np.maximum(_FEWEST, _SHARE * members).astype(int)
    memory, runner = max(one.memory for one in catalogue.sets), catalogue.runner
    steps = max(_DURATIONS * runner.duration, _MEMORIES * memory, runner.spare_steps // sizes.sum())
    nudged = control = _tried(catalogue, sizes, steps, nudges.off_the_set)
    if np.any(nudged.source != nudged.target):
        control = _tried(catalogue, sizes, _CONTROL * steps, nudges.along_the_set)

    count = len(catalogue.sets)
    by_nudge, by_itself = (_flows(trial, count) for trial in (nudged, control))
    lost, leaks = (1 - np.diag(f) / f.sum(axis=1).clip(1) for f in (by_nudge, by_itself))
    lost[by_nudge.sum(axis=1) == 0], leaks[by_itself.sum(axis=1) == 0] = 0, 0
    repels, is_riddled = (leaks == 0) & (lost >= 1 / 2), (leaks == 0) & (lost > 0) & (lost < 1 / 2)
    flows = by_itself + np.where(is_riddled[:, None], 0, by_nudge)
    for number in np.flatnonzero(leaks[:count] + lost[:count] > 0).tolist():
        # A set that was learned from a part of an attractor is that attractor.
        wholes = np.flatnonzero(catalogue.shares(catalogue.sets[number].survey) >= 1 / 2)
        flows[wholes, number] += 1
        flows[number, wholes] += 1
    destination, closed = _destinations(flows)
    destination[repels[:count] & ~closed] = REPELLING

    cautions: list[list[str]] = [[] for _ in range(count)]
    for number in np.flatnonzero(is_riddled).tolist():
        cautions[number].append(
            f"{lost[number]:.1%} of the orbits that were nudged off it left for good, so its basin "
            "may be riddled, or it may be a very long transient."
        )
    for number in _not_drawing_back(catalogue, np.where(closed, destination, -1), steps):
        cautions[number].append(
            "It does not draw back a small push. Its basin is thin or its pull weak, or it is one "
            "of a continuum, as where a quantity is conserved."
        )
    source, slip = np.append(nudged.source, control.source), np.append(nudged.slip, control.slip)
    slips = np.array([np.gcd.reduce(slip[source == number]) for number in range(count)])
    return Verdicts(destination, closed, slips, cautions)


def _tried(catalogue: Catalogue, sizes: np.ndarray, steps: int, nudge: nudges.Nudge) -> _Trial:
    """Of every set, and of any that those lead to."""
    trials, first = [], 0
    while first < (count := len(catalogue.sets)):
        numbers = np.arange(first, count)
        source = np.repeat(numbers, np.pad(sizes, (0, count), constant_values=_FEWEST)[numbers])
        x, stays = catalogue.runner.carried_on(_nudged_states(catalogue, source, nudge), steps)
        target, slip = np.full(len(source), -1), np.zeros(len(source), int)
        for number in range(first, count):
            own = np.flatnonzero(stays & (source == number))
            target[own], phase, x[own] = catalogue.match(x[own], [number])
            slip[own] = np.where(target[own] == number, phase - steps, 0)
            own = own[target[own] != number]
            target[own] = catalogue.recognise(x[own], [number], _TRIES)
        elsewhere = np.flatnonzero(stays & (target < 0))
        target[elsewhere] = catalogue.sort(x[elsewhere])
        trials.append(_Trial(source, np.maximum(target, -1), slip))
        first = count
    return _Trial(*np.hstack(trials))


def _not_drawing_back(catalogue: Catalogue, attractor: np.ndarray, steps: int) -> list[int]:
    """A nudge that only stays as small as it was does not show, so sets are pushed further.

    `attractor` has the same number for the sets that make one, and -1 for the rest.
    """
    if not len(numbers := np.flatnonzero(attractor >= 0)):
        return []
    source = np.repeat(numbers, _PUSHED)
    x = catalogue.runner.advanced(_nudged_states(catalogue, source, nudges.pushed), steps)

    def returns(number: int) -> bool:
        own = np.flatnonzero(attractor == attractor[number]).tolist()
        back = catalogue.recognise(x[source == number], own, _TRIES) >= 0
        return bool(back.mean() >= _RETURNING)

    return [number for number in numbers.tolist() if not returns(number)]


def _nudged_states(catalogue: Catalogue, source: np.ndarray, nudge: nudges.Nudge) -> np.ndarray:
    """A state on the first piece of each of the sets in `source`, which rises."""
    rng, states = np.random.default_rng(0), []
    for number, size in zip(*np.unique(source, return_counts=True), strict=True):
        points = catalogue.sets[number].first_piece
        chosen = np.resize(rng.permutation(len(points)), size)
        states.append(nudge(catalogue.runner, points[chosen], catalogue.scale))
    return np.concatenate(states)


def _flows(trial: _Trial, count: int) -> np.ndarray:
    """The orbits that went from each set to each. The last row and column stand for no set."""
    flows = np.zeros((count + 1, count + 1))
    np.add.at(flows, (trial.source, trial.target), 1)
    return flows


def _destinations(flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sets that exchange orbits are one attractor, unless any orbit leaves them for good."""
    count = len(flows) - 1
    reaches = np.isfinite(csgraph.shortest_path(flows > 0))
    closed = (reaches <= reaches.T).all(axis=1)
    destination = np.full(count, TRANSIENT)
    for number in range(count):
        ends = np.flatnonzero(reaches[number] & closed)
        # A set that is left slowly has not shown everywhere that it leads.
        drained = closed[number] or flows[number, ends].sum() >= flows[number].sum() / 2
        if drained and ends[-1] < count and reaches[ends[0], ends].all():
            destination[number] = ends[0]
    return destination, closed[:count]
