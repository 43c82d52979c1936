"""The colours and names of a portrait's regimes and boundaries."""

import colorsys
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxmaps.colours import BOUNDARY_COLOURS, CRISIS
from jaxmaps.dynamics.fates import Fate, in_words, regime_name
from jaxmaps.plots import keywords, style, ticks
from jaxmaps.plots.curves import NAMES
from jaxmaps.plots.keywords import Colours
from jaxmaps.portraits import Boundary, Portrait
from jaxmaps.portraits.starts import is_absent

# A regime is a period, or this for all that are too long to follow, or minus a fate.
LONGER = 1000
# A fixed point at which every component is zero.
ZERO = -1000

# Pale, so that lines and names stand out. A doubled period has a deeper shade of its half's tint.
_TINTS = {
    **{1: "#e8f1f8", 2: "#c6def0", 4: "#a0c6e6", 8: "#7cabd6", 16: "#6693c4"},
    **{3: "#bfe3c0", 6: "#8ccb94", 12: "#66b072", 5: "#f3b9cf", 10: "#e391b2", 7: "#c9bbe6"},
    ZERO: "#dde3ea",
    LONGER: "#f5c79a",
    -Fate.CHAOTIC: "#fbe3cb",
    -Fate.QUASI_PERIODIC: "#fbf6cf",
    -Fate.UNSETTLED: "#ffffff",
    -Fate.EXTINCT: "#d5d7dc",
    -Fate.DIVERGED: "#e9e9e9",
    -Fate.OUT_OF_RANGE: "#e3dccb",
    -Fate.REPELLING: "#dcc3ca",
}
_NAMES = {ZERO: "zero", 1: "fixed point", LONGER: "longer periods", -Fate.CHAOTIC: "chaos"}
HATCHED: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "#8b93a1",
    "hatch": "/////",
    "hatch_linewidth": 0.4,
    "linewidth": 0,
}
_GOLDEN = (5**0.5 - 1) / 2


def regimes(chart: Portrait, of_start: bool = False) -> np.ndarray:
    """That of the simplest attractor in each cell, or that which the start goes to."""
    cells, prefix = chart._findings.cells, "" if of_start else "simplest_"
    period, fate = (cells[prefix + name].astype(int) for name in ("period", "fate"))
    codes = np.select([period > chart.max_period, period > 0], [LONGER, period], -fate)
    codes[absent_components(chart).all(axis=1) & (codes == 1)] = ZERO
    return codes.reshape(chart._subject.lattice.shape)


def absent_components(chart: Portrait) -> np.ndarray:
    """For each cell, those that are zero on all of its attractors."""
    starts, size = chart._findings.starts, chart._subject.lattice.size
    is_present = np.zeros((size, starts.x.shape[1]), bool)
    np.logical_or.at(is_present, starts.cell, ~is_absent(starts.x))
    return ~is_present & np.isin(np.arange(size), starts.cell)[:, None]


def has_several(chart: Portrait) -> np.ndarray:
    """For each cell. That a population may also die out is not counted."""
    starts, counts = chart._findings.starts, chart._findings.cells["attractors"]
    absent = is_absent(starts.x)
    if not np.all(absent | (starts.x > 0)):
        return counts > 1
    return counts - np.bincount(starts.cell[absent.all(axis=1)], minlength=len(counts)) > 1


class Palette:
    """The tint of each regime and the colour of each kind of boundary, with a user's `colors`."""

    def __init__(self, chart: Portrait, colors: Colours) -> None:
        if not isinstance(colors, Mapping | None):
            raise ValueError("For a portrait colors must be a dict, such as {'chaos': 'wheat'}.")
        listed = list(dict.fromkeys([*range(1, chart.max_period + 1), *_TINTS]))
        tints = [(_keys(regime), _usual_tint(regime)) for regime in listed]
        lines = [
            ((kind, NAMES.get(kind, kind), *(["crisis"] if colour == CRISIS else [])), colour)
            for kind, colour in BOUNDARY_COLOURS.items()
        ]
        chosen = keywords.chosen_colours(colors, [*tints, *lines])
        self.tints = dict(zip(listed, chosen, strict=False))
        self.lines = dict(zip(BOUNDARY_COLOURS, chosen[len(listed) :], strict=True))


def _keys(regime: int) -> tuple[str | int, ...]:
    if regime in (ZERO, LONGER):
        return (name(regime),)
    return name(regime), regime if regime > 0 else in_words(Fate(-regime).name)


def _usual_tint(regime: int) -> Any:
    return _TINTS.get(regime) or colorsys.hls_to_rgb(regime * _GOLDEN % 1, 0.78, 0.5)


def name(regime: int) -> str:
    if regime in _NAMES:
        return _NAMES[regime]
    return regime_name(Fate.PERIODIC, regime) if regime > 0 else regime_name(-regime)


def names(regime: int) -> list[str]:
    """Its name and then, for where that has no room, any bare period."""
    return [name(regime), str(regime)] if 0 < regime < LONGER else [name(regime)]


def label_once(ax: Axes, boundary: Boundary) -> str | None:
    """Its line in the key, unless one of its kind has that already."""
    label = "crisis" if BOUNDARY_COLOURS[boundary.kind] == CRISIS else boundary.name
    return None if label in ax.get_legend_handles_labels()[1] else label


def key_to_hatch(ax: Axes) -> None:
    ax.fill([], [], label="several attractors", **HATCHED)[0].set_linewidth(0.5)


def is_overlay(ax: Axes, chart: Portrait) -> bool:
    """Whether `ax` shows something else in these parameters, within limits that have been set."""
    labels = zip((ax.get_xlabel(), ax.get_ylabel()), chart.bounds, strict=False)
    is_alike = all(label in (name, "") for label, name in labels)
    return is_alike and ax.has_data() and not ax.get_autoscalex_on()


def frame(ax: Axes, chart: Portrait) -> None:
    """Give each parameter's axis its range, scale and name."""
    logarithmic = chart._subject.lattice.logarithmic
    for letter, (parameter, limits) in zip("xy", chart.bounds.items(), strict=False):
        scale = "log" if parameter in logarithmic else "linear"
        ax.set(**{f"{letter}scale": scale, f"{letter}lim": limits})
        getattr(ax, f"set_{letter}label")(parameter, **style.PLAIN)
        ticks.write_in_full(getattr(ax, f"{letter}axis"), *limits)
