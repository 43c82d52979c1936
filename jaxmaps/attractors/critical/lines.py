"""Many polylines as one array of points, in which a row of NaN ends each."""

from collections.abc import Iterable

import numpy as np

MOST_POINTS = 500_000


def packed(lines: Iterable[np.ndarray]) -> np.ndarray:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])


def unpacked(points: np.ndarray) -> list[np.ndarray]:
    """The runs of two or more finite points."""
    return [points[a:b] for a, b in zip(*_runs(points), strict=True) if b - a > 1]


def chords(points: np.ndarray) -> np.ndarray:
    """The distance from each point to the next."""
    return np.hypot(*np.diff(points, axis=0, append=np.nan).T)


def bends(points: np.ndarray) -> np.ndarray:
    """The angle turned at each point, which is NaN at the ends of an open line."""
    after = np.diff(points, axis=0, append=np.nan)
    before = np.roll(after, 1, axis=0)
    first, stop = _runs(points)
    closed = (points[first] == points[stop - 1]).all(axis=1)
    first, last = first[closed], stop[closed] - 1
    before[first], after[last] = before[last], after[first]
    cross = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
    return np.abs(np.arctan2(cross, (before * after).sum(axis=1)))


def require_room(count: int, name: str, advice: str) -> None:
    if count > MOST_POINTS:
        raise ValueError(f"{name} needs more than the limit of {MOST_POINTS:,} points. {advice}")


def _runs(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = np.diff(np.isfinite(points).all(axis=1).astype(int), prepend=0, append=0)
    return np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)


def sampled(points: np.ndarray, spacing: float) -> np.ndarray:
    """Points no further apart than `spacing`, along what lies in the unit square."""
    starts, steps = points[:-1], np.diff(points, axis=0)
    with np.errstate(all="ignore"):
        meets = (np.array([-1e-9, 1 + 1e-9])[:, None, None] - starts) / steps
    enters = np.maximum(meets.min(axis=0).max(axis=1), 0)
    leaves = np.minimum(meets.max(axis=0).min(axis=1), 1)
    seen = enters <= leaves
    starts = starts[seen] + enters[seen, None] * steps[seen]
    steps = (leaves - enters)[seen, None] * steps[seen]
    counts = (np.hypot(*steps.T) / spacing).astype(int) + 2
    chord = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(chord)) - (np.cumsum(counts) - counts)[chord]) / (counts[chord] - 1)
    return starts[chord] + shares[:, None] * steps[chord]
