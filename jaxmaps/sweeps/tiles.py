"""Computing every measure of one tile."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from continuation.maps.differences import MOST_DIFFERENCED
from continuation.maps.prepared import Map
from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from continuation.runtime.status import Status
from jaxmaps.dynamics.tangents import first_directions, unaligned_steps
from jaxmaps.dynamics.units import needs_units
from jaxmaps.sweeps.cells import Row, find_units, screen_units, with_streams
from jaxmaps.sweeps.grid import Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.nudges import nudged, scattered
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.pool import CountSteps, Pool
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.rechecking import slope_faults
from jaxmaps.sweeps.stages import Watch
from jaxmaps.sweeps.synchrony import locks_of

# Beside the variables: the state in which each orbit ends.
END = "last state"
# How far a nudge grows if the orbit leaves, and if locked components part. Those go on parting in
# the next cell, so a weak instability adds up along a line.
_LEAVING, _PARTING = 16, 2
_MOST_UNSCREENED = 8


def compute_tile(job: Job, tile: Tile, report: CountSteps = lambda steps: None) -> Results:
    """Every variable on `tile`. `report` hears of the orbit steps done, and may raise to stop."""
    cells, axis = job.problem.grid.cells(tile), job.followed_axis
    if axis is None:
        found, axis = compute_lines(job, cells[None], report), 0
        lines = cells.reshape(shape_of(tile))
    else:
        lines = np.moveaxis(cells.reshape(shape_of(tile)), axis, 0)
        found = compute_lines(job, lines.reshape(len(lines), -1), report)
    return {
        name: np.moveaxis(found[name].reshape(*lines.shape, *variable.dims.values()), 0, axis)
        for name, variable in job.variables.items()
    }


def compute_lines(job: Job, cells: np.ndarray, report: CountSteps, **own: np.ndarray) -> Results:
    """Every variable, for each of the `cells` in turn. Each row starts where the one above ended.

    Each column may have further values of its `own`, for `system_of`.
    """
    parts: list[Results] = []
    with jax.enable_x64(job.problem.x0.itemsize == 8), np.errstate(all="ignore"):
        for row in cells:
            rows = job.problem.rows(row, job.batching) | own
            if parts:
                parts.append(_carried_on(job, rows, parts[-1].pop(END), report))
            else:
                parts.append(compute_rows(job, rows, report))
    joined = np.concatenate if len(parts) > 1 else lambda only: only[0]
    return {
        name: joined([part[name] for part in parts]).astype(variable.dtype, copy=False)
        for name, variable in job.variables.items()
    }


def _carried_on(job: Job, rows: Row, x: np.ndarray, report: CountSteps) -> Results:
    """From `x`, unless only rounding holds a component at rest, or locks it to another.

    It is then nudged, and the nudged orbit is taken if it leaves.
    """
    found, space = compute_rows(job, rows | {"x": x}, report), job.problem.f.space
    alive = ~np.isin(found["status"], list(FAILURES))
    held = np.abs(found[END] - x) <= tolerances.HELD_AT_REST(x) * np.abs(x)
    held[~alive] = False
    moved = np.where(held, nudged(space, x, rows["x"]), x)
    locks = locks_of(job, rows | {"x": x}, found[END])
    # Synchrony may be what made an orbit fail in this cell. One that failed before has not moved.
    may_part = alive | (_any(found[END] != x) & ~_any(~np.isfinite(x)))
    locks.locked[~(may_part & job.rechecks)] = False
    if locks.locked.any():
        moved = np.where(locks.components().reshape(x.shape), scattered(space, x), moved)
    if not len(where := np.flatnonzero(_any(np.abs(moved - x) > 0))):
        return found
    again = compute_rows(job, take(rows | {"x": moved}, where), lambda steps: report(0))
    gap, nudge = (np.abs(space.difference(y, x[where])) for y in (again[END], moved[where]))
    left = _any(held[where] & (nudge > 0) & ~(gap <= _LEAVING * nudge))
    locks = take(locks, where)
    left |= ~(locks.gap(again[END]) <= _PARTING * locks.gap(moved[where]))
    return _with_rows(found, where[left], take(again, left))


def _any(flags: np.ndarray) -> np.ndarray:
    """For each orbit, whether any of its components has the flag."""
    return flags.reshape(len(flags), -1).max(axis=1)


def _with_rows(found: Results, where: np.ndarray, others: Mapping[str, Any]) -> Results:
    found = {name: np.array(values) for name, values in found.items()}
    for name, values in others.items():
        found[name][where] = values
    return found


def compute_rows(job: Job, rows: Row, report: CountSteps) -> Results:
    found = _of_one_orbit(job, rows, report) if job.of_one_orbit else {}
    for measurement in job.measurements:
        if measurement.replicates:
            own = measurement.of_replicates(rows, report)
            status = found.get("status", own["status"])
            found |= own | {"status": np.where(status == Status.OK, own["status"], status)}
    return found


def _of_one_orbit(job: Job, rows: Row, report: CountSteps) -> Results:
    """Measure on the fast path, and again with care wherever that cannot be trusted.

    That is where units are uneven, a vector overflowed, or autodiff's own slope is wrong.
    """
    problem, size = job.problem, len(rows["x"])
    rows = with_streams(problem.f, job.settings.seed, rows, np.zeros(size), job.batching)
    rows["x0"], units = rows["x"], _units(job, rows)
    if job.tangents:
        directions = first_directions(problem.x0.size, job.tangents).astype(rows["x"].dtype)
        rows["directions"] = np.broadcast_to(directions, (size, *directions.shape))
    uneven = (units != 1).reshape(size, -1).any(axis=1)
    careful = rows | {"units": units}
    found = _measure(job, problem.f, careful if uneven.all() else rows, report)
    overflowed = (found["status"] == Status.NOT_DIFFERENTIABLE) & problem.f.differentiable

    def measure_again(found: Results, chosen: np.ndarray, f: Map, rows: Row) -> Results:
        if not len(where := np.flatnonzero(chosen)):
            return found
        return _with_rows(found, where, _measure(job, f, take(rows, where), lambda _: report(0)))

    on_border, contradicted = slope_faults(job, rows, found[END], found["status"])
    # A border may lose a vector too, as at the top of a tent, where autodiff's slope is zero.
    one_sided = dataclasses.replace(problem.f, one_sided=job.rechecks)
    doubtful = on_border | (overflowed if uneven.all() else overflowed | uneven)
    found = measure_again(found, doubtful & ~contradicted, one_sided, careful)
    if problem.x0.size <= MOST_DIFFERENCED:
        found = measure_again(found, contradicted, one_sided, careful | {"start": rows["x0"]})
    elif contradicted.any():
        unknown = {name: job.variables[name].fill for name in job.from_slopes}
        found = _with_rows(found, contradicted, unknown | {"status": Status.UNRELIABLE_SLOPE})
    return found


def _units(job: Job, rows: Row) -> np.ndarray:
    f, shared, units = job.problem.f, {"params": job.problem.params}, np.ones_like(rows["x"])
    if job.tangents and needs_units(f.space.size, job.tangents):
        where = np.arange(len(units))
        # Whole Jacobians of a large state would take as long as thousands of steps of one vector.
        if job.tangents == 1 and f.space.size > _MOST_UNSCREENED:
            where = np.flatnonzero(program(screen_units, job.batching, f)(shared, rows))
        if len(where):
            units[where] = program(find_units, job.batching, f)(shared, take(rows, where))
    return units


def _measure(job: Job, f: Map, rows: Row, report: CountSteps) -> Results:
    """Rows that have units are stepped with care."""
    problem, settings, measurements = job.problem, job.settings, job.of_one_orbit
    pool = Pool(f, problem.params, rows, job.batching, settings.retire, report)
    accumulators = {one.name: one.accumulator for one in measurements if one.accumulator}
    early = {name: one for name, one in accumulators.items() if one.from_start}
    watch = Watch(job.tangents > 0, "units" in rows, tuple(accumulators.items()))
    # A scalar tangent has no direction to settle into.
    if watch.tangents and problem.x0.size > 1:
        alone = unaligned_steps(settings.transient)
        pool.advance(alone, watch)
        pool.rows["directions"][:] = rows["directions"]
        pool.advance(settings.transient - alone, watch, stir=True)
    else:
        pool.advance(settings.transient, Watch(accumulators=tuple(early.items())))

    pool.begin_measuring(settings.steps, kept=tuple(early))
    first, recorded = pool.rows["x"].copy(), max(one.recorded for one in measurements)
    pool.advance(settings.steps - recorded, watch)
    states = pool.record(recorded, watch) if recorded else None
    orbits = Orbits(pool, settings, first, states, job.rechecks)
    found = {name: x for one in measurements for name, x in one.of_orbits(orbits).items()}
    return found | {"status": orbits.status(), END: pool.rows["x"]}
