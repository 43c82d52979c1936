"""Splitting a contour's chords until they follow it, into its corners and crossings."""

import numpy as np
from scipy.spatial import KDTree

from continuation.numerics.tolerances import SAME_JUNCTION
from jaxmaps.attractors.critical.bisection import Side, first_change
from jaxmaps.attractors.critical.junctions import SHARP
from jaxmaps.attractors.critical.lines import bends, chords, packed, require_room, sampled, unpacked

# How many chords away to look for the curve.
_NEAR = (1 / 256, 1 / 32, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)
_FAR = tuple(1.3 ** np.arange(8))
# And from where along the chord, since one search can pass through a crossing unawares.
_SEARCHES = [(share, reach) for reach in (_NEAR, _FAR) for share in (0.5, 0.25, 0.75)]
# Shares of the way to a point that was found, at which no other branch may have been passed.
_CHECKED = 1 - 0.7 ** np.arange(1, 30)
_MOST_ROUNDS = 200
# A line that is this near to others all along is a copy.
_COPY = 1e-4


def refined(
    side: Side, points: np.ndarray, accuracy: float, shortest: float, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Packed lines with `side` true on their left, and the starts of chords that stay too long."""
    coarse, stuck = np.ones(len(points), bool), np.zeros(len(points), bool)
    for _ in range(_MOST_ROUNDS):
        sharp = bends(points) > SHARP
        wanted = (coarse | sharp | np.roll(sharp, -1)) & (chords(points) > shortest)
        split = np.flatnonzero(wanted & ~stuck)
        if not len(split):
            break
        require_room(len(points) + len(split), "LC₋₁", "Give a smaller box or a coarser accuracy.")
        new, error = _between(side, points, split, margin)
        found = np.isfinite(error)
        stuck[split[~found]] = True
        split, new, error = split[found], new[found], error[found]
        coarse[split] = error > accuracy
        points = np.insert(points, split + 1, new, axis=0)
        coarse = np.insert(coarse, split + 1, coarse[split])
        stuck = np.insert(stuck, split + 1, False)
        wanted = np.insert(wanted, split + 1, True)
    return _without_copies(points, wanted & (chords(points) > SAME_JUNCTION), accuracy)


def _between(
    side: Side, points: np.ndarray, split: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """A point of the curve for each chord in `split`, and its distance from that chord."""
    a, b = points[split], points[split + 1]
    along = b - a
    new, error = np.full_like(a, np.nan), np.full(len(a), np.nan)

    def search(rows: np.ndarray, starts: np.ndarray, steps: np.ndarray, reach: tuple) -> None:
        found = first_change(side, starts, steps, reach, margin)
        distance = np.hypot(*(found - starts).T)
        far = np.flatnonzero(distance > _NEAR[0] * np.hypot(*along[rows].T))
        if len(far):
            way = starts[far] + _CHECKED[:, None, None] * (found - starts)[far]
            sides = side(way.reshape(-1, 2)).reshape(-1, len(far))
            distance[far[(sides != side(starts[far])).any(axis=0)]] = np.nan
        new[rows], error[rows] = found, distance

    # The tip of a narrow wedge is many chords off. Its longer side is brought halfway there.
    tips = _tips(points[split - 1], a, b, points[split + 2])
    if len(rows := np.flatnonzero(np.isfinite(tips[:, 0]))):
        steps = (tips - (a + b) / 2)[rows]
        shares = np.where((steps * along[rows]).sum(axis=1, keepdims=True) > 0, 0.25, 0.75)
        search(rows, a[rows] + shares * along[rows], steps, _NEAR)
    for share, reach in _SEARCHES:
        if not len(rows := np.flatnonzero(np.isnan(error))):
            break
        starts = a[rows] + share * along[rows]
        outward = np.where(side(starts)[:, None], [1, -1], [-1, 1])
        search(rows, starts, along[rows, ::-1] * outward, reach)
    return new, error


def _tips(before: np.ndarray, a: np.ndarray, b: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the chords on either side of `a` to `b` would meet, if that is at an acute angle."""

    def cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]

    u, v = a - before, b - after
    s, t = cross(b - a, v) / cross(u, v), cross(b - a, u) / cross(u, v)
    is_wedge = (s > 0) & (t > 0) & ((u * v).sum(axis=1) > 0) & (s * np.hypot(*u.T) < 1)
    return np.where(is_wedge[:, None], a + s[:, None] * u, np.nan)


def _without_copies(
    points: np.ndarray, unresolved: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """A wedge that is narrower than a cell leaves islands on the grid, which the rest runs over."""
    number = np.cumsum(np.isnan(points[:, 0]))
    lines, doubtful = unpacked(points), set(number[unresolved].tolist())
    if not doubtful:
        return points, points[:0]
    sound = KDTree(sampled(packed(x for k, x in enumerate(lines) if k not in doubtful), _COPY))
    reach = _COPY + accuracy
    copies = [
        k for k in doubtful if (sound.query(lines[k], distance_upper_bound=reach)[0] < 1).all()
    ]
    kept = packed(line for k, line in enumerate(lines) if k not in copies)
    return kept, points[unresolved & ~np.isin(number, copies) & (chords(points) > accuracy)]
