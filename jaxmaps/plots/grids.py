"""Laying the cells of a sweep out on axes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, NoNorm

from jaxmaps.plots import colouring, style, ticks
from jaxmaps.sweeps.grid import POINT

# The height of the strip that marks failures, in inches.
_STRIP = 0.07


class Mesh:
    """The cells of a plane, with a row for each value up."""

    def __init__(self, data: xr.Dataset, name: str) -> None:
        self.data, self.names = two_dimensional(data, name)
        self._like = self.data[name]

    def values_of(self, name: str) -> np.ndarray:
        return self.data[name].broadcast_like(self._like).transpose(*self.names[::-1]).values

    def place(self, ax: Axes) -> None:
        """Put each axis on the scale that suits it."""
        for side, name in zip("xy", self.names, strict=True):
            choose_scale(ax, side, np.unique(self.data[name].values))

    def draw(self, ax: Axes, values: np.ndarray, **options: Any) -> Collection:
        across, up = (self.data[name].values for name in self.names)
        return ax.pcolormesh(
            cell_edges(across, ax.xaxis), cell_edges(up, ax.yaxis), values, **options
        )

    def blank(self, values: np.ndarray) -> np.ndarray:
        """Which parts of the axes have no value to hide."""
        return np.isnan(values)


class Dots(Mesh):
    """Scattered cells."""

    def __init__(self, data: xr.Dataset, name: str) -> None:
        columns = varying_columns(data)
        if data[name].ndim > 1:
            dim = data[name].dims[-1]
            raise ValueError(
                f"{name} has {data[name].dims}. Choose one, as in result.isel({dim}=0)."
            )
        if len(columns) < 2:
            raise ValueError(
                f"A plane needs two columns that vary, and these cells have {columns}."
            )
        self.data, self.names = data, tuple(columns[:2])

    def values_of(self, name: str) -> np.ndarray:
        return self.data[name].values

    def draw(self, ax: Axes, values: np.ndarray, **options: Any) -> Collection:
        size = float(np.clip(30_000 / len(values), 1, 36))
        across, up = (self.data[name].values for name in self.names)
        options = cbook.normalize_kwargs(options, Collection)
        options = {"s": size, "linewidth": 0.5 if "edgecolor" in options else 0} | options
        dots = ax.scatter(across, up, c=np.zeros(len(up)), **options)
        dots.set_array(np.ma.masked_invalid(values))
        return dots

    def blank(self, values: np.ndarray) -> np.ndarray:
        up, across = (self.data[name].values[~np.isnan(values)] for name in self.names[::-1])
        limits = [np.quantile(self.data[name].values, [0, 1]) for name in self.names[::-1]]
        return np.histogram2d(up, across, 16, limits)[0] == 0


def varying_columns(data: xr.Dataset) -> list[Hashable]:
    """Of scattered cells, in the order of the table."""
    listed = str(data["status"].encoding.get("coordinates", "") if "status" in data else "").split()
    columns = [n for n in dict.fromkeys([*listed, *data.coords]) if n != POINT and n in data.coords]
    return [n for n in columns if data[n].dims == (POINT,) and np.ptp(data[n].values) > 0]


def along_a_column(data: xr.Dataset) -> xr.Dataset:
    """Scattered cells, along their one column that varies or else in order. A grid, as it is."""
    if POINT not in data.dims:
        return data
    columns = varying_columns(data)
    if len(columns) == 1:
        return data.swap_dims({POINT: columns[0]})
    return data.assign_coords({POINT: np.arange(data.sizes[POINT])})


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
            else "Sweep two parameters, or one for a line."
        )
        raise ValueError(f"A plane needs two dimensions, and {name} has {dims}. {remedy}")
    if data[name].size == 0:
        raise ValueError(f"{name} has no cells to draw. Check the selection.")
    rising = {dim: np.unique(data[dim].values, return_index=True)[1] for dim in dims}
    return data.isel(rising), dims


def choose_scale(ax: Axes, side: str, rising: np.ndarray) -> None:
    if getattr(ax, f"get_{side}scale")() == "linear" and style.is_geometric(rising):
        ax.set(**{f"{side}scale": "log"})
    ticks.write_in_full(getattr(ax, f"{side}axis"), rising[0], rising[-1])


def paint(ax: Axes, cells: Mesh, categories: list[colouring.Category], **options: Any) -> None:
    if categories:
        index = np.select([c.cells for c in categories], list(range(len(categories))), -1)
        colours = ListedColormap([category.colour for category in categories])
        chosen = np.ma.masked_less(index, 0)
        cells.draw(ax, chosen, cmap=colours, norm=NoNorm(), **{"rasterized": True} | options)


def cell_edges(centres: np.ndarray, axis: Axis) -> np.ndarray:
    """The edges of cells about rising `centres`: halfway between them, on the scale of `axis`."""
    scale = axis.get_transform()
    placed = scale.transform(centres.astype(float))
    gaps = np.diff(placed) if len(placed) > 1 else np.array([abs(placed[0]) / 10 or 1.0])
    inner = placed[:-1] + np.diff(placed) / 2
    edges = np.concatenate([placed[:1] - gaps[0] / 2, inner, placed[-1:] + gaps[-1] / 2])
    return scale.inverted().transform(edges)


def mark_along_foot(ax: Axes, positions: np.ndarray, causes: list[colouring.Category]) -> None:
    """A strip along the bottom, where every start has one of the `causes`. It shows the first's."""
    cells = np.array([cause.cells.reshape(len(positions), -1) for cause in causes])
    marked = np.all(cells.any(axis=0), axis=1) & cells[..., 0]
    if not marked.any():
        return
    rising, first = np.unique(positions, return_index=True)
    edges = cell_edges(rising, ax.xaxis)
    strip = np.repeat(edges, 2)[1:-1], 0, min(_STRIP * ax.figure.dpi / ax.bbox.height, 0.06)
    for cause, where in zip(causes, marked[:, first], strict=True):
        if where.any():
            looks: dict[str, Any] = {
                "color": cause.colour,
                "linewidth": 0,
                "transform": ax.get_xaxis_transform(),
            }
            ax.fill_between(*strip, where=np.repeat(where, 2), **looks)
            style.add_swatches(ax, {cause.label: cause.colour})
    ax.update_datalim([(edges[0], 0), (edges[-1], 0)], updatey=False)
