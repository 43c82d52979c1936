"""A portrait as the lines and points that a page draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from continuation import Curve
from jaxmaps.explorer import meanings
from jaxmaps.portraits import Boundary, Portrait, branch_lines, emphasis

# As a share of the range: an event of a branch that is this near a boundary is that boundary.
_SAME_PLACE = 1e-6

Shape = dict[str, Any]


def drawing(chart: Portrait, component: int) -> dict[str, list[Shape]]:
    """Its `lines` and `points`. Along one parameter, their heights are of one `component`.

    A line has the `runs` of its x and y in each style, broken by NaN. A point has an `x` and
    its `ys`, or none if it belongs to no cycle, and it `is_named` if it is to stand out.
    """
    if len(chart.bounds) == 2:
        return {"lines": list(_curves(chart)), "points": list(_special_points(chart))}
    return {
        "lines": [_branch(chart, one, component) for one in chart.curves],
        "points": [_bifurcation(chart, one, component) for one in chart.boundaries],
    }


def _curves(chart: Portrait) -> Iterator[Shape]:
    for one in chart.boundaries:
        faint, bold = emphasis.faint_arcs(chart, one), chart._subject.lattice.values(one._visible)
        runs = _drawn(faint=list(faint.values()), solid=list(bold.values()))
        words = meanings.of_boundary(one.kind, one.period)
        yield {"kind": one.kind, "period": one.period, "runs": runs, **words}


def _special_points(chart: Portrait) -> Iterator[Shape]:
    named = emphasis.named_points(chart)
    for event in emphasis.points_on_bold_arcs(chart):
        x, y = (float(event.params[name]) for name in chart.bounds)
        words = meanings.of_point(event.kind, event.period)
        place = {"x": x, "ys": [y], "is_named": any(event is one for one in named)}
        yield {"kind": event.kind, "period": event.period, **place, **words}


def _branch(chart: Portrait, branch: Curve, component: int) -> Shape:
    solid, dashed = branch_lines.stable_and_unstable(chart, branch, component)
    return {
        "kind": "cycle",
        "period": branch.period,
        "runs": _drawn(solid=solid, dashed=dashed),
        "name": "branch",
        "title": "fixed point" if branch.period == 1 else f"{branch.period}-cycle",
        "meaning": "",
    }


def _bifurcation(chart: Portrait, boundary: Boundary, component: int) -> Shape:
    ((name, value),) = boundary.params.items()
    heights = [
        height
        for branch in chart.curves
        for event in branch.events
        if (event.kind, event.period) == (boundary.kind, boundary.period)
        and abs(event.params[name] - value) < _SAME_PLACE * np.ptp(chart.bounds[name])
        for height in branch_lines.heights_of(
            branch, event._rows.reshape(event.period, -1), component
        ).tolist()
    ]
    words = meanings.of_boundary(boundary.kind, boundary.period)
    is_named = branch_lines.is_marked(chart, boundary.period)
    place = {"x": value, "ys": heights, "is_named": is_named}
    return {"kind": boundary.kind, "period": boundary.period, **place, **words}


def _drawn(**runs: list[np.ndarray]) -> dict[str, list[np.ndarray]]:
    return {style: line for style, line in runs.items() if np.isfinite(line[0]).any()}
