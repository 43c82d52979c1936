"""Opening a saved sweep."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from continuation.core.files import Format
from jaxmaps.extras import require

FORMAT = Format("sweep", version=1)


def load_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a Zarr store that `sweep` wrote, or a netCDF file of its dataset. Driver.

    This is xarray's own opening with a check of the format version. A store is read only as its
    arrays are used, and any cells not yet computed have the status `PENDING`.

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
        store_attributes(place)
        return xr.open_dataset(place, engine="zarr", cache=False)
    try:
        dataset = xr.load_dataset(place)
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(f"{place} is damaged, or is not a netCDF file of a sweep.") from error
    FORMAT.require(place, dataset.attrs)
    return dataset


def store_attributes(path: Path) -> dict[str, Any]:
    try:
        attributes = require("zarr", "store").open_group(path, mode="r").attrs.asdict()
    except (ValueError, FileNotFoundError, NotADirectoryError, FileExistsError):
        attributes = {}
    FORMAT.require(path, attributes)
    return attributes
