"""Writing the tiles of a sweep to Zarr as they finish, and resuming from them."""

import contextlib
import hashlib
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from continuation.core.status import Status
from jaxmaps.extras import require
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import take_samples, with_streams
from jaxmaps.sweeps.grid import Tile
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.results import provenance
from jaxmaps.sweeps.saved import load_sweep, store_attributes

_VERSIONS = ("jaxmaps_version", "jax_version")
_OTHERWISE = "It was left as it is. Give another path, or delete it to start again."


class Store:
    """The destination of a sweep on disk: one Zarr chunk a tile, with `status` written last."""

    def __init__(self, path: str | os.PathLike[str], job: Job, tile_shape: tuple[int, ...]) -> None:
        zarr = require("zarr", "store")
        if "://" in str(path):
            raise ValueError(f"store must be a local folder, not the URL {path}.")
        self.path = Path(path).expanduser().resolve()
        identity = provenance(job) | _map_identity(job)
        with self._explaining_failure():
            if self.path.exists() and not (self.path.is_dir() and not any(self.path.iterdir())):
                _require_same(self.path, store_attributes(self.path), identity)
            else:
                self._create(job, tile_shape, identity)
            group = zarr.open_group(self.path, mode="r+")
            _learn_codes(group, job)
        self.arrays = {name: group[name] for name in job.variables}
        self.tile_shape = self.arrays["status"].chunks

    def has(self, tile: Tile) -> bool:
        try:
            return not np.any(self.arrays["status"][tile] == Status.PENDING)
        except (RuntimeError, ValueError):
            # A chunk torn by a power cut fails to decode; computing it again replaces it.
            return False

    def write(self, tile: Tile, results: Results) -> None:
        with self._explaining_failure():
            for name, array in self.arrays.items():
                array[tile] = results[name]

    def dataset(self) -> xr.Dataset:
        for leftover in self.path.rglob("*.partial"):
            leftover.unlink(missing_ok=True)
        return load_sweep(self.path)

    def _create(self, job: Job, tile_shape: tuple[int, ...], identity: dict[str, Any]) -> None:
        """Lay the store out beside its place and move it in, so that it is never half made."""
        zarr, grid = require("zarr", "store"), job.problem.grid
        self.path.parent.mkdir(parents=True, exist_ok=True)
        scratch = self.path.with_name(f".{uuid.uuid4().hex}.zarr")
        try:
            group = zarr.create_group(scratch, zarr_format=3, attributes=identity)
            for name, (dim, values) in job.coords.items():
                kind, fill = (str, "") if values.dtype == object else (values.dtype, 0)
                labels = {"dimension_names": [dim], "fill_value": fill}
                group.create_array(name, shape=values.shape, dtype=kind, **labels)[:] = values
            for name, variable in job.variables.items():
                group.create_array(
                    name,
                    shape=(*grid.shape, *variable.dims.values()),
                    chunks=(*tile_shape, *variable.dims.values()),
                    dtype=variable.dtype,
                    fill_value=variable.dtype.type(variable.fill),
                    dimension_names=[*grid.dims, *variable.dims],
                    attributes=variable.attrs,
                )
            _consolidate(scratch)
            if self.path.exists():
                self.path.rmdir()
            scratch.rename(self.path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    @contextlib.contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write to the store {self.path}: {error.strerror or error}. Any finished "
                "tiles are kept. Free some space or allow writing, then run the same sweep again "
                "to resume.",
            ) from error


def _learn_codes(group: Any, job: Job) -> None:
    """Explain, in a store that an earlier release began, the codes that this one may write."""
    codes = {name: v.attrs for name, v in job.variables.items() if "flag_values" in v.attrs}
    stale = [n for n in codes if group[n].attrs["flag_values"] != codes[n]["flag_values"]]
    for name in stale:
        group[name].attrs.update(codes[name])
    if stale:
        _consolidate(group.store)


def _consolidate(store: Any) -> None:
    """Without consolidated metadata, plain xarray warns whenever it opens the store."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        require("zarr", "store").consolidate_metadata(store)


def _map_identity(job: Job) -> dict[str, Any]:
    """Digests of the grid and of the traced map, and a few states that the map computes."""
    problem, batching = job.problem, Batching(1, 8)
    axes = hashlib.sha256()
    for name, values in problem.grid.axes.items():
        axes.update(f"{name}{values.shape}".encode() + values.astype("<f8").tobytes())
    probes = []
    for share in np.linspace(0, 1, 5):
        corner = [round(share * (length - 1)) for length in problem.grid.shape]
        rows = problem.rows(problem.grid.cells(tuple(slice(i, i + 1) for i in corner)), batching)
        rows = with_streams(problem.f, job.settings.seed, rows, np.zeros(1), batching)
        shared = {"params": problem.params, "t": np.int32(0)}
        probes.append(program(take_samples, batching, problem.f, 4)(shared, rows).ravel()[-32:])
    return {
        "grid": axes.hexdigest(),
        "fingerprint": problem.f.recorded.digest + (problem.start.digest if problem.start else ""),
        "probe": " ".join(repr(float(value)) for value in np.concatenate(probes)),
    }


def _require_same(path: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    for name, value in ({"modulo": None} | wanted).items():
        if name in ("map", "fingerprint", "probe", *_VERSIONS) or stored.get(name) == value:
            continue
        difference = "other values in over" if name == "grid" else f"{name} = {stored.get(name)}"
        instead = "" if name == "grid" else f", not {value}"
        raise ValueError(f"The store {path} was made with {difference}{instead}. {_OTHERWISE}")
    if stored["fingerprint"] == wanted["fingerprint"]:
        return
    # An upgrade changes how the same map is traced, so then its values have to decide.
    upgraded = any(stored[name] != wanted[name] for name in _VERSIONS)
    before, now = (np.array(attrs["probe"].split(), float) for attrs in (stored, wanted))
    tolerance = 1e-9 if wanted["dtype"] == "float64" else 1e-3
    same_values = before.shape == now.shape and np.allclose(before, now, tolerance, 0, True)
    if not (upgraded and stored["map"] == wanted["map"] and same_values):
        raise ValueError(
            f"The store {path} was made with another map or start ({stored['map']}, as it was "
            f"then). {_OTHERWISE}"
        )
