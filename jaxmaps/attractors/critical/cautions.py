"""What the curves leave out or may have wrong, with the searches that look for it."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from continuation.numerics import tolerances
from jaxmaps.attractors.critical.bisection import narrowed
from jaxmaps.attractors.critical.continuity import breaks
from jaxmaps.attractors.critical.folds import Folds
from jaxmaps.attractors.critical.grid import Grid
from jaxmaps.attractors.critical.plane import Plane
from jaxmaps.attractors.critical.regions import MOST_REGIONS, Regions

_MOST_PROBED = 20_000


def about_folds(plane: Plane, grid: Grid, folds: Folds) -> Iterator[str]:
    if _has_wrong_slopes(plane):
        yield "Differences contradict the map's derivative, so the curves and counts may be wrong."
    if (undefined := np.isnan(grid.sign)).any():
        yield (
            f"The map or its slope is undefined on {100 * undefined.mean():.2g}% of the box, as at "
            f"{_example(plane, grid.points[undefined])}. Curves stop within a cell of that."
        )
    if len(flat := grid.flat):
        yield (
            f"det Df is zero on {100 * len(flat) * grid.cell**2:.3g}% of the box, as at "
            f"{_example(plane, flat)}. The map flattens that part, and LC₋₁ has only "
            "its border, if the map changes its formula there. No preimage in it is counted."
        )
    jumps, strips = _on_borders(plane, grid)
    touches, dips = _in_dips(plane, grid)
    messages = {
        "det Df changes sign at a pole, as at {}. That is no fold, and is left out.": folds.poles,
        "The map jumps, as at {}. That is no fold, and is left out, though the number of "
        "preimages may change across its images.": np.r_[folds.jumps, jumps],
        "det Df touches zero without changing sign, as at {}. That is no fold, and is left "
        "out.": _apart(touches, folds, grid),
        "Branches closer together than a cell were missed, as at {}. Raise resolution or shrink "
        "the box.": _apart(np.r_[strips, dips], folds, grid),
        "LC₋₁ could not be followed to the accuracy near {}, where branches may be joined wrongly. "
        "Raise resolution or shrink the box.": folds.unresolved,
    }
    yield from (text.format(_example(plane, at)) for text, at in messages.items() if len(at))


def about_regions(plane: Plane, regions: Regions) -> Iterator[str]:
    if unknown := [region.point for region in regions.listed if region.count is None]:
        yield (
            f"The search kept finding more preimages of {plane.near(plane.units(unknown[0]))}, "
            "so their number is unknown. There may be infinitely many."
        )
    elif regions.uneven:
        one, other = map(plane.near, regions.uneven[0])
        yield (
            f"The number of preimages changes between {one} and {other}, which LC does not "
            "separate. If the box cuts LC₋₁ short, widen it. Jumps, asymptotes and the edge of a "
            "valid range also change the number."
        )
    if regions.left_out:
        yield f"Only the widest {MOST_REGIONS} regions are listed, and {regions.left_out} are not."


def _example(plane: Plane, points: np.ndarray) -> str:
    return plane.near(points[len(points) // 2])


def _apart(points: np.ndarray, folds: Folds, grid: Grid) -> np.ndarray:
    """Those away from every contour, which may well graze a line of the grid between two nodes."""
    return points[KDTree(folds.traced).query(points)[0] > 2 * grid.cell]


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _MOST_PROBED + 1]


def _on_borders(plane: Plane, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Points of a piecewise map where it jumps, and where it folds twice between two nodes."""
    edges, pieces = grid.edges, grid.local.pieces
    changes = (pieces[edges[:, 0]] != pieces[edges[:, 1]]).any(axis=1)
    edges = _thinned(edges[changes & ~np.isnan(grid.sign[edges]).any(axis=1)])
    a, b = grid.points[edges.T]
    before, after = narrowed(lambda points: plane(points).pieces, a, b)
    signs, beyond = grid.sign[edges.T], plane(after + 1e-6 * (b - a)).sign
    return before[breaks(plane, before).jumps], before[(beyond * signs == -1).all(axis=0)]


def _in_dips(plane: Plane, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Points between nodes of one sign where det Df reaches zero, and where it passes zero."""
    ways = grid.index, grid.index.T
    rows = np.concatenate([np.stack([w[:-2], w[1:-1], w[2:]], -1).reshape(-1, 3) for w in ways])
    heights = grid.local.det[rows] * grid.sign[rows[:, 1:2]]
    is_dip = (heights[:, 1] > 0) & (heights.argmin(axis=1) == 1)
    chosen = _thinned(np.flatnonzero(is_dip & (2 * heights[:, 1] < heights.max(axis=1))))
    sign, rim = grid.sign[rows[chosen, 1]], heights[chosen].max(axis=1)
    a, b = grid.points[rows[chosen, 0]], grid.points[rows[chosen, 2]]
    for _ in range(60 if len(chosen) else 0):
        left, right = (2 * a + b) / 3, (a + 2 * b) / 3
        falls = (sign * plane(left).det > sign * plane(right).det)[:, None]
        a, b = np.where(falls, left, a), np.where(falls, b, right)
    least = sign * plane(a).det / rim
    return a[np.abs(least) <= tolerances.TOUCHES_ZERO], a[least < -tolerances.TOUCHES_ZERO]


def _has_wrong_slopes(plane: Plane) -> bool:
    if not plane.f.needs_slope_check:
        return False
    points = np.random.default_rng(0).random((256, 2))
    step, jacobian = tolerances.DIFFERENCE_STEP(points), plane(points).jacobian
    changes = [
        plane.gap(plane(points + h).image, plane(points - h).image) for h in step * np.eye(2)
    ]
    slopes = np.stack(changes, axis=-1) / (2 * step)
    error, size = (np.abs(one).max(axis=(1, 2)) for one in (slopes - jacobian, slopes))
    # A few may straddle a border.
    return bool(np.mean(error > tolerances.SAME_SLOPE * size) > 0.05)
