"""The grid of a sweep, and its division into tiles."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sized
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxmaps.sweeps.batching import memory_limit

Tile = tuple[slice, ...]

MAX_CELLS = 2**32
POINT = "point"
# Each value of an axis is held as it was given, and as a float.
_BYTES_A_VALUE = 16


@dataclasses.dataclass(frozen=True)
class Grid:
    """The values along each axis, by name. An axis of vectors has one row a cell.

    With labels for `points`, the axes are the columns of a table of cells, and do not multiply.
    """

    axes: dict[str, np.ndarray]
    points: np.ndarray | None = None

    @classmethod
    def of(cls, over: object, points: np.ndarray | None = None) -> "Grid":
        if not isinstance(over, Mapping) or not over:
            raise ValueError("over must name something to sweep, as in over={'r': [3.0, 3.5]}.")
        if points is None:
            _require_room([_length(values) for values in over.values()])
        return cls({name: _axis(name, values) for name, values in over.items()}, points)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.axes) if self.points is None else (POINT,)

    @property
    def shape(self) -> tuple[int, ...]:
        if self.points is not None:
            return self.points.shape
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        """The dimension and labels of each axis: its values, or their positions if vectors."""
        labels = {name: x if x.ndim == 1 else np.arange(len(x)) for name, x in self.axes.items()}
        if self.points is None:
            return {name: (name, values) for name, values in labels.items()}
        return {name: (POINT, values) for name, values in ({POINT: self.points} | labels).items()}

    def tile_shape(self, cells: int, whole: int | None = None) -> tuple[int, ...]:
        """A block of at most `cells` cells that fills the last axes first, in even pieces.

        It spans the axis numbered `whole`, however long.
        """
        shape, cells = [], cells if whole is None else max(1, cells // self.shape[whole])
        for axis, length in reversed(list(enumerate(self.shape))):
            pieces = 1 if axis == whole else -(-length // min(length, cells))
            shape.append(-(-length // pieces))
            cells = cells if axis == whole else max(1, cells // length)
        return tuple(reversed(shape))

    def tiles(self, tile_shape: tuple[int, ...]) -> Iterator[Tile]:
        counts = (-(-length // step) for length, step in zip(self.shape, tile_shape, strict=True))
        return (self.tile_at(place, tile_shape) for place in np.ndindex(*counts))

    def tile_at(self, place: tuple[int, ...], tile_shape: tuple[int, ...]) -> Tile:
        sides = zip(place, tile_shape, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, length)) for i, step, length in sides)

    def cells(self, tile: Tile) -> np.ndarray:
        """The position in the whole grid of each cell of `tile`."""
        indices = np.mgrid[tile].reshape(len(tile), -1)
        return np.asarray(np.ravel_multi_index(tuple(indices), self.shape))

    def values_at(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        if self.points is not None:
            return {name: x[cells] for name, x in self.axes.items()}
        indices = np.unravel_index(cells, self.shape)
        return {name: x[i] for (name, x), i in zip(self.axes.items(), indices, strict=True)}


def columns_of(over: Any) -> tuple[Any, np.ndarray | None]:
    """A DataFrame's columns by name, and a label for each row. A range becomes an array."""
    if isinstance(over, Mapping):
        ranges = {name: values for name, values in over.items() if isinstance(values, range)}
        _require_room([_length(values) for values in ranges.values()])
        over = {**over, **{name: np.asarray(pd.RangeIndex(x)) for name, x in ranges.items()}}
    if not isinstance(over, pd.DataFrame):
        return over, None
    if over.columns.has_duplicates:
        twice = over.columns[over.columns.duplicated()][0]
        raise ValueError(f"over has more than one column called {twice!r}. Keep one.")
    if POINT in over.columns:
        raise ValueError(f"The rows of over lie along {POINT!r}, so no column can have that name.")
    columns = {name: _column(over[name]) for name in over.columns}
    labels = np.asarray(over.index)
    is_text = labels.dtype == object and all(isinstance(label, str) for label in labels)
    usable = over.index.is_unique and (is_text or labels.dtype.kind in "iuf")
    return columns, labels if usable else np.arange(len(over))


def _column(column: pd.Series) -> np.ndarray | list[object]:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.tolist()


def shape_of(tile: Tile) -> tuple[int, ...]:
    return tuple(piece.stop - piece.start for piece in tile)


def _length(values: object) -> int:
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return len(values) if isinstance(values, Sized) and getattr(values, "shape", None) != () else 1


def _require_room(lengths: list[int]) -> None:
    """Before the axes are made, since a range takes no memory until then."""
    cells, needed, available = math.prod(lengths), _BYTES_A_VALUE * sum(lengths), memory_limit()
    if cells > MAX_CELLS:
        raise ValueError(
            f"The grid has {cells:,} cells, and the limit is {MAX_CELLS:,}. Use fewer values, or "
            "split it into several sweeps."
        )
    if needed > available:
        raise MemoryError(
            f"The axes need {needed / 1e9:,.1f} GB, and this machine has {available / 1e9:,.1f} "
            "GB. Use fewer values, or split them into several sweeps."
        )


def _axis(name: object, values: npt.ArrayLike) -> np.ndarray:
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
