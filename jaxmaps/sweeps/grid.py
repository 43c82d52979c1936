"""The grid of a sweep, and its division into tiles."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Tile = tuple[slice, ...]

MAX_CELLS = 2**32


@dataclasses.dataclass(frozen=True)
class Grid:
    """The values along each axis, by name. An axis of vectors has one row a cell."""

    axes: dict[str, np.ndarray]

    @classmethod
    def of(cls, over: Any) -> "Grid":
        if not isinstance(over, Mapping) or not over:
            raise ValueError("over must name something to sweep, as in over={'r': [3.0, 3.5]}.")
        grid = cls({name: _axis(name, values) for name, values in over.items()})
        if grid.size > MAX_CELLS:
            raise ValueError(
                f"The grid has {grid.size:,} cells, and the limit is {MAX_CELLS:,}. Use fewer "
                "values, or split it into several sweeps."
            )
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """Labels for each axis: its values, or their positions when they are vectors."""
        return {name: x if x.ndim == 1 else np.arange(len(x)) for name, x in self.axes.items()}

    def tile_shape(self, cells: int) -> tuple[int, ...]:
        """A block of at most `cells` cells that fills the last axes first, in even pieces."""
        shape = []
        for length in reversed(self.shape):
            pieces = -(-length // min(length, cells))
            shape.append(-(-length // pieces))
            cells = max(1, cells // length)
        return tuple(reversed(shape))

    def tiles(self, tile_shape: tuple[int, ...]) -> Iterator[Tile]:
        pieces = [
            [slice(first, min(first + step, length)) for first in range(0, length, step)]
            for length, step in zip(self.shape, tile_shape, strict=True)
        ]
        return itertools.product(*pieces)

    def cells(self, tile: Tile) -> np.ndarray:
        """The position in the whole grid of each cell of `tile`."""
        indices = np.mgrid[tile].reshape(len(tile), -1)
        return np.asarray(np.ravel_multi_index(tuple(indices), self.shape))

    def values_at(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        indices = np.unravel_index(cells, self.shape)
        return {name: x[i] for (name, x), i in zip(self.axes.items(), indices, strict=True)}


def shape_of(tile: Tile) -> tuple[int, ...]:
    return tuple(piece.stop - piece.start for piece in tile)


def _axis(name: Any, values: Any) -> np.ndarray:
    if not isinstance(name, str):
        raise TypeError(f"The keys of over are names, not {name!r}.")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf":
            raise TypeError
    except (TypeError, ValueError):
        advice = f" Sweep '{name}.real' and '{name}.imag'." if np.iscomplexobj(values) else ""
        raise TypeError(f"over[{name!r}] must be an array of real numbers.{advice}") from None
    if array.ndim == 0:
        raise ValueError(
            f"over[{name!r}] is a single number. Give several, as in np.linspace(low, high, "
            "count), or move it to params."
        )
    if array.size == 0:
        raise ValueError(f"The range of {name} is empty. Give over[{name!r}] at least one value.")
    if not np.isfinite(array).all():
        raise ValueError(f"over[{name!r}] contains NaN or infinity. Remove those values.")
    return array.astype(np.float64)
