"""Figures of a fit and of its verdict."""

import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from continuation.core.compiling import fetched
from continuation.core.maps import Map
from continuation.core.precision import driver
from continuation.core.signatures import Params
from jaxmaps.fitting import Bootstrap, Fit
from jaxmaps.plots import style
from jaxmaps.plots.regions import domains
from jaxmaps.rotifers.verdict_text import percent
from jaxmaps.rotifers.verdicts import Verdict

_PREDICTIONS = {
    "process": "one step ahead",
    "observation": "fitted trajectory",
    "both": "likeliest state",
}
_DOTS: dict[str, Any] = {"marker": "o", "linestyle": "none", "markersize": 3, "markeredgewidth": 0}
_MOST_CURVES = 400
_MOST_KEYED = 6


def fit_series(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The data against time, with the fit's predictions. Driver.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> jm.plots.fit_series(fit).get_yscale()
        'log'
    """
    ax = style.axes_for(ax)
    for rows, index, colour, name in _tracks(fit):
        times = fit.times[rows]
        ax.plot(times, fit.observed[index], **_DOTS, color=colour or style.INK, label=name)
        label = None if colour else _PREDICTIONS[fit.noise]
        line: dict[str, Any] = {
            "color": colour or style.BLUE,
            "linewidth": 0.9,
            "marker": ".",
            "markersize": 2,
        }
        ax.plot(times, fit.predicted[index], **line, label=label, zorder=1)
    if fit.scale == "log":
        ax.set_yscale("log")
        _plain_ticks(ax.yaxis)
        _mark_zeros(ax, fit)
    style.label_axes(ax, fit.time_name, fit.name)
    _key_above(ax)
    return ax


@driver
def fit_growth(fit: Fit, *, bootstrap: Bootstrap | None = None, ax: Axes | None = None) -> Axes:
    """The growth rate of each transition against the density before it. Driver.

    The fitted curve is drawn for a scalar map that does not depend on time, with a 95% band if a
    `bootstrap` is given. A loaded fit has no map, and so no curve.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> jm.plots.fit_growth(fit).get_ylabel()
        'growth rate, ln(next/now)'
    """
    ax = style.axes_for(ax)
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    tracks = list(_tracks(fit))
    with np.errstate(all="ignore"):
        growth = style.drawable(np.log(fit.observed / fit.before))
    for _, index, colour, name in tracks:
        dots: dict[str, Any] = {"color": colour or style.INK, "label": name, "alpha": 0.75}
        ax.plot(fit.before[index], growth[index], **_DOTS, **dots)
    ax.set_xscale("log")
    ax.margins(y=0.12)
    ax.set_ylim(ax.get_ylim())
    has_curve = fit._solved and fit._solved[0].likelihood.map.autonomous and fit.observed.ndim == 1
    for number, (_, _, colour, _) in enumerate(tracks if has_curve else []):
        _growth_curve(ax, fit, bootstrap, number, colour)
    _plain_ticks(ax.xaxis)
    style.label_axes(ax, fit.name, "growth rate, ln(next/now)")
    _key_above(ax)
    return ax


def fit_residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The residuals against time, with a band of two standard deviations of the noise. Driver.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> jm.plots.fit_residuals(fit).get_ylabel()
        'residual, log scale'
    """
    ax = style.axes_for(ax)
    sd = fit.observation_sd or fit.process_sd or 0.0
    ax.axhspan(-2 * sd, 2 * sd, color=style.SKY, alpha=0.2, linewidth=0, label="±2 SD of the noise")
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    for rows, index, colour, _ in _tracks(fit):
        joined: dict[str, Any] = _DOTS | {"linestyle": "-", "linewidth": 0.3}
        ax.plot(fit.times[rows], fit.residuals[index], **joined, color=colour or style.INK)
    style.label_axes(ax, fit.time_name, f"residual, {fit.scale} scale")
    _key_above(ax)
    return ax


def verdict_cloud(verdict: Verdict, *, ax: Axes | None = None) -> Axes:
    """The fit and its bootstrap estimates on the domains of the portrait. Driver.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> verdict = jm.rotifers.verdict(jm.fit(jm.models.consensus, counts))
        >>> jm.plots.verdict_cloud(verdict).get_xlabel()
        'stress a'
    """
    a, gamma = verdict.draws["a"], verdict.draws["gamma"]
    ax = domains(a, gamma, ax=ax)
    off = 1 - len(a) / len(verdict.bootstrap.converged)
    label = "bootstrap" + (f" ({percent(off)} off the portrait)" if off else "")
    ax.scatter(a, gamma, s=4, color=style.INK, alpha=0.35, linewidths=0, label=label, zorder=4)
    if np.isfinite(verdict.gamma.value):
        star: dict[str, Any] = {
            "marker": "*",
            "s": 110,
            "color": style.RED,
            "edgecolors": "white",
            "zorder": 5,
        }
        ax.scatter(verdict.a.value, verdict.gamma.value, **star, linewidths=0.6, label="fit")
    _key_above(ax)
    return ax


def _mark_zeros(ax: Axes, fit: Fit) -> None:
    """Along the foot of the axes, since a logarithmic axis would hide a crash."""
    times = fit.times[fit._solved[0].samples.zero.any(axis=1)] if fit._solved else np.empty(0)
    if len(times):
        marks: dict[str, Any] = _DOTS | {"marker": "v", "markersize": 5, "color": style.RED}
        foot = ax.get_xaxis_transform()
        ax.plot(times, np.full(len(times), 0.015), **marks, transform=foot, label="zero")


def _key_above(ax: Axes) -> None:
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    style.add_key(ax, **place, ncols=3, frameon=False)


def _plain_ticks(axis: Axis) -> None:
    """Label a logarithmic axis as 20, 50, 100, where Matplotlib would crowd it with powers."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _tracks(fit: Fit) -> Iterator[tuple[np.ndarray, Any, str | None, str | None]]:
    """For each series and component: its rows, its index, and a colour if there are several."""
    if not isinstance(fit, Fit):
        raise TypeError(f"Give the result of jm.fit, not a {type(fit).__name__}.")
    tracks = list(itertools.product(enumerate(fit.labels), np.ndindex(fit.observed.shape[1:])))
    for ((number, label), component), colour in zip(tracks, itertools.cycle(style.SERIES)):
        rows = fit.series == number
        name = ", ".join(filter(None, [label, *(f"component {i}" for i in component)]))
        if len(tracks) == 1:
            yield rows, (rows, *component), None, "observed"
        else:
            yield rows, (rows, *component), colour, name if len(tracks) <= _MOST_KEYED else None


def _growth_curve(
    ax: Axes, fit: Fit, bootstrap: Bootstrap | None, number: int, colour: str | None
) -> None:
    assert fit._solved is not None
    likelihood = fit._solved[0].likelihood
    seen = np.concatenate([fit.before[fit.series == number], fit.observed[fit.series == number]])
    if not (seen > 0).any():
        return
    density = np.geomspace(seen[seen > 0].min() / 1.3, np.nanmax(seen) * 1.3, 200)
    draws = {k: np.asarray(v)[None] for k, v in fit.params.items()}
    if bootstrap is not None:
        draws = {
            k: np.concatenate([v, bootstrap.params[k][:_MOST_CURVES]]) for k, v in draws.items()
        }
    draws = {k: v[:, number] if k in likelihood.layout.separate else v for k, v in draws.items()}
    after = fetched(_images, likelihood.map, density, draws)
    with np.errstate(all="ignore"):
        rates = np.log(np.maximum(np.asarray(after), 1e-300) / density).clip(-1e3, 1e3)
    ax.plot(density, rates[0], color=colour or style.BLUE, label=None if colour else "fitted")
    known = rates[1:][np.isfinite(rates[1:]).all(axis=1)]
    if len(known):
        band: dict[str, Any] = {"color": colour or style.SKY, "alpha": 0.3, "linewidth": 0}
        low, high = np.quantile(known, [0.025, 0.975], axis=0)
        ax.fill_between(density, low, high, **band, label=None if colour else "95% band")


def _images(f: Map, density: jax.Array, draws: Params) -> jax.Array:
    return jax.vmap(jax.vmap(f, (0, None)), (None, 0))(density, draws)
