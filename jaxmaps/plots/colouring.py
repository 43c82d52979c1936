"""How each variable of a sweep is coloured."""

import dataclasses
from collections.abc import Hashable, Mapping, Sized
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import (
    CenteredNorm,
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    Normalize,
    TwoSlopeNorm,
    is_color_like,
)
from matplotlib.typing import ColorType

from continuation.runtime.status import Code, Status
from jaxmaps.colours import FATE_COLOURS, OTHER_PERIODS, PERIOD_COLOURS, STATUS_COLOURS
from jaxmaps.dynamics.fates import Fate, in_words
from jaxmaps.plots import keywords, style
from jaxmaps.plots.keywords import Colours

CODES = ("fate", "status")
# Whole numbers, where 0 means that none was found.
COUNTS = ("period", "pieces")
EXPONENTS = ("lyapunov", "spectrum", "transverse")
_BLANK = FATE_COLOURS[Fate.UNSETTLED]
_LONGEST_LOW, _MOST_IN_KEY = 12, 12
# Periods that cover less than this share of the cycles' cells are slivers, and decide no colouring.
_SLIVERS = 0.1
# For high periods alone, without the ends that are as dark as extinction; and for high periods
# beside low ones, in hues that those leave free.
_HIGH = ListedColormap(matplotlib.colormaps["turbo"](np.linspace(0.07, 0.95, 256)))
_HIGH_BESIDE_LOW = LinearSegmentedColormap.from_list("purples", ["#cdb0f0", "#8a3fd1", "#3d0a3a"])
_WITHOUT_VALUE = {
    "period": "no period found",
    "pieces": "unknown",
    "extinction_time": "survived",
}


@dataclasses.dataclass(frozen=True)
class Category:
    """Cells that share one flat colour and one line of the key. `colors` may name their `code`."""

    label: str
    colour: ColorType
    cells: np.ndarray
    code: int | None = None

    @property
    def keys(self) -> tuple[Hashable, ...]:
        return (self.label,) if self.code is None else (self.label, self.code)


@dataclasses.dataclass(frozen=True)
class Colouring:
    """The cells in the key, and the values on the colour bar, which are NaN in those cells."""

    categories: list[Category]
    scaled: np.ndarray
    scale: dict[str, Any]


def colouring_of(
    name: str, values: np.ndarray, status: np.ndarray | None, colors: Colours, scale: dict[str, Any]
) -> Colouring:
    """`scale` has those of `cmap`, `norm`, `vmin` and `vmax` that the user gave."""
    if "norm" in scale and ("vmin" in scale or "vmax" in scale):
        raise ValueError("Give norm, or vmin and vmax, not both.")
    if keywords.is_colour_map(colors) and "cmap" not in scale:
        colors, scale = None, scale | {"cmap": colors}
    if name in CODES:
        return _of_codes(name, values, status, colors, scale)
    if name in COUNTS:
        values = np.where(values > 0, values, np.nan)
        kinds, scaled, scale = _of_counts(name, values, colors, scale)
    elif colors is not None and not isinstance(colors, Mapping):
        raise ValueError(
            f"{name} is on a colour bar, so give cmap. colors may only be a dict of what is in "
            "the key, such as {'extinct': 'black'}."
        )
    else:
        kinds, scaled = [], values
        if "norm" not in scale:
            norm = norm_for(name, values, scale.get("vmin"), scale.get("vmax"))
            scale = {"cmap": scale.get("cmap"), "norm": norm}
        scale = scale | {"cmap": scale.get("cmap") or colour_map(name, scale["norm"])}
    return Colouring(recoloured(kinds + missing(name, values, status), colors), scaled, scale)


def recoloured(categories: list[Category], colors: Colours) -> list[Category]:
    """Those that have cells, in the user's colours."""
    present = [one for one in categories if one.cells.any()]
    absent = [key for one in categories for key in one.keys]
    colours = keywords.chosen_colours(colors, [(one.keys, one.colour) for one in present], absent)
    return [
        dataclasses.replace(one, colour=colour)
        for one, colour in zip(present, colours, strict=True)
    ]


def codes(name: str, values: np.ndarray, status: np.ndarray | None) -> list[Category]:
    """Every fate, or every status."""
    if name == "status":
        return _coded(values, STATUS_COLOURS)
    pending = np.zeros(values.shape, bool) if status is None else status == Status.PENDING
    waiting = Category("pending", STATUS_COLOURS[Status.PENDING], pending)
    return [*_coded(np.where(pending, -1, values), FATE_COLOURS), waiting]


def missing(name: str, values: np.ndarray, status: np.ndarray | None) -> list[Category]:
    """The cells that are NaN, by cause."""
    blank = np.isnan(values)
    if status is None:
        return [Category("no value", _BLANK, blank)]
    harmless = Category(_WITHOUT_VALUE.get(name, "no value"), _BLANK, blank & (status == Status.OK))
    return [harmless, *failures(status, blank)]


def failures(status: np.ndarray, among: np.ndarray) -> list[Category]:
    """They have no code, since in `colors` it would pass for a period."""
    return [
        Category(in_words(code.name), colour, among & (status == code))
        for code, colour in STATUS_COLOURS.items()
        if code != Status.OK
    ]


def usual_colour(period: int) -> ColorType:
    return PERIOD_COLOURS.get(period, OTHER_PERIODS)


def norm_for(name: str, values: np.ndarray, low: float | None, high: float | None) -> Normalize:
    """The scale of a continuous variable, between any limits that the user has set."""
    finite = values[np.isfinite(values)]
    if name in EXPONENTS:
        usual = _about_zero(finite)
    elif _is_probability(name) or name == "rotation":
        usual = 0.0, 1.0
    else:
        usual = style.range_without_outliers(finite)
    low, high = usual[0] if low is None else low, usual[1] if high is None else high
    _require_order(low, high)
    if name in EXPONENTS or _is_probability(name):
        return TwoSlopeNorm(0.0, low, high) if low < 0 < high else Normalize(low, high)
    if name == "extinction_time" and high > 50 * max(low, 1):
        return LogNorm(max(low, 1), high, clip=True)
    return LogNorm(low, high) if 0 < low < high / 1e3 else Normalize(low, high)


def colour_map(name: str, norm: Normalize) -> str:
    if name in EXPONENTS and isinstance(norm, TwoSlopeNorm | CenteredNorm):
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
        Category(in_words(code.name), colour, values == code, int(code))
        for code, colour in colours.items()
    ]


def _require_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(
            f"The colours would run from {low:g} down to {high:g}. Check vmin and vmax."
        )


def _of_codes(
    name: str, values: np.ndarray, status: np.ndarray | None, colors: Colours, scale: dict[str, Any]
) -> Colouring:
    for keyword in scale:
        if keyword != "cmap":
            raise ValueError(f"{name} is a kind and has no scale, so no {keyword}. Give colors.")
    if scale and colors is not None:
        raise ValueError(f"Give cmap or colors for {name}, not both.")
    given = matplotlib.colormaps.get_cmap(scale["cmap"]) if scale else colors
    kinds = recoloured(codes(name, values, status), given)
    return Colouring(kinds, np.full(values.shape, np.nan), {})


def _of_counts(
    name: str, values: np.ndarray, colors: Colours, scale: dict[str, Any]
) -> tuple[list[Category], np.ndarray, dict[str, Any]]:
    """The periods or pieces in the key, those on the colour bar, and its scale."""

    def category(count: int, colour: ColorType) -> Category:
        label = f"period {count}" if name == "period" else f"{count} piece{'s' * (count > 1)}"
        return Category(label, colour, values == count, count)

    def distinct(cells: np.ndarray) -> list[int]:
        return np.unique(values[cells]).astype(int).tolist()

    found = ~np.isnan(values)
    named = _named_counts(colors, distinct(found))
    others = found & ~np.isin(values, [*PERIOD_COLOURS, *named])
    rare = distinct(others)
    if not scale and (len(rare) < 2 or others.sum() < _SLIVERS * np.sum(values > 1)):
        own = sorted({*PERIOD_COLOURS, *named})
        rest = Category("other periods" if name == "period" else "others", OTHER_PERIODS, others)
        last = category(rare[0], OTHER_PERIODS) if len(rare) == 1 else rest
        return [*(category(p, usual_colour(p)) for p in own), last], values * np.nan, {}
    is_low = values <= _LONGEST_LOW
    keeps_low = not scale and is_low.sum() >= _SLIVERS * found.sum()
    own = sorted({*named, *(PERIOD_COLOURS if keeps_low else ())})
    kinds = [category(p, usual_colour(p)) for p in own]
    high = found & ~np.isin(values, own)
    # Fixed points are pale, and are mistaken for nothing.
    is_mixed = keeps_low and bool(np.any(is_low & (values > 1)))
    usual = _HIGH_BESIDE_LOW if is_mixed else _HIGH
    if not scale and len(distinct(high)) <= (4 if is_mixed else _MOST_IN_KEY):
        colours = keywords.spread_over(usual, len(distinct(high)))
        kinds += map(category, distinct(high), colours)
        return sorted(kinds, key=lambda one: one.code or 0), values * np.nan, {}
    norm = scale.get("norm") or _norm_of_counts(distinct(high) or [1], scale)
    return kinds, np.where(high, values, np.nan), {"cmap": scale.get("cmap", usual), "norm": norm}


def _named_counts(colors: Colours, present: list[int]) -> list[int]:
    """Those to which `colors` gives a colour of their own."""
    if colors is None:
        return []
    if not isinstance(colors, Mapping):
        is_list = isinstance(colors, Sized) and not is_color_like(colors)
        return present[: len(colors)] if is_list else present  # type: ignore[arg-type]
    words = [word for key in colors if not isinstance(key, Code) for word in str(key).split()]
    return [int(word) for word in words if word.isdecimal() and int(word) > 0]


def _norm_of_counts(present: list[int], scale: dict[str, Any]) -> Normalize:
    low, high = scale.get("vmin", present[0]), scale.get("vmax", present[-1])
    _require_order(low, high)
    is_wide = high >= 4 * low and not ("vmin" in scale or "vmax" in scale)
    return LogNorm(low, high) if is_wide else Normalize(low, high)
