"""Finding the cells whose stability has to be judged again, with slopes that cost more.

A sweep first takes autodiff's slopes as they come. They go wrong only where an orbit stays on a
floor or at rest, so the state in which it ends shows whether they did.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from continuation.maps.prepared import Map
from continuation.numerics.arrays import take
from continuation.runtime.internals import xla
from jaxmaps.dynamics.borders import meets_border
from jaxmaps.dynamics.system import System
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.programs import program


class SlopeFaults(NamedTuple):
    """Whether an orbit is `on_border`, and whether its slope is `contradicted` by differences."""

    on_border: Any
    contradicted: Any


def may_have_faults(job: Job) -> bool:
    f = job.problem.f
    return job.rechecks and bool(job.from_slopes) and (f.has_borders or f.needs_slope_check)


def slope_faults(job: Job, rows: Row, ends: np.ndarray, status: np.ndarray) -> SlopeFaults:
    """Of the orbits that began as `rows`, and came to `ends` with `status`."""
    faults = np.zeros((2, len(ends)), bool)
    if may_have_faults(job) and len(where := np.flatnonzero(~np.isin(status, list(FAILURES)))):
        problem, settings = job.problem, job.settings
        f = dataclasses.replace(problem.f, one_sided=True)
        shared = {"params": problem.params, "t": np.int32(settings.transient + settings.steps)}
        own = {name: rows[name] for name in ("params", "stream", "x0") if name in rows}
        run = program(_find_faults, job.batching, f, options=xla.QUICK_TO_COMPILE)
        faults[:, where] = run(shared, take(own | {"x": ends}, where))
    return SlopeFaults(*faults)


def _find_faults(f: Map, shared: Row, row: Row) -> SlopeFaults:
    system = System(f, shared["params"] | row["params"], row.get("stream"))
    x, t = row["x"], shared["t"]
    on_border = meets_border(system, x, t) if f.has_borders else jnp.bool_(False)
    return SlopeFaults(on_border, system.is_contradicted(x, t, row["x0"]))
