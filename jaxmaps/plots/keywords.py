"""A user's colours and Matplotlib keywords. Each takes effect or is refused."""

import difflib
import enum
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colors import Colormap, is_color_like
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from continuation.runtime.text import suggest
from jaxmaps.dynamics.fates import in_words

Colours = ColorType | Sequence[ColorType] | Mapping[Any, ColorType] | Colormap | None

_OF_LINES = (
    *("linewidth", "dashes", "gapcolor", "drawstyle"),
    *("dash_capstyle", "dash_joinstyle", "solid_capstyle", "solid_joinstyle"),
)
_OF_MARKERS = (
    *("markersize", "markevery", "fillstyle"),
    *("markerfacecolor", "markerfacecoloralt", "markeredgecolor", "markeredgewidth"),
)
# A colour map with no more colours than this is a list of unrelated ones, as "tab10" is.
_MOST_LISTED = 20


def for_plot(
    options: dict[str, Any], colors: Colours = None, *, lines: bool = True, markers: bool = True
) -> dict[str, Any]:
    """`options` by their full names, for a figure that has `lines`, `markers` or both."""
    options = cbook.normalize_kwargs(options, Line2D)
    if "cmap" in options:
        raise TypeError("cmap is for planes. Give the colour map as colors=.")
    _require_known(options, Line2D, "scalex", "scaley")
    for name in options:
        if name in _OF_LINES and not (lines or "linestyle" in options):
            raise ValueError(f"{name} is for lines, and these are dots. Give markersize.")
        if name in _OF_MARKERS and not (markers or "marker" in options):
            raise ValueError(f"{name} is for markers, and these lines have none. Give marker too.")
    if colors is not None and "color" in options:
        raise ValueError("Give color for one colour or colors for several, not both.")
    if "markeredgecolor" in options:
        options.setdefault("markeredgewidth", 0.5)
    return options


def check_for_cells(options: dict[str, Any], *, scattered: bool) -> None:
    """For a plane, without the keywords of its scale."""
    for name in options:
        if name in ("c", "color", "facecolor", "facecolors", "fc"):
            raise TypeError(f"A plane has many colours, so no {name}. Give colors or cmap.")
    if scattered:
        _require_known(options, PathCollection, "s", "marker", "plotnonfinite")
    else:
        _require_known(options, QuadMesh, "shading")
    full = cbook.normalize_kwargs(options, QuadMesh)
    for name in ("linestyle",) if scattered else ("linewidth", "linestyle"):
        if name in full and "edgecolor" not in full:
            raise ValueError(f"{name} is for the edges of the cells. Give edgecolors too.")


def of_markers(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in _OF_MARKERS}


def chosen_colours(
    colors: Colours,
    usual: Sequence[tuple[Sequence[Hashable], ColorType]],
    absent: Collection[Hashable] = (),
) -> list[ColorType]:
    """A colour for each thing, given the names that it answers to and its `usual` colour.

    A dict may also name what is `absent`, so that one serves several panels.
    """
    if colors is None:
        return [colour for _, colour in usual]
    if isinstance(colors, Mapping):
        # As a number, a Fate would pass for a period or a label.
        given = {
            in_words(key.name) if isinstance(key, enum.Enum) else key: _checked(colour)
            for key, colour in colors.items()
        }
        known = dict.fromkeys([*(name for names, _ in usual for name in names), *absent])
        for key in given:
            if key not in known:
                choices = suggest(str(key), map(str, known))
                raise ValueError(f"colors names {key!r}, which this figure does not have.{choices}")
        return [next((given[n] for n in names if n in given), own) for names, own in usual]
    if is_color_like(colors):
        return [_checked(colors)] * len(usual)
    if is_colour_map(colors):
        return spread_over(colors, len(usual))
    if not isinstance(colors, list | tuple | np.ndarray) or not len(colors):
        raise ValueError(
            f"colors must be a colour, a colour map, or a list or dict of colours, not {colors!r}."
        )
    listed = [_checked(colour) for colour in colors]
    return [*listed, *(colour for _, colour in usual[len(listed) :])][: len(usual)]


def named_colours(colors: Colours, usual: Mapping[str, ColorType]) -> dict[str, Any]:
    """`chosen_colours` for things that have one name each."""
    chosen = chosen_colours(colors, [((name,), colour) for name, colour in usual.items()])
    return dict(zip(usual, chosen, strict=True))


def is_colour_map(colors: object) -> bool:
    if isinstance(colors, str):
        return colors in matplotlib.colormaps and not is_color_like(colors)
    return isinstance(colors, Colormap)


def spread_over(colour_map: Any, count: int) -> list[ColorType]:
    scale = matplotlib.colormaps.get_cmap(colour_map)
    places = np.arange(count) % scale.N if scale.N <= _MOST_LISTED else np.linspace(0, 1, count)
    return [tuple(colour) for colour in scale(places).tolist()]


def _require_known(options: dict[str, Any], kind: type[Artist], *others: str) -> None:
    """Matplotlib would complain only once half the figure is drawn."""
    known = [*others, *(name.removeprefix("set_") for name in dir(kind) if name.startswith("set_"))]
    for name in options:
        if name not in known:
            close = difflib.get_close_matches(name, [*known, "colors"], n=1)
            raise TypeError(
                f"{name} is no keyword of this figure, nor of Matplotlib's {kind.__name__}."
                + (f" Did you mean {close[0]}?" if close else "")
            )


def _checked(colour: Any) -> ColorType:
    if not is_color_like(colour):
        raise ValueError(f"colors has {colour!r}, which is no colour that Matplotlib knows.")
    return tuple(colour) if isinstance(colour, list | np.ndarray) else colour
