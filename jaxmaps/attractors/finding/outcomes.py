"""Sorting starts by what becomes of them, at one value of the parameters."""

import dataclasses
from typing import NamedTuple

import numpy as np

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.attractors.finding.aperiodic import aperiodic_outcomes
from jaxmaps.attractors.finding.catalogue import Catalogue
from jaxmaps.attractors.finding.cycles import cycle_outcomes
from jaxmaps.attractors.finding.result import Attractor, Found, TooManyError, outcome
from jaxmaps.attractors.finding.runner import Ends, Runner
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.pool import CountSteps

# No scale is less than this share of a component's own size, so that rounding stays far below it.
_LEAST_SCALE = 1e-4


class Outcomes(NamedTuple):
    """For each start, its place among the `attractors`, and the state where its orbit `ends`."""

    labels: np.ndarray
    attractors: list[Attractor]
    ends: np.ndarray


def outcomes_of(
    job: Job, starts: np.ndarray, counted: int, most: int, report: CountSteps, explain: bool = False
) -> Outcomes:
    """Shares are of the first `counted` starts. The attractors come first, by falling share.

    To `explain` is to say why any starts are unsettled, which takes longer.
    """
    runner = Runner(job, report)
    ends = runner.measured(starts, counts=True)
    with np.errstate(all="ignore"):
        scale = _scale(runner.space, ends)
        found = cycle_outcomes(runner, ends, scale, most)
        found += aperiodic_outcomes(Catalogue(runner, scale, most), ends, explain)
    for kind in (*FAILURES.values(), Fate.REPELLING):
        found.append(Found(np.flatnonzero(ends.fate == kind), outcome(runner.space, kind)))

    attractors = [one for one in found if len(one.outcome._rows)]
    if len(attractors) > most:
        raise TooManyError(most)
    attractors.sort(key=lambda one: (-int(np.sum(one.members < counted)), one.members[0]))
    others = [one for one in found if len(one.members) and not len(one.outcome._rows)]
    labels = np.empty(len(starts), np.int32)
    listed: list[Attractor] = []
    for members, one in [*attractors, *_one_for_each_fate(others, ends)]:
        labels[members] = len(listed)
        listed.append(dataclasses.replace(one, share=int(np.sum(members < counted)) / counted))
    return Outcomes(labels, listed, ends.x)


def _one_for_each_fate(found: list[Found], ends: Ends) -> list[Found]:
    joined = []
    for fate in sorted({one.outcome.fate for one in found}):
        alike = [one for one in found if one.outcome.fate == fate]
        members, first = np.concatenate([one.members for one in alike]), alike[0].outcome
        if fate == Fate.REPELLING:
            first = dataclasses.replace(first, cautions=_of_rounding(take(ends, members)))
        joined.append(Found(members, first))
    return joined


def _of_rounding(repelled: Ends) -> tuple[str, ...]:
    began, ended = ((x == 0).reshape(len(x), -1).any(axis=1) for x in (repelled.x0, repelled.x))
    if not (count := int(np.sum(ended & ~began))):
        return ()
    return (
        f"In {count:,} of these orbits a component became exactly 0, which it was not at first. If "
        "that is rounding, as in 1 - exp(-x) for a tiny x, they belong to an attractor: use expm1.",
    )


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
