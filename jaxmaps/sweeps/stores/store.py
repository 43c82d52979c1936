"""Writing the tiles of a sweep to Zarr as they finish, and resuming from them."""

import contextlib
import dataclasses
import errno
import json
import math
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxmaps.extras import require
from jaxmaps.sweeps.grid import Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.results import bytes_per_cell
from jaxmaps.sweeps.stores import corrections, identity, layout
from jaxmaps.sweeps.stores.contents import CHECKS, METADATA, Contents, Place, damaged, read
from jaxmaps.sweeps.stores.lazy import dataset_of
from jaxmaps.sweeps.stores.recomputing import compared

# Compression gains little on chaos, and a sweep is refused if it would need more than this.
_LIKELY_COMPRESSION = 3
# After an upgrade, cells from this many tiles are computed again. Long runs make do with fewer.
_CHECKED_TILES, _CHECKED_CELLS, _CHECKED_SECONDS = 16, (16, 128), 2


@contextlib.contextmanager
def open_store(
    path: str | os.PathLike[str], job: Job, tile_shape: tuple[int, ...]
) -> Iterator["Store"]:
    """The store at `path`, made if it is not there, and kept from other sweeps meanwhile."""
    require("zarr", "store")
    if "://" in str(path):
        raise ValueError(f"store must be a local folder, not the URL {path}.")
    folder, wanted = Path(path).expanduser().resolve(), identity.identity_of(job)
    if folder.is_file():
        raise ValueError(f"{folder} is a file, not a saved sweep's folder. Give another path.")
    with contextlib.ExitStack() as stack:
        with _explaining_failure(folder), jax.enable_x64(job.problem.x0.itemsize == 8):
            if not (folder / METADATA).exists():
                _require_space(folder, job.problem.grid.size * bytes_per_cell(job))
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(layout.claimed(folder))
            if is_new := layout.is_vacant(folder):
                layout.lay_out(folder, job, tile_shape, wanted, identity.probes_of(job))
            contents = Contents(folder, "r+")
            identity.require_same(folder, contents.attributes, wanted)
            store = Store(contents, job)
            if not is_new:
                store.resume(wanted)
        yield store


class Store:
    """One Zarr chunk a tile. A tile's checksum is written after its results, and `status` last.

    In a store from before a correction, a tile that it may affect stays until it is replaced.
    """

    def __init__(self, contents: Contents, job: Job) -> None:
        self.contents, self.job = contents, job
        self.path, self.stored = contents.path, contents.attributes
        self.lost = contents.lost_folders()
        self._require_metadata()
        self.arrays = {name: self._array(name) for name in job.variables}
        self.tile_shape = contents.tile_shape
        self.is_old = corrections.predates(self.stored["jaxmaps_version"])
        self.causes = corrections.causes(job) if self.is_old else []
        self.corrected = corrections.record_in(self.path) if self.causes else None

    def resume(self, wanted: dict[str, Any]) -> None:
        """Refuse another map's store, and otherwise mend all but its tiles."""
        finished, checks = self.contents.finished(), self.contents.checks
        probes = None if checks is None else read(checks["probes"], ...)
        if probes is not None and probes.any():
            now = identity.probes_of(self.job, probes)
            if not identity.probes_agree(probes, now, self.job.problem.x0.size):
                raise identity.another_map(self.path, self.stored)
        text = self.stored.get("probe")
        if text is not None and not identity.first_states_agree(self.job, text):
            raise identity.another_map(self.path, self.stored)
        if self.stored.get("fingerprint") != wanted["fingerprint"]:
            self._require_same_results(finished, wanted)
        left = self.job.problem.grid.size - len(finished) * math.prod(self.tile_shape)
        _require_space(self.path, left * bytes_per_cell(self.job))
        self._mend_folders()
        self._mend_labels()
        if self.causes:
            self._begin_correcting(finished)

    def has(self, tile: Tile) -> bool:
        place = self._place(tile)
        found = self.contents.intact(place)
        return found is not None and not self._is_outdated(place, found)

    def write(self, tile: Tile, results: Results) -> None:
        place, records = self._place(tile), (self.contents.checksums, self.corrected)
        with _explaining_failure(self.path):
            for name in reversed(self.arrays):
                self.contents.chunk(name, place).unlink(missing_ok=True)
            for name, array in self.arrays.items():
                for record in records if name == "status" else ():
                    if record is not None:
                        record[place] = self.contents.checksum(place, results)
                array[tile] = results[name]

    def so_far(self) -> Callable[[], xr.Dataset]:
        return lambda: dataset_of(self.contents, being_mended=True)

    def dataset(self) -> xr.Dataset:
        with contextlib.suppress(OSError):
            for leftover in self.path.rglob("*.partial"):
                leftover.unlink()
        return dataset_of(Contents(self.path))

    def _begin_correcting(self, finished: list[Place]) -> None:
        grid = self.job.problem.grid
        if self.corrected is None:
            shape = self.arrays["status"].cdata_shape
            self.corrected = corrections.new_record(self.path, shape, list(grid.dims))
        count = sum(self._is_outdated(place, self.contents.intact(place)) for place in finished)
        if count:
            warnings.warn(
                f"The store {self.path} was made by jaxmaps {self.stored['jaxmaps_version']}, and "
                f"these have since been corrected: {'; '.join(self.causes)}. So {count} of its "
                f"{len(finished)} finished tiles will be computed again.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _is_outdated(self, place: Place, found: Results | None) -> bool:
        if not self.causes or found is None or self._is_corrected(place, found):
            return False
        grid = self.job.problem.grid
        cells = grid.cells(grid.tile_at(place, self.tile_shape))
        return corrections.may_change(self.job, cells, found)

    def _is_corrected(self, place: Place, found: Results) -> bool:
        record = self.corrected
        return record is not None and read(record, place) == self.contents.checksum(place, found)

    def _require_same_results(self, finished: list[Place], wanted: dict[str, Any]) -> None:
        job, rng, grid = self.job, np.random.default_rng(0), self.job.problem.grid
        axis = job.followed_axis
        length = 1 if axis is None else grid.shape[axis]
        affordable = _CHECKED_SECONDS * job.batching.speed / (job.work_per_cell * length)
        count = int(np.clip(affordable, *_CHECKED_CELLS))
        tiles = min(_CHECKED_TILES, len(finished), count)

        def lines(values: np.ndarray, tile: Tile) -> np.ndarray:
            values = values if axis is None else np.moveaxis(values, axis, 0)
            return values.reshape(length, math.prod(shape_of(tile)) // length, -1)

        parts: list[Results] = []
        for index in rng.permutation(len(finished)):
            tile = grid.tile_at(finished[index], self.tile_shape)
            if len(parts) < tiles and (found := self.contents.intact(finished[index])) is not None:
                # Tiles from before a correction and after it cannot be compared together.
                is_current = not self.is_old or self._is_corrected(finished[index], found)
                if not parts:
                    job = dataclasses.replace(job, rechecks=is_current)
                elif is_current != job.rechecks:
                    continue
                found[""] = grid.cells(tile).reshape(shape_of(tile))
                chosen = rng.permutation(found[""].size // length)[: count // tiles]
                parts.append({n: lines(x, tile)[:, chosen] for n, x in found.items()})
        if not parts:
            return
        before = {name: np.concatenate([one[name] for one in parts], axis=1) for name in parts[0]}
        same_release = self.stored["jaxmaps_version"] == wanted["jaxmaps_version"]
        name, sure = compared(job, before.pop("")[..., 0], before, same_release)
        if not sure and self.contents.checks is None:
            warnings.warn(
                f"The store {self.path} agrees with this map as far as can be told, but all the "
                "cells checked are chaotic, so a small change in the map would not have shown.",
                RuntimeWarning,
                stacklevel=2,
            )
        if name:
            raise ValueError(
                f"The store {self.path} was made with another map, or its results have since been "
                f"corrected: some of its cells now give another {name}. It was made by jaxmaps "
                f"{self.stored['jaxmaps_version']} with JAX {self.stored['jax_version']}. "
                f"{identity.OTHERWISE}"
            )

    def _require_metadata(self) -> None:
        """Only a folder that is lost whole can be made again."""
        grid, contents = self.job.problem.grid, self.contents
        shapes = {name: values.shape for name, (_, values) in self.job.coords.items()}
        shapes |= {n: (*grid.shape, *v.dims.values()) for n, v in self.job.variables.items()}
        if contents.checks is None and self.stored["format_version"] >= 2:
            raise damaged(self.path, f"{CHECKS}/{METADATA}")
        for name in dict.fromkeys([*shapes, *contents.folders]):
            try:
                if name not in self.lost:
                    json.loads((self.path / name / METADATA).read_bytes())
                if name in shapes and contents.group[name].shape != shapes[name]:
                    raise ValueError
            except (FileNotFoundError, KeyError, ValueError):
                raise damaged(self.path, f"{name}/{METADATA}") from None

    def _mend_folders(self) -> None:
        if not self.arrays.keys().isdisjoint(self.lost):
            # Every tile lacks a variable, and in version 1 nothing else would show it.
            shutil.rmtree(self.path / "status" / "c", ignore_errors=True)
        for name in self.lost:
            layout.restore_folder(self.path, name)

    def _mend_labels(self) -> None:
        """Restore any lost coordinates, and explain the codes that this release may write."""
        for name, (_, values) in self.job.coords.items():
            if not np.array_equal(read(self._array(name), ...), values):
                shutil.rmtree(self.path / name / "c", ignore_errors=True)
                self._array(name)[:] = values
        codes = {n: v.attrs for n, v in self.job.variables.items() if "flag_values" in v.attrs}
        known = {name: self.arrays[name].attrs.get("flag_values") for name in codes}
        stale = [name for name in codes if known[name] != codes[name]["flag_values"]]
        for name in stale:
            self.arrays[name].attrs.update(codes[name])
        if stale and self.contents.group.metadata.consolidated_metadata is not None:
            layout.consolidate(self.path, stale)

    def _array(self, name: str) -> Any:
        return self.contents.group[name].with_config(layout.EVERY_CHUNK)

    def _place(self, tile: Tile) -> Place:
        return tuple(int(one.start // n) for one, n in zip(tile, self.tile_shape, strict=True))


def _require_space(path: Path, needed: float) -> None:
    free = shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free
    sizes = (
        f"The store {path} needs {needed / 1e9:,.1f} GB more before compression, and its disk has "
        f"{free / 1e9:,.1f} GB free."
    )
    if needed > _LIKELY_COMPRESSION * free:
        raise ValueError(f"{sizes} Choose another disk, or ask for fewer cells or samples.")
    if needed > free:
        warnings.warn(
            f"{sizes} If it fills, finished tiles are kept.", RuntimeWarning, stacklevel=2
        )


@contextlib.contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise OSError(
            error.errno,
            f"Cannot write to the store {path}: {error.strerror or error}. Any finished tiles are "
            f"kept. {'Free some space' if is_full else 'Make it writable'}, then run the same "
            "sweep again to resume.",
        ) from error
