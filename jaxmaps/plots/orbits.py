"""Figures of one orbit: a cobweb and a time series."""

import inspect
import itertools
from typing import Any

import jax
import numpy as np
import numpy.typing as npt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import in_words
from jaxmaps.dynamics.orbits import Orbit, orbit
from jaxmaps.plots import keywords, style
from jaxmaps.plots.components import columns
from jaxmaps.plots.keywords import Colours

_GRAPH_POINTS = 2001
_MOST_COBWEB_STEPS = 100_000
_MOST_MARKED_STEPS = 200
_MOST_NAMED_COMPONENTS, _MOST_ON_AXIS = 8, 3


@driver
def cobweb(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int = 50,
    transient: int = 0,
    span: tuple[float, float] | None = None,
    colors: Colours = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw a one-dimensional map, the diagonal, and the staircase of an orbit between them. Driver.

    If the orbit fails, the staircase stops there and the key says why.

    Args:
        f: The map, a plain function or a `Model`, of a scalar state.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: The number of steps drawn.
        transient: Steps taken first.
        span: The `(low, high)` limits of both axes. By default they hold the orbit.
        colors: Of the "orbit", the "map" and the "diagonal": a list in that order, or a dict.
        ax: The axes to draw on, which may have log scales. A new figure by default.
        **options: For the staircase's `plot`, such as `color` or `linewidth`.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.plots.cobweb(lambda x, r: r * x * (1 - x), 0.1, {"r": 3.2}, span=(0, 1)).get_xlabel()
        'x(t)'
    """
    mapping, x, values = prepared(f, x0, params)
    mapping.require_autonomous("A cobweb")
    if x.size != 1:
        raise ValueError(
            f"A cobweb needs a scalar state, and this one has {x.size} components. "
            "Use time_series instead."
        )
    steps = whole_number("steps", steps, 1, _MOST_COBWEB_STEPS)
    options = keywords.for_plot(options, colors, markers=False)
    usual = {"orbit": style.RED, "map": style.INK, "diagonal": style.GREY}
    colours = keywords.named_colours(colors, usual)
    result = orbit(f, x0, params, steps=steps + 1, transient=transient)
    states = columns(result)[0].ravel()
    if result.status == Status.EXTINCT:
        states = states[: max(1, int(result.stopped_at) - int(transient) + 1)]
    limits = None if span is None else _checked_span(span)
    ax = style.axes_for(ax)
    logarithmic = ax.get_xscale() == "log"
    if limits is None:
        shown = np.append(states, x)
        if result.status == Status.DIVERGED:
            # The last steps to infinity would shrink the rest to a dot.
            shown = shown[np.abs(shown) <= 10 * np.nanmax(np.abs(np.append(states[:2], x)))]
        limits = _span_of(shown, (mapping.space.low, mapping.space.high), logarithmic)
    grid = (np.geomspace if logarithmic else np.linspace)(*limits, _GRAPH_POINTS)
    graph = style.drawable(_images(mapping, grid.reshape(-1, *x.shape), values)).ravel()
    ax.plot(limits, limits, color=colours["diagonal"], linewidth=0.8)
    cuts = style.cuts(graph[:, None], np.max(mapping.space.modulo))
    whole = np.insert([grid, graph], cuts, np.nan, axis=1)
    ax.plot(*whole, color=colours["map"], linewidth=1.6)
    corners = np.repeat(states, 2)
    label = options.pop("label", None)
    line = {"color": colours["orbit"], "linewidth": 0.8} | options
    style.name_once(ax, ax.plot(corners[:-1], corners[1:], **line)[0], label)
    ax.plot(states[0], states[0], "o", color=line["color"], markersize=4)
    ax.set(xlim=limits, ylim=limits)
    state = next(iter(mapping.space.names or inspect.signature(f).parameters))
    style.label_axes(ax, f"{state}(t)", f"{state}(t + 1)")
    _explain_failure(ax, result)
    style.add_key(ax, loc="upper right")
    return ax


def time_series(
    states: State,
    *,
    times: npt.ArrayLike | None = None,
    colors: Colours = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot states against time, a line for each component. Driver.

    Args:
        states: The result of `orbit` or of `read_series`, or an array with one row a step.
        times: The time of each row. By default a series' own times, or the row number.
        colors: A list with a colour for each component, a colour map, or a dict by name.
        ax: The axes to draw on. A new figure by default.
        **options: For `plot`, such as `color` or `label`.

    Examples:
        >>> import jaxmaps as jm
        >>> result = jm.orbit(jm.models.ricker, 0.1, {"r": 2.8, "K": 1.0}, steps=40)
        >>> len(jm.plots.time_series(result).lines)
        1
    """
    if times is None:
        times = getattr(states, "times", None)
    values, names = columns(states)
    when = np.arange(len(values)) if times is None else np.asarray(times)
    if when.shape != values.shape[:1]:
        raise ValueError(f"times has shape {when.shape}. Give one for each of {len(values)} rows.")
    options, size = keywords.for_plot(options, colors), values.shape[1]
    label = options.pop("label", None)
    titles = [style.component_label(index, size, names) for index in range(size)]
    # Without colors, Matplotlib's own cycle goes on from one call to the next.
    palette = itertools.cycle(style.MANY)
    usual = [((title, index), next(palette)) for index, title in enumerate(titles)]
    colours = keywords.chosen_colours(colors, usual)
    ax = style.axes_for(ax)
    is_marked = len(values) <= _MOST_MARKED_STEPS or keywords.of_markers(options)
    looks: dict[str, Any] = {"marker": "o" if is_marked else "", "markersize": 3, "linewidth": 1.0}
    is_named = 1 < size <= _MOST_NAMED_COMPONENTS
    for column, title, colour in zip(values.T, titles, colours, strict=True):
        own: dict[str, Any] = {} if colors is None else {"color": colour}
        (line,) = ax.plot(when, column, **looks | own | options)
        style.name_in_key(line, style.joined(label, title if is_named else None))
    if times is None and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    across = "step" if times is None else getattr(states, "time_name", "time")
    up = ", ".join(names) if 0 < len(names) <= _MOST_ON_AXIS else "state"
    style.label_axes(ax, across, up)
    if isinstance(states, Orbit):
        _explain_failure(ax, states)
    style.add_key(ax, loc="upper right")
    return ax


@compiled(static=1)
def _images(f: Map, states: Any, params: Params) -> jax.Array:
    return f.space.wrap(jax.vmap(f, (0, None))(states, params))


def _checked_span(span: npt.ArrayLike) -> tuple[float, float]:
    ends = np.asarray(span, dtype=float)
    if ends.shape != (2,) or not (np.isfinite(ends).all() and ends[0] < ends[1]):
        raise ValueError(f"span must be finite limits (low, high) with low < high, not {span!r}.")
    return float(ends[0]), float(ends[1])


def _span_of(states: np.ndarray, valid: tuple[Any, Any], logarithmic: bool) -> tuple[float, float]:
    """Limits that hold the states with a margin, and zero too unless it is far away."""
    states = states[(states > 0) if logarithmic else np.isfinite(states)]
    low, high = (states.min(), states.max()) if states.size else (1.0, 1.0)
    if logarithmic:
        return low / 2, high * 2
    margin = 0.15 * ((high - low) or abs(high) or 1.0)
    start = 0.0 if 0 <= low <= 0.9 * high else low - margin
    return max(start, min(np.min(valid[0]), low)), min(high + margin, max(np.max(valid[1]), high))


def _explain_failure(ax: Axes, result: Orbit) -> None:
    status = Status(int(result.status))
    if status != Status.OK:
        label = f"{in_words(status.name)} at step {int(result.stopped_at)}"
        ax.plot([], [], linestyle="none", label=label)
