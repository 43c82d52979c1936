"""The regions into which LC divides the box, and how many preimages their points have."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from jaxmaps.attractors.critical.images import subscript
from jaxmaps.attractors.critical.lines import sampled
from jaxmaps.attractors.critical.plane import Plane
from jaxmaps.attractors.critical.preimages import ROUNDS, preimages_of

_PIXELS = 512
# Preimages are counted at every so many pixels each way, and in the middle of each region.
_STRIDE = 43
# In pixels. A region with no point this far from LC is a sliver between chords, as at a cusp.
_LEAST_DEPTH = 1.5
MOST_REGIONS = 200


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """A part of the box in which every point has the same number of preimages.

    Attributes:
        count: That number, in the whole plane. None if the search kept finding more.
        point: A state well inside the region.
    """

    count: int | None
    point: np.ndarray
    # States at which its name may stand.
    _places: np.ndarray

    @property
    def name(self) -> str:
        """Z₀, Z₂ and so on, or Z? if the count is unknown."""
        return "Z?" if self.count is None else f"Z{subscript(self.count)}"

    def __repr__(self) -> str:
        return f"{self.name} around ({self.point[0]:.4g}, {self.point[1]:.4g})"


class Regions(NamedTuple):
    """Those `listed`, two points of each part with an `uneven` count, and the number `left_out`."""

    listed: list[Region]
    uneven: list[np.ndarray]
    left_out: int


def find_regions(plane: Plane, lines: np.ndarray) -> Regions:
    free = ~_walls(lines)
    parts = ndimage.label(free)[0]
    depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
    deepest = []
    for label, window in enumerate(ndimage.find_objects(parts), 1):
        own = depth[window] * (parts[window] == label)
        if own.max() >= _LEAST_DEPTH:
            corner = [part.start for part in window]
            deepest.append(np.add(corner, np.unravel_index(own.argmax(), own.shape)))
    deepest.sort(key=lambda pixel: -depth[*pixel])
    largest = np.array(deepest[:MOST_REGIONS], int).reshape(-1, 2)
    pixels = np.r_[largest, _lattice(depth >= _LEAST_DEPTH, _STRIDE)]
    points, owners = _centres(pixels), parts[*pixels.T]
    counts = _counts(plane, points, 2)

    listed, uneven = [], []
    for label in parts[*largest.T]:
        own = np.flatnonzero(owners == label)
        best = own[_typical(pixels[own], counts[own], depth)]
        # The points that are reported get the longest search. If that finds more, all do.
        known = best[counts[best] >= 0]
        if np.any(_counts(plane, points[known], len(ROUNDS)) != counts[known]):
            counts[own] = _counts(plane, points[own], len(ROUNDS))
            best = own[_typical(pixels[own], counts[own], depth)]
        if len(best) == 1:
            places = np.r_[points[own], _centres(_lattice((parts == label) & (depth > 2), 4))]
            listed.append(_region(plane, counts[best[0]], places))
            continue
        # Something that is not in `lines` divides this part, so only the samples are known.
        listed += [_region(plane, counts[k], points[[k]]) for k in best]
        alike = counts[own] == counts[best[0]]
        gaps, nearest = KDTree(points[own[~alike]]).query(points[own[alike]])
        uneven.append(points[[own[alike][gaps.argmin()], own[~alike][nearest[gaps.argmin()]]]])
    listed.sort(key=lambda region: np.inf if region.count is None else region.count)
    return Regions(listed, uneven, len(deepest) - len(largest))


def _counts(plane: Plane, points: np.ndarray, least_rounds: int) -> np.ndarray:
    """Of their preimages, or -1 if unknown."""
    found, growing = preimages_of(plane, points, least_rounds)
    return np.where(growing, -1, [len(roots) for roots in found])


def _typical(pixels: np.ndarray, counts: np.ndarray, depth: np.ndarray) -> list[int]:
    """For each count, the sample that is furthest from LC and from those with another."""
    chosen = []
    for count in np.unique(counts):
        room = KDTree(pixels[counts != count]).query(pixels)[0]
        chosen.append(int(np.minimum(room / 2, depth[*pixels.T]).argmax()))
    return chosen


def _region(plane: Plane, count: int, places: np.ndarray) -> Region:
    states = plane.states(places)
    return Region(None if count < 0 else int(count), states[0], states)


def _lattice(allowed: np.ndarray, stride: int) -> np.ndarray:
    # It starts near the edges, which is where LC stops short if the box cuts LC₋₁ off.
    picks = np.linspace(2, _PIXELS - 3, _PIXELS // stride + 1).astype(int)
    return picks[np.argwhere(allowed[np.ix_(picks, picks)])]


def _centres(pixels: np.ndarray) -> np.ndarray:
    return (pixels + 0.5) / _PIXELS


def _walls(lines: np.ndarray) -> np.ndarray:
    """The pixels that packed lines pass through."""
    points, walls = sampled(lines, 0.5 / _PIXELS), np.zeros((_PIXELS, _PIXELS), bool)
    walls[*np.clip(points * _PIXELS, 0, _PIXELS - 1).astype(int).T] = True
    return walls
