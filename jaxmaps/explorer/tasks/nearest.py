"""The nearest boundary each way from the chosen point, and the attractors that coexist there."""

from typing import Any

from msgspec.structs import replace

from continuation.runtime.progress import Progress
from jaxmaps.dynamics.fates import regime_name
from jaxmaps.explorer import meanings, searches
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Parameter, Scene
from jaxmaps.explorer.view import Axis, Record, Search
from jaxmaps.explorer.wording import plain
from jaxmaps.portraits import Boundary, Portrait, Site

# Along a line through the point, as many cells as a usual plane has across it, twice over.
_RESOLUTION = 256
# The boundaries of the point's own cycle are followed if its period is no longer than this.
_LONGEST_PERIOD = 32
# Of a range that is widened to hold the point, this share lies beyond it.
_BEYOND = 0.1
# Each way from the point, in the parameter's own ranges.
_WIDEST = 2
# So many times the range may be narrowed to two of its cells, to find the ends of a thin window.
_NARROWINGS = 2


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    """A part for each axis."""
    whole = _finished_search(scene)
    site = None if whole is None else _site(whole, scene, job)
    for axis in scene.view.axes:
        value = scene.point[axis.name]
        own = scene.parameters[axis.name]
        if whole is not None and site is not None and _has_cell_of(whole, site):
            found = _described(whole, site, axis.name)
        else:
            found = _along(_not_too_wide(_holding(axis, value), value, own), scene, job)
        job.send(_looking_further(found, axis, scene, job))


def _not_too_wide(axis: Axis, value: float, own: Parameter) -> Axis:
    """In a view far wider than the parameter's own range, one cell would hold every boundary."""
    reach = _WIDEST * max(own.high - own.low, abs(value))
    if axis.log:
        return axis
    return replace(axis, low=max(axis.low, value - reach), high=min(axis.high, value + reach))


def _finished_search(scene: Scene) -> Portrait | None:
    """That for all the boundaries in view, if it holds the point."""
    axes = scene.view.axes
    is_inside = all(axis.low <= scene.point[axis.name] <= axis.high for axis in axes)
    return searches.finished(scene, Search(axes)) if axes and is_inside else None


def _has_cell_of(plane: Portrait, site: Site) -> bool:
    """Whether the nearest cell has the same cycles, so that their boundaries were followed."""
    periods = {one.period for one in site.attractors if 0 < one.period <= _LONGEST_PERIOD}
    cell = plane.plane.sel(site.params, method="nearest")
    seen = {int(cell["period"]), int(cell["simplest_period"])}
    return periods <= seen and _longest(site) <= plane.max_period


def _along(axis: Axis, scene: Scene, job: Job, narrowings: int = _NARROWINGS) -> dict[str, Any]:
    line = searches.portrait_of(scene, Search((axis,)), job.watch, resolution=_RESOLUTION)
    site = _site(line, scene, job)
    if (period := _longest(site)) > line.max_period:
        longer = Search((axis,), max_period=period)
        line = searches.portrait_of(scene, longer, job.watch, resolution=_RESOLUTION)
        site = _site(line, scene, job)
    found, value = _described(line, site, axis.name), site.params[axis.name]
    if not narrowings or _has_branches_of(line, site):
        return found
    # The point is in a window that holds no cell, and so ends within a cell each way.
    cell = (axis.high - axis.low) / _RESOLUTION
    cell = value * ((axis.high / axis.low) ** (1 / _RESOLUTION) - 1) if axis.log else cell
    low, high = max(axis.low, value - cell), min(axis.high, value + cell)
    inner = _along(Axis(axis.name, low, high), scene, job, narrowings - 1)
    return found | {side: inner[side] for side in ("below", "above") if inner[side]}


def _has_branches_of(line: Portrait, site: Site) -> bool:
    """Whether it has followed a stable cycle through the point for each period found there."""
    return all(
        any(
            point.stable
            for branch in line.curves
            if branch.period == one.period
            for point in branch.at(**site.params)
        )
        for one in site.attractors
        if 0 < one.period <= _LONGEST_PERIOD
    )


def _looking_further(found: dict[str, Any], axis: Axis, scene: Scene, job: Job) -> dict[str, Any]:
    """Over the parameter's own range, on any side that has no boundary in view.

    At a deep zoom that finds even one in view, beside which orbits are too slow to settle.
    """
    own, (low, high) = scene.parameters[axis.name], found["range"]
    ends = {"below": own.low < low, "above": own.high > high}
    if not (sides := [side for side, is_wider in ends.items() if is_wider and not found[side]]):
        return found
    low, high = min(low, own.low), max(high, own.high)
    wider = _along(Axis(axis.name, low, high, axis.log and low > 0), scene, job)
    cautions = found["cautions"] if len(sides) == 1 else []
    kept = {side: found[side] for side in ends if side not in sides}
    return wider | kept | {"cautions": [*cautions, *wider["cautions"]]}


def _site(chart: Portrait, scene: Scene, job: Job) -> Site:
    # `at` has no `progress` of its own, and is stopped by that of any work around it.
    with Progress("nearest boundary", None, job.watch):
        return chart.at(**{name: scene.point[name] for name in chart.bounds})


def _longest(site: Site) -> int:
    return max((one.period for one in site.attractors if one.period <= _LONGEST_PERIOD), default=0)


def _holding(axis: Axis, value: float) -> Axis:
    """The axis, widened if need be."""
    if axis.low <= value <= axis.high:
        return axis
    low, high = min(axis.low, value), max(axis.high, value)
    is_log = axis.log and value > 0
    if value < axis.low:
        low = low / (high / low) ** _BEYOND if is_log else low - _BEYOND * (high - low)
    else:
        high = high * (high / low) ** _BEYOND if is_log else high + _BEYOND * (high - low)
    return replace(axis, low=low, high=high, log=is_log)


def _described(chart: Portrait, site: Site, name: str) -> dict[str, Any]:
    def met(boundary: Boundary | None) -> dict[str, Any] | None:
        if boundary is None:
            return None
        words = meanings.of_boundary(boundary.kind, boundary.period)
        return {"value": boundary.params[name], **words}

    return {
        "name": name,
        "range": chart.bounds[name],
        "max_period": chart.max_period,
        "below": met(site.below[name]),
        "above": met(site.above[name]),
        "attractors": [one.name for one in site.attractors],
        "failures": [regime_name(fate) for fate in site.failures],
        # A plane's own doubts are mostly of other places.
        "cautions": [
            plain(words, chart.max_period)
            for words in [*site.cautions, *(chart.cautions if len(chart.bounds) == 1 else [])]
        ],
    }
