"""Writing the tiles of a sweep to Zarr as they finish, and resuming from them."""

import contextlib
import dataclasses
import errno
import hashlib
import math
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import EllipsisType
from typing import Any

import jax
import numpy as np
import xarray as xr

from continuation.runtime.status import Status
from jaxmaps.extras import require
from jaxmaps.sweeps.grid import Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.results import bytes_per_cell
from jaxmaps.sweeps.stores import corrections, identity, layout, saved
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
        saved.store_attributes(folder)
    with contextlib.ExitStack() as stack:
        with _explaining_failure(folder), jax.enable_x64(job.problem.x0.itemsize == 8):
            if not (folder / saved.METADATA).exists():
                _require_space(folder, job.problem.grid.size * bytes_per_cell(job))
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(layout.claimed(folder))
            if is_new := layout.is_vacant(folder):
                layout.lay_out(folder, job, tile_shape, wanted, identity.probes_of(job))
            stored = saved.store_attributes(folder)
            identity.require_same(folder, stored, wanted)
            store = Store(folder, job, stored)
            if not is_new:
                store.resume(wanted)
        yield store


class Store:
    """One Zarr chunk a tile. A tile's checksum is written after its results, and `status` last.

    In a store from before a correction, a tile that it may affect stays until it is replaced.
    """

    def __init__(self, path: Path, job: Job, stored: dict[str, Any]) -> None:
        self.path, self.job, self.stored = path, job, stored
        has_checks = stored["format_version"] >= 2
        own = [layout.CHECKS, f"{layout.CHECKS}/checksums", f"{layout.CHECKS}/probes"]
        saved.require_metadata(path, [*job.coords, *job.variables, *(own if has_checks else [])])
        zarr = require("zarr", "store")
        self.group = zarr.open_group(path, mode="r+")
        self.checks = self.group[layout.CHECKS] if has_checks else None
        self.arrays = {name: self._array(name) for name in job.variables}
        self.tile_shape = self.arrays["status"].chunks
        self.is_old = corrections.predates(stored["jaxmaps_version"])
        self.causes = corrections.causes(job) if self.is_old else []
        self.corrected = corrections.record_in(path) if self.causes else None

    def resume(self, wanted: dict[str, Any]) -> None:
        """Refuse another map's store, and otherwise mend all but its tiles."""
        finished = sorted(saved.chunk_sizes(self.path / "status"))
        probes = None if self.checks is None else _read(self.checks["probes"], ...)
        if probes is not None and probes.any():
            now = identity.probes_of(self.job, probes)
            if not identity.probes_agree(probes, now, self.job.problem.x0.size):
                raise identity.another_map(self.path, self.stored)
        if identity.is_upgraded(self.stored, wanted):
            text = self.stored.get("probe")
            if text is not None and not identity.first_states_agree(self.job, text):
                raise identity.another_map(self.path, self.stored)
            self._require_same_results(finished, wanted)
        left = self.job.problem.grid.size - len(finished) * math.prod(self.tile_shape)
        _require_space(self.path, left * bytes_per_cell(self.job))
        self._mend_labels()
        if self.causes:
            self._begin_correcting(finished)

    def has(self, tile: Tile) -> bool:
        found = self._intact(tile)
        return found is not None and not self._is_outdated(tile, found)

    def write(self, tile: Tile, results: Results) -> None:
        with _explaining_failure(self.path):
            for name in reversed(self.arrays):
                self._chunk(name, tile).unlink(missing_ok=True)
            for name, array in self.arrays.items():
                for record in self._records if name == "status" else ():
                    record[self._place(tile)] = self._checksum(tile, results)
                array[tile] = results[name]

    def so_far(self) -> Callable[[], xr.Dataset]:
        return lambda: saved.opened(self.path)

    def dataset(self) -> xr.Dataset:
        with contextlib.suppress(OSError):
            for leftover in self.path.rglob("*.partial"):
                leftover.unlink()
        return saved.opened(self.path)

    @property
    def _records(self) -> list[Any]:
        """The arrays that a tile's checksum is written to."""
        own = None if self.checks is None else self.checks["checksums"]
        return [record for record in (own, self.corrected) if record is not None]

    def _begin_correcting(self, finished: list[tuple[int, ...]]) -> None:
        grid = self.job.problem.grid
        if self.corrected is None:
            shape = self.arrays["status"].cdata_shape
            self.corrected = corrections.new_record(self.path, shape, list(grid.dims))
        tiles = (grid.tile_at(place, self.tile_shape) for place in finished)
        count = sum(self._is_outdated(tile, self._intact(tile)) for tile in tiles)
        if count:
            warnings.warn(
                f"The store {self.path} was made by jaxmaps {self.stored['jaxmaps_version']}, and "
                f"these have since been corrected: {'; '.join(self.causes)}. So {count} of its "
                f"{len(finished)} finished tiles will be computed again.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _is_outdated(self, tile: Tile, found: Results | None) -> bool:
        if not self.causes or found is None or self._is_corrected(tile, found):
            return False
        return corrections.may_change(self.job, self.job.problem.grid.cells(tile), found)

    def _is_corrected(self, tile: Tile, found: Results) -> bool:
        record = self.corrected
        return record is not None and _read(record, self._place(tile)) == self._checksum(
            tile, found
        )

    def _intact(self, tile: Tile) -> Results | None:
        """The results of a tile, unless it is unfinished, or any of it is lost or damaged."""
        if not all(self._chunk(name, tile).is_file() for name in reversed(self.arrays)):
            return None
        found = {name: _read(array, tile) for name, array in self.arrays.items()}
        if any(x is None for x in found.values()) or np.any(found["status"] == Status.PENDING):
            return None
        if self.checks is None:
            return found
        checksum = _read(self.checks["checksums"], self._place(tile))
        return found if checksum == self._checksum(tile, found) else None

    def _checksum(self, tile: Tile, results: Results) -> np.uint64:
        salt = "" if self.checks is None else self.checks.attrs["salt"]
        digest = hashlib.sha256(f"{salt} {self._place(tile)}".encode())
        for name in sorted(results):
            values = results[name]
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
        return np.uint64(int.from_bytes(digest.digest()[:8], "little"))

    def _require_same_results(
        self, finished: list[tuple[int, ...]], wanted: dict[str, Any]
    ) -> None:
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
            if len(parts) < tiles and (found := self._intact(tile)) is not None:
                # Tiles from before a correction and after it cannot be compared together.
                is_current = not self.is_old or self._is_corrected(tile, found)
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
        if not sure and self.checks is None:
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

    def _mend_labels(self) -> None:
        """Restore any lost coordinates, and explain the codes that this release may write."""
        for name, (_, values) in self.job.coords.items():
            if not np.array_equal(_read(self._array(name), ...), values):
                shutil.rmtree(self.path / name / "c", ignore_errors=True)
                self._array(name)[:] = values
        codes = {n: v.attrs for n, v in self.job.variables.items() if "flag_values" in v.attrs}
        stale = [n for n in codes if self.group[n].attrs["flag_values"] != codes[n]["flag_values"]]
        for name in stale:
            self.group[name].attrs.update(codes[name])
        if stale:
            layout.consolidate(self.path)

    def _array(self, name: str) -> Any:
        with require("zarr", "store").config.set({"array.write_empty_chunks": True}):
            return self.group[name]

    def _place(self, tile: Tile) -> tuple[int, ...]:
        return tuple(int(one.start // n) for one, n in zip(tile, self.tile_shape, strict=True))

    def _chunk(self, name: str, tile: Tile) -> Path:
        place = *self._place(tile), *[0] * len(self.job.variables[name].dims)
        return Path(self.path, name, "c", *map(str, place))


def _read(array: Any, where: tuple[int | slice, ...] | EllipsisType) -> Any:
    """None if a chunk cannot be decoded. What that raises depends on the codec and the damage."""
    try:
        return array[where]
    except PermissionError:
        raise
    except Exception:
        return None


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
