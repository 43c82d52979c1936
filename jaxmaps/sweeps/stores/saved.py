"""Opening a saved sweep."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from continuation.runtime.files import Format
from jaxmaps.extras import require

FORMAT = Format("sweep", version=2)
METADATA = "zarr.json"
# This file is in a store while it is being laid out, and lists what it will hold.
UNFINISHED = ".being-created"

_NO_STORE = (FileNotFoundError, FileExistsError, NotADirectoryError)


def load_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a Zarr store that `sweep` wrote, or a netCDF file of its dataset. Driver.

    This is xarray's own opening, with a check of the format version and that no chunk is lost. A
    store is read only as its arrays are used, and any cells not yet computed have the status
    `PENDING`.

    Examples:
        >>> import jaxmaps as jm
        >>> _ = jm.sweep(lambda x, r: r * x, 1.0, over={"r": [0.5, 1.0]}, measure="min", steps=2,
        ...              store="decay.zarr")
        >>> jm.load_sweep("decay.zarr")["min"].values.tolist()
        [0.5, 1.0]
    """
    place = Path(path).expanduser()
    if not place.exists():
        raise FileNotFoundError(f"There is no saved sweep at {place}.")
    if place.is_dir():
        _require_chunks(place, store_attributes(place)["format_version"])
        return opened(place)
    try:
        dataset = xr.load_dataset(place)
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(f"{place} is damaged, or is not a netCDF file of a sweep.") from error
    FORMAT.require(place, dataset.attrs)
    return dataset


def opened(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, engine="zarr", cache=False)


def store_attributes(path: Path) -> dict[str, Any]:
    if (path / UNFINISHED).exists():
        raise ValueError(f"The store {path} holds nothing yet. Run its sweep, or wait for it.")
    try:
        attributes = require("zarr", "store").open_group(path, mode="r").attrs.asdict()
    except (ValueError, TypeError, KeyError, *_NO_STORE):
        attributes = {}
    if not attributes and (path / "status" / METADATA).is_file():
        raise damaged(path, METADATA)
    FORMAT.require(path, attributes)
    return attributes


def require_metadata(path: Path, names: list[str]) -> None:
    for name in names:
        try:
            json.loads((path / name / METADATA).read_bytes())
        except (FileNotFoundError, ValueError):
            raise damaged(path, f"{name}/{METADATA}") from None


def damaged(path: Path, part: str) -> ValueError:
    return ValueError(
        f"The store {path} is damaged: its {part} is missing or cannot be read. It was left as it "
        "is. Restore that file from a copy, or delete the store and run the sweep again."
    )


def chunk_sizes(folder: Path) -> dict[tuple[int, ...], int]:
    """The bytes in each chunk of an array, by its place."""
    found = {}
    for parent, _, files in os.walk(folder / "c"):
        above = Path(parent).relative_to(folder / "c").parts
        for name in files:
            if all(part.isdecimal() for part in (*above, name)):
                found[*map(int, above), int(name)] = os.path.getsize(os.path.join(parent, name))
    return found


def _require_chunks(path: Path, version: int) -> None:
    """Zarr reads a lost chunk as zeros or NaN. Version 1 left out any that held only those."""
    finished = list(chunk_sizes(path / "status"))
    group = require("zarr", "store").open_group(path, mode="r")
    for name, array in group.arrays():
        sizes = chunk_sizes(path / name)
        if "long_name" in array.attrs:
            places = [(*place, *[0] * (array.ndim - len(place))) for place in finished]
        else:
            places = list(np.ndindex(array.cdata_shape))
        if not all(sizes.get(place, version < 2) for place in places):
            raise ValueError(
                f"The store {path} is damaged: some of its {name} is lost. Run the same sweep "
                "again, which computes only what is missing."
            )
