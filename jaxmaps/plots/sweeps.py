"""Figures of a sweep: a plane of one measure, and an orbit diagram."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from continuation.runtime.inputs import chosen_component
from continuation.runtime.text import suggest
from jaxmaps.plots import colouring, grids, style
from jaxmaps.sweeps.grid import POINT


def plane(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    ax: Axes | None = None,
    legend: bool = True,
    **options: Any,
) -> Axes:
    """Colour a two-dimensional sweep by one of its variables. Driver.

    The first dimension runs across. Exponents are blue below zero and red above; periods, fates
    and statuses have a colour each; failed cells are coloured by cause. An axis swept with
    `np.geomspace` is drawn on a log scale. Scattered cells are drawn as dots, by the first two
    columns that vary.

    Args:
        result: A dataset from `sweep`, or one variable of it, which cannot show why cells failed.
            Reduce further dimensions first, as in `result.isel(exponent=1)`.
        measure: The variable to show. The first by default.
        ax: The axes to draw on. A new figure by default.
        legend: Whether to add the colour bar and the key.
        **options: For `pcolormesh` or `scatter`, such as `cmap`, `vmin`, `vmax` or `norm`.

    Examples:
        >>> import jaxmaps as jm
        >>> over = {"a": [1.0, 3.0, 5.0], "gamma": [0.0, 0.03, 0.06]}
        >>> result = jm.sweep(jm.models.scaled_consensus, None, over=over, steps=200)
        >>> jm.plots.plane(result, "lyapunov").get_ylabel()
        'gamma'
    """
    data = _as_dataset(result)
    name = _chosen(data, measure)
    cells = (grids.Dots if POINT in data.dims else grids.Mesh)(data, name)
    (across, up), values = cells.names, cells.values_of(name).astype(float)
    status = cells.values_of("status") if "status" in data else None
    ax = style.axes_for(ax)
    cells.place(ax)
    categories = colouring.categories(name, values, status)
    discrete = name in colouring.DISCRETE
    if not discrete:
        label = str(data[name].attrs.get("long_name", name)) if legend else None
        _shade(ax, cells, name, values, label, options)
    layering = {k: options[k] for k in ("alpha", "zorder") if k in options}
    grids.paint(ax, cells, categories, **layering)
    style.label_axes(ax, across, up)
    if legend and categories:
        style.add_swatches(ax, {category.label: category.colour for category in categories})
        if discrete:
            style.add_key(ax, **style.BESIDE)
        else:
            style.add_key(ax, loc=_emptiest_corner(cells.blank(values)))
    return ax


def orbit_diagram(
    result: xr.Dataset, *, component: int | str = 0, ax: Axes | None = None, **options: Any
) -> Axes:
    """Plot samples of the attractor against the swept parameter. Driver.

    Values at which the orbit failed are marked along the bottom, by cause.

    Args:
        result: A sweep of one parameter with `measure="samples"`. It may also run over several
            starts, whose samples are drawn together, so that coexisting attractors show.
        component: Which component of a vector state to show, by number or by name.
        ax: The axes to draw on. A new figure by default.
        **options: For `plot`, such as `color`, `markersize` or `alpha`.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> result = jm.sweep(logistic, 0.3, over={"r": [3.2, 3.9]}, measure="samples", steps=200)
        >>> jm.plots.orbit_diagram(result).get_xlabel()
        'r'
    """
    data = _as_dataset(result)
    if "samples" not in data:
        raise ValueError("An orbit diagram needs samples. Run the sweep with measure='samples'.")
    data = grids.along_a_column(data)
    size = data.sizes.get("component", 1)
    names = _component_names(data)
    component = chosen_component(component, size, names)
    data = data.isel(component=component, missing_dims="ignore")
    across = _swept_parameter(data["samples"])
    samples = data["samples"].transpose(across, ...).values.reshape(data.sizes[across], -1)
    ax = style.axes_for(ax)
    positions = data[across].values
    grids.choose_scale(ax, "x", np.unique(positions))
    # The samples of a cycle fall on one another, and need larger dots to show.
    ranked = np.sort(style.drawable(samples), axis=1)
    distinct = np.sum(np.diff(ranked, axis=1) > 1e-9 * np.abs(ranked[:, 1:]), axis=1)
    crowding = len(positions) * max(20, np.quantile(distinct, 0.95))
    prominence = np.clip(crowding / 20_000, 0.05, 4) ** -0.5
    dots = style.line_style(
        options,
        linestyle="none",
        marker="o",
        markersize=0.9 * prominence,
        markeredgewidth=0,
        color=style.INK,
        alpha=min(1, 0.8 * prominence),
        rasterized=True,
    )
    ax.plot(np.repeat(positions, samples.shape[1]), style.drawable(samples).ravel(), **dots)
    if "status" in data and data["status"].any():
        grids.mark_failures(ax, positions, data["status"].transpose(across, ...).values)
        style.add_key(ax, loc=_emptiest_corner(_blank(ranked[np.argsort(positions)])))
    ax.margins(x=0.01)
    style.label_axes(ax, across, style.component_label(component, size, names))
    return ax


def _component_names(data: xr.Dataset) -> list[str]:
    if "component" in data.coords:
        return data["component"].values.ravel().tolist()
    # A state that is one number has no such coordinate.
    return json.loads(data.attrs.get("names", "[]"))


def _as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name="value" if result.name is None else result.name)
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"Give the dataset that sweep returned, not {type(result).__name__}.")
    return result


def _chosen(data: xr.Dataset, measure: str | None) -> str:
    names = [str(name) for name in data.data_vars]
    if measure is None and names:
        # A dataset read from disk lists its variables in another order.
        asked = [name for name in str(data.attrs.get("measure", "")).split() if name in names]
        return min(asked + names, key=lambda name: (name == "status", data[name].ndim > 2))
    if measure is None or measure not in names:
        raise ValueError(f"The sweep has no variable {measure!r}.{suggest(str(measure), names)}")
    return measure


def _swept_parameter(samples: xr.DataArray) -> Hashable:
    axes = [dim for dim in samples.dims if dim != "sample"]
    parameters = [dim for dim in axes if str(dim).partition("_")[0] != "x0"] or axes
    varied = [dim for dim in parameters if samples.sizes[dim] > 1] or parameters[:1]
    if len(varied) != 1:
        raise ValueError(
            f"An orbit diagram needs one swept parameter, and this sweep has {tuple(varied)}. "
            "Sweep one, or fix the others with result.isel()."
        )
    return varied[0]


def _shade(
    ax: Axes,
    cells: grids.Mesh,
    name: str,
    values: np.ndarray,
    label: str | None,
    options: dict[str, Any],
) -> None:
    """Draw the cells that have a value, and a colour bar if there is a `label` for it."""
    if np.isnan(values).all():
        return
    settings: dict[str, Any] = {"rasterized": True} | options
    if "norm" not in options:
        limits = settings.pop("vmin", None), settings.pop("vmax", None)
        settings["norm"] = colouring.norm_for(name, values, *limits)
    settings.setdefault("cmap", colouring.colour_map(name, settings["norm"]))
    mesh = cells.draw(ax, values, **settings)
    low, high = mesh.get_clim()
    # Matplotlib would leave an infinite value blank, and overflow on a huge one.
    mesh.set_array(np.where(np.abs(values) < style.LARGEST_DRAWN, values, values.clip(low, high)))
    if label is not None:
        beyond = int((values < low).any()) + 2 * int((values > high).any())
        bar = ax.figure.colorbar(mesh, ax=ax, extend=("neither", "min", "max", "both")[beyond])
        if isinstance(mesh.norm, TwoSlopeNorm):
            bar.ax.set_yscale("linear")
        bar.set_label(label, **style.PLAIN)


def _blank(samples: np.ndarray) -> np.ndarray:
    """Which squares of a coarse grid hold no dot, given a row of `samples` for each position."""
    across, _ = where = np.nonzero(np.isfinite(samples))
    columns = np.linspace(0, len(samples), 17)
    return np.histogram2d(samples[where], across, (16, columns))[0] == 0


def _emptiest_corner(blank: np.ndarray) -> str:
    """The corner in which a key hides the fewest values."""
    rows, columns = (max(1, length // 4) for length in blank.shape)
    corners = {
        "upper right": blank[-rows:, -columns:],
        "upper left": blank[-rows:, :columns],
        "lower right": blank[:rows, -columns:],
        "lower left": blank[:rows, :columns],
    }
    return max(corners, key=lambda corner: corners[corner].mean())
