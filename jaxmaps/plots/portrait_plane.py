"""A portrait in two parameters: tinted and named regions, their boundaries, and special points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from scipy import ndimage

from jaxmaps.plots import overlays, portrait_style, style
from jaxmaps.plots.curves import NAMES, name_point
from jaxmaps.plots.portrait_regions import Pixels
from jaxmaps.plots.portrait_style import Palette
from jaxmaps.portraits import Boundary, Portrait, emphasis
from jaxmaps.portraits.sites import NO_ATTRACTORS

# In points, the largest first.
_NAME_SIZES = (10, 8)
_MOST_NAMES_OF_ONE = 2
# A second attractor is named too if the start reaches it in this share of a region.
_MOSTLY = 0.8
# As a share of the plane. A regime with less, and no room for its name, is left out of the key.
_WORTH_A_KEY = 0.003


def draw(chart: Portrait, ax: Axes, swept: bool, palette: Palette) -> None:
    is_overlay = not swept and portrait_style.is_overlay(ax, chart)
    if not is_overlay:
        portrait_style.frame(ax, chart)
    for boundary in chart.boundaries:
        _line(ax, chart, boundary, palette, is_overlay)
    boxes: list[Bbox] = []
    if swept:
        pixels = Pixels(chart)
        regimes = portrait_style.regimes(chart).ravel()[pixels.cells]
        _tint(ax, pixels, regimes, palette)
        _hatch(ax, pixels)
        unnamed = _name_regions(ax, pixels, regimes, boxes)
        key = {portrait_style.name(one): palette.tints[one] for one in unnamed}
        style.add_swatches(ax, key)
    _mark_special_points(ax, chart, boxes)
    for text in ax.texts:
        text.set_path_effects([withStroke(linewidth=1.8, foreground="white", alpha=0.6)])


def _line(ax: Axes, chart: Portrait, boundary: Boundary, palette: Palette, is_edged: bool) -> None:
    """Bold where it bounds a region that shows, and faint or left out along a mere sliver."""
    lattice, colour = chart._subject.lattice, palette.lines[boundary.kind]
    faint = emphasis.faint_arcs(chart, boundary)
    ax.plot(*faint.values(), color=colour, linewidth=0.3, alpha=0.35, zorder=1.5)
    if len(boundary._visible):
        label, width = portrait_style.label_once(ax, boundary), 1.6 / boundary.period**0.65
        bold = lattice.values(boundary._visible).values()
        edge = overlays.edge(colour, width - 0.6) if is_edged else {}
        ax.plot(*bold, color=colour, linewidth=width, label=label, zorder=2 + width / 10, **edge)


def _tint(ax: Axes, pixels: Pixels, regimes: np.ndarray, palette: Palette) -> None:
    present, which = np.unique(regimes, return_inverse=True)
    tints = np.array([to_rgb(palette.tints[one]) for one in present.tolist()])
    image = tints[which.reshape(regimes.shape).T]
    edges = pixels.params(np.arange(pixels.count + 1)[:, None].repeat(2, axis=1) - 0.5)
    ax.pcolormesh(*edges, image, rasterized=True, zorder=0)


def _hatch(ax: Axes, pixels: Pixels) -> None:
    """Single cells are left out, since a hatch would not show in them."""
    has_several = portrait_style.has_several(pixels.chart)[pixels.cells]
    has_several = ndimage.grey_opening(has_several, size=pixels.per_cell + 2)
    if has_several.any():
        centres = pixels.params(np.arange(pixels.count)[:, None].repeat(2, axis=1))
        looks = portrait_style.HATCHED.copy()
        hatches = [looks.pop("hatch")]
        ax.contourf(*centres, has_several.T, [0.5, 1.5], hatches=hatches, zorder=1).set(**looks)
        portrait_style.key_to_hatch(ax)


def _name_regions(ax: Axes, pixels: Pixels, regimes: np.ndarray, boxes: list[Bbox]) -> list[int]:
    """Writes the names that have room, and gives the larger regimes that are left without."""
    unnamed = []
    present, counts = np.unique(regimes, return_counts=True)
    for regime, count in zip(present.tolist(), counts, strict=True):
        written: list[str] = []
        for inside, corner in _regions(pixels, regimes, regime):
            cells = pixels.cells[tuple((corner + np.argwhere(inside)).T)]
            for text in _names(pixels.chart, regime, cells):
                if written.count(text) == _MOST_NAMES_OF_ONE:
                    break
                if box := _written(ax, pixels, text, inside, corner):
                    boxes.append(box)
                    written.append(text)
                    break
        if not written and count > _WORTH_A_KEY * regimes.size:
            unnamed.append(regime)
    return sorted(unnamed, key=lambda regime: (regime <= 0, regime))


def _regions(
    pixels: Pixels, regimes: np.ndarray, regime: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The largest first: which pixels of a box are inside, and the corner of that box."""
    inside = regimes == regime
    if regime <= 0:
        # Chaos and tori are riddled with single cells of long periods, which a name may cover.
        inside = ndimage.grey_closing(inside, size=(pixels.per_cell + 2, 1))
    thin = regime <= 0 and not _has_room(inside & ~pixels.on_bold_line, pixels)
    labels = ndimage.label(inside if thin else inside & ~pixels.on_bold_line)[0]
    sizes, slices = np.bincount(labels.ravel())[1:], ndimage.find_objects(labels)
    for index in np.argsort(-sizes)[: 3 * _MOST_NAMES_OF_ONE]:
        yield labels[slices[index]] == index + 1, np.array([one.start for one in slices[index]])


def _has_room(inside: np.ndarray, pixels: Pixels) -> bool:
    """For a short name, clear of any line."""
    return bool(ndimage.minimum_filter(inside, (pixels.count // 12, pixels.count // 40)).any())


def _names(chart: Portrait, regime: int, cells: np.ndarray) -> list[str]:
    """For a region with these cells, the fullest first."""
    name, names = portrait_style.name(regime), portrait_style.names(regime)
    space, cell = chart._subject.map.space, cells[len(cells) // 2]
    reached = portrait_style.regimes(chart, of_start=True).ravel()[cells]
    usual = int(np.sort(reached)[len(reached) // 2])
    is_other = (reached == usual) & portrait_style.has_several(chart)[cells]
    if usual != regime and -usual not in NO_ATTRACTORS and is_other.mean() > _MOSTLY:
        return [f"{name}\nor {portrait_style.name(usual)}", *names]
    absent = np.flatnonzero(portrait_style.absent_components(chart)[cell]).tolist()
    if not 0 < len(absent) <= 2:
        return names
    zeros = " = ".join([*(style.component_label(i, space.size, space.names) for i in absent), "0"])
    return [zeros, "0"] if regime == portrait_style.ZERO else [f"{name}\n{zeros}", *names]


def _written(
    ax: Axes, pixels: Pixels, text: str, inside: np.ndarray, corner: np.ndarray
) -> Bbox | None:
    """The box of `text`, once it is written where it has most room. None if it has none."""
    lines, per_point = text.split("\n"), ax.figure.dpi / 72
    for size in _NAME_SIZES:
        extent = size * per_point * np.array([0.58 * max(map(len, lines)), 1.1 * len(lines)])
        needed = np.ceil(extent / ax.bbox.size * pixels.count).astype(int)
        fits = ndimage.minimum_filter(inside, needed, mode="constant")
        if fits.any():
            depth = ndimage.distance_transform_edt(np.pad(fits, 1))[1:-1, 1:-1]
            deepest = np.argwhere(fits & (depth >= depth.max() - 1))
            x, y = map(float, pixels.params(corner + deepest[len(deepest) // 2]))
            looks: dict[str, Any] = {
                "ha": "center",
                "va": "center",
                "color": style.INK,
                "fontsize": size,
            }
            ax.text(x, y, text, **looks, **style.PLAIN)
            return Bbox(ax.transData.transform((x, y)) + extent * [[-0.5], [0.5]])
    return None


def _mark_special_points(ax: Axes, chart: Portrait, boxes: list[Bbox]) -> None:
    for event in emphasis.named_points(chart):
        x, y = (float(event.params[name]) for name in chart.bounds)
        ax.plot(x, y, "o", ms=4, color=style.INK, mfc="white", mew=0.9, zorder=4)
        name_point(ax, NAMES.get(event.kind, event.kind), (x, y), style.INK, boxes)
