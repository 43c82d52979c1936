"""A checked description of a sweep: all that a thread or a worker needs to compute a tile."""

import dataclasses
import functools

import numpy as np

from continuation.maps.recording import Recording
from continuation.runtime.status import Status
from jaxmaps.dynamics.units import needs_units
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.measures.measurement import Measurement, Variable, coded
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings


@dataclasses.dataclass(frozen=True)
class Job:
    """Without `rechecks` it trusts slopes, underflowed states and synchrony, as 0.2.0 did."""

    problem: SweepProblem
    settings: SweepSettings
    measurements: tuple[Measurement, ...]
    rechecks: bool = True

    @functools.cached_property
    def variables(self) -> dict[str, Variable]:
        """The arrays of the result. `status` comes last."""
        found = {name: v for one in self.measurements for name, v in one.variables.items()}
        unsure = Status.NOT_DIFFERENTIABLE, Status.REPELLING
        return found | {"status": coded("status", Status.PENDING, *unsure)}

    @property
    def coords(self) -> dict[str, tuple[str, np.ndarray]]:
        """The grid's labels, and those of components that have names, each with its dimension."""
        space, coords = self.problem.f.space, self.problem.grid.coords
        if not space.names or not any("component" in v.dims for v in self.variables.values()):
            return coords
        return coords | {"component": ("component", np.array(space.names, object))}

    @property
    def recordings(self) -> list[Recording]:
        """All the functions of the user's that the sweep calls."""
        own = [recording for one in self.measurements for recording in one.recordings]
        return [self.problem.f.recorded, *filter(None, [self.problem.start]), *own]

    @property
    def followed_axis(self) -> int | None:
        follow = self.settings.follow
        return None if follow is None else self.problem.grid.dims.index(follow)

    @property
    def tangents(self) -> int:
        return max(one.tangents for one in self.measurements)

    @property
    def from_slopes(self) -> list[str]:
        """The variables that rest on the map's derivative."""
        return [name for one in self.measurements if one.uses_slopes for name in one.variables]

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
        orbits, cost = self.problem.grid.size, sum(one.cost for one in self.measurements)
        if self.followed_axis is not None:
            # Only the lines go side by side, and several cores share them.
            orbits = -(-orbits // (4 * self.problem.grid.shape[self.followed_axis]))
        return self.problem.batching(orbits, self.tangents, stored, cost)
