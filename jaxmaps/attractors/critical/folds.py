"""LC₋₁: the contours of the determinant, refined, less those that are poles or jumps."""

from typing import NamedTuple

import numpy as np

from continuation.numerics.tolerances import SAME_JUNCTION, SHORTEST_FOLD_CHORD
from jaxmaps.attractors.critical.bisection import Side
from jaxmaps.attractors.critical.continuity import around, breaks
from jaxmaps.attractors.critical.grid import Grid
from jaxmaps.attractors.critical.junctions import straightened
from jaxmaps.attractors.critical.lines import chords, packed, unpacked
from jaxmaps.attractors.critical.plane import Local, Plane
from jaxmaps.attractors.critical.refining import refined


class Folds(NamedTuple):
    """Packed `lines`. The rest are points: all that were traced, and those that are in doubt."""

    lines: np.ndarray
    traced: np.ndarray
    poles: np.ndarray
    jumps: np.ndarray
    unresolved: np.ndarray


def find_folds(plane: Plane, grid: Grid, accuracy: float) -> Folds:
    def traced(side: Side) -> tuple[np.ndarray, np.ndarray]:
        shortest = max(SHORTEST_FOLD_CHORD, 100 * plane.grain)
        points, unresolved = refined(side, grid.contours(side), accuracy, shortest, grid.margin)
        return straightened(points), unresolved

    def beside(points: np.ndarray) -> list[Local]:
        inside = np.clip(around(points, SAME_JUNCTION), grid.margin, 1 - grid.margin)
        return [plane(probes) for probes in inside]

    if not len(grid.flat):
        points, unresolved = traced(lambda points: plane(points).det > 0)
        kept = np.ones(len(points), bool)
    else:
        # Where a floor flattens a region, its border takes the place of a fold.
        signed, unresolved = traced(lambda points: plane(points).sign > 0)
        flat, more = traced(lambda points: plane(points).sign == 0)
        is_fold = np.all([one.sign != 0 for one in beside(signed)], axis=0)
        pieces = np.array([one.pieces for one in beside(flat)])
        kept = np.r_[is_fold, (pieces != pieces[0]).any(axis=(0, 2))]
        points, unresolved = np.r_[signed, flat], np.r_[unresolved, more]
    real = np.isfinite(points[:, 0])
    poles, jumps = breaks(plane, points)
    lines = unpacked(np.where((kept & ~poles & ~jumps)[:, None], points, np.nan))
    return Folds(
        packed(_tidied(line) for line in lines if np.nansum(chords(line)) > 10 * SAME_JUNCTION),
        points[real],
        points[real & kept & poles],
        points[real & kept & jumps],
        unresolved[~np.any(breaks(plane, unresolved), axis=0)],
    )


def _tidied(line: np.ndarray) -> np.ndarray:
    """Inside the box, and from its lesser end."""
    line = np.clip(line, 0, 1)
    return line[::-1] if line[-1].round(9).tolist() < line[0].round(9).tolist() else line
