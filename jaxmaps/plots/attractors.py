"""Basins of attraction."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from continuation.maps.states import StateSpace
from jaxmaps.attractors.finding.result import Attractor, Basins
from jaxmaps.dynamics.fates import Fate
from jaxmaps.plots import colouring, grids, style
from jaxmaps.sweeps.grid import POINT
from jaxmaps.sweeps.starts import component_of

_MOST_NAMED, _MOST_DOTS = 12, 200
_ATTRACTING = (Fate.FIXED, Fate.PERIODIC, Fate.QUASI_PERIODIC, Fate.CHAOTIC)


def basins(result: Basins, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Colour a line or plane of starts by the attractor each reaches, and mark those. Driver.

    Along a parameter, a line of starts is drawn against it. For more starts than a line, this
    draws `basin_shares`, and `result.at(value)` gives the basins at one value.

    Args:
        result: What `jm.basins` returned.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add a key, with each outcome's share of the starts.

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
            return basin_shares(result, ax=ax, legend=legend)
        labels = labels.transpose(result._along, ...)
    elif POINT in labels.dims:
        raise ValueError("Scattered starts have no cells to colour. Sweep a line or a plane.")
    on_a_line = labels.ndim == 1
    data = (labels.expand_dims(strip=[0.0], axis=1) if on_a_line else labels).to_dataset()
    mesh = grids.Mesh(data, str(labels.name))
    data, dims = mesh.data, mesh.names
    ax = style.axes_for(ax, (7.0, 2.0) if on_a_line else None)
    mesh.place(ax)
    cells = mesh.values_of(str(labels.name))
    colours = _colours(result.attractors)
    categories = [
        colouring.Category(label, _tint(colour) if len(found._rows) else colour, cells == index)
        for index, (label, found, colour) in enumerate(
            zip(_labels(result), result.attractors, colours, strict=True)
        )
    ]
    grids.paint(ax, mesh, categories)
    axes = [data[dim] for dim in dims]
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    for label, (found, colour) in enumerate(zip(result.attractors, colours, strict=True)):
        if result._along is None:
            _mark(ax, found, result._space, axes, colour)
        else:
            _mark_along(ax, result, label, str(dims[1]), colour)
    style.label_axes(ax, dims[0], "" if on_a_line else dims[1])
    if on_a_line:
        ax.set_yticks([])
    if legend:
        _add_key(ax, result, [category.colour for category in categories])
    return ax


def basin_shares(result: Basins, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Stack the shares of the starts that each outcome has, against the parameter. Driver.

    Args:
        result: What `jm.basins` returned, with a parameter in `over`.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add a key.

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
    ax = style.axes_for(ax)
    grids.choose_scale(ax, "x", rising)
    edges, below = grids.cell_edges(rising, ax.xaxis), np.zeros(len(rising))
    colours = [
        _tint(colour) if found.fate in _ATTRACTING else colour
        for found, colour in zip(result.attractors, _colours(result.attractors), strict=True)
    ]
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
    style.add_key(ax, title=title, **style.BESIDE)


def _labels(result: Basins) -> list[str]:
    """Outcomes that share a name are told apart by their labels in the result."""
    names = [result._name(label) for label in range(len(result.attractors))]
    return [
        name
        + (f" [{index}]" if names.count(name) > 1 else "")
        + (f", {100 * found.share:.3g}%" if result._along is None else "")
        for index, (name, found) in enumerate(zip(names, result.attractors, strict=True))
    ]


def _colours(attractors: tuple[Attractor, ...]) -> list[ColorType]:
    return [
        colour if found.fate in _ATTRACTING else colouring.FATE_COLOURS[found.fate]
        for found, colour in zip(attractors, itertools.cycle(style.SERIES))
    ]


def _tint(colour: ColorType) -> ColorType:
    red, green, blue = (0.45 * level + 0.55 for level in to_rgb(colour))
    return red, green, blue


def _mark(
    ax: Axes, found: Attractor, space: StateSpace, axes: list[xr.DataArray], colour: ColorType
) -> None:
    """Plot the attractor's points, as far as the axes are components of the state."""
    if len(found._rows) == 0:
        return
    rows = found._rows.reshape(len(found._rows), -1)
    coordinates = []
    for axis in axes:
        component = 0 if rows.shape[1] == 1 else component_of(str(axis.name), space)
        if axis.name == "strip":
            coordinates.append(np.zeros(len(rows)))
        elif component is None:
            return
        else:
            coordinates.append(rows[:, component])
    dots: dict[str, Any] = {"markersize": 1.5, "markeredgewidth": 0}
    if found.period:
        dots = {"markersize": 6, "markeredgecolor": "white"}
    ax.plot(*coordinates, "o", color=colour, **dots)


def _mark_along(ax: Axes, result: Basins, label: int, up: str, colour: ColorType) -> None:
    component = 0 if result._space.size == 1 else component_of(up, result._space)
    dots = [
        (value, point.flat[component])
        for value, present in zip(result._values, result._slices, strict=True)
        if component is not None and label in present
        for point in present[label]._rows[-_MOST_DOTS:]
    ]
    if dots:
        ax.plot(*np.transpose(dots), "o", color=colour, markersize=2, markeredgewidth=0)
