"""Claiming a folder for a store, and laying the store out in it."""

import contextlib
import errno
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxmaps.extras import require
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.stores.saved import METADATA, UNFINISHED

# The group that holds what a store is checked by. No parameter's or measure's name has a space.
CHECKS = "jaxmaps checks"
# So that a chunk that is missing is known to be lost.
EVERY_CHUNK = {"write_empty_chunks": True}


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Hold the folder against other sweeps. The system lets go of it if this process dies."""
    try:
        import fcntl
    except ImportError:
        yield
        return
    folder = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error is a file system that has no locks.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise ValueError(
                    f"The store {path} is in use by another sweep. Wait for that to end, or stop "
                    "it. load_sweep shows what it has done so far."
                ) from None
        yield
    finally:
        with contextlib.suppress(OSError):
            fcntl.flock(folder, fcntl.LOCK_UN)
        os.close(folder)


def is_vacant(path: Path) -> bool:
    """Whether the folder is empty, once any layout that was cut short has been cleared away."""
    if (path / UNFINISHED).is_file():
        listed = (path / UNFINISHED).read_text("utf-8", "replace").splitlines()
        for entry in path.iterdir():
            if entry.is_dir() and entry.name in listed:
                shutil.rmtree(entry)
            elif entry.name == METADATA or entry.suffix == ".partial":
                entry.unlink()
        (path / UNFINISHED).unlink()
    return not any(path.iterdir())


def lay_out(
    path: Path, job: Job, tile_shape: tuple[int, ...], attrs: dict[str, Any], probes: np.ndarray
) -> None:
    zarr, grid = require("zarr", "store"), job.problem.grid
    (path / UNFINISHED).write_text("\n".join([CHECKS, *job.coords, *job.variables]), "utf-8")
    try:
        group = zarr.create_group(path, zarr_format=3, attributes=attrs)
        packing = {"compressors": zarr.codecs.ZstdCodec(checksum=True), "config": EVERY_CHUNK}
        for name, (dim, values) in job.coords.items():
            kind, fill = (str, "") if values.dtype == object else (values.dtype, 0)
            labels = {"dimension_names": [dim], "fill_value": fill, **packing}
            group.create_array(name, shape=values.shape, dtype=kind, **labels)[:] = values
        # xarray learns from this which arrays are the columns of scattered cells.
        columns = {"coordinates": " ".join(grid.axes)} if grid.points is not None else {}
        for name, variable in job.variables.items():
            group.create_array(
                name,
                shape=(*grid.shape, *variable.dims.values()),
                chunks=(*tile_shape, *variable.dims.values()),
                dtype=variable.dtype,
                fill_value=variable.dtype.type(variable.fill),
                dimension_names=[*grid.dims, *variable.dims],
                attributes=variable.attrs | columns,
                **packing,
            )
        checks = group.create_group(CHECKS, attributes={"salt": uuid.uuid4().hex})
        tiles = group["status"].cdata_shape
        options = {"chunks": (1,) * len(tiles), "dimension_names": list(grid.dims)}
        checks.create_array("checksums", shape=tiles, dtype="uint64", compressors=None, **options)
        dims = ["cell", "time", "number"]
        checks.create_array(
            "probes", data=probes, chunks=probes.shape, dimension_names=dims, **packing
        )
        consolidate(path)
        (path / UNFINISHED).unlink()
    except BaseException:
        with contextlib.suppress(OSError):
            is_vacant(path)
        raise


def consolidate(path: Path) -> None:
    """Without consolidated metadata, plain xarray warns whenever it opens the store."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at .* is not recognized")
        require("zarr", "store").consolidate_metadata(path)
