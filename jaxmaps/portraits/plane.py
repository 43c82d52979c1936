"""The cells of a portrait as a dataset, like that of a sweep."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from continuation.maps.states import StateSpace
from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.attractors import Attractors
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.portraits.starts import is_absent
from jaxmaps.portraits.survey import Outcomes
from jaxmaps.sweeps.measures.measurement import coded
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.results import labelled

_ATTRIBUTES = {
    "period": {"long_name": "period"},
    "fate": coded("fate", Fate.UNSETTLED).attrs,
    "attractors": {"long_name": "attractors found"},
    "simplest_period": {"long_name": "period of the simplest attractor"},
    "simplest_fate": coded("fate of the simplest attractor", Fate.UNSETTLED).attrs,
    "samples": {"long_name": "states on the attractors"},
    "status": coded("status", Status.OK).attrs,
}
_TYPES = {
    **dict.fromkeys(["period", "attractors", "simplest_period"], np.int32),
    **dict.fromkeys(["fate", "simplest_fate", "status"], np.int8),
}
_FURTHER_DIMENSIONS = ("x0", "sample", "component")
RESERVED_NAMES = (*_ATTRIBUTES, *_FURTHER_DIMENSIONS)

Columns = dict[str, np.ndarray]


def of_start(start: Outcomes) -> Columns:
    """A row for each cell, while only the start's orbit is known."""
    fate, period = start.fate.copy(), start.period.copy()
    failures = FAILURES | {Status.REPELLING: Fate.REPELLING}
    status = np.select([fate == one for one in failures.values()], list(failures), Status.OK)
    return {
        "period": period,
        "fate": fate,
        "attractors": (period > 0).astype(np.int32),
        "simplest_period": period,
        "simplest_fate": fate,
        "status": status.astype(np.int8),
    }


def of_attractors(found: Attractors) -> Columns:
    columns, cycles, other = of_start(found.start), found.cycles, found.other
    period = np.where(found.has_other, other.period, columns["period"])
    fate = np.where(found.has_other, other.fate, columns["fate"])
    shortest = np.full(len(period), np.iinfo(period.dtype).max)
    # Under an Allee effect zero attracts everywhere, and would hide all else.
    is_zero = is_absent(cycles.x.reshape(len(cycles.x), cycles.solver.size.size)).all(axis=1)
    is_hidden = is_zero & ((cycles.counts + found.has_other)[cycles.cell] > 1)
    np.minimum.at(shortest, cycles.cell[~is_hidden], cycles.period[~is_hidden])
    has_cycle = np.isin(np.arange(len(period)), cycles.cell[~is_hidden])
    period[has_cycle] = shortest[has_cycle]
    fate[has_cycle] = np.where(shortest[has_cycle] == 1, Fate.FIXED, Fate.PERIODIC)
    count = np.maximum(cycles.counts + found.has_other, columns["attractors"]).astype(np.int32)
    return columns | {"attractors": count, "simplest_period": period, "simplest_fate": fate}


def as_dataset(
    columns: Mapping[str, np.ndarray], lattice: Lattice, components: list[str]
) -> xr.Dataset:
    variables = {}
    for name, values in columns.items():
        if name == "samples" and values.shape[-1] == 1:
            values = values[..., 0]
        dims = (*lattice.names, *_FURTHER_DIMENSIONS[: values.ndim - 1])
        variables[name] = dims, values.reshape(*lattice.shape, *values.shape[1:]), _ATTRIBUTES[name]
    coords = {name: (name, values) for name, values in lattice.axes.items()}
    if components and "samples" in columns and columns["samples"].shape[-1] > 1:
        coords["component"] = "component", np.array(components, object)
    return labelled(variables, coords, {"measure": "period fate"})


def restored(saved: Mapping[str, list], lattice: Lattice, space: StateSpace) -> Columns:
    """From the lists in a file."""
    columns = {
        name: np.array(saved[name], dtype).reshape(lattice.size) for name, dtype in _TYPES.items()
    }
    if "samples" in saved:
        samples = np.array(saved["samples"], float)
        columns["samples"] = samples.reshape(lattice.size, *samples.shape[1:3], space.size)
    return columns
