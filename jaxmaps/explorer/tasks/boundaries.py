"""The boundaries that one search finds, as they are traced."""

import collections
import time
from typing import Any

import numpy as np

from continuation import Report
from jaxmaps.dynamics import Fate
from jaxmaps.dynamics.fates import regime_name
from jaxmaps.explorer.drawings import drawing
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.searches import portrait_of
from jaxmaps.explorer.view import Record, Search
from jaxmaps.explorer.wording import plain
from jaxmaps.portraits import Portrait
from jaxmaps.portraits.accounting import CRISIS, Account
from jaxmaps.portraits.nearby import SLIVER

# After sending the curves so far, it works for so many times as long as that took, and at least
# for so many seconds.
_WORK_A_PART, _LEAST_SECONDS = 8, 0.25


class Options(Record, frozen=True):
    search: Search


def run(scene: Scene, options: Options, job: Job) -> None:
    stage, due = 0.0, 0.0

    def watch(report: Report) -> None:
        nonlocal stage, due
        job.watch(report)
        if report.done > stage and (began := time.monotonic()) >= due:
            if report.partial.boundaries or report.partial.curves:
                job.send(drawing(report.partial, scene.shown[0]))
            ended = time.monotonic()
            stage, due = report.done, ended + max(_LEAST_SECONDS, _WORK_A_PART * (ended - began))

    chart = portrait_of(scene, options.search, watch)
    job.send(drawing(chart, scene.shown[0]) | {"account": _account(chart, options.search)})


def _account(chart: Portrait, search: Search) -> dict[str, Any]:
    is_click = search.near is not None
    # The first of a click's only says that it is one.
    cautions = chart.cautions[1:] if is_click else chart.cautions
    return {
        "explained": chart.explained if _counted(chart).total else None,
        "max_period": chart.max_period,
        "reasons": _reasons(chart, counts=True),
        "other_reasons": _reasons(chart, counts=False),
        "cautions": [plain(text, chart.max_period) for text in cautions],
        "absence": _why_none(chart) if is_click and not chart.boundaries else None,
    }


def _counted(chart: Portrait) -> Account:
    assert chart._findings.account is not None
    return chart._findings.account


def _reasons(chart: Portrait, counts: bool) -> list[str]:
    """For the unexplained edges that count or that do not, the commonest first."""
    tally = collections.Counter(edge.reason for edge in chart.unexplained if edge.counts == counts)
    return [plain(reason, chart.max_period) for reason, _ in tally.most_common()]


def _why_none(chart: Portrait) -> str:
    """Of the cells near a point."""
    reasons = [*_reasons(chart, counts=True), *_reasons(chart, counts=False)]
    if reasons := [one for one in reasons if one != SLIVER]:
        reason = next((one for one in reasons if one.startswith(CRISIS)), reasons[0])
        return f"No boundary was followed here: {reason}."
    fates, periods = (np.ravel(chart.plane[name]).tolist() for name in ("fate", "period"))
    regimes = set(zip(fates, periods, strict=True))
    if len(regimes) > 1 or _counted(chart).of_basins:
        return (
            "This is only the edge of a basin: the attractors are the same on both sides, and the "
            "start goes to a different one."
        )
    ((fate, period),) = regimes
    if fate == Fate.UNSETTLED:
        return "No boundary was found, since orbits here do not settle. Zoom out, or raise Steps."
    return (
        f"No boundary passes here. Run for long enough, every orbit nearby has the same fate: "
        f"{regime_name(fate, period)}. Any edge here is only where orbits are slow to settle, so "
        "raise Steps to move it towards the true boundary."
    )
