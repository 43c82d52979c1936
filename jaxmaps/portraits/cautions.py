"""What a portrait may have missed, besides the edges that it lists."""

from collections.abc import Iterator

import numpy as np

from continuation.curves.points import parameters_in_words
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.attractors import Attractors
from jaxmaps.portraits.bifurcations import Bifurcations
from jaxmaps.portraits.following import MOST_COEXISTING
from jaxmaps.portraits.nearby import SLIVER
from jaxmaps.portraits.survey import LOST

# Tori with very long periods always leave a few cells unsettled.
_USUALLY_UNSETTLED = 0.05


def of_attractors(found: Attractors) -> Iterator[str]:
    survey, fate = found.cycles.solver.survey, found.start.fate
    if (share := np.mean(fate == Fate.UNSETTLED)) > _USUALLY_UNSETTLED:
        yield (
            f"The start has not settled in {share:.0%} of the cells. If the map is slow, raise "
            f"steps from {survey.steps:,}; if it preserves area, it has no attractors."
        )
    if not len(found.cycles.cell):
        cause = " Every start was lost: try another x0." if np.isin(fate, LOST).all() else ""
        if np.isin(fate, [Fate.FIXED, Fate.PERIODIC]).any() and not found.has_other.all():
            cause = " If a total is conserved, cycles form a continuum: leave one component out."
        yield f"No isolated, stable cycle of period up to {survey.max_period} was found.{cause}"
    if found.cycles.is_crowded:
        yield f"Some cells have more than {MOST_COEXISTING} stable cycles. The rest are left out."


def of_bifurcations(found: Attractors, bifurcations: Bifurcations) -> Iterator[str]:
    """Of cycles that the start does not reach, and so have no edges to be listed."""
    ends, lattice = found.cycles.ends, found.cycles.lattice
    is_others = ~np.isin(ends.origin, found.own)
    has_failed = (bifurcations.reasons != "") & (bifurcations.reasons != SLIVER)
    missed = np.flatnonzero(~bifurcations.on_curve & has_failed & is_others)
    for reason in dict.fromkeys(bifurcations.reasons[missed]):
        own = missed[bifurcations.reasons[missed] == reason]
        end = own[len(own) // 2]
        place = parameters_in_words(lattice.params_at(ends.place[end]), digits=4)
        yield (
            f"A cycle that the start does not reach ends on no curve, as that of period "
            f"{ends.cycle.period[end]} does at {place}: {reason}."
        )
