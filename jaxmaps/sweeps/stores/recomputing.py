"""Checking finished cells by computing them again, when an upgrade leaves the map in doubt.

Rounding changes with an upgrade too, and chaos magnifies it. So each cell is computed several
times, with a different rounding error at every step, to learn how far its results may move.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.dynamics.layouts import Parts
from jaxmaps.dynamics.system import System
from jaxmaps.sweeps.accumulators import summed
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Measurement, Results, Variable
from jaxmaps.sweeps.measures.statistics import OfState
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.problem import Problem, Settings
from jaxmaps.sweeps.stores.identity import TOLERANCE
from jaxmaps.sweeps.tiles import compute_lines

# The rounding errors by which each twin's state shrinks at every step.
_JITTERS = np.array([0, 1, 2, 3, 5, 8])
# A result may lie outside those of the twins by this many times their range.
_RANGES = 4


@dataclasses.dataclass(frozen=True)
class _Sizes(OfState):
    from_start = True

    def value(self, system: System, x: Parts, t: Array) -> Parts:
        return tuple(jnp.where(system.alive(x), jnp.abs(part), 0) for part in x)


class _Trail(Measurement):
    """A sum over the whole orbit, on which twins agree only if they stayed together."""

    name = "whole orbit"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.accumulator = _Sizes("sum", problem.x0.shape)
        self.variables = {self.name: self.real(self.name, problem.components)}

    def of_orbits(self, orbits: Orbits) -> Results:
        return {self.name: summed(orbits.pool.totals[self.name])}


def first_difference(
    job: Job, cells: np.ndarray, stored: Results, same_release: bool
) -> str | None:
    """The variable, if any, that `job` would not have given on these lines of `cells`.

    One cell decides if its twins stay together. Of the others, more than half have to differ.
    """
    tolerance, eps = TOLERANCE[job.problem.x0.dtype.name], np.finfo(job.problem.x0.dtype).eps
    trail = _Trail(job.problem, job.settings)
    twins = dataclasses.replace(job, measurements=(*job.measurements, trail))
    jitter = np.tile(_JITTERS * eps, cells.shape[1]).astype(eps.dtype)
    found = compute_lines(twins, cells.repeat(len(_JITTERS), axis=1), lambda _: None, jitter=jitter)
    found = {n: x.reshape(*cells.shape, len(_JITTERS), -1).astype(float) for n, x in found.items()}

    with np.errstate(all="ignore"):
        together = np.ptp(found[trail.name], axis=2) <= tolerance * found[trail.name][:, :, 0]
        firm = np.logical_and.accumulate(together.all(axis=-1), axis=0)
        slacks = {n: one.slack(same_release) for one in job.measurements for n in one.variables}
        for name, variable in job.variables.items():
            before = stored[name].reshape(*cells.shape, -1).astype(float)
            differs, clear = _compared(
                variable, before, found[name], tolerance, slacks.get(name, 0)
            )
            if np.any(differs & clear & firm) or np.sum(differs) > max(2, differs.size / 2):
                return name
    return None


def _compared(
    variable: Variable, before: np.ndarray, twins: np.ndarray, tolerance: float, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which cells differ, and in which both results make a claim."""
    if variable.dtype.kind == "i":
        differs = np.all(twins[..., 0] != before, axis=2)
        unsure = np.isin(before[..., 0], variable.unsure)
        return differs, ~unsure & ~np.isin(twins[..., 0], variable.unsure).any(axis=2)
    low, high = twins.min(axis=2), twins.max(axis=2)
    sizes = np.where(np.isfinite(high), np.abs(high), 0)
    room = _RANGES * (high - low) + 100 * tolerance * (sizes + np.median(sizes)) + slack
    outside = ((before < low - room) | (before > high + room)) & np.isfinite(before)
    return outside.any(axis=-1), np.ones(outside.shape[:-1], bool)
