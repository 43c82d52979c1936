"""Basins of attraction."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from continuation.core.states import StateSpace
from jaxmaps.plots import colouring, grids, style
from jaxmaps.sweeps.attractors import Attractor, Basins
from jaxmaps.sweeps.starts import component_of

_MOST_NAMED = 12


def basins(result: Basins, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """Colour a line or plane of starts by the attractor each reaches, and mark those. Driver.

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
    if not isinstance(result, Basins):
        raise TypeError(f"Give what jm.basins returned, not {type(result).__name__}.")
    labels = result.labels
    on_a_line = labels.ndim == 1
    data = (labels.expand_dims(strip=[0.0], axis=1) if on_a_line else labels).to_dataset()
    data, dims = grids.two_dimensional(data, str(labels.name))
    ax = style.axes_for(ax, (7.0, 2.0) if on_a_line else None)
    cells = data[labels.name].values.T
    colours = _colours(result.attractors)
    categories = [
        colouring.Category(label, _tint(colour) if len(found._rows) else colour, cells == index)
        for index, (label, found, colour) in enumerate(
            zip(_labels(result.attractors), result.attractors, colours, strict=True)
        )
    ]
    grids.paint(ax, grids.edges(ax, data, dims), categories)
    for found, colour in zip(result.attractors, colours, strict=True):
        _mark(ax, found, result._space, [data[dim] for dim in dims], colour)
    style.label_axes(ax, dims[0], "" if on_a_line else dims[1])
    if on_a_line:
        ax.set_yticks([])
    if legend:
        largest = np.argsort([-found.share for found in result.attractors])[:_MOST_NAMED]
        style.add_swatches(ax, {categories[i].label: categories[i].colour for i in sorted(largest)})
        more = len(categories) > _MOST_NAMED
        title = f"largest {_MOST_NAMED} of {len(categories)}" if more else None
        style.add_key(ax, title=title, **style.BESIDE)
    return ax


def _labels(attractors: tuple[Attractor, ...]) -> list[str]:
    """Outcomes that share a name are told apart by their labels in the result."""
    names = [found.name for found in attractors]
    return [
        f"{name}{f' [{index}]' if names.count(name) > 1 else ''}, {100 * found.share:.3g}%"
        for index, (name, found) in enumerate(zip(names, attractors, strict=True))
    ]


def _colours(attractors: tuple[Attractor, ...]) -> list[ColorType]:
    return [
        colour if len(found._rows) else colouring.FATE_COLOURS[found.fate]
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
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    ax.plot(*coordinates, "o", color=colour, **dots)
