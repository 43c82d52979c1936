"""A portrait along one parameter: the branches of its cycles over an orbit diagram."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation import Curve
from jaxmaps.plots import portrait_style, style
from jaxmaps.plots.curves import MARKERS
from jaxmaps.plots.portrait_style import Palette
from jaxmaps.portraits import Boundary, Portrait, branch_lines

_DOTS, _UNSTABLE = "#9aa1ab", (0, (3, 2))
# The share of the cells that may lie far out of the picture.
_FAR_OUT = 0.05
# A band is named if it takes this share of the range for each letter.
_LETTER = 0.011


def draw(chart: Portrait, ax: Axes, swept: bool, component: int, palette: Palette) -> None:
    is_overlay = not swept and portrait_style.is_overlay(ax, chart)
    if not is_overlay:
        portrait_style.frame(ax, chart)
    (name,), space = chart.bounds, chart._subject.map.space
    ax.set_ylabel(style.component_label(component, space.size, space.names), **style.PLAIN)
    samples = chart._findings.cells.get("samples", np.zeros((chart.plane.sizes[name], 0)))
    heights = style.drawable(samples.reshape(len(samples), -1, space.size)[..., component])
    if swept:
        _bands(ax, chart, palette)
        _hatch(ax, chart)
        across = np.broadcast_to(chart._subject.lattice.axes[name][:, None], heights.shape)
        looks: dict[str, Any] = {"markersize": 0.6, "color": _DOTS, "rasterized": True, "zorder": 1}
        ax.plot(across.ravel(), heights.ravel(), **style.DOTS | looks)
    for branch in chart.curves:
        _branch(ax, chart, branch, component)
    for boundary in chart.boundaries:
        _mark(ax, chart, boundary, component, palette)
    if np.isfinite(heights).any() and not is_overlay and chart._subject.lattice.near is None:
        low, high = _limits(heights[np.isfinite(heights).any(axis=1)])
        margin = 0.05 * (high - low or abs(high) or 1)
        ax.set_ylim(low - margin, high + 2 * margin)


def _limits(heights: np.ndarray) -> tuple[float, float]:
    """Of the attractors, less the few cells in which one is running off to infinity."""
    lowest, highest = np.nanmin(heights, axis=1), np.nanmax(heights, axis=1)
    low, high = np.quantile(lowest, _FAR_OUT), np.quantile(highest, 1 - _FAR_OUT)
    return max(lowest.min(), 2 * low - high), min(highest.max(), 2 * high - low)


def _bands(ax: Axes, chart: Portrait, palette: Palette) -> None:
    """The regimes, as tints behind the diagram with their names along the top."""
    lattice, regimes = chart._subject.lattice, portrait_style.regimes(chart)
    cuts = np.concatenate([[0], 1 + np.flatnonzero(np.diff(regimes)), [len(regimes)]])
    for first, end in itertools.pairwise(cuts):
        places = np.array([[first], [end], [(first + end) / 2]]) - 0.5
        ((left, right, middle),) = lattice.values(places).values()
        regime = int(regimes[first])
        ax.axvspan(left, right, color=palette.tints[regime], alpha=0.55, lw=0, zorder=0)
        names = portrait_style.names(regime)
        fitting = [
            one for one in names if _LETTER * (len(one) + 0.5) < (end - first) / len(regimes)
        ]
        if fitting:
            looks: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8, "color": style.INK}
            ax.text(middle, 0.985, fitting[0], transform=ax.get_xaxis_transform(), **looks)


def _hatch(ax: Axes, chart: Portrait) -> None:
    """Along the foot of the axes, where several attractors coexist."""
    has_several = portrait_style.has_several(chart)
    if has_several.any():
        (values,) = chart._subject.lattice.axes.values()
        looks: dict[str, Any] = portrait_style.HATCHED | {"transform": ax.get_xaxis_transform()}
        ax.fill_between(values, 0, 0.03, where=has_several.tolist(), **looks)
        portrait_style.key_to_hatch(ax)


def _branch(ax: Axes, chart: Portrait, branch: Curve, component: int) -> None:
    parts: dict[str, dict[str, Any]] = {
        "stable": {"linewidth": max(1.5 / branch.period**0.5, 0.6)},
        "unstable": {"linewidth": 0.6, "linestyle": _UNSTABLE},
    }
    lines = branch_lines.stable_and_unstable(chart, branch, component)
    for (label, looks), line in zip(parts.items(), lines, strict=True):
        if len(line[0]):
            is_new = label not in ax.get_legend_handles_labels()[1]
            ax.plot(
                *style.drawable(line), color=style.INK, label=label if is_new else None, **looks
            )


def _mark(ax: Axes, chart: Portrait, boundary: Boundary, component: int, palette: Palette) -> None:
    """On the points of its cycle, or as a line if no branch has it for an event."""
    ((name, value),) = boundary.params.items()
    near = 1e-6 * np.ptp(chart.bounds[name])
    events = [
        event
        for branch in chart.curves
        for event in branch.events
        if (event.kind, event.period) == (boundary.kind, boundary.period)
        and abs(event.params[name] - value) < near
    ]
    colour, label = palette.lines[boundary.kind], portrait_style.label_once(ax, boundary)
    if not events:
        ax.axvline(value, color=colour, linewidth=1.2 / boundary.period**0.7, label=label)
    elif branch_lines.is_marked(chart, boundary.period):
        heights = np.concatenate(
            [one._rows.reshape(one.period, -1)[:, component] for one in events]
        )
        looks: dict[str, Any] = {
            "marker": MARKERS[boundary.kind],
            "markersize": 5 / boundary.period**0.4,
        }
        ax.plot(
            np.full(len(heights), value),
            heights,
            **style.DOTS | looks,
            color=colour,
            label=label,
            zorder=4,
        )
