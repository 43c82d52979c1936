"""Contours turn aside where two branches cross. This cuts them there, and joins them straight."""

import numpy as np
from scipy.spatial import KDTree

from continuation.numerics.tolerances import SAME_JUNCTION
from jaxmaps.attractors.critical.lines import bends, chords, packed, unpacked

# In radians. A bend that no refinement brings below this is a corner or a crossing.
SHARP = 0.1


def straightened(points: np.ndarray) -> np.ndarray:
    sharp = np.flatnonzero(bends(points) > SHARP)
    copies = np.stack([points[sharp], np.full((len(sharp), 2), np.nan)], axis=1).reshape(-1, 2)
    cut = np.insert(points, np.repeat(sharp, 2), copies, axis=0)
    pieces = [piece for piece in unpacked(cut) if np.nansum(chords(piece)) > SAME_JUNCTION]
    # Piece k runs from end 2k to end 2k + 1.
    from_end = [way for piece in pieces for way in (piece, piece[::-1])]
    partners = _partners(from_end)
    lines, used = [], set()
    for first in sorted(range(len(from_end)), key=lambda end: end in partners):
        parts: list[np.ndarray] = []
        end: int | None = first
        while end is not None and end // 2 not in used:
            used.add(end // 2)
            parts.append(from_end[end][bool(parts) :])
            end = partners.get(end ^ 1)
        if parts:
            line = np.concatenate(parts)
            if end == first:
                line[-1] = line[0]
            lines.append(line)
    return packed(lines)


def _partners(from_end: list[np.ndarray]) -> dict[int, int]:
    """Of the ends that meet, those that are most nearly opposite are paired first."""
    tips = np.array([piece[0] for piece in from_end]).reshape(-1, 2)
    headings = [_heading(piece) for piece in from_end]
    pairs = sorted(KDTree(tips).query_pairs(4 * SAME_JUNCTION))
    partners: dict[int, int] = {}
    for a, b in sorted(pairs, key=lambda pair: headings[pair[0]] @ headings[pair[1]]):
        if a not in partners and b not in partners:
            partners[a], partners[b] = b, a
    return partners


def _heading(piece: np.ndarray) -> np.ndarray:
    away = piece - piece[0]
    distances = np.hypot(*away.T)
    k = np.argmax(distances >= min(10 * SAME_JUNCTION, distances.max()))
    return away[k] / distances[k]
