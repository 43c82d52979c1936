"""Laying the cells of a sweep out on axes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, NoNorm

from continuation.core.status import Status
from jaxmaps.plots import colouring, style

Edges = tuple[np.ndarray, np.ndarray]


def two_dimensional(data: xr.Dataset, name: str) -> tuple[xr.Dataset, tuple[Hashable, ...]]:
    """`data` with the two dimensions of `name` in rising order, and those dimensions."""
    data = data[[name, "status"] if "status" in data and name != "status" else [name]]
    for dim in reversed(data[name].dims):
        if data[name].ndim > 2 and data.sizes[dim] == 1:
            data = data.isel({dim: 0})
    dims = data[name].dims
    if len(dims) != 2:
        remedy = (
            f"Choose a slice first, as in result.isel({dims[-1]}=0)."
            if len(dims) > 2
            else f"Sweep two parameters, or draw a line with result[{name!r}].plot()."
        )
        raise ValueError(f"A plane needs two dimensions, and {name} has {dims}. {remedy}")
    if data[name].size == 0:
        raise ValueError(f"{name} has no cells to draw. Check the selection.")
    rising = {dim: np.unique(data[dim].values, return_index=True)[1] for dim in dims}
    return data.isel(rising), dims


def choose_scale(ax: Axes, side: str, rising: np.ndarray) -> None:
    if getattr(ax, f"get_{side}scale")() == "linear" and style.is_geometric(rising):
        ax.set(**{f"{side}scale": "log"})


def edges(ax: Axes, data: xr.Dataset, dims: tuple[Hashable, ...]) -> Edges:
    """The edges of the cells across and up, with each axis put on the scale that suits it."""
    across, up = (data[dim].values for dim in dims)
    choose_scale(ax, "x", across)
    choose_scale(ax, "y", up)
    return cell_edges(across, ax.xaxis), cell_edges(up, ax.yaxis)


def paint(
    ax: Axes,
    edges: Edges,
    categories: list[colouring.Category],
    **options: Any,
) -> None:
    if categories:
        index = np.select([c.cells for c in categories], list(range(len(categories))), -1)
        colours = ListedColormap([category.colour for category in categories])
        cells = np.ma.masked_less(index, 0)
        ax.pcolormesh(*edges, cells, cmap=colours, norm=NoNorm(), rasterized=True, **options)


def cell_edges(centres: np.ndarray, axis: Axis) -> np.ndarray:
    """The edges of cells about rising `centres`: halfway between them, on the scale of `axis`."""
    scale = axis.get_transform()
    placed = scale.transform(centres.astype(float))
    gaps = np.diff(placed) if len(placed) > 1 else np.array([abs(placed[0]) / 10 or 1.0])
    inner = placed[:-1] + np.diff(placed) / 2
    edges = np.concatenate([placed[:1] - gaps[0] / 2, inner, placed[-1:] + gaps[-1] / 2])
    return scale.inverted().transform(edges)


def mark_failures(ax: Axes, positions: np.ndarray, status: np.ndarray) -> None:
    """A strip along the bottom, where the orbits from all starts failed."""
    status = status.reshape(len(positions), -1)
    failed = np.all(status != Status.OK, axis=1)
    if not failed.any():
        return
    rising, first = np.unique(positions, return_index=True)
    edges = cell_edges(rising, ax.xaxis)
    for code in map(Status, np.unique(status[failed, 0])):
        cells = (failed & (status[:, 0] == code))[first]
        colour = style.STATUS_COLOURS[code]
        strip = np.repeat(edges, 2)[1:-1], 0, 0.02
        where = np.repeat(cells, 2)
        transform = ax.get_xaxis_transform()
        ax.fill_between(*strip, where=where, color=colour, linewidth=0, transform=transform)
        style.add_swatches(ax, {style.in_words(code.name): colour})
    ax.update_datalim([(edges[0], 0), (edges[-1], 0)], updatey=False)
