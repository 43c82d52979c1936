"""A measure along one parameter."""

import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from jaxmaps.plots import colouring, datasets, grids, keywords, style
from jaxmaps.plots.keywords import Colours

MOST_NAMED = 8
_MOST_MARKED = 50
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def line(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    colors: Colours = None,
    ax: Axes | None = None,
    legend: bool = True,
    **options: Any,
) -> Axes:
    """Plot one variable of a sweep against its one parameter. Driver.

    Each exponent or component has a line, and exponents have one at zero. Periods, pieces and
    rotation numbers are dots, and each fate or status has a row. Cells without a value are marked
    along the bottom, by cause. To put it under an orbit diagram, give that `below=`.

    Args:
        result: A sweep of one parameter, or one variable of it. It may also run over several
            starts, which are drawn together.
        measure: The variable to show. The first by default.
        colors: A list with a colour for each line or row, a colour map, or a dict by name.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add a key.
        **options: For `plot`, such as `color`, `linewidth` or `label`.

    Examples:
        >>> import jaxmaps as jm
        >>> result = jm.sweep(jm.models.logistic, None, over={"r": [3.2, 3.5, 3.9]}, steps=200)
        >>> jm.plots.line(result, "lyapunov").get_ylabel()
        'largest Lyapunov exponent'
    """
    data = grids.along_a_column(datasets.as_dataset(result))
    name = datasets.chosen_variable(data, measure)
    if name == "samples":
        raise ValueError("Samples make no line. Draw them with orbit_diagram.")
    across = datasets.swept_parameter(data, name, "A line")
    data = data.isel({across: np.argsort(data[across].values, kind="stable")})
    swept = datasets.swept_dims(data, name)
    own = [dim for dim in data[name].dims if dim not in swept]
    ordered = data[name].transpose(across, ..., *own)
    # By position, start, and exponent or component.
    shape = data.sizes[across], -1, math.prod(data.sizes[dim] for dim in own)
    positions, values = data[across].values, ordered.values.astype(float).reshape(shape)
    status = None
    if "status" in data:
        status = data["status"].broadcast_like(ordered).transpose(*ordered.dims).values
        status = status.reshape(shape)
    is_dotted = name in (*colouring.CODES, *colouring.COUNTS, "rotation")
    options = keywords.for_plot(options, colors, lines=not is_dotted)

    ax = style.axes_for(ax, (6.4, 3.6))
    grids.choose_scale(ax, "x", np.unique(positions))
    looks: dict[str, Any] = {"linewidth": 1.0}
    if is_dotted:
        looks |= style.DOTS | {"markersize": np.clip(50 / len(positions) ** 0.5, 2, 5)}
    if name in colouring.CODES:
        _draw_codes(ax, positions, colouring.codes(name, values, status), colors, looks, options)
    else:
        if name in colouring.COUNTS:
            values = np.where(values > 0, values, np.nan)
        missing = colouring.missing(name, values, status)
        names = _names_of_lines(data, name, own)
        _draw_lines(ax, name, positions, values, names, colors, looks, options)
        grids.mark_along_foot(ax, positions, missing)
        _scale(ax, name, values)
    style.label_axes(ax, datasets.axis_label(data, across), datasets.variable_label(data, name))
    if legend:
        style.add_key(ax, ncols=1 + len(ax.get_legend_handles_labels()[1]) // 5)
    return ax


def _names_of_lines(data: xr.Dataset, name: str, own: list[Hashable]) -> list[str]:
    count = math.prod(data.sizes[dim] for dim in own)
    if count == 1:
        return [name]
    if name == "spectrum":
        return [f"λ{index + 1}".translate(_SUBSCRIPTS) for index in data["exponent"].values]
    if own == ["component"]:
        names = datasets.component_names(data)
        return [style.component_label(index, count, names) for index in range(count)]
    if len(own) == 1 and own[0] in data.coords:
        return [str(label) for label in data[own[0]].values]
    return [f"{name}[{index}]" for index in range(count)]


def _draw_lines(
    ax: Axes,
    name: str,
    positions: np.ndarray,
    values: np.ndarray,
    names: list[str],
    colors: Colours,
    looks: dict[str, Any],
    options: dict[str, Any],
) -> None:
    palette = itertools.cycle(style.MANY if len(names) > 1 else [style.INK])
    usual = [((own, index), next(palette)) for index, own in enumerate(names)]
    label = options.pop("label", None)
    if name in colouring.EXPONENTS:
        # A superstable cycle has -∞, and its line should plunge out of the picture.
        low, high = _range_of_exponents(values)
        values = np.maximum(values, np.where(np.isneginf(values), 2 * low - high, -np.inf))
    for index, colour in enumerate(keywords.chosen_colours(colors, usual)):
        is_named = 1 < len(names) <= MOST_NAMED
        text = style.joined(label, names[index] if is_named else None)
        for heights in style.drawable(values[..., index]).T:
            dots = {} if "marker" in looks else _markers(heights, options)
            dots["color"] = colour
            (drawn,) = ax.plot(positions, heights, **looks | dots | options)
            style.name_once(ax, drawn, text)
    # So that cells which failed at either end are in view.
    ax.update_datalim([(positions[0], 1), (positions[-1], 1)], updatey=False)
    ax.margins(x=0.01, y=0.1)


def _markers(heights: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """On every point of a short line, and otherwise on those that have no neighbour to join."""
    dots = {"marker": "o", "markersize": 3, "markeredgewidth": 0}
    is_asked = "marker" in options or keywords.of_markers(options)
    if is_asked or len(heights) <= _MOST_MARKED:
        return dots
    known = np.pad(np.isfinite(heights), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    return dots | {"markersize": 2, "markevery": alone} if alone.any() else {}


def _draw_codes(
    ax: Axes,
    positions: np.ndarray,
    kinds: list[colouring.Category],
    colors: Colours,
    looks: dict[str, Any],
    options: dict[str, Any],
) -> None:
    """A row for each kind that occurs."""
    label, kinds = options.pop("label", None), colouring.recoloured(kinds, colors)
    for row, kind in enumerate(kinds):
        where = positions[kind.cells.any(axis=(1, 2))]
        # The pale grounds of a plane would not show as dots.
        is_pale = colors is None and kind.label in ("ok", "unsettled", "pending")
        colour: dict[str, Any] = {"color": style.GREY if is_pale else kind.colour}
        (drawn,) = ax.plot(where, np.full(len(where), row), **looks | colour | options)
        style.name_once(ax, drawn, label)
    ax.set_yticks(range(len(kinds)), [kind.label for kind in kinds])
    ax.margins(x=0.01)
    ax.set_ylim(-0.6, len(kinds) - 0.4)


def _scale(ax: Axes, name: str, values: np.ndarray) -> None:
    known = values[np.isfinite(values)]
    if name in colouring.EXPONENTS:
        ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)
        low, high = _range_of_exponents(values)
        if ax.get_autoscaley_on() and (values < low).any():
            ax.set_ylim(low, high + 0.1 * (high - low), auto=None)
    elif name in colouring.COUNTS:
        if not np.isfinite(ax.dataLim.intervaly).all():
            # With nothing drawn, the only tick would be a count of 0.
            ax.yaxis.set_major_locator(NullLocator())
        elif ax.get_yscale() == "linear" and known.size and known.max() >= 8 * known.min():
            # Each doubling is then one step up.
            ax.set_yscale("log", base=2)
            ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            ax.yaxis.set_minor_locator(NullLocator())
        elif ax.get_yscale() == "linear":
            ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _range_of_exponents(values: np.ndarray) -> tuple[float, float]:
    """With zero, and without the few plunges towards superstable cycles."""
    columns = [column[np.isfinite(column)] for column in np.moveaxis(values, -1, 0)]
    known = np.concatenate([[0.0], *columns])
    usual = min([0.0, *(np.quantile(column, 0.03) for column in columns if column.size)])
    high, span = known.max(), known.max() - usual or 1.0
    return max(known.min() - 0.1 * span, usual - 0.5 * span), high
