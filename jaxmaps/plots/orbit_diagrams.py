"""The orbit diagram, and panels of other measures under it."""

import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from continuation.runtime.inputs import chosen_component
from continuation.runtime.status import Status
from jaxmaps.plots import colouring, datasets, grids, keywords, lines, style
from jaxmaps.plots.keywords import Colours

# The diagram is as tall as this many of its panels, whose labels have room for so many letters.
_HEIGHT, _LETTERS = 2.4, 16


def orbit_diagram(
    result: xr.Dataset,
    *,
    component: int | str = 0,
    below: str | Sequence[str] = (),
    colors: Colours = None,
    legend: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot samples of the attractor against the swept parameter. Driver.

    Values at which the orbit failed are marked along the bottom, by cause.

    Args:
        result: A sweep of one parameter with `measure="samples"`. It may also run over several
            starts, whose samples are drawn together, so that coexisting attractors show.
        component: Which component of a vector state to show, by number or by name.
        below: Other variables of the sweep, each drawn by `line` in a panel that shares the
            parameter's axis. The panels take their room from `ax`, and are the last of
            `ax.figure.axes`.
        colors: A list with a colour for each start, or a colour map.
        legend: Whether to add the keys.
        ax: The axes to draw on. A new figure by default.
        **options: For the diagram's `plot`, such as `color`, `markersize` or `alpha`.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> result = jm.sweep(logistic, 0.3, over={"r": [3.2, 3.9]}, measure="samples", steps=200)
        >>> jm.plots.orbit_diagram(result).get_xlabel()
        'r'
    """
    whole = datasets.as_dataset(result)
    if "samples" not in whole:
        raise ValueError("An orbit diagram needs samples. Run the sweep with measure='samples'.")
    below = [below] if isinstance(below, str) else below
    if not isinstance(below, list | tuple) or "samples" in below:
        raise ValueError(f"below must name other variables, such as 'lyapunov', not {below!r}.")
    below = [datasets.chosen_variable(whole, name) for name in below]
    options = keywords.for_plot(options, colors, lines=False)
    data = grids.along_a_column(whole)
    size, names = data.sizes.get("component", 1), datasets.component_names(data)
    component = chosen_component(component, size, names)
    data = data.isel(component=component, missing_dims="ignore")
    across = datasets.swept_parameter(data, "samples", "An orbit diagram")
    positions = data[across].values
    ordered = data["samples"].transpose(across, ..., "sample", missing_dims="ignore")
    samples = style.drawable(ordered).reshape(len(positions), -1, data.sizes.get("sample", 1))
    ax = style.axes_for(ax, (7.0, 3.9 + 1.35 * len(below)) if below else None)
    panels = _panels_under(ax, len(below))
    grids.choose_scale(ax, "x", np.unique(positions))
    _draw_samples(ax, positions, samples, _names_of_starts(data, across), colors, options)
    if "status" in data:
        status = data["status"].transpose(across, ...).values
        grids.mark_along_foot(ax, positions, colouring.failures(status, status != Status.OK))
    if legend:
        style.add_key(ax, loc=style.emptiest_corner(_blank(samples[np.argsort(positions)])))
    ax.margins(x=0.01)
    label = style.component_label(component, size, names)
    style.label_axes(ax, "" if below else datasets.axis_label(data, across), label)
    _draw_below(ax, panels, whole, below, legend)
    return ax


def _draw_samples(
    ax: Axes,
    positions: np.ndarray,
    samples: np.ndarray,
    starts: list[str],
    colors: Colours,
    options: dict[str, Any],
) -> None:
    """`samples` runs over positions, starts and steps."""
    # The samples of a cycle fall on one another, and need larger dots to show.
    ranked = np.sort(samples.reshape(len(positions), -1), axis=1)
    distinct = np.sum(np.diff(ranked, axis=1) > 1e-9 * np.abs(ranked[:, 1:]), axis=1)
    crowding = len(positions) * max(20, np.quantile(distinct, 0.95))
    prominence = np.clip(crowding / 20_000, 0.05, 4) ** -0.5
    dots = {"markersize": 0.9 * prominence, "alpha": min(1, 0.8 * prominence), "rasterized": True}
    label = options.pop("label", None)
    groups: list[tuple[np.ndarray, Any, str | None]] = [(samples, style.INK, None)]
    if colors is not None:
        usual = [((name, index), style.INK) for index, name in enumerate(starts)]
        colours = keywords.chosen_colours(colors, usual)
        is_named = len(set(colours)) > 1 and len(starts) <= lines.MOST_NAMED
        groups = [
            (samples[:, index], colours[index], name if is_named else None)
            for index, name in enumerate(starts)
        ]
    for heights, colour, name in groups:
        looks: dict[str, Any] = style.DOTS | dots | {"color": colour} | options
        ax.plot(np.repeat(positions, heights[0].size), heights.ravel(), **looks)
        style.add_dot_to_key(ax, style.joined(label, name), looks)


def _names_of_starts(data: xr.Dataset, across: Hashable) -> list[str]:
    dims = [dim for dim in datasets.swept_dims(data, "samples") if dim != across]
    return [
        ", ".join(
            f"{datasets.axis_label(data, dim)} = {data[dim].values[index]:.6g}"
            for dim, index in zip(dims, place, strict=True)
            if data.sizes[dim] > 1
        )
        for place in np.ndindex(*(data.sizes[dim] for dim in dims))
    ]


def _blank(samples: np.ndarray) -> np.ndarray:
    """Which squares of a coarse grid hold no dot, given the `samples` at each position."""
    where = np.nonzero(np.isfinite(samples))
    columns = np.linspace(0, len(samples), 17)
    return np.histogram2d(samples[where], where[0], (16, columns))[0] == 0


def _panels_under(ax: Axes, count: int) -> list[Axes]:
    """They divide the place of `ax` with it."""
    if not count:
        return []
    place = ax.get_subplotspec()
    if place is None:
        raise ValueError("below needs axes that can be divided, such as those of plt.subplots.")
    rows = place.subgridspec(1 + count, 1, height_ratios=[_HEIGHT, *[1] * count])
    ax.set_subplotspec(rows[0])
    panels = [ax.figure.add_subplot(rows[row], sharex=ax) for row in range(1, 1 + count)]
    for upper in [ax, *panels[:-1]]:
        upper.tick_params(axis="x", which="both", labelbottom=False)
    return panels


def _draw_below(
    ax: Axes, panels: list[Axes], data: xr.Dataset, measures: list[str], legend: bool
) -> None:
    explained = set(ax.get_legend_handles_labels()[1])
    for panel, measure in zip(panels, measures, strict=True):
        lines.line(data, measure, ax=panel, legend=False)
        across = panel.get_xlabel() if panel is panels[-1] else ""
        up = textwrap.fill(panel.get_ylabel(), _LETTERS, break_long_words=False)
        style.label_axes(panel, across, up)
        # A cause of failure is named once, in the first panel that has it.
        for swatch in panel.patches:
            if swatch.get_label() in explained:
                swatch.set_label("_explained")
            explained.add(swatch.get_label())
        if legend:
            style.key_beside(panel)
    if panels:
        ax.figure.align_ylabels([ax, *panels])
