"""A portrait's regions on a grid finer than its cells, so that each tint ends on its curve."""

import dataclasses
import functools

import numpy as np
from scipy import ndimage

from jaxmaps.portraits import Portrait

# About so many pixels across, which a thin line is wide enough to cover.
_PIXELS = 768
# How far beyond its own cell a tint may run, along a strip between two curves that holds no other.
_REACH = 36
_BLANK = -1


@dataclasses.dataclass(frozen=True)
class Pixels:
    """Each belongs to the nearest cell that it can reach without crossing a boundary."""

    chart: Portrait

    @property
    def per_cell(self) -> int:
        """Odd, so that one has the cell's own centre."""
        return _PIXELS // self.chart._subject.lattice.resolution | 1

    @property
    def count(self) -> int:
        return self.per_cell * self.chart._subject.lattice.resolution

    def params(self, pixels: np.ndarray) -> list[np.ndarray]:
        """The two parameters at `pixels`, whose last axis runs over them."""
        places = (pixels + 0.5) / self.per_cell - 0.5
        return list(self.chart._subject.lattice.values(places).values())

    @functools.cached_property
    def on_boundary(self) -> np.ndarray:
        lattice = self.chart._subject.lattice
        return self._under([lattice.places(one.params) for one in self.chart.boundaries])

    @functools.cached_property
    def on_bold_line(self) -> np.ndarray:
        return self._under([one._visible for one in self.chart.boundaries])

    @functools.cached_property
    def cells(self) -> np.ndarray:
        lattice, middle = self.chart._subject.lattice, self.per_cell // 2
        cells = np.full((self.count,) * 2, _BLANK)
        centres = slice(middle, None, self.per_cell)
        cells[centres, centres] = np.arange(lattice.size).reshape(lattice.shape)
        if self.per_cell == 1:
            return cells
        cells[self.on_boundary] = _BLANK
        for _ in range(self.per_cell + _REACH):
            _spread(cells, ~self.on_boundary)
        nearest = ndimage.distance_transform_edt(cells == _BLANK, return_indices=True)[1]
        return cells[tuple(nearest)]

    def _under(self, lines: list) -> np.ndarray:
        marked = np.zeros((self.count,) * 2, bool)
        for line in lines:
            pixels = _every_half_pixel((line + 0.5) * self.per_cell - 0.5)
            marked[tuple(np.rint(pixels).astype(int).clip(0, self.count - 1).T)] = True
        return marked


def _every_half_pixel(line: np.ndarray) -> np.ndarray:
    starts, chords = line[:-1], np.diff(line, axis=0)
    is_drawn = np.isfinite(chords).all(axis=1)
    starts, chords = starts[is_drawn], chords[is_drawn]
    counts = 1 + np.ceil(2 * abs(chords).max(axis=1, initial=0)).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    along = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    return starts[segment] + (along / counts[segment])[:, None] * chords[segment]


def _spread(cells: np.ndarray, is_free: np.ndarray) -> None:
    """By a pixel along each axis in turn, which never slips between two that touch at a corner."""
    for values, free in ((cells, is_free), (cells.T, is_free.T)):
        before = values.copy()
        for to, source in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            np.copyto(values[to], before[source], where=free[to] & (values[to] == _BLANK))
