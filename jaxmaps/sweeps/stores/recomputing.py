"""Checking finished cells by computing them again, when an upgrade leaves the map in doubt.

That is when the fingerprint has changed. The probes can miss an edit, and version 1 has only the
first four steps of five cells, so the stored results are all that can tell one map from another.

Rounding changes with an upgrade too, and chaos magnifies it. So each cell is computed several
times, with a different rounding error at every step, to learn how far its results may move.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import bdtrik

from continuation.numerics.tolerances import SAME_RESULT
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import Step
from jaxmaps.sweeps.accumulators import summed
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Measurement, Results, Variable
from jaxmaps.sweeps.measures.statistics import OfState
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings
from jaxmaps.sweeps.stores.corrections import misjudged
from jaxmaps.sweeps.tiles import compute_lines

# The rounding errors by which each twin's state shrinks at every step.
_JITTERS = np.array([0, 1, 2, 3, 5, 8])
# A result differs if it lies outside those of the twins by their range. In chaos about one in fifty
# does, and by this rate a store of the same map is refused less than once in a million.
_BY_CHANCE, _SIGNIFICANT = 0.08, 1e-6


@dataclasses.dataclass(frozen=True)
class _Sizes(OfState):
    from_start = True

    def value(self, system: System, step: Step) -> Array:
        return jnp.where(step.alive, jnp.abs(step.x), 0)


class _OrbitSum(Measurement):
    """A sum over the whole orbit, on which twins agree only if they stayed together."""

    name = "whole orbit"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        self.accumulator = _Sizes("sum", problem.x0.shape)
        self.variables = {self.name: self.real(self.name, problem.components)}

    def of_orbits(self, orbits: Orbits) -> Results:
        return {self.name: summed(orbits.pool.totals[self.name])}


class Comparison(NamedTuple):
    """The variable that `differs`, if any, and whether chaos left any cell to be `sure` of."""

    differs: str | None
    sure: bool


def compared(job: Job, cells: np.ndarray, stored: Results, same_release: bool) -> Comparison:
    """`stored` against what `job` gives on these lines of `cells`.

    One cell decides if its twins stay together. Of the others, more must differ than by chance.
    A job without `rechecks` stands for an older release, whose misjudged periods are left out.
    """
    tolerance, eps = SAME_RESULT[job.problem.x0.dtype.name], np.finfo(job.problem.x0.dtype).eps
    jitter = np.tile(_JITTERS * eps, cells.shape[1]).astype(eps.dtype)

    def twins(*measurements: Measurement) -> Results:
        own = dataclasses.replace(job, measurements=measurements)
        found = compute_lines(own, cells.repeat(len(_JITTERS), 1), lambda _: None, jitter=jitter)
        return {
            n: x.reshape(*cells.shape, len(_JITTERS), -1).astype(float) for n, x in found.items()
        }

    total = _OrbitSum(job.problem, job.settings)
    found, sums = twins(*job.measurements), twins(total)[total.name]
    left_out = misjudged(job, cells, stored).reshape(cells.shape) & (not job.rechecks)
    slacks = {name: one.slack(same_release) for one in job.measurements for name in one.variables}
    # Along a line, cells that follow one another may all be on another attractor by chance.
    allowed = np.ceil(bdtrik(1 - _SIGNIFICANT, cells.shape[1], _BY_CHANCE)) * len(cells)
    exact = True
    with np.errstate(all="ignore"):
        together = np.all(np.ptp(sums, axis=2) <= tolerance * sums[:, :, 0], axis=-1)
        firm = np.logical_and.accumulate(together, axis=0)
        for name, variable in job.variables.items():
            before = stored[name].reshape(*cells.shape, -1).astype(float)
            if name in (*job.from_slopes, "status"):
                before[left_out] = found[name][left_out, 0]
            share, clear = _compared(variable, before, found[name], tolerance, slacks.get(name, 0))
            differs = share > np.where(firm, 0, 1 / 2)
            exact &= np.allclose(before, found[name][:, :, 0], tolerance, 0, equal_nan=True)
            unclear = np.sum(differs) > max(allowed, differs.size / 2)
            if np.any(differs & clear & firm) or np.sum(differs & clear) > allowed or unclear:
                return Comparison(name, True)
    return Comparison(None, exact or bool(firm.any()))


def _compared(
    variable: Variable, before: np.ndarray, twins: np.ndarray, tolerance: float, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """The share of each cell's numbers that differ, and whether both results make a claim."""
    if variable.dtype.kind == "i":
        differs = np.all(twins[..., 0] != before, axis=2)
        unsure = np.isin(before[..., 0], variable.unsure)
        return differs, ~unsure & ~np.isin(twins[..., 0], variable.unsure).any(axis=2)
    low, high = twins.min(axis=2), twins.max(axis=2)
    sizes = np.where(np.isfinite(high), np.abs(high), 0)
    room = (high - low) + 100 * tolerance * (sizes + np.median(sizes)) + slack
    outside = ((before < low - room) | (before > high + room)) & np.isfinite(before)
    return outside.mean(axis=-1), np.ones(outside.shape[:-1], bool)
