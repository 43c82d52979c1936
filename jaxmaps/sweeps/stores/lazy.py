"""A store as a dataset that reads, and checks, only the tiles that are asked for."""

import asyncio
import itertools
import zlib
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from jaxmaps.sweeps.stores.contents import Contents, Place, read


def dataset_of(contents: Contents, *, being_mended: bool = False) -> xr.Dataset:
    """While a store is `being_mended`, a damaged tile is only one more that is pending."""
    labels, listed = contents.checked_labels(), contents.group.metadata.consolidated_metadata
    # Zarr would read an added variable whose folder has been deleted as zeros or NaN.
    gone = [n for n in (listed.metadata if listed else ()) if not (contents.path / n).is_dir()]
    options: dict[str, Any] = {"consolidated": listed is not None, "drop_variables": gone}
    dataset = xr.open_dataset(contents.path, engine="zarr", cache=False, **options)
    dataset.attrs = contents.attributes.copy()
    for name, values in labels.items():
        if name in dataset.variables:
            dataset.variables[name].load()
        else:
            # Older releases took a name with a slash, which Zarr puts in a group of its own.
            dataset.coords[name] = contents.labels[name].metadata.dimension_names, values
    dataset = dataset.set_coords(list(labels))
    tiles = None if contents.checks is None else _Tiles(contents, being_mended)
    for name in map(str, dataset.data_vars):
        variable, own = dataset.variables[name], tiles if name in contents.variables else None
        lazy: Any = indexing.LazilyIndexedArray(_Array(contents, name, variable.copy(False), own))
        variable.data = indexing.CopyOnWriteArray(lazy)
    return dataset


class _Tiles:
    """A checksum covers all the variables of a tile, so the first reading of one reads them all."""

    def __init__(self, contents: Contents, being_mended: bool) -> None:
        self.contents, self.being_mended = contents, being_mended
        self.finished = set(contents.finished())
        self.checked: dict[Place, dict[str, int]] = {}

    def values(self, name: str, place: Place) -> np.ndarray | None:
        """None if the tile is pending."""
        contents = self.contents
        if place in self.checked:
            values = contents.unchecked(name, place)
            if values is not None and _crc(values) == self.checked[place][name]:
                return values
        if place not in self.finished and not contents.chunk("status", place).is_file():
            return None
        if (found := contents.intact(place)) is not None:
            self.checked[place] = {one: _crc(values) for one, values in found.items()}
            return found[name]
        if self.being_mended:
            return None
        raise contents.lost(f"tile {place}")


class _Array(BackendArray):
    """One variable. Without `tiles` it has no checksums, and is read as xarray reads it."""

    def __init__(
        self, contents: Contents, name: str, plain: xr.Variable, tiles: _Tiles | None
    ) -> None:
        self.contents, self.name, self.plain, self.tiles = contents, name, plain, tiles
        self.shape, self.dtype = plain.shape, plain.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    async def async_getitem(self, key: indexing.ExplicitIndexer) -> Any:
        return await asyncio.to_thread(self.__getitem__, key)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        self.contents.require_unreplaced()
        found = read(self.plain, key) if self.tiles is None else self._gathered(self.tiles, key)
        if found is None:
            raise self.contents.lost(self.name)
        return found

    def _gathered(self, tiles: _Tiles, key: tuple[Any, ...]) -> np.ndarray:
        stored, axes = self.contents.variables[self.name], len(self.contents.tile_shape)
        wanted = [
            np.arange(*one.indices(length)) if isinstance(one, slice) else np.asarray(one) % length
            for one, length in zip(key, self.shape, strict=True)
        ]
        found = np.full([one.size for one in wanted], stored.fill_value, self.dtype)
        for runs in itertools.product(*map(_runs, wanted, stored.chunks)):
            place, within, target = zip(*runs, strict=True)
            if (values := tiles.values(self.name, place[:axes])) is not None:
                found[target] = values[np.ix_(*within)]
        return found.reshape([one.size for one in wanted if one.ndim])


def _runs(indices: np.ndarray, step: int) -> list[tuple[int, np.ndarray, slice]]:
    """For each run of `indices` in one chunk: the chunk, the indices within it, and the run."""
    chunks, within = np.divmod(indices.ravel(), step)
    ends = [*np.flatnonzero(np.diff(chunks, prepend=-1)), len(chunks)]
    return [(int(chunks[a]), within[a:b], slice(a, b)) for a, b in itertools.pairwise(ends)]


def _crc(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)
