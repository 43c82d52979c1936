"""Computing every measure of one tile."""

from collections.abc import Callable

import jax
import numpy as np

from continuation.core.status import Status
from jaxmaps.dynamics.periods import is_solvable
from jaxmaps.dynamics.tangents import first_directions, unaligned_steps
from jaxmaps.dynamics.units import needs_units
from jaxmaps.sweeps.cells import Row, Watch, find_units, take_samples
from jaxmaps.sweeps.grid import Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures import ENDS
from jaxmaps.sweeps.pool import Pool, take
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.replicates import extinction_risk, with_streams
from jaxmaps.sweeps.settling import compile_ahead, cycles_of, fates_of

Results = dict[str, np.ndarray]
Report = Callable[[float], None]

_TALLY_FOR = {"extinction_time": "lifetime", "mean": "sum", "min": "min", "max": "max"}


def compute_tile(job: Job, tile: Tile, report: Report = lambda steps: None) -> Results:
    """Every variable on `tile`. `report` hears of the orbit steps done, and may raise to stop."""
    with jax.enable_x64(job.problem.x0.itemsize == 8), np.errstate(all="ignore"):
        rows = job.problem.rows(tile, job.batching())
        found = _follow(job, rows, report) if job.follows_one_orbit else {}
        if job.replicates:
            risk = extinction_risk(job, rows, report)
            status = found.get("status", risk["status"])
            found |= risk | {"status": np.where(status == Status.OK, risk["status"], status)}
    return {
        name: found[name].astype(variable.dtype).reshape(*shape_of(tile), *variable.dims.values())
        for name, variable in job.variables.items()
    }


def prepare(job: Job) -> None:
    """Compile what every tile will want at its end. Meant for a thread, while the tiles begin."""
    problem = job.problem
    if {"period", "fate"} & set(job.settings.measure) and is_solvable(problem.f):
        with jax.enable_x64(problem.x0.itemsize == 8):
            rows = problem.rows((slice(0, 1),) * len(problem.grid.axes), job.batching())
            compile_ahead(
                Pool(problem.f, problem.params, rows, job.batching(), True, lambda _: None)
            )


def _follow(job: Job, rows: Row, report: Report) -> Results:
    """Measure on the fast path, and with care where units are uneven or a vector overflowed."""
    problem, size = job.problem, len(rows["x"])
    rows = with_streams(job, rows, np.zeros_like(rows["cell"]), job.batching())
    rows["x0"], units = rows["x"], np.ones_like(rows["x"])
    if job.tangents and needs_units(problem.x0.size, job.tangents):
        units = program(find_units, job.batching(), problem.f)({"params": problem.params}, rows)
    if job.tangents:
        directions = first_directions(problem.x0.size, job.tangents).astype(rows["x"].dtype)
        rows["directions"] = np.broadcast_to(directions, (size, *directions.shape))
    uneven = (units != 1).reshape(size, -1).any(axis=1)
    if uneven.all():
        return _measure(job, rows | {"units": units}, report)
    found = _measure(job, rows, report)
    overflowed = (found["status"] == Status.NOT_DIFFERENTIABLE) & problem.f.differentiable
    doubtful = np.flatnonzero(uneven | overflowed)
    if len(doubtful):
        again = _measure(job, take(rows | {"units": units}, doubtful), lambda steps: report(0))
        for name, values in again.items():
            found[name][doubtful] = values
    return found


def _measure(job: Job, rows: Row, report: Report) -> Results:
    """Rows that have units are stepped with care."""
    problem, settings, size = job.problem, job.settings, len(rows["x"])
    measure = set(settings.measure)
    pool = Pool(problem.f, problem.params, rows, job.batching(), settings.retire, report)
    tallies = tuple(tally for name, tally in _TALLY_FOR.items() if name in measure)
    watch = Watch(job.tangents > 0, "units" in rows, tallies)
    # A scalar tangent has no direction to settle into.
    aligning = watch.tangents and problem.x0.size > 1
    timing = Watch(tallies=tuple(name for name in tallies if name == "lifetime"))
    if aligning:
        alone = unaligned_steps(settings.transient)
        pool.advance(alone, watch)
        pool.rows["directions"][:] = rows["directions"]
        pool.advance(settings.transient - alone, watch, stir=True)
    else:
        pool.advance(settings.transient, timing)
    pool.totals = {name: total for name, total in pool.totals.items() if name == "lifetime"}
    first = pool.rows["x"].copy() if "fate" in measure else None

    found: Results = {}
    sampled = settings.samples if "samples" in measure else 0
    pool.advance(settings.steps - sampled, watch)
    if sampled:
        found["samples"] = np.array(pool.evaluate(take_samples, np.arange(size), sampled))
        pool.advance(sampled, watch)

    found |= _averages(job, pool)
    for values in found.values():
        values[pool.status != Status.OK] = np.nan
    found["status"] = pool.status.copy()
    if "extinction_time" in measure:
        lifetime = pool.totals["lifetime"]
        found["extinction_time"] = np.where(pool.status == Status.EXTINCT, lifetime, np.nan)
    if job.tangents:
        undefined = (pool.status == Status.OK) & ~(
            np.all(found["spectrum"] < np.inf, axis=1) & problem.f.differentiable
        )
        found["status"][undefined] = Status.NOT_DIFFERENTIABLE
        found["spectrum"][undefined] = np.nan
        found["lyapunov"] = found["spectrum"][:, 0].copy()
    if measure & {"period", "fate"}:
        cycles = cycles_of(pool, settings.max_period)
        found["period"] = cycles.period
        found["status"][cycles.repels & (found["status"] == Status.OK)] = Status.REPELLING
        if first is not None:
            growth = found["lyapunov"] * settings.steps
            found["fate"] = fates_of(
                pool, cycles, growth, first, settings.steps, settings.max_period
            )
        if ENDS in measure:
            found[ENDS] = np.stack([rows["x0"], cycles.x, cycles.error, cycles.near], axis=1)
    return found


def _averages(job: Job, pool: Pool) -> Results:
    steps, size, shape = job.settings.steps, len(pool.status), job.problem.x0.shape

    def total(name: str, shape: tuple[int, ...]) -> np.ndarray:
        # No stage runs, and so no total appears, when every orbit failed in the transient.
        return pool.totals.get(name, np.full((size, *shape), np.nan))

    found: Results = {
        name: total(_TALLY_FOR[name], shape) / (steps if name == "mean" else 1)
        for name in ("min", "mean", "max")
        if name in job.settings.measure
    }
    if job.tangents:
        found["spectrum"] = -np.sort(-total("growth", (job.tangents,)), axis=1) / steps
    return found
