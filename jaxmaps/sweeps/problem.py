"""A map, its starts and its parameters on a grid, and the options of a sweep."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from continuation.maps.model import Model, as_model
from continuation.maps.prepared import Map, prepared
from continuation.maps.recording import Recording
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.precision import as_dict
from jaxmaps.dynamics.system import threshold_as_parameter, without_threshold
from jaxmaps.sweeps import starts
from jaxmaps.sweeps.batching import Batching, batching_for
from jaxmaps.sweeps.cells import Row, find_start
from jaxmaps.sweeps.grid import Grid, columns_of
from jaxmaps.sweeps.programs import program


@dataclasses.dataclass(frozen=True)
class SweepSettings:
    """The options that affect the answers."""

    steps: int
    transient: int
    count: int
    samples: int
    max_period: int
    replicates: int
    level: float
    seed: int
    retire: bool
    follow: str | None = None
    centre: State = None
    subspace: Any = None


@dataclasses.dataclass(frozen=True)
class SweepProblem:
    """A map on a grid. `x0` is the start, or only its shape and type if `start` computes it.

    `params` is for a `System`, so it may hold the threshold of extinction too.
    """

    f: Map
    params: dict[str, Any]
    grid: Grid
    swept: tuple[str, ...]
    x0: np.ndarray
    start: Recording | None
    model: Model

    @property
    def components(self) -> dict[str, int]:
        """The dimension of a state, which a scalar does without."""
        return {"component": self.x0.size} if self.x0.ndim else {}

    @property
    def first_params(self) -> dict[str, Any]:
        """All the parameters, as they are in the first cell."""
        swept = {n: self.grid.axes[n][0].astype(self.x0.dtype) for n in self.swept}
        return without_threshold(self.params) | swept

    def rows(self, cell: np.ndarray, batching: Batching) -> Row:
        """The position, swept parameters and start of each `cell` of the grid."""
        values = self.grid.values_at(cell)
        params = {name: values.pop(name).astype(self.x0.dtype) for name in self.swept}
        rows = {"cell": cell.astype(np.uint32), "params": params}
        space = self.f.space
        x: Any = self.x0
        if self.start is not None:
            shared = {"params": without_threshold(self.params)}
            x = program(find_start, batching, self.start)(shared, rows)
        x = np.array(np.broadcast_to(values.pop("x0", x), (len(cell), *self.x0.shape)))
        for name, column in values.items():
            x.reshape(len(cell), -1)[:, starts.component_of(name, space)] = column
        return rows | {"x": space.wrap(x.astype(self.x0.dtype))}

    def batching(self, orbits: int, tangents: int = 0, stored: int = 0, cost: int = 0) -> Batching:
        """For `orbits` that carry `tangents` vectors, and have more `stored` and more `cost`."""
        stored += sum(self.grid.axes[name][0].size for name in self.swept)
        size = self.x0.size
        cost += (self.f.recorded.cost + 4 * size) * (1 + 2 * tangents) + 4 * size * tangents**2
        return batching_for(orbits, size * (1 + tangents), stored, cost)


def pose(
    f: MapFunction, x0: State, params: Params | None, over: Any, dtype: np.dtype
) -> SweepProblem:
    """Check that the map, start, parameters and grid belong together."""
    over, points = columns_of(over)
    of_start = starts.start_axes(f, over)
    whole = starts.structured(over["x0"]) if "x0" in of_start else None
    grid = Grid.of(over if whole is None else {**over, "x0": np.zeros(whole.count)}, points)
    swept = tuple(name for name in grid.axes if name not in of_start)
    first = as_dict(params) | {name: grid.axes[name][0] for name in swept}
    is_inferred = x0 is None and as_model(f).start is None and whole is None
    x0 = whole.first if whole else starts.example_start(f, x0, {n: grid.axes[n] for n in of_start})

    with starts.explaining_names(x0 if is_inferred else None):
        mapping, x, values = prepared(f, x0, first, dtype)
    mapping.recorded.require_concrete()
    if whole is not None:
        grid = Grid.of({**over, "x0": whole.rows(mapping.space)}, points)
    starts.require_components({n: grid.axes[n] for n in of_start if n != "x0"}, mapping.space)
    start = starts.recorded_start(f, x0, mapping, values) if callable(x0) else None
    fixed = {n: v for n, v in values.items() if n not in swept or mapping.parameters.is_needed(n)}
    x = jnp.zeros_like(x) if start or "x0" in of_start else x
    # Only the cells that turn out to need one-sided slopes pay for them.
    plain, fixed = threshold_as_parameter(mapping.as_written(), jax.device_get(fixed), x)
    return SweepProblem(plain, fixed, grid, swept, np.asarray(x), start, as_model(f))
