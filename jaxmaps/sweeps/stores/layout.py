"""Claiming a folder for a store, and laying the store out in it."""

import contextlib
import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from continuation.runtime.files import replacing
from jaxmaps.extras import require
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.stores.contents import CHECKS, METADATA, UNFINISHED, label_digest

# So that a chunk that is missing is known to be lost.
EVERY_CHUNK = {"write_empty_chunks": True}

# What systems leave in a folder, besides hidden files.
_LITTER = {"lost+found", "thumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"}
_LITTER |= {"$recycle.bin", "system volume information"}
_BAD_NAME = (errno.EEXIST, errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG)


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Hold the folder against other sweeps. The system lets go of it if this process dies."""
    with contextlib.ExitStack() as stack:
        try:
            _lock(path, stack)
        except (BlockingIOError, TimeoutError):
            raise ValueError(
                f"The store {path} is in use by another sweep. Wait for that to end, or stop it. "
                "load_sweep shows what it has done so far."
            ) from None
        yield


def _lock(path: Path, stack: contextlib.ExitStack) -> None:
    try:
        import fcntl
    except ImportError:
        # Windows can lock only a file. Elsewhere every release locks the folder itself.
        stack.enter_context(require("filelock", "store").FileLock(path / ".lock", timeout=0))
        return
    folder = os.open(path, os.O_RDONLY)
    stack.callback(os.close, folder)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error is a file system that has no locks.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError from None
    else:
        # Closing is not enough if the process has forked meanwhile.
        stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)


def is_vacant(path: Path) -> bool:
    """Whether the folder holds only litter, once any layout that was cut short is cleared away."""
    if (path / UNFINISHED).is_file():
        listed = (path / UNFINISHED).read_text("utf-8", "replace").splitlines()
        for entry in path.iterdir():
            if entry.is_dir() and entry.name in listed:
                shutil.rmtree(entry)
            elif entry.name == METADATA or entry.suffix == ".partial":
                entry.unlink()
        (path / UNFINISHED).unlink()
    # The hidden files of Zarr 2 begin with ".z".
    names = [entry.name.lower() for entry in path.iterdir()]
    return all(name in _LITTER or (name[0] == "." and name[1] != "z") for name in names)


def lay_out(
    path: Path, job: Job, tile_shape: tuple[int, ...], attrs: dict[str, Any], probes: np.ndarray
) -> None:
    zarr, grid = require("zarr", "store"), job.problem.grid
    names = [CHECKS, *job.variables, *job.coords]
    (path / UNFINISHED).write_text("\n".join(names), "utf-8")
    try:
        group = zarr.create_group(path, zarr_format=3, attributes=attrs)
        for name in names:
            _make_folder(path, name)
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
        digests = {name: label_digest(values) for name, (_, values) in job.coords.items()}
        known = {"salt": uuid.uuid4().hex, "labels": digests, "sweep": attrs}
        checks = group.create_group(CHECKS, attributes=known)
        tiles = group["status"].cdata_shape
        options = {"chunks": (1,) * len(tiles), "dimension_names": list(grid.dims)}
        checks.create_array("checksums", shape=tiles, dtype="uint64", compressors=None, **options)
        dims = ["cell", "time", "number"]
        checks.create_array(
            "probes", data=probes, chunks=probes.shape, dimension_names=dims, **packing
        )
        consolidate(path, [*names, f"{CHECKS}/checksums", f"{CHECKS}/probes"])
        (path / UNFINISHED).unlink()
    except BaseException:
        with contextlib.suppress(OSError):
            is_vacant(path)
        raise


def consolidate(path: Path, names: list[str]) -> None:
    """Copy the metadata of these folders into the store's own. Without that, plain xarray warns.

    Zarr's function for this warns too, and no thread can silence a warning for itself alone.
    """
    root, empty = _metadata(path), {"kind": "inline", "must_understand": False, "metadata": {}}
    copies = {name: _metadata(path / name) for name in names}
    if CHECKS in copies:
        copies[CHECKS]["consolidated_metadata"] = empty
    before: Any = (root.get("consolidated_metadata") or empty)["metadata"]
    _write_metadata(path, root | {"consolidated_metadata": empty | {"metadata": before | copies}})


def restore_folder(path: Path, name: str) -> None:
    """Make a lost folder again, without its chunks, from the consolidated metadata."""
    metadata = _metadata(path)["consolidated_metadata"]["metadata"][name]
    metadata.pop("consolidated_metadata", None)
    (path / name).mkdir(parents=True)
    _write_metadata(path / name, metadata)


def _make_folder(path: Path, name: str) -> None:
    """Only the disk can tell which names it takes, and which it takes for the same."""
    try:
        if set(name) & set("/\\\0"):
            raise OSError(errno.EINVAL, "")
        (path / name).mkdir()
    except OSError as error:
        if error.errno not in _BAD_NAME:
            raise
        raise ValueError(
            f"A store has a folder for each axis and measure, and {name!r} cannot have one in "
            f"{path}. Rename it: a name can hold no slash, and on some disks must differ from the "
            "others by more than case."
        ) from None


def _metadata(folder: Path) -> dict[str, Any]:
    return json.loads((folder / METADATA).read_bytes())


def _write_metadata(folder: Path, metadata: dict[str, Any]) -> None:
    with replacing(folder / METADATA) as scratch:
        scratch.write_text(json.dumps(metadata, indent=2), "utf-8")
