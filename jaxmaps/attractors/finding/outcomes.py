"""Sorting starts by what becomes of them, at one value of the parameters."""

import dataclasses
import itertools
from typing import Any, NamedTuple

import numpy as np

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.attractors.finding import unsettled
from jaxmaps.attractors.finding.catalogue import GONE, UNKNOWN, Catalogue
from jaxmaps.attractors.finding.cycles import cycle_groups, is_neutral, leaves_when_pushed
from jaxmaps.attractors.finding.result import Attractor, TooManyError
from jaxmaps.attractors.finding.runner import Ends, Runner
from jaxmaps.attractors.finding.spectra import PendingExponents
from jaxmaps.attractors.finding.trials import REPELLING, TRANSIENT, Verdicts, judged
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.pool import CountSteps

_APERIODIC = (Fate.QUASI_PERIODIC, Fate.CHAOTIC)
# Windows in which a slow start may show that it is on a set.
_TRIES = 4
# A slow attractor is measured on so many orbits, for so many of its memories.
_MEASURED_ORBITS, _MEMORIES = 16, 32
# No scale is less than this share of a component's own size, so that rounding stays far below it.
_LEAST_SCALE = 1e-4


class Outcomes(NamedTuple):
    """For each start, its place among the `attractors`, and the state where its orbit `ends`."""

    labels: np.ndarray
    attractors: list[Attractor]
    ends: np.ndarray


class _Found(NamedTuple):
    """An outcome, as yet with no share, and the starts that have it."""

    members: np.ndarray
    outcome: Attractor


def outcomes_of(
    job: Job, starts: np.ndarray, counted: int, most: int, report: CountSteps, explain: bool = False
) -> Outcomes:
    """Shares are of the first `counted` starts. The attractors come first, by falling share.

    To `explain` is to say why any starts are unsettled, which takes longer.
    """
    runner = Runner(job, report)
    ends = runner.measured(starts, counts=True)
    fate, scale = ends.fate.copy(), _scale(runner.space, ends)
    with np.errstate(all="ignore"):
        found = _on_cycles(runner, ends, fate, scale, most)
        on_sets, reasons = _on_sets(Catalogue(runner, scale, most), ends, fate, explain)
    found += on_sets
    if len(found) > most:
        raise TooManyError(most)
    found.sort(key=lambda one: (-int(np.sum(one.members < counted)), one.members[0]))

    labels, nowhere = np.full(len(fate), -1, np.int32), np.empty((0, *runner.space.shape))
    for label, one in enumerate(found):
        labels[one.members] = label
    for kind in np.unique(fate[labels < 0]):
        members = np.flatnonzero((fate == kind) & (labels < 0))
        labels[members], more = len(found), reasons if kind == Fate.UNSETTLED else {}
        found.append(_Found(members, _outcome(runner.space, Fate(kind), nowhere, np.nan, **more)))
    shares = np.bincount(labels[:counted], minlength=len(found)) / counted
    pairs = zip(found, shares.tolist(), strict=True)
    return Outcomes(labels, [dataclasses.replace(f.outcome, share=s) for f, s in pairs], ends.x)


def _scale(space: StateSpace, ends: Ends) -> np.ndarray:
    """Of each component: how far the starts lie apart, or how far most of their orbits go."""
    living = take(ends, ~np.isin(ends.fate, list(FAILURES.values())))
    if not len(living.x):
        return np.ones(space.shape)
    moves = np.maximum(abs(space.difference(living.x, living.x0)), _LEAST_SCALE * abs(living.x))
    scale = np.maximum(np.quantile(moves, 0.9, axis=0), np.ptp(living.x0, axis=0))
    # A component that is always zero borrows the scale of the others.
    is_zero = scale <= tolerances.OFF_ZERO(living.x) * scale.max()
    return np.where(is_zero, scale.max() or 1.0, scale)


def _outcome(
    space: StateSpace, fate: Fate, points: np.ndarray, exponent: float, period: int = 0, **more: Any
) -> Attractor:
    rows = space.settled(points)
    return Attractor(fate, period, exponent, space.unflatten(rows), 0.0, rows, **more)


def _on_cycles(
    runner: Runner, ends: Ends, fate: np.ndarray, scale: np.ndarray, most: int
) -> list[_Found]:
    """The `fate` of any start on a cycle that proves to repel is corrected."""
    groups = list(itertools.islice(cycle_groups(runner, ends, scale), most + 1))
    if len(groups) > most:
        raise TooManyError(most)
    found = []
    for members, points, is_continuum in groups:
        own, cautions = take(ends, members), []
        if not is_continuum and is_neutral(own).any():
            if leaves_when_pushed(runner, points, scale):
                fate[members] = Fate.REPELLING
                continue
            cautions.append(
                "It has a multiplier on the unit circle, so it draws back a nudge slowly if at "
                "all. It is at a bifurcation, or a quantity is conserved."
            )
        period = int(own.period[0])
        more = {"pieces": period, "is_continuum": is_continuum, "cautions": tuple(cautions)}
        more["_pending"] = PendingExponents(runner.job.problem, points, period)
        exponent = float(np.median(own.exponent))
        outcome = _outcome(runner.space, Fate(own.fate[0]), points, exponent, period, **more)
        found.append(_Found(members, outcome))
    return found


def _on_sets(
    catalogue: Catalogue, ends: Ends, fate: np.ndarray, explain: bool
) -> tuple[list[_Found], dict[str, Any]]:
    """The attractors that are no cycles, and what is to be said of the unsettled starts.

    The `fate` of any start that only seemed to be on such an attractor is corrected.
    """
    runner, owner = catalogue.runner, np.full(len(fate), UNKNOWN)
    is_aperiodic, is_slow = np.isin(fate, _APERIODIC), fate == Fate.UNSETTLED
    owner[is_aperiodic] = catalogue.sort(ends.x[is_aperiodic])
    if is_slow.any():
        # A burst may be longer than the sweep, so that its orbit shows no fate.
        sample = unsettled.rerun(runner, ends.x0[is_slow])
        catalogue.sort(sample.ends.x[np.isin(sample.ends.fate, _APERIODIC)])
        owner[is_slow] = catalogue.recognise(ends.x[is_slow], range(len(catalogue.sets)), _TRIES)

    found, destination, closed = [], np.full(len(fate), TRANSIENT), []
    if np.any(owner >= 0):
        verdicts = judged(catalogue, owner)
        destination[owner >= 0] = verdicts.destination[owner[owner >= 0]]
        closed = np.flatnonzero(verdicts.closed).tolist()
        for first in np.unique(destination[destination >= 0]):
            members = np.flatnonzero(destination == first)
            found.append(
                _Found(members, _described(catalogue, verdicts, first, take(ends, members)))
            )
    fate[is_aperiodic] = Fate.UNSETTLED
    fate[destination == REPELLING] = Fate.REPELLING
    if not explain:
        return found, {}

    cautions, lifetime = [], np.nan
    if np.any(is_transient := (destination == TRANSIENT) & (owner != UNKNOWN)):
        x, own = ends.x[is_transient], np.setdiff1d(owner[is_transient], [GONE]).tolist()
        words, lifetime = unsettled.why_transient(catalogue, x, own, closed)
        cautions.append(words)
    if count := int(np.sum(is_slow & (owner == UNKNOWN))):
        cautions.append(unsettled.why_slow(runner, count, sample))
    if count := int(np.sum(is_aperiodic & (owner == UNKNOWN))):
        cautions.append(unsettled.why_drifting(count))
    return found, {"cautions": tuple(cautions), "lifetime": lifetime}


def _described(catalogue: Catalogue, verdicts: Verdicts, first: int, members: Ends) -> Attractor:
    """The attractor whose first set is `first`."""
    numbers = np.flatnonzero((verdicts.destination == first) & verdicts.closed)
    runner, sets = catalogue.runner, [catalogue.sets[number] for number in numbers]
    points = np.concatenate([one.points[: len(one.points) // len(sets)] for one in sets])
    memory = max(one.memory for one in sets)
    longer = _MEMORIES * memory // (4 * runner.job.settings.steps)
    if longer > 1 or not np.isin(members.fate, _APERIODIC).any():
        members = runner.measured(points[:: len(points) // _MEASURED_ORBITS], max(4 * longer, 8))
    votes = [np.sum(members.fate == kind) for kind in _APERIODIC]
    fate, exponent = _APERIODIC[int(np.argmax(votes))], float(np.median(members.exponent))
    counts = [one.pieces for one in sets]
    pieces = int(np.gcd.reduce([*counts, *verdicts.slips[numbers]])) if any(counts) else 0
    cautions = list(dict.fromkeys(words for n in numbers for words in verdicts.cautions[n]))
    if not any(votes):
        cautions.append("Whether it is quasi-periodic or weakly chaotic is in doubt. Raise steps.")
    pending = PendingExponents(runner.job.problem, points, 0, memory)
    more = {"pieces": pieces, "cautions": tuple(cautions), "_pending": pending}
    return _outcome(runner.space, fate, points, exponent, 0, **more)
