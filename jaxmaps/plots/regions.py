"""The domains of the Consensus model as coloured regions. It compiles nothing, so it is quick."""

from typing import Any

import numpy as np
import numpy.typing as npt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from jaxmaps.plots import keywords, style
from jaxmaps.plots.keywords import Colours
from jaxmaps.rotifers.boundaries import Boundaries, Span, boundaries

A_LIMITS = (0.0, 7.0)
GAMMA_LIMITS = (-10.0, 0.3)
BAND = 0.07
# Outside the band the scale turns logarithmic over these distances, without a kink.
_EASE_BELOW, _EASE_ABOVE = 0.006, 0.015
_TICKS = (-1e6, -1e4, -100, -10, -1, -0.1, -0.01, 0, 0.02, 0.04, 0.06, 0.1, 0.2, 1, 10, 1e3)
_FURTHEST = 1e6

TINTS = {
    "extinction": "#dfe1e6",
    "equilibrium": "#e3f0f7",
    "oscillation": "#fdf4d7",
    "chaos": "#fadcc6",
}
LABEL_PLACES = {
    "I": (3.3, 0.14),
    "II": (1.05, 0.032),
    "III": (3.0, 0.04),
    "IV": (4.0, 0.0145),
    "IVa": (5.3, 0.0348),
    "V": (0.75, -0.2),
    "VI": (2.45, -0.0065),
    "VII": (3.25, -0.9),
}


def domains(
    a: npt.ArrayLike = (),
    gamma: npt.ArrayLike = (),
    *,
    colors: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the labelled domains of the Consensus model, as a ground for your own points. Driver.

    Unlike `portrait`, it traces and sweeps nothing, so it is quick.

    Args:
        a: Stresses that the view should be widened to hold, apart from outliers.
        gamma: Likewise, values of γ.
        colors: A list or a dict, of "extinction", "equilibrium", "oscillation" and "chaos".
        ax: The axes to draw on. A new figure by default.

    Examples:
        >>> import jaxmaps as jm
        >>> len(jm.plots.domains().plot(2.4, 0.05, "o"))
        1
    """
    tints = keywords.named_colours(colors, TINTS)
    ax = style.axes_for(ax)
    set_view(ax, _holding(a, A_LIMITS), _holding(gamma, GAMMA_LIMITS))
    fill_domains(ax, lines_across(ax), tints, outline=0.7)
    for name, place in LABEL_PLACES.items():
        ax.text(*place, name, ha="center", va="center", color=style.INK, clip_on=True)
    return ax


def set_view(ax: Axes, a_limits: tuple[float, float], gamma_limits: tuple[float, float]) -> None:
    """Give γ a scale that is linear across the band and compressed outside it."""
    ax.set_yscale("function", functions=(compress, expand))
    ax.set(xlim=a_limits, ylim=gamma_limits)
    ax.yaxis.set_major_locator(_SpacedTicks())
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    style.label_axes(ax, "stress a", f"γ = c/b²  (linear from 0 to {BAND:g})")


class _SpacedTicks(Locator):
    """Those of the ticks whose labels have room, chosen from zero outwards."""

    def __call__(self) -> list[float]:
        assert isinstance(self.axis, Axis)
        # Matplotlib's count allows two heights of text for each label, and 1.2 are enough.
        height = np.ptp(compress(np.array(self.axis.get_view_interval())))
        least = 0.6 * height / max(self.axis.get_tick_space(), 1)
        kept: list[float] = []
        for tick in sorted(_TICKS, key=lambda one: (one < 0, abs(one))):
            if all(abs(compress(tick) - compress(other)) >= least for other in kept):
                kept.append(tick)
        return sorted(kept)


def compress(gamma: np.ndarray | float) -> np.ndarray:
    below = _EASE_BELOW * np.log1p(np.maximum(-gamma, 0) / _EASE_BELOW)
    above = _EASE_ABOVE * np.log1p(np.maximum(gamma - BAND, 0) / _EASE_ABOVE)
    return np.clip(gamma, 0, BAND) - below + above


@np.errstate(over="ignore")
def expand(height: np.ndarray | float) -> np.ndarray:
    below = _EASE_BELOW * np.expm1(np.maximum(-height, 0) / _EASE_BELOW)
    above = _EASE_ABOVE * np.expm1(np.maximum(height - BAND, 0) / _EASE_ABOVE)
    return np.clip(height, 0, BAND) - below + above


def lines_across(ax: Axes) -> Boundaries:
    """The boundaries on enough lines of constant γ to draw them smoothly on `ax`."""
    bottom, top = compress(np.array(ax.get_ylim()))
    whole_view = expand(np.linspace(bottom, top, 200))
    return boundaries(np.union1d(whole_view, np.linspace(0, 1 / 16 - 1e-12, 500)))


def fill_domains(
    ax: Axes, lines: Boundaries, tints: dict[str, Any], *, outline: float = 0.0
) -> None:
    """Tint each domain by its kind of motion, each over the last, and rule off γ = 0."""
    everywhere = Span(np.zeros_like(lines.gamma), np.full_like(lines.gamma, np.inf))
    layers = [
        (tints["equilibrium"], [everywhere]),
        (tints["extinction"], [Span(lines.saddle_node, everywhere.end)]),
        (tints["oscillation"], [lines.unstable]),
        (tints["chaos"], [lines.lower_cycle, lines.upper_cycle]),
        (tints["extinction"], [lines.crisis]),
    ]
    off_the_edge = 2 * ax.get_xlim()[1]
    for colour, spans in layers:
        # Filling after outlining hides the edges where two spans of one domain overlap.
        passes = [(style.GREY, 2 * outline)] if outline else []
        for shade, width in [*passes, (colour, 0.0)]:
            for span in spans:
                left, right = np.minimum(span, off_the_edge)
                met = np.isfinite(span.start)
                ax.fill_betweenx(
                    lines.gamma, left, right, where=met, color=shade, linewidth=width, zorder=0
                )
    ax.axhline(0, color=style.INK, linewidth=0.7, zorder=1.5)


def _holding(values: npt.ArrayLike, limits: tuple[float, float]) -> tuple[float, float]:
    values = np.asarray(values, float)
    values = values[np.isfinite(values)].clip(-_FURTHEST, _FURTHEST)
    if values.size == 0:
        return limits
    low, high = np.quantile(values, [0.02, 0.98])
    return min(limits[0], 1.2 * low), max(limits[1], 1.2 * high)
