"""A checked description of a sweep: all that a thread or a worker needs to compute a tile."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from continuation.core.maps import Map, prepared
from continuation.core.model import Model, as_model
from continuation.core.precision import as_dict
from continuation.core.recording import Recording
from continuation.core.signatures import (
    MapFunction,
    Params,
)
from jaxmaps.dynamics.periods import is_solvable
from jaxmaps.dynamics.units import needs_units
from jaxmaps.sweeps import starts
from jaxmaps.sweeps.cells import Row, find_start
from jaxmaps.sweeps.grid import Grid, Tile
from jaxmaps.sweeps.measures import Variable, variables_for
from jaxmaps.sweeps.programs import Batching, batching_for, program


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options that affect the answers."""

    measure: tuple[str, ...]
    steps: int
    transient: int
    count: int
    samples: int
    max_period: int
    replicates: int
    level: float
    seed: int
    retire: bool


@dataclasses.dataclass(frozen=True)
class Problem:
    """A map on a grid. `x0` is the start, or only its shape and type if `start` computes it."""

    f: Map
    params: dict[str, Any]
    grid: Grid
    swept: tuple[str, ...]
    x0: np.ndarray
    start: Recording | None
    model: Model

    def rows(self, tile: Tile, batching: Batching) -> Row:
        """The position, swept parameters and start of each cell of `tile`."""
        cell, values = self.grid.cells(tile)
        params = {name: values.pop(name).astype(self.x0.dtype) for name in self.swept}
        rows = {"cell": cell.astype(np.uint32), "params": params}
        space = self.f.space
        x: Any = self.x0
        if self.start is not None:
            shared = {"params": self.params}
            x = program(find_start, batching, self.start)(shared, rows)
        x = np.array(np.broadcast_to(values.pop("x0", x), (len(cell), *self.x0.shape)))
        for name, column in values.items():
            x.reshape(len(cell), -1)[:, starts.component_of(name, space)] = column
        return rows | {"x": space.wrap(x.astype(self.x0.dtype))}


@dataclasses.dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        settings = self.settings
        return variables_for(settings.measure, self.problem.x0, settings.count, settings.samples)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """Labels along the grid's axes, and for components that have names."""
        space, coords = self.problem.f.space, self.problem.grid.coords
        if space.is_plain or not any("component" in v.dims for v in self.variables.values()):
            return coords
        return coords | {"component": np.array(space.names, object)}

    @property
    def tangents(self) -> int:
        """How many tangent vectors each orbit carries."""
        if "spectrum" in self.settings.measure:
            return self.settings.count
        return int(bool({"lyapunov", "fate"} & set(self.settings.measure)))

    @property
    def replicates(self) -> int:
        """How many extra orbits each cell needs for its probability of extinction."""
        if "extinction_probability" not in self.settings.measure:
            return 0
        return self.settings.replicates if self.problem.f.takes_key else 1

    @property
    def follows_one_orbit(self) -> bool:
        return self.settings.measure != ("extinction_probability",)

    def batching(self, replicates: int = 1) -> Batching:
        measure, size = self.settings.measure, self.problem.x0.size
        stored = size * self.settings.samples * ("samples" in measure)
        if {"period", "fate"} & set(measure):
            stored += 2 * self.settings.max_period * (1 if self.problem.f.autonomous else size + 1)
        # Whole Jacobians, for the units of tangent vectors and for multipliers.
        solves = is_solvable(self.problem.f) and {"period", "fate"} & set(measure)
        if solves or (self.tangents and needs_units(size, self.tangents)):
            stored += size * size
        stored += sum(self.problem.grid.axes[name][0].size for name in self.problem.swept)
        orbits = self.problem.grid.size * replicates
        return batching_for(jax.default_backend(), orbits, size * (1 + self.tangents), stored)


def pose(f: MapFunction, x0: Any, params: Params | None, over: Any, dtype: Any) -> Problem:
    """Check that the map, start, parameters and grid belong together."""
    of_start = starts.start_axes(f, over)
    whole = starts.structured(over["x0"]) if "x0" in of_start else None
    grid = Grid.of(over if whole is None else {**over, "x0": np.zeros(whole.count)})
    swept = tuple(name for name in grid.axes if name not in of_start)
    first = as_dict(params) | {name: grid.axes[name][0] for name in swept}
    x0 = whole.first if whole else starts.example_start(f, x0, {n: grid.axes[n] for n in of_start})

    mapping, x, values = prepared(f, x0, first, dtype)
    mapping.recorded.require_concrete()
    if whole is not None:
        grid = Grid.of({**over, "x0": whole.rows(mapping.space)})
    starts.require_components({n: grid.axes[n] for n in of_start if n != "x0"}, mapping.space)
    start = starts.recorded_start(f, x0, mapping, values) if callable(x0) else None
    fixed = {n: v for n, v in values.items() if n not in swept or mapping.parameters.is_needed(n)}
    x = jnp.zeros_like(x) if start or "x0" in of_start else x
    return Problem(mapping, jax.device_get(fixed), grid, swept, np.asarray(x), start, as_model(f))
