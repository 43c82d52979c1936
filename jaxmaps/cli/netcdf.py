"""Saving a sweep as netCDF, having made sure beforehand that it can be."""

import math
import shutil
import tempfile
from pathlib import Path

import xarray as xr

from continuation.runtime.files import replacing
from jaxmaps.sweeps.batching import memory_limit
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.results import InMemory, bytes_per_cell

# The netCDF format that needs no extra library holds variables of under 2 GiB.
_LARGEST_VARIABLE = 2**31 - 8
# The result, and the copies that are made of it on the way to the file.
_COPIES = 4
_OTHERWISE = "Add --store to write it as Zarr, or ask for fewer cells or samples."


def require_savable(job: Job, folder: Path) -> None:
    cells = job.problem.grid.size
    sizes = [v.dtype.itemsize * math.prod(v.dims.values()) for v in job.variables.values()]
    whole, free = cells * bytes_per_cell(job), shutil.disk_usage(folder).free
    needs = f"The result needs {whole / 1e9:,.1f} GB"
    if cells * max(sizes) > _LARGEST_VARIABLE or _COPIES * whole > memory_limit():
        raise ValueError(f"{needs}, too much for a netCDF file. {_OTHERWISE}")
    if whole > free:
        raise ValueError(
            f"{needs}, and {folder} has {free / 1e9:,.1f} GB free. Choose another --out."
        )
    blank = InMemory(job, ()).dataset()
    try:
        blank.isel({dim: slice(1) for dim in blank.dims}).to_netcdf(engine="scipy")
        "".join(map(str, [*blank.variables, *blank.dims])).encode("ascii")
    except ValueError as error:
        raise ValueError(
            "A netCDF file needs plain names, in ASCII. Add --store to write Zarr."
        ) from error


def save(result: xr.Dataset, path: Path) -> None:
    """If the folder has filled or gone meanwhile, the result is kept among the temporary files."""
    try:
        _write(result, path)
    except OSError as error:
        try:
            spare = Path(tempfile.mkdtemp(prefix="jaxmaps-"), path.name)
            _write(result, spare)
        except OSError:
            raise error from None
        reason = f"{error.strerror}. The result is kept as {spare}"
        raise OSError(error.errno, reason, str(path)) from error


def _write(result: xr.Dataset, path: Path) -> None:
    with replacing(path) as scratch:
        result.to_netcdf(scratch, engine="scipy")
