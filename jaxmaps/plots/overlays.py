"""Drawing over a plane, basins or a cloud of points, so that what is on top stays legible."""

import colorsys
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.typing import ColorType

from jaxmaps.plots import style

_PERIOD_PLANES: weakref.WeakKeyDictionary[Artist, Callable[[int], ColorType]] = (
    weakref.WeakKeyDictionary()
)
# A line with more markers than this is a cloud, in which a thin curve would be lost.
_CLOUD = 1000
# Above this luminance a white edge would not show.
_PALE = 0.75


def keep_limits_of_plane(ax: Axes) -> None:
    if any(isinstance(drawn, QuadMesh) for drawn in ax.collections):
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())


def has_ground(ax: Axes) -> bool:
    """Whether a line on `ax` would cross anything but a pale background and other lines."""
    dots = sum(np.size(line.get_xdata()) for line in ax.lines if line.get_linestyle() == "None")
    background = to_rgba(ax.get_facecolor())
    is_dark = background[3] > 0 and _luminance(background) < 0.5
    return bool(ax.collections or ax.images or dots > _CLOUD or is_dark)


def edge(colour: ColorType, width: float) -> dict[str, Any]:
    """The option that outlines a line, marker or text, so that it shows on any colour."""
    outline = style.INK if _luminance(colour) > _PALE else "white"
    return {"path_effects": [withStroke(linewidth=width + 1.5, foreground=outline)]}


def edged(looks: dict[str, Any]) -> dict[str, Any]:
    """A line's `looks` with an outline, unless they have effects of their own."""
    return edge(looks["color"], looks["linewidth"]) | looks


def darker(colour: ColorType) -> ColorType:
    """A shade that stands out on `colour` and is plainly of it."""
    hue, lightness, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    return to_hex(colorsys.hls_to_rgb(hue, 0.5 * lightness, min(1, 1.2 * saturation)))


def note_periods(cells: Artist, colour_of: Callable[[int], ColorType]) -> None:
    """Record that `cells` are coloured by period, for any curves that come later."""
    _PERIOD_PLANES[cells] = colour_of


def shade_of_period(ax: Axes, period: int) -> ColorType | None:
    """None, unless `ax` holds a plane of periods."""
    planes = [_PERIOD_PLANES[drawn] for drawn in ax.collections if drawn in _PERIOD_PLANES]
    return darker(planes[-1](period)) if planes else None


def _luminance(colour: ColorType) -> float:
    red, green, blue = to_rgb(colour)
    return 0.299 * red + 0.587 * green + 0.114 * blue
