"""The rotifer portrait."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from continuation import Curve
from continuation.runtime.status import Status
from jaxmaps import rotifers
from jaxmaps.plots import keywords, regions, style
from jaxmaps.plots.keywords import Colours
from jaxmaps.rotifers.domains import MEANINGS

_DASHED, _DOTTED = (0, (4, 2)), (0, (1, 1.4))
_CRIMSON, _PURPLE, _SWEPT = "#b3123c", "#6a3d9a", "#bcc2ce"
_SWEPT_ALPHA = 0.72
_LINES: dict[str, dict[str, Any]] = {
    "saddle_node": {"color": style.INK, "linewidth": 1.6, "label": "saddle-node"},
    "flip": {"color": style.BLUE, "linewidth": 1.6, "label": "flip"},
    "period3_fold_upper": {"color": "#e07b00", "linewidth": 1.3, "label": "birth of a 3-cycle"},
    "period3_fold_lower": {"color": "#e07b00", "linewidth": 1.3},
    "sarkovskii_upper": {"color": _PURPLE, "linestyle": _DOTTED, "label": "superstable 3-cycle"},
    "sarkovskii_lower": {"color": _PURPLE, "linestyle": _DOTTED},
    "crisis": {"color": _CRIMSON, "linewidth": 1.6, "label": "crisis, G²(N⁻) = N₁"},
    "trough_crisis": {
        "color": _CRIMSON,
        "linestyle": _DASHED,
        "label": "trough crisis, G(N⁺) = N₁",
    },
}
_THIN: dict[str, Any] = {"linewidth": 1.2}
_DOTS: dict[str, Any] = {"s": 42, "color": "#00795a", "edgecolor": "white", "linewidth": 0.9}
# Where each species' name stands, in points from its dot. The rest stand to the right.
_NAME_OFFSETS = {
    "K. tropica": (5, -8),
    "A. girodi": (3, -12),
    "B. dichotomus": (-3, -13),
    "B. budapestinensis": (-6, 5),
    "B. rotundiformis": (-6, -3),
    "M. bulla": (-8, -1),
    "B. angularis": (8, -8),
}
_DOOMED_PART_OF_IV = (6.35, 0.0115)
_ZOOM: dict[str, Any] = {"xlim": (3.82, 4.2), "ylim": (0.0355, 0.047)}


def draw(
    result: rotifers.Portrait | None, ax: Axes | None, swept: bool, legend: bool, colors: Colours
) -> Axes:
    tints = keywords.named_colours(colors, regions.TINTS)
    ax = style.axes_for(ax, (9.0, 6.4))
    result = rotifers.portrait() if result is None else result
    regions.set_view(ax, regions.A_LIMITS, regions.GAMMA_LIMITS)
    lines = regions.lines_across(ax)
    for axes in [ax, _enlargement(ax, result.curves["crisis"])] if legend else [ax]:
        regions.fill_domains(axes, lines, tints)
        if swept:
            _shade_extinction(axes, result)
        _draw_curves(axes, result.curves)
    _name_domains(ax, explained=legend)
    _mark_species(ax)
    if legend:
        if swept:
            style.add_swatches(ax, {"dies out when iterated": (_SWEPT, _SWEPT_ALPHA)})
        style.add_key(ax, loc="lower right", fontsize=9, borderaxespad=0.8, labelspacing=0.4)
    return ax


def _draw_curves(ax: Axes, curves: dict[str, Curve]) -> None:
    for name, line in _LINES.items():
        a, gamma = curves[name].params["a"], curves[name].params["gamma"]
        if name == "trough_crisis":
            # Short of the junction no population reaches the trough, so this bounds nothing.
            reached = a >= _junction(curves["crisis"])["a"]
            a, gamma = a[reached], gamma[reached]
        ax.plot(a, gamma, scalex=False, scaley=False, **_THIN | line)


def _junction(crisis: Curve) -> dict[str, Any]:
    return next(event.params for event in crisis.events if event.kind == "junction")


def _shade_extinction(ax: Axes, result: rotifers.Portrait) -> None:
    # In NumPy, since xarray's own operations import Dask.
    a, gamma, status = (result.swept.variables[name].values for name in ("a", "gamma", "status"))
    grid = a, gamma, (status.T == Status.EXTINCT).astype(float)
    ax.contourf(*grid, levels=[0.5, 1.5], colors=[_SWEPT], alpha=_SWEPT_ALPHA, zorder=1)


def _enlargement(ax: Axes, crisis: Curve) -> Axes:
    inset = ax.inset_axes((0.735, 0.715, 0.245, 0.26), **_ZOOM)
    inset.tick_params(labelsize=7.5, length=2, pad=2)
    inset.xaxis.set_major_locator(MultipleLocator(0.1))
    inset.yaxis.set_major_locator(MultipleLocator(0.005))
    (left, right), (bottom, top) = _ZOOM.values()
    frame = [left, right, right, left], [bottom, bottom, top, top]
    ax.fill(*frame, fill=False, edgecolor=style.INK, linewidth=0.5, zorder=3)
    corner: dict[str, Any] = {"xy": (right, top), "xytext": (0, 0), "textcoords": inset.transAxes}
    ax.annotate("", **corner, arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkB": 0})
    vertex = next(event.params for event in crisis.events if event.parameter == "a")
    for name, point in (("vertex", vertex), ("junction", _junction(crisis))):
        place = point["a"], point["gamma"]
        inset.plot(*place, "o", color=_CRIMSON, markersize=4, markeredgecolor="white", zorder=4)
        inset.annotate(name, place, (5, 0), textcoords="offset points", fontsize=8)
    return inset


def _name_domains(ax: Axes, *, explained: bool) -> None:
    text: dict[str, Any] = {"ha": "center", "color": style.INK, "clip_on": True}
    for name, place in regions.LABEL_PLACES.items():
        ax.text(*place, name, va="center", fontsize=13, fontweight="bold", **text)
        if explained:
            meaning = "extinction" if name == "IVa" else MEANINGS[name].replace(" or ", "\nor ")
            below: dict[str, Any] = {"xytext": (0, -8), "textcoords": "offset points", "va": "top"}
            ax.annotate(meaning, place, fontsize=8, alpha=0.8, **below, **text)
    ax.text(*_DOOMED_PART_OF_IV, "IV", va="center", fontsize=11, fontweight="bold", **text)


def _mark_species(ax: Axes) -> None:
    places = np.array([(species.a, species.gamma) for species in rotifers.SPECIES])
    ax.scatter(*places.T, **_DOTS, zorder=5, label="rotifer species")
    for species, place in zip(rotifers.SPECIES, places, strict=True):
        offset = _NAME_OFFSETS.get(species.short_name, (6, -3))
        ax.annotate(
            species.short_name,
            tuple(place),
            offset,
            textcoords="offset points",
            ha="right" if offset[0] < 0 else "left",
            fontsize=9,
            fontstyle="italic",
            color="#00563f",
        )
