"""What the figures share: axes, colours, scales and keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    AutoLocator,
    LogLocator,
    NullFormatter,
    StrMethodFormatter,
)
from matplotlib.typing import ColorType

from jaxmaps.colours import BLUE as BLUE
from jaxmaps.colours import GREEN as GREEN
from jaxmaps.colours import GREY as GREY
from jaxmaps.colours import INK as INK
from jaxmaps.colours import MANY as MANY
from jaxmaps.colours import ORANGE as ORANGE
from jaxmaps.colours import PINK as PINK
from jaxmaps.colours import RED as RED
from jaxmaps.colours import SERIES as SERIES
from jaxmaps.colours import SKY as SKY
from jaxmaps.plots.ticks import RoomyLocator

# Before the name of a component, on an axis of starts.
START = "initial "

# Text options under which a `$` in a user's name stays a `$`.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
DOTS: dict[str, Any] = {"marker": "o", "linestyle": "none", "markersize": 3, "markeredgewidth": 0}
# Matplotlib leaves out of a key any label that starts with an underscore, unless this comes first.
_SHIELD = "\N{ZERO WIDTH SPACE}"

# Matplotlib overflows when it pads the limits of an axis much beyond this.
LARGEST_DRAWN = 1e100


def axes_for(ax: Axes | None, size: tuple[float, float] | None = None, **subplot: Any) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is None:
        # Only here, so that drawing on a user's own Figure never starts a backend.
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained", subplot_kw=subplot)[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


def label_axes(ax: Axes, x: object, y: object) -> None:
    ax.set_xlabel(str(x), **PLAIN)
    ax.set_ylabel(str(y), **PLAIN)
    if type(ax.xaxis.get_major_locator()) is AutoLocator:
        ax.xaxis.set_major_locator(RoomyLocator())


def component_label(component: int, size: int, names: list[str]) -> str:
    return names[component] if names else "state" if size == 1 else f"state[{component}]"


def cuts(rows: np.ndarray, turns: float | np.ndarray) -> np.ndarray:
    """The rows just after a column, which is an angle unless its turn is 0, goes over its cut."""
    jumps = (np.abs(np.diff(rows, axis=0)) > turns / 2) & (turns > 0)
    return np.flatnonzero(jumps.any(axis=1)) + 1


def add_swatches(ax: Axes, colours: Mapping[str, ColorType]) -> None:
    """Add labelled, empty patches, which any later `ax.legend()` lists too."""
    listed = ax.get_legend_handles_labels()[1]
    for label, colour in colours.items():
        if label not in listed:
            ax.fill([], [], facecolor=colour, edgecolor=GREY, linewidth=0.5, label=label)


def add_dot_to_key(ax: Axes, name: str, looks: Mapping[str, Any]) -> None:
    """For dots that may be too fine to see there."""
    if name:
        size = max(looks["markersize"], 4.5)
        (dot,) = ax.plot([], [], **{**looks, "markersize": size, "alpha": 1, "rasterized": False})
        name_once(ax, dot, name)


def add_key(ax: Axes, **options: Any) -> None:
    """A legend of everything labelled on `ax`, in plain text."""
    if ax.get_legend_handles_labels()[0]:
        old = ax.get_legend()
        # A key stays where it was, since seeking the best place over a plane is slow.
        defaults = {"fontsize": "small", "framealpha": 0.92, "edgecolor": "none"}
        kept = {"loc": getattr(old, "_loc", "best"), "title": old and old.get_title().get_text()}
        key = ax.legend(**defaults | kept | options)
        for text in [*key.get_texts(), key.get_title()]:
            text.set(**PLAIN, text=text.get_text().removeprefix(_SHIELD))


def key_beside(ax: Axes, **options: Any) -> None:
    """No taller than the axes, which the layout would otherwise squash to make room below."""
    tight = {"fontsize": "x-small", "labelspacing": 0.2, "columnspacing": 1}
    for fit in ({}, *(tight | {"ncols": columns} for columns in (1, 2, 3))):
        add_key(ax, **BESIDE, **fit, **options)
        key = ax.get_legend()
        if key is None or key.get_window_extent().height <= ax.bbox.height:
            return


def extend_key(ax: Axes, **options: Any) -> None:
    """A key that stands beside the axes, as that of basins does, stays there."""
    key = ax.get_legend()
    if key is not None and key.get_bbox_to_anchor().x0 >= ax.bbox.x1:
        key_beside(ax)
    else:
        add_key(ax, **options)


def emptiest_corner(blank: np.ndarray) -> str:
    """The corner in which a key hides the fewest values."""
    rows, columns = (max(1, length // 4) for length in blank.shape)
    corners = {
        "upper right": blank[-rows:, -columns:],
        "upper left": blank[-rows:, :columns],
        "lower right": blank[:rows, -columns:],
        "lower left": blank[:rows, :columns],
    }
    return max(corners, key=lambda corner: corners[corner].mean())


def name_in_key(artist: Artist, name: str | None) -> None:
    """For a user's text, which may start with anything."""
    if name:
        artist.set_label(_SHIELD + name if name.startswith("_") else name)


def joined(*parts: object) -> str:
    """A name for the key, from those of the `parts` that there are."""
    return ", ".join(str(part) for part in parts if part not in (None, ""))


def name_once(ax: Axes, artist: Artist, name: object) -> None:
    """`name_in_key`, unless the key has that name already."""
    listed = [label.removeprefix(_SHIELD) for label in ax.get_legend_handles_labels()[1]]
    if name is not None and str(name) not in listed:
        name_in_key(artist, str(name))


def key_above(ax: Axes, columns: int = 3) -> None:
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    add_key(ax, **place, ncols=columns, frameon=False)


def plain_ticks(axis: Axis) -> None:
    """Label a logarithmic axis as 20, 50, 100, where Matplotlib would crowd it with powers."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def mark_zeros(ax: Axes, times: np.ndarray) -> None:
    """Along the foot of the axes, since a logarithmic axis would hide a crash."""
    if len(times):
        marks: dict[str, Any] = DOTS | {"marker": "v", "markersize": 5, "color": RED}
        foot = ax.get_xaxis_transform()
        ax.plot(times, np.full(len(times), 0.015), **marks, transform=foot, label="zero")


def drawable(values: npt.ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) < LARGEST_DRAWN, array, np.nan)


def range_without_outliers(values: np.ndarray) -> tuple[float, float]:
    """The range of `values`, less the few that an orbit on its way to infinity puts far off."""
    values = values[np.abs(values) < LARGEST_DRAWN]
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.quantile(values, [0.05, 0.95])
    reach = 1e3 * max(abs(low), abs(high)) or np.inf
    kept = values[np.abs(values) <= reach]
    return float(kept.min()), float(kept.max())


def is_geometric(values: np.ndarray) -> bool:
    """Whether rising `values` are spaced as by `np.geomspace`, over a factor of three or more."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 3 * values[0]:
        return False
    ratios = np.diff(np.log(values))
    return bool(np.allclose(ratios, ratios[0], rtol=1e-3, atol=0))
