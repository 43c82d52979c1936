"""Why neighbouring cells differ: a curve, the edge of a basin, or something unexplained."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmaps.dynamics.fates import Fate, regime_name
from jaxmaps.portraits.attractors import Attractors
from jaxmaps.portraits.bifurcations import Bifurcations
from jaxmaps.portraits.boundaries import Boundary
from jaxmaps.portraits.crises import is_near_crisis
from jaxmaps.portraits.lattice import NONE
from jaxmaps.portraits.survey import LOST

CRISIS = "an attractor is destroyed in a crisis"


class Edge(NamedTuple):
    """A change between two neighbouring cells that the portrait does not explain.

    Attributes:
        params: The varied parameters, midway between the cells.
        between: What the start does in each.
        reason: The likely cause.
        counts: Whether a side has a period up to `max_period`, so that it lowers `explained`.
    """

    params: dict[str, float]
    between: tuple[str, str]
    reason: str
    counts: bool


class Account(NamedTuple):
    """Of the edges that count, how many are on a curve or bound only a basin. Then all the rest."""

    on_curves: int
    of_basins: int
    unexplained: Sequence[Edge]

    @property
    def total(self) -> int:
        return self.on_curves + self.of_basins + sum(edge.counts for edge in self.unexplained)

    @property
    def share(self) -> float:
        return (self.on_curves + self.of_basins) / self.total if self.total else 1.0


def account(
    found: Attractors, bifurcations: Bifurcations, crises: list[Boundary], seeks_crises: bool
) -> Account:
    cycles, lattice, (fate, period, _) = found.cycles, found.cycles.lattice, found.start
    first, second, axis = lattice.pairs
    cells, directions = np.array([first, second]), np.array([2 * axis, 2 * axis + 1])
    own = found.own[cells]
    # The extra row is for the cells with no cycle of their own.
    no_row = np.full((1, len(lattice.moves)), NONE)
    leads = np.vstack([cycles.leads, no_row])[own, directions]
    end_of = np.full((len(cycles.leads) + 1, len(lattice.moves)), NONE)
    end_of[cycles.ends.origin, cycles.ends.direction] = np.arange(len(cycles.ends.origin))
    ends = end_of[own, directions]

    is_same_cycle = (leads == own[::-1]).all(axis=0) | (own == NONE).any(axis=0)
    is_edge = (fate[first] != fate[second]) | (period[first] != period[second]) | ~is_same_cycle
    is_short = (period[cells] > 0) & (period[cells] <= cycles.solver.survey.max_period)
    counts = is_short.any(axis=0)
    is_on_curve = np.append(bifurcations.on_curve, False)[ends]
    has_curve = is_on_curve.any(axis=0)

    # Later reasons overrule earlier ones.
    reasons = _without_short_cycle(found, cells, crises, seeks_crises)
    reasons[counts] = ""
    reasons[(fate[cells] == Fate.UNSETTLED).any(axis=0) & ~has_curve] = (
        "an orbit has not settled, or its period is very long"
    )
    reasons[(is_short & (own == NONE)).any(axis=0) & ~has_curve] = (
        "a cycle has a multiplier on the unit circle or no slope, as in a continuum of cycles"
    )
    for side in (0, 1):
        failed = (ends[side] != NONE) & ~is_on_curve[side]
        reasons[failed] = bifurcations.reasons[ends[side, failed]]
        reasons[failed & (reasons == "")] = "its curve has not been traced yet"

    is_explained = is_edge & counts & (reasons == "")
    listed = np.flatnonzero(is_edge & (reasons != ""))
    listed = listed[np.argsort(~counts[listed], kind="stable")]
    middles = lattice.values(lattice.centres[cells[:, listed]].mean(axis=0))
    places = zip(*(values.tolist() for values in middles.values()), strict=True)
    names = {
        pair: regime_name(*pair) for pair in set(zip(fate.tolist(), period.tolist(), strict=True))
    }
    unexplained = [
        Edge(
            dict(zip(middles, place, strict=True)),
            (names[fate[a], period[a]], names[fate[b], period[b]]),
            reasons[edge],
            bool(counts[edge]),
        )
        for edge, place, (a, b) in zip(listed, places, cells[:, listed].T, strict=True)
    ]
    on_curves = int(np.sum(is_explained & has_curve))
    return Account(on_curves, int(is_explained.sum()) - on_curves, unexplained)


def _without_short_cycle(
    found: Attractors, cells: np.ndarray, crises: list[Boundary], seeks_crises: bool
) -> np.ndarray:
    """The reason for an edge between these cells if neither has one, or nothing if explained."""
    lattice, (fate, period, _) = found.cycles.lattice, found.start
    reasons = np.full(cells.shape[1], "a torus breaks up into chaos", object)
    reasons[(period[cells] > 0).any(axis=0)] = "a period above max_period begins or ends"
    reasons[(fate[cells] == Fate.REPELLING).any(axis=0)] = "an orbit rests on a cycle that repels"
    is_lost = np.isin(fate[cells], LOST)
    reasons[is_lost.all(axis=0)] = "the orbit is lost on both sides, in different ways"

    is_loss = is_lost.any(axis=0) & np.any(found.has_other[cells] & ~is_lost, axis=0)
    advice = "" if seeks_crises or found.seen[0].size != 2 else "; crises=True looks for its curve"
    reasons[is_loss] = CRISIS + advice
    reasons[is_loss & found.has_other[cells].all(axis=0)] = ""
    losses = np.flatnonzero(is_loss)
    middles = lattice.centres[cells[:, losses]].mean(axis=0)
    for crisis in crises:
        reasons[losses[is_near_crisis(crisis, lattice, middles)]] = ""
    return reasons
