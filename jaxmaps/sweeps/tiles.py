"""Computing every measure of one tile."""

from collections.abc import Callable

import jax
import numpy as np

from continuation.core.status import Status
from jaxmaps.dynamics.fates import Fate, classify, may_be_quasi_periodic
from jaxmaps.dynamics.tangents import first_directions
from jaxmaps.sweeps.cells import Row, Watch, find_period, find_torus, take_samples
from jaxmaps.sweeps.grid import Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.pool import Pool, take
from jaxmaps.sweeps.replicates import extinction_risk, with_streams

Results = dict[str, np.ndarray]
Report = Callable[[float], None]

_TALLY_FOR = {"extinction_time": "lifetime", "mean": "sum", "min": "min", "max": "max"}
# The fewest and most further steps that the test for quasi-periodic motion takes.
_TORUS_STEPS = (1000, 50_000)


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


def _follow(job: Job, rows: Row, report: Report) -> Results:
    """Measure on the fast path, then again with care wherever a tangent vector overflowed."""
    rows = with_streams(job, rows, np.zeros_like(rows["cell"]), job.batching())
    rows["x0"] = rows["x"]
    if job.tangents:
        directions = first_directions(job.problem.x0.size, job.tangents).astype(rows["x"].dtype)
        rows["directions"] = np.broadcast_to(directions, (len(rows["x"]), *directions.shape))
    found = _measure(job, rows, report, careful=False)
    doubtful = np.flatnonzero(found["status"] == Status.NOT_DIFFERENTIABLE)
    if len(doubtful):
        again = _measure(job, take(rows, doubtful), lambda steps: report(0), careful=True)
        for name, values in again.items():
            found[name][doubtful] = values
    return found


def _measure(job: Job, rows: Row, report: Report, *, careful: bool) -> Results:
    problem, settings, size = job.problem, job.settings, len(rows["x"])
    measure = set(settings.measure)
    pool = Pool(problem.f, problem.params, rows, job.batching(), settings.retire, report)
    tallies = tuple(tally for name, tally in _TALLY_FOR.items() if name in measure)
    watch = Watch(job.tangents > 0, careful, tallies)
    # A scalar tangent has no direction to settle into.
    aligning = watch.tangents and problem.x0.size > 1
    timing = Watch(tallies=tuple(name for name in tallies if name == "lifetime"))
    pool.advance(settings.transient, watch if aligning else timing)
    pool.totals = {name: total for name, total in pool.totals.items() if name == "lifetime"}
    first_size = _magnitude(pool.rows["x"]) if "fate" in measure else None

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
        undefined = (pool.status == Status.OK) & ~np.all(found["spectrum"] < np.inf, axis=1)
        found["status"][undefined] = Status.NOT_DIFFERENTIABLE
        found["spectrum"][undefined] = np.nan
        found["lyapunov"] = found["spectrum"][:, 0].copy()
    if measure & {"period", "fate"}:
        found["period"], closest = _periods(pool, settings.max_period)
        if first_size is not None:
            found["fate"] = _fates(job, pool, found, closest, first_size)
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


def _periods(pool: Pool, longest: int) -> tuple[np.ndarray, np.ndarray]:
    period, closest = np.zeros(len(pool.status), np.int32), np.zeros(len(pool.status))
    living = pool.living()
    if len(living):
        period[living], closest[living] = pool.evaluate(find_period, living, longest)
    return period, closest


def _fates(
    job: Job, pool: Pool, found: Results, closest: np.ndarray, first_size: np.ndarray
) -> np.ndarray:
    growth = found["lyapunov"] * job.settings.steps
    swelling = np.log(_magnitude(pool.rows["x"]) / first_size)
    fate = classify(pool.status, found["period"], growth, np.where(first_size > 0, swelling, 0))
    unclear = np.flatnonzero(may_be_quasi_periodic(fate, growth, closest))
    if len(unclear) and not job.problem.f.takes_key:
        steps = np.int32(np.clip(job.settings.steps, *_TORUS_STEPS))
        fate[unclear[pool.evaluate(find_torus, unclear, steps=steps)]] = Fate.QUASI_PERIODIC
    return fate


def _magnitude(states: np.ndarray) -> np.ndarray:
    return np.abs(states).reshape(len(states), -1).max(axis=1)
