"""One figure of everything that a sweep measured."""

import xarray as xr
from matplotlib.figure import Figure

from jaxmaps.plots import style
from jaxmaps.plots.lines import line
from jaxmaps.plots.orbit_diagrams import orbit_diagram
from jaxmaps.plots.planes import plane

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
            line(data, name, ax=ax)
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
