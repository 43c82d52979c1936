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
# A set repels if it loses this share of the nudged orbits. Unstable on one side, it loses half.
_REPELLED = 0.25
# So many orbits are pushed further off, and this share of them should come back.
_PUSHED, _RETURNING = 32, 0.5
# So many are shaken, to meet any holes in the basin.
_SHAKEN = 256
# Windows in which an orbit may fail to fit its own set before it is looked for elsewhere.
_TRIES = 3
# A slow spiral leads from one set to a new one without end, so such a chain is cut here.
_MOST_GENERATIONS = 2


class Verdicts(NamedTuple):
    """Each array has an entry for each set.

    Attributes:
        destination: The first set of the attractor that it is part of or feeds, if it has one.
        closed: Whether it is part of an attractor.
        draws_back: Whether such a part draws back a push.
        escapes: The share of the orbits that leave such a part, but only if they are nudged.
        slips: Orbits were seen to get out of step with its pieces by multiples of this.
    """

    destination: np.ndarray
    closed: np.ndarray
    draws_back: np.ndarray
    escapes: np.ndarray
    slips: np.ndarray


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
    lost, leaks = _share_leaving(by_nudge), _share_leaving(by_itself) > 0
    repels = ~leaks & (lost >= _REPELLED)
    escapes = np.where(leaks | repels, 0, lost)
    flows = by_itself + by_nudge
    flows[np.flatnonzero(escapes)] = 0
    for number in np.flatnonzero(leaks | (lost > 0)).tolist():
        # A set that was learned from a part of an attractor is that attractor.
        wholes = np.flatnonzero(catalogue.shares(catalogue.sets[number].survey) >= 1 / 2)
        flows[wholes, number] += 1
        flows[number, wholes] += 1
    destination, closed = _destinations(flows)
    destination[repels & ~closed] = REPELLING

    attractor = np.where(closed, destination, -1)
    draws_back = _draws_back(catalogue, attractor, steps)
    escapes = np.maximum(escapes, _share_shaken_off(catalogue, attractor))
    source, slip = np.append(nudged.source, control.source), np.append(nudged.slip, control.slip)
    slips = np.array([np.gcd.reduce(slip[source == number]) for number in range(count)])
    return Verdicts(destination, closed, draws_back, escapes, slips)


def _tried(catalogue: Catalogue, sizes: np.ndarray, steps: int, nudge: nudges.Nudge) -> _Trial:
    """Of every set, and of any that those lead to."""
    trials: list[_Trial] = []
    first = 0
    while first < (count := len(catalogue.sets)):
        numbers = np.arange(first, count)
        source = np.repeat(numbers, np.pad(sizes, (0, count), constant_values=_FEWEST)[numbers])
        x, stays = catalogue.runner.carried_on(_nudged_states(catalogue, source, nudge), steps)
        target, slip = np.full(len(source), -1), np.zeros(len(source), int)
        for number in range(first, count):
            own = np.flatnonzero(stays & (source == number))
            target[own], phase, x[own] = catalogue.match(x[own], [number])
            ahead = (phase - steps) % len(catalogue.sets[number].places.frames)
            slip[own] = np.where(target[own] == number, ahead, 0)
            own = own[target[own] != number]
            target[own] = catalogue.recognise(x[own], [number], _TRIES)
        elsewhere = np.flatnonzero(stays & (target < 0))
        if len(trials) < _MOST_GENERATIONS:
            target[elsewhere] = catalogue.sort(x[elsewhere])
        else:
            target[elsewhere] = catalogue.recognise(x[elsewhere], range(count), _TRIES)
        trials.append(_Trial(source, np.maximum(target, -1), slip))
        first = count
    return _Trial(*np.hstack(trials))


def _draws_back(catalogue: Catalogue, attractor: np.ndarray, steps: int) -> np.ndarray:
    """A nudge that only stays as small as it was does not show, so sets are pushed further.

    `attractor` has the same number for the sets that make one, and -1 for the rest.
    """
    numbers, returning = np.flatnonzero(attractor >= 0), np.zeros(len(attractor))
    if len(numbers):
        source = np.repeat(numbers, _PUSHED)
        x = catalogue.runner.advanced(_nudged_states(catalogue, source, nudges.pushed), steps)
        for number in numbers:
            own = np.flatnonzero(attractor == attractor[number]).tolist()
            returning[number] = np.mean(catalogue.recognise(x[source == number], own, _TRIES) >= 0)
    return returning >= _RETURNING


def _share_shaken_off(catalogue: Catalogue, attractor: np.ndarray) -> np.ndarray:
    """For each set, the orbits that a small shake sends to some other outcome."""
    numbers, lost = np.flatnonzero(attractor >= 0), np.zeros(len(attractor))
    if len(numbers):
        source, runner = np.repeat(numbers, _SHAKEN), catalogue.runner
        x = _nudged_states(catalogue, source, nudges.shaken)
        x, stays = runner.carried_on(x, runner.duration)
        for number in numbers.tolist():
            own = np.flatnonzero(stays & (source == number))
            strays = own[catalogue.match(x[own], [number])[0] < 0]
            others = np.flatnonzero((attractor >= 0) & (attractor != attractor[number])).tolist()
            elsewhere = np.sum(catalogue.match(x[strays], others)[0] >= 0)
            lost[number] = (_SHAKEN - len(own) + elsewhere) / _SHAKEN
    return lost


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


def _share_leaving(flows: np.ndarray) -> np.ndarray:
    tried, stayed = flows.sum(axis=1)[:-1], flows.diagonal()[:-1]
    return (tried - stayed) / np.maximum(tried, 1)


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
