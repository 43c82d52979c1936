"""One figure of everything that a sweep measured."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.plots import grids, style
from jaxmaps.plots.sweeps import orbit_diagram, plane

# More cells along an axis than this would not show.
_MOST_DRAWN = 2000


def draw_overview(result: xr.Dataset, figure: Figure) -> None:
    """A panel per measure. Axes beyond the second are fixed at their middle values."""
    measures = result.attrs["measure"].split()
    axes = [dim for dim in result["status"].dims if result.sizes[dim] > 1]
    axes = axes or list(result["status"].dims[:1])
    shown = axes[: 1 if "samples" in measures else 2]
    fixed = {dim: result.sizes[dim] // 2 for dim in result["status"].dims if dim not in shown}
    thinned = {dim: slice(None, None, -(-result.sizes[dim] // _MOST_DRAWN)) for dim in shown}
    data = result.isel(fixed | thinned).load()

    columns = min(len(measures), len(shown))
    rows = -(-len(measures) // columns)
    figure.set_size_inches((7, 1 + 2.6 * rows) if len(shown) == 1 else (6.5 * columns, 4.8 * rows))
    grid = figure.add_gridspec(rows, columns)
    for index, name in enumerate(measures):
        # A subfigure keeps one plane's key from pushing another's colour bar away.
        if len(shown) == 2:
            ax = figure.add_subfigure(grid[index]).subplots()
        else:
            ax = figure.add_subplot(grid[index])
        if name == "samples":
            orbit_diagram(data, ax=ax)
        elif len(shown) == 1:
            known = (data["status"] == Status.OK) | (name != "period")
            _line(data[name].where(known), ax)
            grids.mark_failures(ax, data[shown[0]].values, data["status"].values)
            style.add_key(ax)
        else:
            first = {dim: 0 for dim in data[name].dims if dim not in shown}
            plane(data.isel(first), name, ax=ax)
            title = name + "".join(
                "[0]" if str(dim).startswith(f"{name}_") else f", {dim} {data[dim].values[0]}"
                for dim in first
            )
            ax.set_title(title, fontsize="medium", **style.PLAIN)
    if len(shown) == 1:
        for ax in figure.axes[1:]:
            ax.sharex(figure.axes[0])
    where = "".join(f", {dim} = {float(data[dim]):g}" for dim in fixed)
    figure.suptitle(result.attrs["map"] + where, **style.PLAIN)


def _line(values: xr.DataArray, ax: Axes) -> None:
    values = values.sortby(values.dims[0])
    positions = values[values.dims[0]].values
    discrete = values.name in ("period", "fate", "rotation")
    columns = style.drawable(values).reshape(len(positions), -1)
    marker = "." if discrete or len(positions) < 50 else ""
    ax.set_prop_cycle(color=style.SERIES)
    ax.plot(positions, columns, linestyle="none" if discrete else "-", linewidth=0.9, marker=marker)
    ax.update_datalim([(positions[0], 0), (positions[-1], 0)], updatey=False)
    if style.is_geometric(positions):
        ax.set_xscale("log")
    if values.name in ("lyapunov", "spectrum", "transverse"):
        ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
    if values.name == "period":
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if values.name == "fate":
        ax.set_yticks(list(Fate), [style.in_words(fate.name) for fate in Fate])
    if values.ndim == 2:
        for index, line in enumerate(ax.lines[: min(columns.shape[1], len(style.SERIES))]):
            line.set_label(f"{values.dims[1]} {values[values.dims[1]].values[index]}")
    style.label_axes(ax, values.dims[0], values.attrs["long_name"])
