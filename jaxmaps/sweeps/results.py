"""Collecting the tiles of a sweep in memory, and describing how it was made."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from jaxmaps.dynamics.system import without_threshold
from jaxmaps.sweeps.batching import memory_limit
from jaxmaps.sweeps.grid import Tile
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.problem import SweepProblem
from jaxmaps.sweeps.stores.contents import FORMAT
from jaxmaps.version import __version__


class InMemory:
    """The destination of a sweep without a store."""

    def __init__(self, job: Job, tile_shape: tuple[int, ...]) -> None:
        self.job, self.tile_shape = job, tile_shape
        grid = job.problem.grid
        advice = "Pass store='folder.zarr' to write it to disk, or ask for fewer cells or samples."
        require_memory(job, advice)
        self.arrays = {
            name: np.empty((*grid.shape, *variable.dims.values()), variable.dtype)
            for name, variable in job.variables.items()
        }
        self._finished: list[Tile] = []

    def has(self, tile: Tile) -> bool:
        return False

    def write(self, tile: Tile, results: Results) -> None:
        for name, values in results.items():
            self.arrays[name][tile] = values
        self._finished.append(tile)

    def so_far(self) -> Callable[[], xr.Dataset]:
        """A function that gives, at any later time, a copy of the dataset as it stands now."""
        count = len(self._finished)

        def copied() -> xr.Dataset:
            copy = InMemory(self.job, self.tile_shape)
            for name, array in copy.arrays.items():
                array.fill(self.job.variables[name].fill)
                for tile in self._finished[:count]:
                    array[tile] = self.arrays[name][tile]
            return copy.dataset()

        return copied

    def dataset(self) -> xr.Dataset:
        grid = self.job.problem.grid
        variables = {
            name: ((*grid.dims, *variable.dims), self.arrays[name], variable.attrs)
            for name, variable in self.job.variables.items()
        }
        return labelled(variables, self.job.coords, provenance(self.job))


def labelled(
    variables: Mapping[str, tuple[Any, ...]],
    coords: Mapping[str, tuple[str, np.ndarray]],
    attrs: dict[str, Any] | None = None,
) -> xr.Dataset:
    """As `xr.Dataset`, some versions of which import Dask, for longer than a small sweep takes."""
    indexes = {
        name: PandasIndex(pd.Index(x), dim, x.dtype)
        for name, (dim, x) in coords.items()
        if name == dim
    }
    labels = {
        name: indexes[name].create_variables()[name]
        if name in indexes
        else xr.Variable(dim, x, fastpath=True)
        for name, (dim, x) in coords.items()
    }
    arrays = {name: xr.Variable(*parts, fastpath=True) for name, parts in variables.items()}  # type: ignore[misc]
    return xr.Dataset(arrays, xr.Coordinates(labels, indexes), attrs)


def require_memory(job: Job, advice: str) -> None:
    needed, available = job.problem.grid.size * bytes_per_cell(job), memory_limit()
    if needed > 0.8 * available:
        raise MemoryError(
            f"The result needs {needed / 1e9:,.1f} GB, and this machine has "
            f"{available / 1e9:,.1f} GB. {advice}"
        )


def bytes_per_cell(job: Job) -> int:
    return sum(v.dtype.itemsize * math.prod(v.dims.values()) for v in job.variables.values())


def provenance(job: Job) -> dict[str, Any]:
    """Attributes that record how a dataset was made, in types that Zarr and netCDF both hold."""
    problem, model = job.problem, job.problem.model
    # Their measures record these two, among their own options.
    own = "centre", "subspace"
    settings = {n: x for n, x in vars(job.settings).items() if x is not None and n not in own}
    options = {one.name: dict(one.options) for one in job.measurements if one.options}
    structured = {
        "params": _nested(problem),
        "x0": "a function" if problem.start else problem.x0,
        "valid_range": model.valid_range,
        "extinct_below": model.extinct_below,
        **({} if model.modulo is None else {"modulo": model.modulo}),
        **({} if model.names is None else {"names": model.names}),
        **({"measure_options": options} if options else {}),
    }
    return {
        **FORMAT.stamp,
        "map": problem.f.name,
        # The attributes below say what was replaced, as far as it matters to a sweep.
        **{key: text for key, text in problem.f.source.items() if key == "text"},
        **{name: _as_json(value) for name, value in structured.items()},
        **settings,
        "measure": " ".join(one.name for one in job.measurements),
        "retire": int(job.settings.retire),
        "dtype": problem.x0.dtype.name,
        "jaxmaps_version": __version__,
        "jax_version": jax.__version__,
    }


def _nested(problem: SweepProblem) -> dict[str, Any]:
    """The fixed parameters by their flat names, but with dicts as dicts."""
    found = without_threshold(problem.params)
    for name, tree in problem.f.parameters.trees.items():
        steps = {how for leaf in tree.leaves for how, _ in leaf.path}
        plain = not any(leaf.is_complex for leaf in tree.leaves)
        if plain and steps == {"key"}:
            parts = {part: found.pop(name + part) for part in tree.names}
            found[name] = tree.joined(parts, settings=False)
    return found


def _as_json(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=lambda array: np.asarray(array).tolist())
