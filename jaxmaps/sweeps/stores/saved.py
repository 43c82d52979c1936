"""Opening a saved sweep."""

import os
from pathlib import Path

import xarray as xr

from jaxmaps.sweeps.stores.contents import FORMAT, Contents, chunk_sizes
from jaxmaps.sweeps.stores.lazy import dataset_of


def load_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a Zarr store that `sweep` wrote, or a netCDF file of its dataset. Driver.

    A store is read only as its arrays are used, and each tile is then checked against its checksum.
    Any cells not yet computed have the status `PENDING`. If the map was written as text,
    `parse_map(result.attrs["text"])` gives it again.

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
        contents = Contents(place.resolve())
        _require_whole(contents)
        return dataset_of(contents)
    try:
        dataset = xr.load_dataset(place)
    except PermissionError:
        raise
    except Exception as error:
        # What a damaged file raises depends on the reader and the damage.
        raise ValueError(f"{place} is damaged, or is not a netCDF file of a sweep.") from error
    FORMAT.require(place, dataset.attrs)
    return dataset


def _require_whole(contents: Contents) -> None:
    """Look for what is lost, which takes no reading unless a chunk is missing."""
    for name in contents.lost_folders():
        raise contents.lost(name)
    if contents.checks is None:
        return
    finished = contents.finished()
    for name, array in contents.variables.items():
        sizes = chunk_sizes(contents.path / name)
        for place in finished:
            is_there = sizes.get((*place, *[0] * (array.ndim - len(place))))
            if not is_there and contents.intact(place) is None:
                raise contents.lost(name)
