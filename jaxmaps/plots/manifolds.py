"""Figures of invariant manifolds and connecting orbits."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from continuation import Connection, Manifold
from jaxmaps.colours import MANIFOLD_COLOURS
from jaxmaps.plots import keywords, marks, overlays, style
from jaxmaps.plots.components import components_on
from jaxmaps.plots.keywords import Colours

_COLOURS = {"unstable": style.RED, "stable": style.BLUE}
_ORBIT_COLOURS = (style.INK, style.GREEN, style.PINK, style.ORANGE)


def manifold(
    *drawn: Manifold | Connection | Iterable[Manifold | Connection],
    x: int | str | None = None,
    y: int | str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw manifolds as lines, their saddles as crosses, and connecting orbits as dots. Driver.

    Over `basins`, they take its axes and leave its limits as they are.

    Args:
        *drawn: Manifolds, connections, tangencies, or lists of them.
        x: The component across, by number or by name. By default, as `ax` is labelled, or the
            first.
        y: The component up.
        legend: Whether to add a key.
        ax: The axes to draw on. A new figure by default.
        **options: For each `plot`, such as `color`, `linewidth` or `label`. Those of markers
            go to the orbits, or else to the saddles. `colors` is a list in the order drawn, a
            colour map, or a dict by name in the key or by kind, as in `{"stable": "navy"}`.

    Examples:
        >>> import continuation as ct, jaxmaps as jm
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> manifold = ct.unstable_manifold(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3})
        >>> [text.get_text() for text in jm.plots.manifold(manifold).get_legend().get_texts()]
        ['unstable manifold', 'saddle']
    """
    listed = [one for part in drawn for one in (part if isinstance(part, Iterable) else [part])]
    if not all(isinstance(one, Manifold | Connection) for one in listed):
        raise TypeError("Give manifolds or connecting orbits, as from ct.unstable_manifold.")
    if not listed:
        raise ValueError("There is nothing to draw: no manifold or orbit was given.")
    space = listed[0]._f.space
    if any(one._f.space.size != space.size for one in listed):
        raise ValueError("These belong to maps of different dimensions. Draw them apart.")
    lines = [one for one in listed if isinstance(one, Manifold)]
    orbits = [one for one in listed if isinstance(one, Connection)]
    colors = options.pop("colors", None)
    options = keywords.for_plot(options, colors, lines=bool(lines))
    label = options.pop("label", None)
    ax = style.axes_for(ax)
    has_ground = overlays.has_ground(ax)
    *colours, saddle_colour = _colours(listed, colors, has_ground)
    pair = components_on(ax, space.size, space.names, (x, y))
    if len(set(pair)) < len(pair):
        raise ValueError("A manifold needs a different component on each axis.")
    overlays.keep_limits_of_plane(ax)

    def chosen(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), -1)[:, pair]

    turns, saddles = space.each(space.modulo).ravel()[pair], []
    for one, colour in zip(listed, colours, strict=True):
        if isinstance(one, Manifold):
            points = np.concatenate([_broken(chosen(rows), turns) for rows in one._rows])
            looks = {"color": colour, "linewidth": 0.8} | options
            looks = overlays.edged(looks) if has_ground else looks
            saddles += [rows[:1] for rows in one._rows]
        else:
            points = chosen(one._rows)
            looks = marks.dots(marks.FEW) | {"color": colour, "markersize": 5} | options
            saddles += one._cycles
        style.name_once(ax, ax.plot(*points.T, **looks)[0], label or _title(one))
    looks = marks.of_cycle("saddle", colour=saddle_colour)
    looks |= {} if orbits or "marker" in options else keywords.of_markers(options)
    style.name_once(ax, ax.plot(*chosen(np.concatenate(saddles)).T, **looks)[0], "saddle")
    if legend:
        style.extend_key(ax, loc="upper right")
    return ax


def _title(one: Manifold | Connection) -> str:
    return f"{one.kind} {'manifold' if isinstance(one, Manifold) else 'orbit'}"


def _colours(listed: list[Any], colors: Colours, has_ground: bool) -> list[ColorType]:
    """Of each, and last of the saddles."""
    by_kind, others = MANIFOLD_COLOURS if has_ground else _COLOURS, itertools.cycle(_ORBIT_COLOURS)
    usual = [((_title(one), one.kind), by_kind.get(one.kind) or next(others)) for one in listed]
    saddle = marks.STABILITIES["saddle"]["color"]
    if isinstance(colors, Mapping):
        absent = [*_COLOURS, *(f"{kind} manifold" for kind in _COLOURS)]
        return keywords.chosen_colours(colors, [*usual, (("saddle",), saddle)], absent)
    return [*keywords.chosen_colours(colors, usual), saddle]


def _broken(rows: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """With a gap at the end, and wherever an angle goes over its cut."""
    return np.insert(rows, [*style.cuts(rows, turns), len(rows)], np.nan, axis=0)
