"""How states are marked: dots whose size suits their number, and cycles by their stability."""

from typing import Any

import numpy as np
from matplotlib.typing import ColorType

from jaxmaps.colours import STABILITY_COLOURS
from jaxmaps.plots import overlays, style

# The shapes differ too, for print without colour.
STABILITIES: dict[str, dict[str, Any]] = {
    "stable": {"color": STABILITY_COLOURS["stable"], "marker": "o"},
    "saddle": {"color": STABILITY_COLOURS["saddle"], "marker": "X", "markeredgewidth": 0},
    "repelling": {
        "color": STABILITY_COLOURS["repelling"],
        "marker": "o",
        "markerfacecolor": "white",
    },
    "neutral": {"color": STABILITY_COLOURS["neutral"], "marker": "D", "markeredgewidth": 0},
    "stability unknown": {"color": STABILITY_COLOURS["stability unknown"], "marker": "s"},
}
# So that all the shapes look equally large.
_WEIGHTS = {"X": 1.25, "D": 0.9, "s": 0.85}
# Up to so many points are seen one by one.
FEW = 64
# As shares of the picture: points closer than the first look like one, and those closer than the
# second add no weight to a cloud.
_GRAIN, _FINEST = 1e-3, 1e-5


def of_cycle(stability: str, count: int = 1, colour: ColorType | None = None) -> dict[str, Any]:
    """For the points of a cycle, in a figure that has `count` such points."""
    size = float(np.clip(14 * max(count, 1) ** -0.25, 3.5, 7))
    looks: dict[str, Any] = {"linestyle": "none", "markeredgewidth": size / 6, "zorder": 4}
    looks |= STABILITIES[stability] | ({} if colour is None else {"color": colour})
    looks["markersize"] = size * _WEIGHTS.get(looks["marker"], 1)
    return looks | overlays.edge(looks["color"], looks["markeredgewidth"] + 0.5)


def dots(count: int) -> dict[str, Any]:
    """For `count` distinct points. A cloud goes under any curves, and a few points over them."""
    if count <= FEW:
        size = float(np.clip(9 * max(count, 1) ** -0.2, 4, 6))
        edge = {"markeredgecolor": "white", "markeredgewidth": 0.6}
        return style.DOTS | edge | {"markersize": size, "zorder": 3}
    size = max(0.4, 15 * count**-0.3)
    # Fainter dots show where a dense attractor spends its time.
    alpha = float(np.clip((15_000 / count) ** 0.5, 0.2, 1))
    cloud = {"markersize": size, "alpha": alpha, "zorder": 1.5, "rasterized": count > 5000}
    return style.DOTS | cloud | {"snap": False}


def count_distinct(points: np.ndarray, extent: np.ndarray) -> int:
    """How many of the rows can be told apart, in a picture of this `extent`."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return 0
    # A cycle that has settled still wanders in its last digits.
    rounding = 1e-9 * np.abs(points).max(axis=0) + 1e-300
    for share in (_GRAIN, _FINEST):
        squares = np.rint((points - points[-1]) / np.maximum(share * extent, rounding))
        digits = squares.clip(-1e5, 1e5).astype(np.int64)
        count = len(np.unique(digits @ 300_000 ** np.arange(points.shape[1], dtype=np.int64)))
        if count <= FEW:
            break
    return count
