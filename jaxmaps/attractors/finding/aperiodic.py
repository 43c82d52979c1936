"""The outcomes of the starts that have neither failed nor come to a cycle."""

import dataclasses

import numpy as np

from continuation.numerics.arrays import take
from jaxmaps.attractors.finding import unsettled
from jaxmaps.attractors.finding.catalogue import GONE, UNKNOWN, Catalogue
from jaxmaps.attractors.finding.nudges import toward_one_another
from jaxmaps.attractors.finding.result import Attractor, Found, outcome
from jaxmaps.attractors.finding.runner import APERIODIC, Ends
from jaxmaps.attractors.finding.spectra import PendingExponents
from jaxmaps.attractors.finding.trials import REPELLING, TRANSIENT, Verdicts, judged
from jaxmaps.dynamics.fates import Fate

# Windows in which a slow start may show that it is on a set.
_TRIES = 4
# So many orbits that have no fate and an exponent near zero are tried as slow rotations.
_MOST_NEUTRAL = 4
# An attractor is measured on so many orbits, for so many of its memories.
_MEASURED_ORBITS, _MEMORIES = 16, 32


def aperiodic_outcomes(catalogue: Catalogue, ends: Ends, explain: bool) -> list[Found]:
    """The attractors, then the starts that are on repelling sets, and those that are unsettled."""
    runner, owner = catalogue.runner, np.full(len(ends.x), UNKNOWN)
    is_aperiodic, is_slow = np.isin(ends.fate, APERIODIC), ends.fate == Fate.UNSETTLED
    owner[is_aperiodic] = catalogue.sort(ends.x[is_aperiodic])
    destination = np.full(len(owner), TRANSIENT)
    sample = unsettled.rerun(runner, ends.x0[is_slow]) if is_slow.any() else None
    if sample is not None:
        repels = unsettled.on_repelling_cycles(catalogue, take(ends, is_slow), sample)
        destination[np.flatnonzero(is_slow)[repels]] = REPELLING
        is_slow &= destination != REPELLING
        # A burst or a turn may be longer than the sweep, so that its orbit shows no fate.
        catalogue.sort(sample.ends.x[np.isin(sample.ends.fate, APERIODIC)])
        catalogue.sort(sample.ends.x[sample.is_neutral][:_MOST_NEUTRAL])
        owner[is_slow] = catalogue.recognise(ends.x[is_slow], range(len(catalogue.sets)), _TRIES)

    found, closed = [], []
    if np.any(owner >= 0):
        verdicts = judged(catalogue, owner)
        destination[owner >= 0] = verdicts.destination[owner[owner >= 0]]
        closed = np.flatnonzero(verdicts.closed).tolist()
        for first in np.unique(destination[destination >= 0]):
            members = np.flatnonzero(destination == first)
            if attractor := _described(catalogue, verdicts, first):
                found.append(Found(members, attractor))
            else:
                destination[members] = TRANSIENT

    is_open = (is_aperiodic | is_slow) & (destination == TRANSIENT)
    rest = outcome(runner.space, Fate.UNSETTLED)
    if explain and is_open.any():
        rest = _explained(rest, catalogue, take(ends, is_open), owner[is_open], closed, sample)
    repelling = np.flatnonzero(destination == REPELLING)
    found.append(Found(repelling, outcome(runner.space, Fate.REPELLING)))
    return [*found, Found(np.flatnonzero(is_open), rest)]


def _described(catalogue: Catalogue, verdicts: Verdicts, first: int) -> Attractor | None:
    """The attractor whose first set is `first`, unless it may be only a very slow spiral."""
    numbers = np.flatnonzero((verdicts.destination == first) & verdicts.closed)
    runner, sets = catalogue.runner, [catalogue.sets[number] for number in numbers]
    points = np.concatenate([one.points[: len(one.points) // len(sets)] for one in sets])
    memory = max(one.memory for one in sets)
    longer = -(-_MEMORIES * memory // runner.job.settings.steps)
    # Not by its own starts, which may have spent most of the sweep on their way to it.
    starts = toward_one_another(runner.space, points[:: len(points) // _MEASURED_ORBITS])
    measured = runner.measured(starts, longer)
    votes = np.array([np.mean(measured.fate == kind) for kind in APERIODIC])
    draws_back, escapes = verdicts.draws_back[numbers].all(), verdicts.escapes[numbers].max()
    pending = PendingExponents(runner.job.problem, points, 0, memory)
    # A circle has one neutral direction, and a spiral two.
    if not (votes.any() or (draws_back and pending.value.dimension == 1)):
        return None

    cautions = []
    if escapes:
        cautions.append(
            f"{escapes:.1%} of the orbits that were nudged off it left for good, so its basin may "
            "be riddled or have an edge very near, or it may be a very long transient."
        )
    if not draws_back:
        cautions.append(
            "It does not draw back a small push. Its basin is thin or its pull weak, or it is one "
            "of a continuum, as where a quantity is conserved."
        )
    if votes.max() < 1 / 2:
        cautions.append(
            "The kind of its motion is in doubt, since most of its orbits show none. It may be a "
            "slow rotation, a very long cycle, weak chaos, or strange but not chaotic."
        )
    counts = [one.pieces for one in sets]
    return dataclasses.replace(
        outcome(runner.space, APERIODIC[int(np.argmax(votes))], points),
        exponent=float(np.median(measured.exponent)),
        pieces=int(np.gcd.reduce([*counts, *verdicts.slips[numbers]])) if any(counts) else 0,
        cautions=tuple(cautions),
        _pending=pending,
    )


def _explained(
    rest: Attractor,
    catalogue: Catalogue,
    ends: Ends,
    owner: np.ndarray,
    attractors: list[int],
    sample: unsettled.Rerun | None,
) -> Attractor:
    """`rest`, with the reasons why the orbits that have these `ends` and sets are unsettled."""
    chaotic = np.setdiff1d(owner[ends.fate == Fate.CHAOTIC], [UNKNOWN])
    is_transient = np.isin(owner, chaotic) & (ends.fate != Fate.QUASI_PERIODIC)
    is_slow = ~is_transient & (ends.fate == Fate.UNSETTLED)
    cautions, lifetime = [], np.nan
    if is_transient.any():
        x, own = ends.x[is_transient], np.setdiff1d(chaotic, [GONE]).tolist()
        words, lifetime = unsettled.why_transient(catalogue, x, own, attractors)
        cautions.append(words)
    if is_slow.any():
        if sample is None or not np.isin(sample.ends.x0, ends.x0[is_slow]).all():
            # Some of that sample have been placed since.
            sample = unsettled.rerun(catalogue.runner, ends.x0[is_slow])
        cautions.append(unsettled.why_slow(catalogue, int(is_slow.sum()), sample, attractors))
    if count := int(np.sum(~is_transient & ~is_slow)):
        cautions.append(unsettled.why_drifting(count))
    return dataclasses.replace(rest, cautions=tuple(cautions), lifetime=lifetime)
