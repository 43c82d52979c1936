"""All the exponents of an attractor. They cost more than finding it, so they wait until asked."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from continuation.numerics import tolerances
from continuation.runtime.precision import driver
from continuation.runtime.status import Status
from jaxmaps.dynamics import find_cycle, lyapunov
from jaxmaps.dynamics.dimension import kaplan_yorke
from jaxmaps.sweeps.problem import SweepProblem

# The work of a spectrum, as `Recording.cost` counts it, within these limits on its steps.
_WORK, _STEPS = 2**28, (10_000, 2**20)
_MEMORIES = 256


class Exponents(NamedTuple):
    exponents: np.ndarray
    dimension: float
    hyperchaotic: bool


@dataclasses.dataclass
class PendingExponents:
    """Of the attractor through `x`, on which an orbit forgets its past in `memory` steps."""

    problem: SweepProblem | None
    x: np.ndarray
    period: int
    memory: int = 0

    @functools.cached_property
    def value(self) -> Exponents:
        if self.problem is None:
            raise ValueError(
                "This attractor was pickled or copied without its map. Ask for its exponents "
                "before that, or give one of its points to jaxmaps.lyapunov."
            )
        return _exponents(self.problem, self.x, self.period, self.memory)

    def __getstate__(self) -> dict[str, Any]:
        # The user's function may not pickle.
        return vars(self) | {"problem": None}


@driver
def _exponents(problem: SweepProblem, x: np.ndarray, period: int, memory: int) -> Exponents:
    f, start, params = problem.model, problem.f.space.unflatten(x), problem.first_params
    if period:
        cycle = find_cycle(f, start, params, period=period)
        with np.errstate(divide="ignore"):
            exact = np.log(np.abs(np.asarray(cycle.multipliers))) / period
        if cycle.status == Status.OK and not np.isnan(exact).any():
            exact[np.abs(exact * period) <= tolerances.CRITICAL] = 0
            with np.errstate(invalid="ignore"):
                return Exponents(exact, float(kaplan_yorke(exact, x.size, np.array(0))), False)
    cost = (problem.f.recorded.cost + 4 * x.size) * (1 + 2 * x.size) + 4 * x.size**3
    steps = max(int(np.clip(_WORK // cost, *_STEPS)), _MEMORIES * memory)
    steps -= steps % max(period, 1)
    found = lyapunov(f, start, params, steps=steps, transient=steps // 16)
    return Exponents(np.asarray(found.exponents), float(found.dimension), bool(found.hyperchaotic))
