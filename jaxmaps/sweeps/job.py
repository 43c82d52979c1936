"""A checked description of a sweep: all that a thread or a worker needs to compute a tile."""

import dataclasses
import functools

import numpy as np

from continuation.core.status import Status
from jaxmaps.dynamics.units import needs_units
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.measures.measurement import Measurement, Variable, coded
from jaxmaps.sweeps.problem import Problem, Settings


@dataclasses.dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    measurements: tuple[Measurement, ...]

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        """The arrays of the result. `status` comes last."""
        found = {name: v for one in self.measurements for name, v in one.variables.items()}
        return found | {"status": coded("status", Status.PENDING)}

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """Labels along the grid's axes, and for components that have names."""
        space, coords = self.problem.f.space, self.problem.grid.coords
        if space.is_plain or not any("component" in v.dims for v in self.variables.values()):
            return coords
        return coords | {"component": np.array(space.names, object)}

    @property
    def tangents(self) -> int:
        return max(one.tangents for one in self.measurements)

    @property
    def replicates(self) -> int:
        return sum(one.replicates for one in self.measurements)

    @property
    def of_one_orbit(self) -> tuple[Measurement, ...]:
        return tuple(one for one in self.measurements if not one.replicates)

    @property
    def work_per_cell(self) -> int:
        orbits = bool(self.of_one_orbit) + self.replicates
        return (self.settings.transient + self.settings.steps) * orbits

    @functools.cached_property
    def batching(self) -> Batching:
        size, stored = self.problem.x0.size, sum(one.stored for one in self.measurements)
        if self.tangents and needs_units(size, self.tangents):
            stored += size * size
        return self.problem.batching(tangents=self.tangents, stored=stored)
