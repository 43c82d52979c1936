"""Basins of attraction."""

import itertools
from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from continuation.maps.states import StateSpace
from jaxmaps.attractors.finding.result import Attractor, Basins
from jaxmaps.colours import FATE_COLOURS
from jaxmaps.dynamics.fates import Fate, in_words
from jaxmaps.plots import colouring, components, grids, keywords, marks, overlays, style
from jaxmaps.plots.keywords import Colours
from jaxmaps.sweeps.grid import POINT
from jaxmaps.sweeps.starts import component_of

_MOST_NAMED, _MOST_DOTS = 12, 200
_ATTRACTING = (Fate.FIXED, Fate.PERIODIC, Fate.QUASI_PERIODIC, Fate.CHAOTIC)


def basins(
    result: Basins, *, ax: Axes | None = None, legend: bool = True, colors: Colours = None
) -> Axes:
    """Colour a line or plane of starts by the attractor each reaches, and mark those. Driver.

    Along a parameter, a line of starts is drawn against it. For more starts than a line, this
    draws `basin_shares`, and `result.at(value)` gives the basins at one value.

    Args:
        result: What `jm.basins` returned.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add a key, with each outcome's share of the starts.
        colors: Of the basins: a list in the order of `result.attractors`, a colour map, or a dict
            by label or by name, as in `{0: "gold", "extinct": "black"}`.

    Examples:
        >>> import jaxmaps as jm
        >>> found = jm.basins(jm.models.scaled_consensus, None, {"a": 1.0, "gamma": 0.1875},
        ...                   over={"x0": [0.1, 0.3, 0.5, 0.7]})
        >>> [text.get_text() for text in jm.plots.basins(found).get_legend().get_texts()]
        ['fixed point, 75%', 'extinct, 25%']
    """
    labels = _checked(result).labels
    if result._along is not None:
        if labels.ndim > 2:
            return basin_shares(result, ax=ax, legend=legend, colors=colors)
        labels = labels.transpose(result._along, ...)
    elif POINT in labels.dims:
        raise ValueError("Scattered starts have no cells to colour. Sweep a line or a plane.")
    on_a_line = labels.ndim == 1
    data = (labels.expand_dims(strip=[0.0], axis=1) if on_a_line else labels).to_dataset()
    mesh = grids.Mesh(data, str(labels.name))
    dims, (grounds, colours) = mesh.names, _colours(result, colors)
    ax = style.axes_for(ax, (7.0, 2.0) if on_a_line else None)
    mesh.place(ax)
    cells = mesh.values_of(str(labels.name))
    categories = [
        colouring.Category(label, ground, cells == index)
        for index, (label, ground) in enumerate(zip(_labels(result), grounds, strict=True))
    ]
    grids.paint(ax, mesh, categories)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    names = result._space.names
    shown = [None if dim == result._along else _component(dim, result._space) for dim in dims]
    for label, (found, colour) in enumerate(zip(result.attractors, colours, strict=True)):
        if result._along is not None:
            _mark_along(ax, result, label, shown[1], colour)
        elif None not in shown[: labels.ndim]:
            _mark(ax, found, shown, colour)
    across, up = (
        names[one] if names and one is not None else dim
        for dim, one in zip(dims, shown, strict=True)
    )
    style.label_axes(ax, across, "" if on_a_line else up)
    components.note_components(ax, names, shown)
    if on_a_line:
        ax.set_yticks([])
    if legend:
        _add_key(ax, result, grounds)
    return ax


def basin_shares(
    result: Basins, *, ax: Axes | None = None, legend: bool = True, colors: Colours = None
) -> Axes:
    """Stack the shares of the starts that each outcome has, against the parameter. Driver.

    Args:
        result: What `jm.basins` returned, with a parameter in `over`.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add a key.
        colors: As for `basins`.

    Examples:
        >>> import jaxmaps as jm
        >>> over = {"a": [1.0, 1.2, 1.4], "x0": [0.1, 0.3, 0.5, 0.7]}
        >>> found = jm.basins(jm.models.scaled_consensus, None, {"gamma": 0.1875}, over=over)
        >>> jm.plots.basin_shares(found).get_ylabel()
        'share of the starts'
    """
    along = _checked(result)._along
    if along is None:
        raise ValueError("There is no parameter to draw the shares against. Add one to over.")
    rising, first = np.unique(result.labels[along].values, return_index=True)
    colours = _colours(result, colors)[0]
    ax = style.axes_for(ax)
    grids.choose_scale(ax, "x", rising)
    edges, below = grids.cell_edges(rising, ax.xaxis), np.zeros(len(rising))
    for shares, colour in zip(result.shares.values[first].T, colours, strict=True):
        ax.stairs(below + shares, edges, baseline=below, fill=True, color=colour, linewidth=0)
        below = below + shares
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    style.label_axes(ax, along, "share of the starts")
    if legend:
        _add_key(ax, result, colours)
    return ax


def _checked(result: object) -> Basins:
    if not isinstance(result, Basins):
        raise TypeError(f"Give what jm.basins returned, not {type(result).__name__}.")
    return result


def _add_key(ax: Axes, result: Basins, colours: list[ColorType]) -> None:
    names, shares = _labels(result), np.array([found.share for found in result.attractors])
    largest = [index for index in np.argsort(-shares, kind="stable") if shares[index]]
    style.add_swatches(ax, {names[i]: colours[i] for i in sorted(largest[:_MOST_NAMED])})
    title = f"largest {_MOST_NAMED} of {len(largest)}" if len(largest) > _MOST_NAMED else None
    style.key_beside(ax, title=title)


def outcome_names(result: Basins) -> list[str]:
    """Outcomes that share a name are told apart by their labels in the result."""
    names = [result._name(label) for label in range(len(result.attractors))]
    return [name + (f" [{i}]" if names.count(name) > 1 else "") for i, name in enumerate(names)]


def outcomes(result: Basins) -> list[tuple[tuple[Hashable, ...], ColorType]]:
    """What each may be called in `colors`, the most particular first, and its usual colour."""
    described = zip(result.attractors, outcome_names(result), itertools.cycle(style.MANY))
    return [
        (
            (label, name, found.name, in_words(found.fate.name)),
            colour if found.fate in _ATTRACTING else FATE_COLOURS[found.fate],
        )
        for label, (found, name, colour) in enumerate(described)
    ]


def _labels(result: Basins) -> list[str]:
    return [
        name + (f", {100 * found.share:.3g}%" if result._along is None else "")
        for name, found in zip(outcome_names(result), result.attractors, strict=True)
    ]


def _colours(result: Basins, colors: Colours) -> tuple[list[ColorType], list[ColorType]]:
    """Of each basin, and of the marks on its attractor."""
    keys, strong = zip(*outcomes(result), strict=True)
    usual = [
        _tint(colour) if found.fate in _ATTRACTING else colour
        for found, colour in zip(result.attractors, strong, strict=True)
    ]
    absent = [in_words(fate.name) for fate in Fate]
    grounds = keywords.chosen_colours(colors, list(zip(keys, usual, strict=True)), absent)
    return grounds, [
        colour if ground is own else overlays.darker(ground)
        for colour, ground, own in zip(strong, grounds, usual, strict=True)
    ]


def _tint(colour: ColorType) -> ColorType:
    red, green, blue = (0.45 * level + 0.55 for level in to_rgb(colour))
    return red, green, blue


def _component(dim: Hashable, space: StateSpace) -> int | None:
    """The one that an axis of starts sets, unless it sets them all."""
    return 0 if space.size == 1 and dim != "strip" else component_of(str(dim), space)


def _mark(ax: Axes, found: Attractor, shown: list[int | None], colour: ColorType) -> None:
    """Plot the attractor's points. A line of starts has them at the height 0."""
    if len(found._rows):
        rows = found._rows.reshape(len(found._rows), -1)
        points = np.column_stack([0 * rows[:, 0] if i is None else rows[:, i] for i in shown])
        count = marks.count_distinct(points, np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1))
        ax.plot(*points.T, color=colour, **marks.dots(count))


def _mark_along(
    ax: Axes, result: Basins, label: int, component: int | None, colour: ColorType
) -> None:
    dots = [
        (value, point.flat[component])
        for value, present in zip(result._values, result._slices, strict=True)
        if component is not None and label in present
        for point in present[label]._rows[-_MOST_DOTS:]
    ]
    if dots:
        ax.plot(*np.transpose(dots), "o", color=colour, markersize=2, markeredgewidth=0)
