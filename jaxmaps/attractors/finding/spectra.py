"""All the exponents of an attractor. They cost more than finding it, so they wait until asked."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from continuation.runtime.precision import driver
from continuation.runtime.status import Status
from jaxmaps.attractors.finding.nudges import toward_one_another
from jaxmaps.dynamics import find_cycle
from jaxmaps.dynamics.dimension import is_hyperchaotic, kaplan_yorke, unclear_rate
from jaxmaps.sweeps.driver import checked_job
from jaxmaps.sweeps.measures import checked_measures
from jaxmaps.sweeps.problem import SweepProblem
from jaxmaps.sweeps.tiles import compute_rows

# A spectrum is the mean over so many orbits. Each takes so much work, as `Recording.cost` counts
# it, within these limits on its steps, and lasts at least so many memories of the attractor.
_ORBITS, _WORK, _STEPS, _MEMORIES = 16, 2**26, (2000, 2**18), 32


class Exponents(NamedTuple):
    """One that is no further below zero than `unclear` may be zero."""

    exponents: np.ndarray
    dimension: float
    hyperchaotic: bool
    unclear: float = 0.0


@dataclasses.dataclass
class PendingExponents:
    """Of the attractor through `points`, on which an orbit forgets its past in `memory` steps."""

    problem: SweepProblem | None
    points: np.ndarray
    period: int
    memory: int = 0
    # Newton's method could slide along a continuum, so a neutral cycle is iterated instead.
    is_hyperbolic_cycle: bool = False

    @functools.cached_property
    def value(self) -> Exponents:
        if self.problem is None:
            raise ValueError(
                "This attractor was pickled or copied without its map. Ask for its exponents "
                "before that, or give one of its points to jaxmaps.lyapunov."
            )
        if self.is_hyperbolic_cycle and (
            exact := _of_cycle(self.problem, self.points[0], self.period)
        ):
            return exact
        return _of_orbits(self.problem, self.points, max(self.period, 1), self.memory)

    def __getstate__(self) -> dict[str, Any]:
        # The user's function may not pickle.
        return vars(self) | {"problem": None}


@driver
def _of_cycle(problem: SweepProblem, x: np.ndarray, period: int) -> Exponents | None:
    start = problem.f.space.unflatten(x)
    cycle = find_cycle(problem.model, start, problem.first_params, period=period)
    with np.errstate(all="ignore"):
        rates = np.log(np.abs(np.asarray(cycle.multipliers))) / period
        if cycle.status != Status.OK or np.isnan(rates).any():
            return None
        return Exponents(rates, float(kaplan_yorke(rates, x.size, np.array(0))), False)


@driver
def _of_orbits(problem: SweepProblem, points: np.ndarray, period: int, memory: int) -> Exponents:
    size = problem.x0.size
    cost = (problem.f.recorded.cost + 4 * size) * (1 + 2 * size) + 4 * size**3
    steps = max(int(np.clip(_WORK // cost, *_STEPS)), _MEMORIES * memory)
    steps += -steps % period
    job = checked_job(problem, checked_measures("spectrum"), steps=steps, transient=steps // 8)
    starts = points[np.linspace(0, len(points) - 1, _ORBITS).astype(int)]
    # The points lie on one orbit, which each would otherwise retrace.
    starts = toward_one_another(problem.f.space, starts)
    with np.errstate(all="ignore"):
        each = compute_rows(job, {"params": {}, "x": starts}, lambda _: None)["spectrum"]
        rates, stderr = each.mean(axis=0), each.std(axis=0, ddof=1) / np.sqrt(_ORBITS)
        unclear, length = unclear_rate(np.array(steps)), np.array(steps)
        dimension = float(kaplan_yorke(rates, size, unclear))
    return Exponents(rates, dimension, bool(is_hyperchaotic(rates, stderr, length)), float(unclear))
