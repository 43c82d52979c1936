"""The determinant on a grid over the box, and the contours across which it changes."""

import numpy as np

from jaxmaps.attractors.critical.bisection import Side, narrowed
from jaxmaps.attractors.critical.lines import packed, require_room
from jaxmaps.attractors.critical.plane import Plane

# Irrational and unequal, so that no node lies on an axis or a diagonal, where folds tend to be.
_OFFSETS = (0.381966011250105, 0.707106781186548)


class Grid:
    """`index[i, j]` is the row of a node in `points`, `local` and `sign`.

    The outer nodes lie a `margin` outside the box, so that a fold along its edge is seen.
    """

    def __init__(self, plane: Plane, resolution: int) -> None:
        self.cell, self.margin = 1 / resolution, 256 * plane.grain
        # The two ends of a whole turn are one line.
        ends = 1 + np.where(np.isclose(plane.turns, 1, 0, self.margin), -1, 1) * self.margin
        axes = [
            np.r_[-self.margin, (np.arange(resolution) + offset) / resolution, end]
            for offset, end in zip(_OFFSETS, ends, strict=True)
        ]
        self.points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        self.index = np.arange(len(self.points)).reshape(resolution + 2, -1)
        # Many maps stop at an axis, or are flat beyond it.
        rim = np.r_[self.index[0], self.index[-1], self.index[:, 0], self.index[:, -1]]
        lost = rim[~(np.abs(plane(self.points[rim]).sign) == 1)]
        self.points[lost] = np.clip(self.points[lost], self.margin, 1 - self.margin)
        self.local = plane(self.points)
        self.sign = self.local.sign

    @property
    def flat(self) -> np.ndarray:
        """The inner nodes at which the determinant is zero, unless so few that it is by chance."""
        inner = self.index[1:-1, 1:-1].ravel()
        zeros = inner[self.sign[inner] == 0]
        return self.points[zeros if len(zeros) > 2 else zeros[:0]]

    @property
    def edges(self) -> np.ndarray:
        """The rows of the two ends of each."""
        ways = self.index, self.index.T
        return np.concatenate([np.c_[way[:-1].ravel(), way[1:].ravel()] for way in ways])

    def contours(self, side: Side) -> np.ndarray:
        """By marching squares: packed lines that have `side` true on their left."""
        index, inside = self.index, side(self.points)
        corners = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
        cells = corners.reshape(-1, 4)
        cells = cells[(inside[cells].sum(axis=1) % 4 > 0) & ~np.isnan(self.sign[cells]).any(axis=1)]
        require_room(len(cells), "LC₋₁", "Give a smaller box.")
        middles = side(self.points[cells].mean(axis=1))
        following = {}
        for cell, own, joined in zip(cells.tolist(), inside[cells].tolist(), middles, strict=True):
            # An edge is named by its inside node and then its outside one.
            for k in (k for k in range(4) if own[k - 1] and not own[k]):
                # Where there are two ways on, the middle of the cell decides.
                order = ((k + (n if joined else -n)) % 4 for n in (1, 2, 3))
                m = next(m for m in order if own[m] and not own[m - 1])
                following[cell[k - 1], cell[k]] = cell[m], cell[m - 1]
        chains = _chains(following)
        ends = np.array([edge for chain in chains for edge in chain], int).reshape(-1, 2)
        points = narrowed(side, self.points[ends[:, 0]], self.points[ends[:, 1]])[0]
        return packed(np.split(points, np.cumsum([len(chain) for chain in chains]))[:-1])


def _chains(following: dict[tuple[int, int], tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """The open ones first, so that what is left is closed."""
    chains = []
    for edge in [*sorted(following.keys() - set(following.values())), *following]:
        chain = [edge]
        while chain[-1] in following:
            chain.append(following.pop(chain[-1]))
        if len(chain) > 1:
            chains.append(chain)
    return chains
