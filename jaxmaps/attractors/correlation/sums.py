"""The correlation sum: the share of pairs of points that are within each distance."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from continuation.numerics import tolerances
from continuation.runtime.progress import Progress
from jaxmaps.attractors.correlation.clouds import Cloud

PER_OCTAVE = 4
# No shorter range of scales gives a dimension.
FEWEST_OCTAVES = 3
LONGEST_WINDOW = 1000
_SHORTEST_WINDOW = 10
# The edge of a filled cube lowers the slope at r by a share r/2, which is 6% here.
_LARGEST_RADIUS = 1 / 8
# Each pair may be counted from both ends, so the smallest sum is good to 5% or better.
_FEWEST_PAIRS = 800
# Pairs are counted from as few of the points as give this many, which keeps large radii cheap.
_ENOUGH_PAIRS = 2 * 10**5
_CENTRES = (2**10, 2**12, 2**14, 2**16)
_BLOCKS = 16
_MANY_NEIGHBOURS = 16


class Sums(NamedTuple):
    """At rising `radii`, the `logs` of the sum, and of the sums `without` each block of time."""

    radii: np.ndarray
    logs: np.ndarray
    without: np.ndarray


def largest_radius(cloud: Cloud) -> float:
    """Well under the usual distance between points, where the sum would level off."""
    pairs = np.random.default_rng(0).integers(len(cloud.points), size=(2, 4096))
    return min(_LARGEST_RADIUS, float(np.median(cloud.distances(*pairs))) / 2)


def theiler_window(cloud: Cloud, radius: float) -> int | None:
    """The steps in which most points move further than `radius`. None if that takes too long."""
    size = len(cloud.points)
    longest = min(LONGEST_WINDOW, max(size // 100, _SHORTEST_WINDOW))
    times = np.random.default_rng(0).integers(size - longest, size=1024)
    for lag in range(1, longest + 1):
        if np.median(cloud.distances(times, times + lag)) > radius:
            return max(lag, _SHORTEST_WINDOW)
    return None


def correlation_sums(cloud: Cloud, largest: float, window: int, work: Progress) -> Sums:
    """From the `largest` radius down to where pairs or digits run out."""
    size, smallest = len(cloud.points), tolerances.LAST_DIGIT.factor * cloud.rounding.max()
    octaves = int(np.log2(max(largest / smallest, 1)))
    radii = largest * 2.0 ** (-np.arange(octaves * PER_OCTAVE + 1) / PER_OCTAVE)
    tree, order = _tree(cloud, slice(None)), np.random.default_rng(0).permutation(size)
    repeats = np.unique(cloud.points, axis=0, return_counts=True)[1]
    # Points that coincide, as rounded measurements do, flatten the sum as it nears their share.
    floor = 4 * np.sum(repeats * (repeats - 1.0)) / size**2

    logs = np.empty((0, 1 + _BLOCKS))
    for centres in sorted({min(count, size) for count in _CENTRES}):
        first, is_last = max(len(logs) - 1, 0), centres == min(_CENTRES[-1], size)
        counts, possible = _pairs(
            cloud, tree, np.sort(order[:centres]), window, radii[first:], work
        )
        totals = counts.sum(axis=0)
        sums = np.vstack([totals / possible.sum(), (totals - counts) / (possible.sum() - possible)])
        wanted = _FEWEST_PAIRS if is_last else _ENOUGH_PAIRS
        usable = int(np.sum((totals >= wanted) & (sums[0] > floor) & sums.all(axis=0)))
        if usable:
            more = np.log(sums[:, :usable]).T
            # The pieces are joined end to end, so that a change of centres makes no step.
            logs = np.vstack([logs, more[1:] - more[0] + logs[-1]]) if len(logs) else more
        # More centres cannot help where these find no pair at all, or none but those that coincide.
        if not np.any(sums[0, max(usable, FEWEST_OCTAVES * PER_OCTAVE - first) :] > floor):
            break
    # If pairs vanish within an octave, the points are evenly spaced, as a rotation spaces them.
    # The sum is then a staircase until each has many neighbours.
    if not totals[usable + PER_OCTAVE - 1 :][:1].all():
        logs = logs[np.exp(logs[:, 0]) * size >= _MANY_NEIGHBOURS]
    return Sums(radii[: len(logs)][::-1], logs[::-1, 0], logs[::-1, 1:].T)


def _pairs(
    cloud: Cloud, tree: KDTree, centres: np.ndarray, window: int, radii: np.ndarray, work: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """For each block of the `centres`, its pairs within each of the falling `radii`, and in all."""
    size, rising = len(cloud.points), radii[::-1].copy()
    counts, possible = np.zeros((_BLOCKS, len(radii)), int), np.zeros((_BLOCKS, 1), int)
    for index, block in enumerate(np.array_split(centres, _BLOCKS)):
        own = _tree(cloud, block, leafsize=1)
        counts[index] = np.cumsum(own.count_neighbors(tree, rising, np.inf, cumulative=False))
        possible[index] = len(block) * size
        # Pairs that are close in time are taken out again. A point and itself is one of them.
        for lags in np.array_split(np.arange(-window, window + 1), 1 + window // 16):
            times, others = np.broadcast_arrays(block[:, None], block[:, None] + lags)
            exists = (others >= 0) & (others < size)
            distances = np.sort(cloud.distances(times[exists], others[exists]))
            counts[index] -= np.searchsorted(distances, rising, side="right")
            possible[index] -= len(distances)
            work.checkpoint()
        work.advance(len(block))
    return counts[:, ::-1], possible


def _tree(cloud: Cloud, times: np.ndarray | slice, leafsize: int = 16) -> KDTree:
    turns = cloud.turns if cloud.turns.any() else None
    return KDTree(cloud.points[times], leafsize, boxsize=turns)
