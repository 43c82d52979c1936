"""Critical curves, over a basin or an attractor."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from scipy.spatial import KDTree

from jaxmaps.attractors.critical.images import curve_name
from jaxmaps.attractors.critical.lines import packed, sampled
from jaxmaps.attractors.critical.result import CriticalCurves
from jaxmaps.colours import IMAGE_COLOURS
from jaxmaps.plots import keywords, overlays, style
from jaxmaps.plots.components import components_on
from jaxmaps.plots.keywords import Colours

_MOST_NAMED, _MOST_BRANCHES_NAMED, _MOST_REGIONS_NAMED = 10, 2, 16
# As shares of the axes: the spacing of the places tried, and the radius of a name.
_SPACING, _NAME = 0.004, 0.04
_MOST_AVOIDED, _MOST_DOTS = 5000, 200


def critical_curves(
    result: CriticalCurves,
    *,
    ax: Axes | None = None,
    labels: bool = True,
    colors: Colours = None,
    **options: Any,
) -> Axes:
    """Draw LC₋₁ dashed and its images solid, each with its name, and label the regions. Driver.

    Draw `basins` or an attractor's points first, so that the names keep clear of them. The view
    is the box, unless the limits of `ax` have been set, as `basins` sets them.

    Args:
        result: What `jm.critical_curves` returned.
        ax: The axes to draw on. A new figure by default.
        labels: Whether to write the names. Either way, `ax.legend()` lists the curves.
        colors: A list that begins with LC₋₁, a colour map, or a dict by name, such as "LC".
        **options: For each `plot`, such as `color` or `linewidth`. `label` puts them in a key.

    Examples:
        >>> import jaxmaps as jm
        >>> mira = lambda x, a, b: [a * x[0] + x[1], b + x[0] ** 2]
        >>> found = jm.critical_curves(mira, [-2, -2], [2, 2], {"a": 0.5, "b": -1.0})
        >>> sorted(text.get_text() for text in jm.plots.critical_curves(found).texts)
        ['LC', 'LC₁', 'LC₋₁', 'Z₀', 'Z₂']
    """
    if not isinstance(result, CriticalCurves):
        raise TypeError(f"Give what jm.critical_curves returned, not {type(result).__name__}.")
    options = keywords.for_plot(options, colors, markers=False)
    label, listed = options.pop("label", None), [result.folds, *result.images]
    palette = itertools.chain([style.INK] * 2, itertools.cycle(IMAGE_COLOURS))
    usual = {curve_name(steps): next(palette) for steps in range(len(listed))}
    colours = keywords.named_colours(colors, usual)
    ax, plane = style.axes_for(ax, (5.6, 5.2)), result._plane
    pair = components_on(ax, plane.f.space.size, plane.f.space.names)
    if ax.get_autoscalex_on():
        ax.set_xlim(plane.low[pair[0]], plane.high[pair[0]])
    if ax.get_autoscaley_on():
        ax.set_ylim(plane.low[pair[1]], plane.high[pair[1]])
    beneath = _drawn_points(ax)
    # Over a cloud of points, but under the few dots of a cycle.
    level = 2.6 if len(beneath) > _MOST_DOTS else 1.6
    curves = []
    for steps, (name, curve) in enumerate(zip(colours, listed, strict=True)):
        branches = [style.drawable(branch[:, pair]) for branch in curve]
        looks = {
            "color": colours[name],
            "linewidth": 1.6 if steps == 1 else 1.1,
            "linestyle": "-" if steps else (0, (5, 2.5)),
            "zorder": level + 0.3 / (1 + steps),
        } | options
        if branches:
            (line,) = ax.plot(*packed(branches).T, **overlays.edged(looks))
            style.name_once(ax, line, label or name)
            curves.append((name, looks["color"], branches))
    if label is not None:
        style.extend_key(ax)
    if labels:
        _write_names(ax, result, pair, curves, beneath)
    return ax


def _write_names(
    ax: Axes,
    result: CriticalCurves,
    pair: list[int],
    curves: list[tuple[str, Any, list[np.ndarray]]],
    beneath: np.ndarray,
) -> None:
    """Each goes where it is furthest from the frame, the other curves and the other names."""
    seen = [
        [sampled(_in_axes(ax, branch), _SPACING) for branch in branches] for *_, branches in curves
    ]
    everything = [points for curve in seen for points in curve]
    written = np.empty((0, 2))

    def write(name: str, places: np.ndarray, room: np.ndarray, **looks: Any) -> None:
        nonlocal written
        room = np.minimum(room, _distances(places, written) - _NAME)
        to_frame = 0.5 - np.abs(places - 0.5).max(axis=1)
        # Covering a curve is better than being cut off, and covering the attractor better still.
        covered = np.maximum(1.5 * _NAME - _distances(places, beneath), 0)
        score = np.minimum(room, to_frame) - 0.7 * covered - 3 * np.maximum(_NAME - to_frame, 0)
        if len(places) and to_frame[best := score.argmax()] >= 0:
            written = np.r_[written, places[[best]]]
            x, y = (ax.transAxes - ax.transData).transform(places[best])
            box = {"boxstyle": "round,pad=0.18", "facecolor": "white", "linewidth": 0, "alpha": 0.9}
            ax.text(x, y, name, ha="center", va="center", bbox=box, clip_on=True, **looks)

    # The regions go first, since a narrow one leaves its name no choice.
    lines = np.concatenate([written, *everything])
    for region in sorted(result.regions, key=lambda one: -len(one._places))[:_MOST_REGIONS_NAMED]:
        places = _in_axes(ax, region._places[:, pair])
        looks = {"color": style.INK, "fontsize": "large", "fontstyle": "italic"}
        write(region.name, places, _distances(places, lines), **looks)
    for (name, colour, _), branches in zip(curves[:_MOST_NAMED], seen, strict=False):
        others = np.concatenate([lines[:0], *(p for c in seen if c is not branches for p in c)])
        longest = sorted(
            branches, key=lambda points: -np.ptp(points, axis=0).sum() if len(points) else 0
        )
        for rank, places in enumerate(longest[:_MOST_BRANCHES_NAMED]):
            if len(places) and (not rank or np.ptp(places, axis=0).max() > 4 * _NAME):
                room = np.minimum(_distances(places, others), _own_room(places))
                write(name, places, room, color=colour, fontsize="small")


def _own_room(places: np.ndarray) -> np.ndarray:
    """Small near a branch's ends and cusps, which a name must not hide, and large elsewhere."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(places, axis=0).T))]
    behind, ahead = (
        places[np.searchsorted(along, along + way).clip(max=len(places) - 1)]
        for way in (-3 * _NAME, 3 * _NAME)
    )
    return np.hypot(*(ahead - behind).T) - 3.5 * _NAME


def _in_axes(ax: Axes, points: np.ndarray) -> np.ndarray:
    return (ax.transData - ax.transAxes).transform(points)


def _distances(places: np.ndarray, avoided: np.ndarray) -> np.ndarray:
    return KDTree(avoided).query(places)[0]


def _drawn_points(ax: Axes) -> np.ndarray:
    """Some of those that `plot` and `scatter` have put in view."""
    drawn = [line.get_xydata() for line in ax.lines]
    drawn += [dots.get_offsets() for dots in ax.collections if isinstance(dots, PathCollection)]
    points = _in_axes(ax, np.concatenate([np.empty((0, 2)), *map(np.asarray, drawn)]))
    points = points[(np.abs(points - 0.5) <= 0.5).all(axis=1)]
    return np.random.default_rng(0).permutation(points)[:_MOST_AVOIDED]
