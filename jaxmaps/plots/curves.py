"""Figures of branches and bifurcation curves."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.transforms import Bbox
from matplotlib.typing import ColorType

from continuation import Cascade, Curve, Event, Status
from continuation.runtime.inputs import chosen_component
from continuation.runtime.text import suggest
from jaxmaps.plots import keywords, overlays, style
from jaxmaps.plots.keywords import Colours

MARKERS = {
    "fold": "s",
    "flip": "o",
    "neimark_sacker": "D",
    "branch_point": "^",
    "border_collision": "X",
}
NAMES = {
    "neimark_sacker": "Neimark–Sacker",
    "branch_point": "branch point",
    "border_collision": "border collision",
    "border_collision_fold": "border–fold",
    "border_collision_flip": "border–flip",
    "border_collision_neimark_sacker": "border–NS",
    "double_branch_point": "double branch point",
    "branch_point_flip": "branch point–flip",
    "branch_point_neimark_sacker": "branch point–NS",
    "turning_point": "turning point",
    "generalized_flip": "generalized flip",
    "chenciner": "Chenciner",
    "fold_flip": "fold–flip",
    "fold_neimark_sacker": "fold–NS",
    "flip_neimark_sacker": "flip–NS",
    "double_neimark_sacker": "double NS",
    **{f"resonance_1_{order}": f"1:{order}" for order in range(1, 5)},
}
# Enough for four kinds of curve at each of three periods.
_COLOURS = (*style.SERIES, "#6a3d9a", "#8c510a", style.INK, "#a6b727", "#e7298a", style.GREY)
_LABEL_POINTS = 8
_LABEL_GAP = 4


def curve(
    curves: Curve | Iterable[Curve] | Cascade,
    *,
    x: str | None = None,
    y: str | None = None,
    component: int | str = 0,
    events: bool = True,
    legend: bool = True,
    colors: Colours = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw branches or bifurcation curves: solid where stable, dashed where not. Driver.

    A branch shows every point of its cycle against the parameter, and other curves show their two
    parameters. Crises, tangencies and contacts are solid. Events are marked, and named where there
    is room. Over a `plane`, the curves take its axes and leave its limits as they are. Over
    periods, a fold has a dark shade of its period's colour.

    Args:
        curves: One curve, several, or a cascade.
        x: The parameter across, by default as `ax` is labelled, or else the first that varies.
        y: The parameter up, or "state".
        component: Which component of a vector state to show, by number or by name.
        events: Whether to mark the events.
        legend: Whether to add a key when there are several kinds of curve, or a `label`.
        colors: For the kinds of curve: a list in the order of the key, a colour map, or a dict by
            name in the key, by kind or by period.
        ax: The axes to draw on. A new figure by default.
        **options: For the lines' `plot`, such as `color`, `linewidth` or `label`.

    Examples:
        >>> import continuation as ct
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
        >>> [text.get_text() for text in jm.plots.curve(branch).texts]
        ['flip']
    """
    listed = listed_curves(curves)
    x, y = _axes_names(listed, x, y, ax)
    space = listed[0]._space
    size, names = space.size, space.names
    component = chosen_component(component, size, names)
    if component and y != "state":
        raise ValueError(f"component is for a state, and the axis up is {y}. Give y='state' too.")
    options = keywords.for_plot(options, colors, markers=False)
    label = options.pop("label", None)
    ax = style.axes_for(ax)
    overlays.keep_limits_of_plane(ax)
    has_ground = overlays.has_ground(ax)
    titles = [_title(one) if label is None else str(label) for one in listed]
    colours = _colours(ax, dict(zip(titles, listed, strict=True)), colors)
    marks = []
    for one, title in zip(listed, titles, strict=True):
        shared = {"color": colours[title], "linewidth": 1.5} | options
        shared = overlays.edged(shared) if has_ground else shared
        across, up, stable = trail(one, x, y, component)
        for dashes, part in (("-", stable), ((0, (4, 2.5)), ~stable)):
            if part.any():
                (line,) = ax.plot(*pieces(across, up, part), **{"linestyle": dashes} | shared)
                style.name_once(ax, line, title)
        marks += [(e, e.params[x], _heights(e, y, component)[0]) for e in one.events]
    style.label_axes(ax, x, y if y != "state" else style.component_label(component, size, names))
    if events:
        _mark(ax, marks, has_ground)
    if legend and (label is not None or len(ax.get_legend_handles_labels()[1]) > 1):
        style.extend_key(ax)
    return ax


def _colours(ax: Axes, titled: dict[str, Curve], colors: Colours) -> dict[str, ColorType]:
    """For each line of the key. One that is there already keeps its colour."""
    drawn = {line.get_label(): line.get_color() for line in ax.lines}
    taken = [to_hex(colour) for colour in drawn.values()]
    unused = itertools.cycle([colour for colour in _COLOURS if colour not in taken] or _COLOURS)
    usual = []
    for title, one in titled.items():
        shade = overlays.shade_of_period(ax, one.period) if one.kind == "fold" else None
        colour = drawn[title] if title in drawn else shade or next(unused)
        usual.append(((title, one.kind, NAMES.get(one.kind, one.kind), one.period), colour))
    return dict(zip(titled, keywords.chosen_colours(colors, usual), strict=True))


def listed_curves(curves: Any) -> list[Curve]:
    curves = curves.curves if isinstance(curves, Cascade) else curves
    listed = list(curves) if isinstance(curves, Iterable) else [curves]
    if not all(isinstance(one, Curve) for one in listed):
        raise TypeError("curves must be a Curve, as from ct.cycle_branch, or a list of them.")
    if not any(map(len, listed)):
        raise ValueError("There is nothing to draw: no curve has any points.")
    return [one for one in listed if len(one)]


def _axes_names(
    curves: list[Curve], x: str | None, y: str | None, ax: Axes | None
) -> tuple[str, str]:
    varied = list(curves[0].bounds)
    if ax is not None and x is None and y is None:
        labels = ax.get_xlabel(), ax.get_ylabel()
        if all(set(labels) <= {*one.bounds, *one.fixed} for one in curves):
            return labels
    x = x or next((name for name in varied if name != y), varied[0])
    y = y or next((name for name in varied if name != x), "state")
    for one, name in itertools.product(curves, (x, y)):
        known = [*one.bounds, *one.fixed]
        if name not in known and (name != "state" or name == x):
            raise ValueError(f"A curve has no parameter {name!r}.{suggest(name, known)}")
    return x, y


def _title(one: Curve) -> str:
    if one.kind == "cycle":
        return f"period {one.period}"
    name = NAMES.get(one.kind, one.kind)
    return name if one.period == 1 else f"{name}, period {one.period}"


def _heights(event: Event, y: str, component: int) -> np.ndarray:
    if y != "state" or y in event.params:
        return np.array([event.params[y]])
    return event._rows.reshape(len(event._rows), -1)[:, component]


def trail(one: Curve, x: str, y: str, component: int) -> tuple[np.ndarray, ...]:
    """The points with the events among them, and whether each step between them is stable."""
    count, params = len(one), one.fixed | one.params
    across = np.append(np.broadcast_to(params[x], count), [e.params[x] for e in one.events])
    if y in params:
        heights = np.broadcast_to(params[y], count)[:, None]
    else:
        heights = one._rows.reshape(*one._rows.shape[:2], -1)[..., component]
        heights = np.where(_runaway(one, heights)[:, None], np.nan, heights)
    up = np.vstack([heights, *(_heights(event, y, component) for event in one.events)])
    # An event on the first point goes before it: there the cycle collapses on to another.
    positions = [event.position or -1 for event in one.events]
    order = np.argsort(np.append(np.arange(count), positions), kind="stable")
    solid = np.append(
        one.stable | (not one._system.kind.has_stability), np.zeros(len(positions), bool)
    )[order]
    across, up, solid = across[order], style.drawable(up[order]), solid[:-1] | solid[1:]
    turn = 0 if y in params else one._space.each(one._space.modulo).flat[component]
    # A line must not cross the whole figure where an angle goes over its cut.
    cuts = style.cuts(up, turn)
    gapped = (np.insert(values, cuts, np.nan, axis=0) for values in (across, up))
    return *gapped, np.insert(solid, cuts - 1, solid[cuts - 1])


def _runaway(one: Curve, heights: np.ndarray) -> np.ndarray:
    """The tail of a curve on its way to infinity, which would flatten all the rest."""
    tail = np.zeros(len(one), bool)
    values = np.array(list(one.params.values()))
    for end, way in zip(one.ends, (1, -1), strict=True):
        if end == Status.DIVERGED:
            ordered = values[:, ::way]
            near = np.abs(ordered - ordered[:, :1]) <= np.ptp(values, axis=1, keepdims=True) / 20
            tail |= np.logical_and.accumulate(near.all(axis=0))[::way]
    if tail.all():
        return ~tail
    # The tail is kept as far as it fits beside the rest of the curve and its events.
    beside = [int(way(event.position)) for event in one.events for way in (np.floor, np.ceil)]
    shown = np.vstack([heights[~tail], heights[beside]])
    low, high, margin = shown.min(), shown.max(), np.ptp(shown) / 4
    return tail & ((heights < low - margin) | (heights > high + margin)).any(axis=1)


def pieces(across: np.ndarray, up: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The steps that are `drawn`, for each column of `up`, as one line broken by NaN."""
    edges = np.flatnonzero(np.diff(drawn, prepend=False, append=False)).reshape(-1, 2)
    gap = np.full((2, 1), np.nan)
    runs = [
        np.hstack([[across[first : last + 1], column[first : last + 1]], gap])
        for column in up.T
        for first, last in edges
    ]
    return np.hstack(runs)


def _mark(ax: Axes, marks: list[tuple[Event, float, float]], has_ground: bool) -> None:
    ax.autoscale_view()
    edge = overlays.edge(style.INK, 1) if has_ground else {}
    flips = [(2 * event.period, across) for event, across, _ in marks if event.kind == "flip"]
    spots: list[np.ndarray] = []
    boxes: list[Bbox] = []
    for event, across, up in sorted(marks, key=lambda mark: mark[0].kind == "turning_point"):
        spot = ax.transData.transform((across, up))
        # Where a doubled cycle is born, its branch point is the other branch's flip.
        born = any(period == event.period and np.isclose(at, across) for period, at in flips)
        repeated = any(np.allclose(spot, other, atol=0.5) for other in spots)
        if repeated or (born and event.kind == "branch_point"):
            continue
        spots.append(spot)
        turning = event.kind == "turning_point"
        colour = style.GREY if turning else style.INK
        marker = "." if turning else MARKERS.get(event.kind, "o")
        face = colour if event.converged else "white"
        ax.plot(across, up, marker=marker, ms=4.5, color=colour, mfc=face, ls="", zorder=4, **edge)
        name_point(ax, NAMES.get(event.kind, event.kind), (across, up), colour, boxes, **edge)


def name_point(
    ax: Axes, text: str, place: tuple[float, float], colour: str, boxes: list[Bbox], **looks: Any
) -> None:
    """Write `text` on the clearest side of `place` that none of `boxes` takes, if there is one."""
    spot, pixels = ax.transData.transform(place), ax.figure.dpi / 72
    extent = np.array([0.6 * len(text), 1.1]) * _LABEL_POINTS
    sides = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    choices = [
        (side, Bbox(np.sort(spot + side * pixels * (_LABEL_GAP + extent * [[0], [1]]), axis=0)))
        for side in sides
    ]
    ink = ax.transData.transform(np.vstack([line.get_xydata() for line in ax.lines]))
    free = [(side, box) for side, box in choices if not box.count_overlaps(boxes)]
    if not free:
        return

    def clutter(choice: tuple[np.ndarray, Bbox]) -> tuple[int, int]:
        return -ax.bbox.count_contains(choice[1].corners()), choice[1].count_contains(ink)

    side, box = min(free, key=clutter)
    boxes.append(box)
    ax.annotate(
        text,
        place,
        xytext=tuple(_LABEL_GAP * side),
        textcoords="offset points",
        ha="left" if side[0] > 0 else "right",
        va="bottom" if side[1] > 0 else "top",
        fontsize=_LABEL_POINTS,
        color=colour,
        **style.PLAIN | looks,
    )
