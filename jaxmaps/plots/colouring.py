"""How each variable of a sweep is coloured."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.typing import ColorType

from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.plots import style

DISCRETE = ("period", "fate", "status")
FATE_COLOURS = {
    Fate.UNSETTLED: "#e4e4e0",
    Fate.EXTINCT: style.STATUS_COLOURS[Status.EXTINCT],
    Fate.DIVERGED: style.STATUS_COLOURS[Status.DIVERGED],
    Fate.OUT_OF_RANGE: style.STATUS_COLOURS[Status.OUT_OF_RANGE],
    Fate.FIXED: style.SKY,
    Fate.PERIODIC: style.BLUE,
    Fate.QUASI_PERIODIC: style.GREEN,
    Fate.CHAOTIC: style.RED,
    Fate.REPELLING: style.STATUS_COLOURS[Status.REPELLING],
}
# A period has the same colour in every figure, and a doubled one a darker shade of its half's.
_PERIOD_COLOURS = {
    **{1: "#cfe3f2", 2: "#86b9de", 4: "#3b88c3", 8: "#1a5a99", 16: "#0b3060"},
    **{3: "#f08a3c", 6: "#bf4a0c", 12: "#7f2704", 5: "#6cc07a", 10: "#1f7a3d"},
    **{7: "#cc79a7", 9: "#f0e442", 11: "#3fc1c0"},
}
_EXPONENTS = ("lyapunov", "spectrum", "transverse")
_OTHER_PERIODS = "#8a6bbe"
_BLANK = FATE_COLOURS[Fate.UNSETTLED]


@dataclasses.dataclass(frozen=True)
class Category:
    """Cells that share one flat colour and one line of the key."""

    label: str
    colour: ColorType
    cells: np.ndarray


def categories(name: str, values: np.ndarray, status: np.ndarray | None) -> list[Category]:
    """The groups of cells that a colour bar does not describe. Later ones cover earlier ones."""
    if name == "status":
        found = _coded(values, style.STATUS_COLOURS)
    elif name == "fate":
        pending = np.zeros(values.shape, bool) if status is None else status == Status.PENDING
        found = _coded(np.where(pending, -1, values), FATE_COLOURS)
        found.append(Category("pending", style.STATUS_COLOURS[Status.PENDING], pending))
    elif name == "period":
        found = _periods(values) + _missing(~(values > 0), status, "no period found")
    else:
        harmless = "survived" if name == "extinction_time" else "no value"
        found = _missing(np.isnan(values), status, harmless)
    return [category for category in found if category.cells.any()]


def norm_for(name: str, values: np.ndarray, low: float | None, high: float | None) -> Normalize:
    """The scale of a continuous variable, between any limits that the user has set."""
    finite = values[np.isfinite(values)]
    if name in _EXPONENTS:
        usual = _about_zero(finite)
    elif _is_probability(name) or name == "rotation":
        usual = 0.0, 1.0
    else:
        usual = style.range_without_outliers(finite)
    low, high = usual[0] if low is None else low, usual[1] if high is None else high
    if name in _EXPONENTS or _is_probability(name):
        return TwoSlopeNorm(0.0, low, high) if low < 0 < high else Normalize(low, high)
    if name == "extinction_time" and high > 50 * max(low, 1):
        return LogNorm(max(low, 1), high, clip=True)
    return LogNorm(low, high) if 0 < low < high / 1e3 else Normalize(low, high)


def colour_map(name: str, norm: Normalize) -> str:
    if name in _EXPONENTS and isinstance(norm, TwoSlopeNorm | CenteredNorm):
        return "RdBu_r"
    if name == "rotation" and (norm.vmin, norm.vmax) == (0, 1):
        # A whole turn is no turn, so the two ends of the scale meet.
        return "twilight"
    return "YlOrRd" if _is_probability(name) else "viridis"


def _is_probability(name: str) -> bool:
    return name.startswith("extinction_probability")


def _about_zero(exponents: np.ndarray) -> tuple[float, float]:
    """Exponents plunge near superstable cycles, so the lowest few are left off the scale."""
    negative, positive = exponents[exponents < 0], exponents[exponents > 0]
    low = float(np.quantile(negative, 0.05)) if negative.size else 0.0
    high = float(np.quantile(positive, 0.995)) if positive.size else 0.0
    # Without a floor, rounding noise about zero would fill a whole half of the scale.
    floor = max(-low, high, 0.05) / 5
    return min(low, -floor), max(high, floor)


def _coded(values: np.ndarray, colours: Mapping[Any, ColorType]) -> list[Category]:
    return [
        Category(style.in_words(code.name), colour, values == code)
        for code, colour in colours.items()
    ]


def _periods(values: np.ndarray) -> list[Category]:
    own = [Category(f"period {p}", c, values == p) for p, c in sorted(_PERIOD_COLOURS.items())]
    others = (values > 0) & ~np.isin(values, list(_PERIOD_COLOURS))
    longer = np.unique(values[others])
    label = f"period {int(longer[0])}" if len(longer) == 1 else "other periods"
    return [*own, Category(label, _OTHER_PERIODS, others)]


def _missing(missing: np.ndarray, status: np.ndarray | None, harmless: str) -> list[Category]:
    """Cells without a value, by cause; `harmless` names those whose orbit did not fail."""
    if status is None:
        return [Category("no value", _BLANK, missing)]
    causes = _coded(np.where(missing, status, -1), style.STATUS_COLOURS)
    return [Category(harmless, _BLANK, missing & (status == Status.OK)), *causes[1:]]
