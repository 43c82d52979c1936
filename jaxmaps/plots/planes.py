"""One variable of a sweep, over a plane of two parameters."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm, TwoSlopeNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from matplotlib.typing import ColorType

from jaxmaps.plots import colouring, datasets, grids, keywords, lines, overlays, style
from jaxmaps.plots.keywords import Colours
from jaxmaps.sweeps.grid import POINT

_MOST_ABOVE = 3


def plane(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    colors: Colours = None,
    **options: Any,
) -> Axes:
    """Colour a two-dimensional sweep by one of its variables. Driver.

    The first dimension runs across. Exponents are blue below zero and red above; periods, fates
    and statuses have a colour each; failed cells are coloured by cause. An axis swept with
    `np.geomspace` is drawn on a log scale. Scattered cells are drawn as dots, by the first two
    columns that vary. A sweep of one parameter is drawn by `line`.

    Args:
        result: A dataset from `sweep`, or one variable of it, which cannot show why cells failed.
            Reduce further dimensions first, as in `result.isel(exponent=1)`.
        measure: The variable to show. The first by default.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add the colour bar and the key.
        colors: For what is in the key: a list in its order, or a dict by name or by period, as in
            `{3: "red", "extinct": "black"}`.
        **options: For `pcolormesh` or `scatter`. Any of `cmap`, `vmin`, `vmax` and `norm` puts
            periods on a colour bar. `label` names the bar, or else the key.

    Examples:
        >>> import jaxmaps as jm
        >>> over = {"a": [1.0, 3.0, 5.0], "gamma": [0.0, 0.03, 0.06]}
        >>> result = jm.sweep(jm.models.scaled_consensus, None, over=over, steps=200)
        >>> jm.plots.plane(result, "lyapunov").get_ylabel()
        'gamma'
    """
    data = datasets.as_dataset(result)
    name = datasets.chosen_variable(data, measure)
    if _is_a_line(data, name):
        return lines.line(data, name, colors=colors, ax=ax, legend=legend, **options)
    cells = (grids.Dots if POINT in data.dims else grids.Mesh)(data, name)
    values = cells.values_of(name).astype(float)
    status = cells.values_of("status") if "status" in data else None
    given = {keyword: options.pop(keyword, None) for keyword in ("cmap", "norm", "vmin", "vmax")}
    scale = {keyword: value for keyword, value in given.items() if value is not None}
    label = options.pop("label", None)
    if label is not None and not legend:
        raise ValueError("label names the colour bar or the key, which legend=False leaves out.")
    keywords.check_for_cells(options, scattered=POINT in data.dims)
    found = colouring.colouring_of(name, values, status, colors, scale)
    ax = style.axes_for(ax)
    cells.place(ax)
    shaded = None if np.isnan(found.scaled).all() else _shade(ax, cells, found, options)
    grids.paint(ax, cells, found.categories, **options)
    if name == "period":
        _note_periods(ax, found, shaded)
    style.label_axes(ax, *(datasets.axis_label(data, dim) for dim in cells.names))
    if legend and shaded is not None:
        _add_bar(ax, shaded, name, found.scaled, label or datasets.variable_label(data, name))
    if legend and found.categories:
        _add_key(ax, found, cells, name, label)
    return ax


def _is_a_line(data: xr.Dataset, name: str) -> bool:
    """Samples, and the many components of a lattice, do make a plane with one parameter."""
    if POINT in data.dims:
        return name != "samples" and len(grids.varying_columns(data)) == 1
    swept = datasets.swept_dims(data, name)
    own = math.prod(data.sizes[dim] for dim in data[name].dims if dim not in swept)
    is_one = len(swept) == 1 or (own > 1 and sum(data.sizes[dim] > 1 for dim in swept) == 1)
    is_lattice = own > lines.MOST_NAMED and name != "spectrum" and "component" not in data.coords
    return is_one and name != "samples" and not is_lattice


def _shade(
    ax: Axes, cells: grids.Mesh, found: colouring.Colouring, options: dict[str, Any]
) -> Collection:
    """Draw the cells that are on the colour bar."""
    values = found.scaled
    mesh = cells.draw(ax, values, **{"rasterized": True} | found.scale | options)
    low, high = mesh.get_clim()
    # Matplotlib would leave an infinite value blank, and overflow on a huge one.
    mesh.set_array(np.where(np.abs(values) < style.LARGEST_DRAWN, values, values.clip(low, high)))
    return mesh


def _add_bar(ax: Axes, mesh: Collection, name: str, values: np.ndarray, label: str) -> None:
    low, high = mesh.get_clim()
    beyond = int((values < low).any()) + 2 * int((values > high).any())
    bar = ax.figure.colorbar(mesh, ax=ax, extend=("neither", "min", "max", "both")[beyond])
    if isinstance(mesh.norm, TwoSlopeNorm):
        bar.ax.set_yscale("linear")
    if name in colouring.COUNTS and isinstance(mesh.norm, LogNorm):
        bar.set_ticks(LogLocator(subs=(1, 2, 3, 5, 7) if high < 100 * low else (1, 2, 5)))
        bar.formatter, bar.minorformatter = StrMethodFormatter("{x:g}"), NullFormatter()
    elif name in colouring.COUNTS:
        bar.set_ticks(MaxNLocator("auto", integer=True, min_n_ticks=1))
    bar.set_label(label, **style.PLAIN)


def _add_key(
    ax: Axes, found: colouring.Colouring, cells: grids.Mesh, name: str, title: str | None
) -> None:
    style.add_swatches(ax, {one.label: one.colour for one in found.categories})
    if np.isnan(found.scaled).all():
        style.key_beside(ax, title=title)
    elif name not in colouring.COUNTS:
        style.add_key(ax, loc=style.emptiest_corner(cells.blank(found.scaled)))
    elif len(found.categories) > _MOST_ABOVE:
        style.key_beside(ax)
    else:
        # Windows of high periods are small and everywhere, so no corner is free.
        style.key_above(ax)


def _note_periods(ax: Axes, found: colouring.Colouring, shaded: Collection | None) -> None:
    in_key = {one.code: one.colour for one in found.categories}
    # The mesh itself would be kept alive by its own record.
    scale: Any = None if shaded is None else (shaded.cmap, shaded.norm)

    def colour_of(period: int) -> ColorType:
        if period in in_key or scale is None:
            return in_key.get(period, colouring.usual_colour(period))
        return scale[0](float(scale[1](period)))

    overlays.note_periods(ax.collections[-1], colour_of)
