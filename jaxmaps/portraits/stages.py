"""The stages of a portrait, each of which adds to what has been found."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from jaxmaps.portraits import cautions, nearby, plane
from jaxmaps.portraits.accounting import account
from jaxmaps.portraits.attractors import Attractors
from jaxmaps.portraits.bifurcations import Bifurcations
from jaxmaps.portraits.boundaries import Boundary, Continuation
from jaxmaps.portraits.branches import branches
from jaxmaps.portraits.crises import crises, shows_crisis
from jaxmaps.portraits.findings import Findings, Subject
from jaxmaps.portraits.long_runs import drop_transients
from jaxmaps.portraits.search import attractors_of
from jaxmaps.portraits.sites import Starts
from jaxmaps.portraits.starts import scattered
from jaxmaps.portraits.survey import Survey

# Starts that `at` tries wherever it is asked.
_TRIED_ANYWHERE = 64
_BEFORE_CRISES = 2


def stages(
    subject: Subject, survey: Survey, starts: int, seeks_crises: bool
) -> Iterator[Callable[[], Findings]]:
    """After each, a function that gives the findings as they then were."""
    lattice, cells = survey.lattice, np.arange(survey.lattice.size)
    x0 = survey.starts(lattice.centres)
    first = survey.periods(lattice.centres, x0)
    flat = x0.reshape(len(x0), -1)
    partly = [*nearby.cautions(lattice)]
    yield functools.partial(
        Findings, plane.of_start(first), Starts(cells, flat, flat[:0]), cautions=partly
    )

    found = attractors_of(survey, x0, first, starts)
    if seeks_crises and survey.space.size > 1:
        drop_transients(found)
    assert subject.f is not None
    continuation = Continuation(subject.f, subject.params, found.cycles.solver)
    bifurcations = Bifurcations(continuation, found.cycles)
    swept = Findings(
        _columns(found, starts),
        _starts(found, flat),
        cautions=[*partly, *cautions.of_attractors(found)],
    )
    found_crises: list[Boundary] = []

    def so_far() -> Callable[[], Findings]:
        return functools.partial(
            _findings, swept, found, bifurcations.copy(), [*found_crises], seeks_crises
        )

    yield so_far()
    slivers, periods = nearby.sliver_periods(found.cycles), found.cycles.ends.cycle.period
    is_wanted = ~np.isin(periods, slivers)
    # A scalar map's crises are quickly found, and matter more than its many windows.
    is_early = (periods <= _BEFORE_CRISES) | (survey.space.size > 1)
    for _ in bifurcations.follow(is_wanted & is_early):
        yield so_far()
    for crisis in crises(continuation, found) if seeks_crises else ():
        if isinstance(crisis, str):
            swept = swept._replace(cautions=[*swept.cautions, crisis])
        else:
            found_crises.append(crisis)
        yield so_far()
    for _ in bifurcations.follow(is_wanted & ~is_early):
        yield so_far()
    while slivers and not (bifurcations.boundaries or shows_crisis(found)):
        for _ in bifurcations.follow(periods == slivers.pop(0)):
            yield so_far()
    bifurcations.reasons[~bifurcations.on_curve & np.isin(periods, slivers)] = nearby.SLIVER
    yield so_far()
    for branch in branches(continuation, found.cycles, slivers) if len(lattice.ranges) == 1 else ():
        if isinstance(branch, str):
            swept = swept._replace(cautions=[*swept.cautions, branch])
        else:
            swept = swept._replace(branches=[*swept.branches, branch])
        yield so_far()


def _findings(
    swept: Findings,
    found: Attractors,
    bifurcations: Bifurcations,
    crises: list[Boundary],
    seeks_crises: bool,
) -> Findings:
    return swept._replace(
        boundaries=[*bifurcations.boundaries, *crises],
        account=account(found, bifurcations, crises, seeks_crises),
        cautions=[*swept.cautions, *cautions.of_bifurcations(found, bifurcations)],
    )


def _columns(found: Attractors, starts: int) -> plane.Columns:
    survey, columns = found.cycles.solver.survey, plane.of_attractors(found)
    if len(survey.lattice.ranges) == 2:
        return columns
    places, random = survey.lattice.centres, np.random.default_rng(0)
    others = [scattered(survey, found.seen, len(places), random) for _ in range(starts - 1)]
    states = [found.start.x, np.where(found.has_other, found.other.x.T, found.start.x.T).T, *others]
    samples = np.stack([survey.samples(places, x) for x in states], axis=1)
    return columns | {"samples": samples.reshape(*samples.shape[:3], survey.space.size)}


def _starts(found: Attractors, x0: np.ndarray) -> Starts:
    survey, others = found.cycles.solver.survey, np.flatnonzero(found.has_other)
    anywhere = scattered(survey, found.seen, _TRIED_ANYWHERE, np.random.default_rng(0))
    x = np.concatenate([found.cycles.x, found.other.x[others]])
    anywhere = np.vstack([x0[len(x0) // 2], anywhere.reshape(len(anywhere), -1)])
    return Starts(np.append(found.cycles.cell, others), x.reshape(len(x), x0.shape[1]), anywhere)
