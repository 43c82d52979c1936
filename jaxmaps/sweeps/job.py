"""A checked description of a sweep: all that a thread or a worker needs to compute a tile."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from continuation.core.maps import (
    Map,
    MapFunction,
    Params,
    as_map,
    checked_map,
    explaining_tracing,
    parameter_names,
)
from continuation.core.precision import as_floats
from jaxmaps.models.model import as_model, starting_state
from jaxmaps.sweeps.cells import Row, find_start
from jaxmaps.sweeps.grid import Grid, Tile, start_component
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
    start: Map | None

    def rows(self, tile: Tile, batching: Batching) -> Row:
        """The position, swept parameters and start of each cell of `tile`."""
        cell, values = self.grid.cells(tile)
        params = {name: values.pop(name).astype(self.x0.dtype) for name in self.swept}
        rows = {"cell": cell.astype(np.uint32), "params": params}
        x: Any = self.x0
        if self.start is not None:
            shared = {"x0": self.x0, "params": self.params}
            x = program(find_start, batching, self.start)(shared, rows)
        x = np.array(np.broadcast_to(values.pop("x0", x), (len(cell), *self.x0.shape)))
        for name, column in values.items():
            x.reshape(len(cell), -1)[:, start_component(name)] = column
        return rows | {"x": x.astype(self.x0.dtype)}


@dataclasses.dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        settings = self.settings
        return variables_for(settings.measure, self.problem.x0, settings.count, settings.samples)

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
        if not self.problem.f.autonomous and {"period", "fate"} & set(measure):
            stored += 2 * size * self.settings.max_period
        stored += sum(self.problem.grid.axes[name][0].size for name in self.problem.swept)
        orbits = self.problem.grid.size * replicates
        return batching_for(jax.default_backend(), orbits, size * (1 + self.tangents), stored)


def pose(f: MapFunction, x0: Any, params: Params | None, grid: Grid, dtype: Any) -> Problem:
    """Check that the map, start, parameters and grid belong together."""
    names = parameter_names(f)
    of_start = [n for n in grid.axes if n not in names and (n == "x0" or _is_component(n))]
    swept = tuple(name for name in grid.axes if name not in of_start)
    _, given = as_floats(0.0, params, dtype)
    fixed = {name: value for name, value in given.items() if name not in swept}
    _, first = as_floats(0.0, fixed | {name: grid.axes[name][0] for name in swept}, dtype)
    as_map(f, first)

    x0 = _default_start(f, x0, grid, of_start)
    start = None
    if callable(x0):
        computed = _StartAsMap(f, x0)
        x = jnp.zeros(jax.eval_shape(lambda p: computed(None, **p), first).shape, dtype)
        start = checked_map(computed, x, first)
    else:
        x, _ = as_floats(starting_state(f, x0, first), None, dtype)
    for name in filter(_is_component, of_start):
        if (start_component(name) or 0) >= x.size or grid.axes[name].ndim > 1:
            raise ValueError(
                f"{name} must be a list of values for one of the state's {x.size} components, "
                "which are counted from x0_0."
            )
    if x.size == 0:
        raise ValueError("The state is empty. Give x0 at least one component.")
    mapping = checked_map(f, x, first)
    mapping.require_concrete()
    return Problem(mapping, jax.device_get(fixed), grid, swept, np.asarray(x), start)


def _is_component(name: str) -> bool:
    return start_component(name) is not None


def _default_start(f: MapFunction, x0: Any, grid: Grid, of_start: list[str]) -> Any:
    if "x0" in of_start:
        return np.zeros(grid.axes["x0"].shape[1:])
    if x0 is None and as_model(f).start is None and of_start:
        components = sorted(start_component(name) or 0 for name in of_start)
        if components == list(range(len(components))):
            return np.zeros(len(components))
    return as_model(f).start if x0 is None else x0


@dataclasses.dataclass(frozen=True)
class _StartAsMap:
    """A start function in the form of a map, so that it is checked and compiled like one."""

    f: MapFunction
    start: Callable[[Params], Any]

    def __call__(self, _: Any, /, **params: Any) -> Any:
        with explaining_tracing("The function given as x0"):
            return jnp.asarray(starting_state(self.f, self.start, params))
