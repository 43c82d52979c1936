"""How fast an orbit returns to an attractor."""

import dataclasses
import math

import jax
import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.numerics.multipliers import spectral_radius
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.attractors.resilience.basin import PATIENCE, Basin
from jaxmaps.dynamics.dimension import unclear_rate
from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import Row, system_of
from jaxmaps.sweeps.driver import checked_job
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures import checked_measures
from jaxmaps.sweeps.pool import CountSteps
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.tiles import compute_rows

# An orbit has recovered when this share of the shock is left.
_RECOVERED = 0.01


def slowest_contraction(job: Job, attractor: Attractor, report: CountSteps) -> float:
    """The negative exponent nearest zero. It is 0 if there is none, and NaN if that is unknown."""
    if attractor.period:
        return min(_exponent_of_cycle(job, attractor), 0.0)
    steps = PATIENCE * job.settings.steps
    longer = checked_job(
        job.problem, checked_measures("spectrum"), steps=steps, transient=job.settings.transient
    )
    rows = {"params": {}, "x": attractor._rows[-1:]}
    with np.errstate(all="ignore"):
        exponents = compute_rows(longer, rows, lambda _: report(0))["spectrum"][0]
    if np.isnan(exponents).any():
        return math.nan
    contracting = exponents[exponents < -unclear_rate(np.asarray(steps))]
    return float(contracting.max()) if len(contracting) else 0.0


def steps_to_recover(basin: Basin, x: np.ndarray, size: float) -> int | None:
    """From the row `x`, after a shock of `size`. None if that takes too long to see."""
    stretch = basin.job.settings.transient + basin.job.settings.steps
    for first in range(0, PATIENCE * stretch, stretch):
        orbit = basin.orbits(x[None], stretch + 1)[0]
        if (near := basin.is_near(orbit, _RECOVERED * size)).any():
            return first + int(near.argmax())
        x = orbit[-1]
    return None


def _exponent_of_cycle(job: Job, cycle: Attractor) -> float:
    """From the multipliers, which are exact where an average over a finite orbit is not."""
    f = dataclasses.replace(job.problem.f, one_sided=True)
    if not math.isfinite(cycle.exponent):
        return cycle.exponent
    run = program(_jacobian, Batching(1, 1), f)
    turn, growth = np.eye(f.space.size), 0.0
    with np.errstate(all="ignore"):
        for factor in run({"params": job.problem.params}, {"params": {}, "x": cycle._rows}):
            turn = factor.reshape(turn.shape) @ turn
            largest = np.abs(turn).max() or 1.0
            turn, growth = turn / largest, growth + np.log(largest)
        exact = float(growth + np.log(spectral_radius(turn[None])[0])) / cycle.period
    # The average was checked against differences, so it prevails where autodiff is wrong.
    agrees = abs(np.exp(exact) - np.exp(cycle.exponent)) <= 2 * CLEAR_GROWTH / job.settings.steps
    return exact if agrees else cycle.exponent


def _jacobian(f: Map, shared: Row, row: Row) -> Array:
    return jax.jacfwd(system_of(f, shared, row).step)(row["x"])
