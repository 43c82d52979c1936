"""The figure of a comparison of scenarios, for someone who has to choose one."""

import itertools
import math
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from matplotlib.transforms import offset_copy
from matplotlib.typing import ColorType

from continuation.runtime.text import printable
from jaxmaps.fitting.wording import chance, figure, percent
from jaxmaps.forecasting import Forecast, ScenarioComparison, result
from jaxmaps.forecasting.decision_result import (
    RISK_BY,
    omissions,
    record_in_words,
    risk_in_words,
    source_in_words,
)
from jaxmaps.plots import keywords, style
from jaxmaps.plots.keywords import Colours

_COLOURS = {"risk": style.RED, "yield": style.GREEN, "abundance": style.BLUE}
# As shares of the width: what the numbers beside a panel take, with the gap after them.
_NUMBERS = 0.13
# A random walk's interval may have no useful end. The view stops at this many times the medians.
_FURTHEST = 2.0
_NAME_WIDTH, _NOTE_WIDTH = 26, 135
_MARKERS, _KEY_COLUMNS = "oDs^vP", 3


def scenarios(
    comparison: ScenarioComparison, *, colors: Colours = None, ax: Axes | None = None
) -> Axes:
    """A row for each scenario, with its risk, its yield and the abundance that it leaves. Driver.

    Marks show each model's own risk, and hatching the part that falls before a scenario can act.
    The panels are the `child_axes` of the result. `colors` is a list or a dict, of "risk", "yield"
    and "abundance".

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> found = jm.compare_scenarios(fit, {"as now": {}, "half the habitat": {"K": "K/2"}})
        >>> len(jm.plots.scenarios(found).child_axes)
        2
    """
    if not isinstance(comparison, ScenarioComparison):
        kind = type(comparison).__name__
        raise TypeError(f"Give the result of jm.compare_scenarios, not a {kind}.")
    colours, table = keywords.named_colours(colors, _COLOURS), comparison.table.copy()
    has_interval = np.array([each._has_interval for each in comparison.forecasts.values()])
    table.loc[~has_interval, ["risk_low", "risk_high"]] = np.nan
    first = next(iter(comparison.forecasts.values()))
    ax = style.axes_for(ax, (9, 2.2 + 0.42 * len(table)))
    ax.set_axis_off()
    event = (
        "extinction" if result.is_extinction(first) else f"a fall to {figure(first.extinct_below)}"
    )
    titles = {
        "risk": f"Chance of {event}",
        "yield": "Yield a year" if _is_yearly(first) else "Yield a step",
        "abundance": textwrap.fill(
            f"{_capitalised(str(first.history.name))}, {result.end_in_words(first)}", _NAME_WIDTH
        ),
    }
    shown = [name for name in titles if name != "yield" or comparison.harvest is not None]
    width, panels = 1 / len(shown), {}
    for place, name in enumerate(shown):
        panel = panels[name] = ax.inset_axes((place * width, 0, width - _NUMBERS, 1))
        marks = (
            {"now": first.start, "threshold": first.extinct_below} if name == "abundance" else {}
        )
        view = (0, 1) if name == "risk" else _view(table, name, [*marks.values()])
        _bars(panel, table, name, view, colours[name], chance if name == "risk" else figure)
        panel.set_title(titles[name], loc="left", fontsize="medium", weight="bold", **style.PLAIN)
        for value, looks in zip(marks.values(), (":", "--"), strict=False):
            colour = style.INK if looks == ":" else colours["risk"]
            panel.axvline(value, color=colour, linestyle=looks, linewidth=1)
    panels["risk"].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panels["risk"].set_xticks([0, 0.5, 1])
    panels["risk"].set_xticks([0.25, 0.75], minor=True)
    names = [textwrap.fill(printable(name), _NAME_WIDTH, max_lines=2) for name in table.index]
    panels["risk"].set_yticks(range(len(table)), names, **style.PLAIN)
    _mark_sources(panels["risk"], table, first)
    handles, labels = panels["risk"].get_legend_handles_labels()
    if handles:
        below = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-22, units="points")
        key = ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=below,
            borderaxespad=0,
            borderpad=0,
            ncols=_KEY_COLUMNS,
            frameon=False,
            fontsize="small",
            handletextpad=0.3,
        )
        for text in key.get_texts():
            text.set(**style.PLAIN)
    ax.annotate(
        textwrap.fill(_note(comparison, first), _NOTE_WIDTH),
        (0, 0),
        xycoords="axes fraction",
        xytext=(0, -26 - 14 * math.ceil(len(handles) / _KEY_COLUMNS)),
        textcoords="offset points",
        va="top",
        fontsize="x-small",
        **style.PLAIN,
    )
    return ax


def _mark_sources(panel: Axes, table: pd.DataFrame, first: Forecast) -> None:
    """Where the risk comes from."""
    rows, models = np.arange(len(table)), first.models.index if len(first.models) > 1 else []
    # Each model has its own height in the bar, so that equal risks do not hide each other.
    shifts = np.linspace(-0.17, 0.17, len(models))
    for name, shift, marker in zip(models, shifts, itertools.cycle(_MARKERS)):
        panel.plot(
            table[RISK_BY + name],
            rows + shift,
            marker,
            color=style.INK,
            markerfacecolor=style.INK if marker == _MARKERS[0] else "white",
            markersize=4.5,
            clip_on=False,
            zorder=3,
            label=f"by {printable(name)} alone",
        )
    if table["risk_on_record"].any():
        panel.barh(
            rows,
            table["risk_on_record"],
            height=0.62,
            fill=False,
            hatch="////",
            edgecolor=style.INK,
            linewidth=0,
            label="before the scenario starts",
        )


def _capitalised(name: str) -> str:
    """A symbol, such as x or pH, keeps its case."""
    word = name.partition(" ")[0]
    return name[0].upper() + name[1:] if len(word) > 2 and word.islower() else name


def _bars(
    panel: Axes,
    table: pd.DataFrame,
    name: str,
    view: tuple[float, float],
    colour: ColorType,
    in_words: Callable[[float], str],
) -> None:
    """With a line for each interval, which ends in an arrow if it goes on out of view."""
    value, low, high = (table[name + end].to_numpy() for end in ("", "_low", "_high"))
    rows, is_cut = np.arange(len(table)), high > view[1]
    panel.barh(rows, value.clip(*view), height=0.62, color=colour, alpha=0.55, linewidth=0)
    panel.hlines(rows, low.clip(*view), high.clip(*view), color=style.INK, linewidth=1)
    ends = np.full(is_cut.sum(), view[1])
    panel.plot(ends, rows[is_cut], ">", color=style.INK, markersize=4, clip_on=False)
    for row, each in enumerate(value):
        panel.annotate(
            in_words(each),
            (1, row),
            xycoords=("axes fraction", "data"),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    panel.set(xlim=view, ylim=(len(table) - 0.5, -0.5), yticks=[])
    panel.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: figure(tick)))
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(axis="y", length=0)
    panel.tick_params(axis="x", labelsize="small")


def _view(table: pd.DataFrame, name: str, marked: list[float]) -> tuple[float, float]:
    middles = np.nan_to_num(style.drawable([*table[name], *marked]))
    reach = _FURTHEST * np.abs(middles).max() or 1.0
    ends = np.nan_to_num(table[[f"{name}_low", f"{name}_high"]].to_numpy()).clip(-reach, reach)
    seen = np.append(ends, [0, *middles])
    low, high = seen.min(), seen.max()
    return low, (high if high == reach else high + 0.03 * (high - low or reach))


def _is_yearly(forecast: Forecast) -> bool:
    return forecast.step == 1 and str(forecast.quantiles.index.name).lower() == "year"


def _note(comparison: ScenarioComparison, first: Forecast) -> str:
    sentences = [
        f"The chance is of {risk_in_words(first)}.",
        record_in_words(comparison),
        comparison.yield_meaning,
        f"The other bars are medians, and lines are {percent(first.level)} intervals.",
        *omissions(comparison),
        "The dotted line is the abundance now, and the dashed one is the threshold.",
        f"From {source_in_words(first)}.",
    ]
    return printable(" ".join(filter(None, sentences)))
