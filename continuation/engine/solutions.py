"""What is computed along a curve, as tables that drivers hold in NumPy and kernels in JAX."""

from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import NO_EVENT, DefiningSystem, Settings, Tests
from continuation.engine.locating import Located
from continuation.engine.stepper import Steps
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, integer, namespace, take
from continuation.runtime.status import Status

_INCOMPLETE = (
    Status.OUT_OF_STEPS,
    Status.STALLED,
    Status.DIVERGED,
    Status.OUT_OF_RANGE,
    Status.NOT_DIFFERENTIABLE,
    Status.UNFOLDED,
    Status.NOT_A_SADDLE,
)


class Solutions(NamedTuple):
    """Solved points, one a row."""

    u: Array
    tangent: Array
    multipliers: Array
    stable: Array
    coefficient: Array


class SpecialPoints(NamedTuple):
    """Events, one a row. `code` indexes the system's `event_names`, and `test` found it."""

    solutions: Solutions
    position: Array
    code: Array
    test: Array
    multiplier: Array
    coefficient: Array
    converged: Array


class SolvedCurve(NamedTuple):
    """`ends` holds the reason for its first and for its last point."""

    solutions: Solutions
    special: SpecialPoints
    ends: Array


def solution_at(located: Located) -> Solutions:
    return _solutions(located.at.u, located.at.tangent, located.at.tests)


def solutions_of(system: DefiningSystem, steps: Steps) -> Solutions:
    return _solutions(system.confined(steps.u), steps.tangent, steps.tests)


def _solutions(u: Array, tangent: Array, tests: Tests) -> Solutions:
    return Solutions(u, tangent, tests.multipliers, tests.stable, tests.coefficient)


def turned(system: DefiningSystem, steps: Steps) -> Steps:
    """The same points facing the other way, which changes the sign of each parameter's rate."""
    values = steps.tests.values
    signs = np.where(np.arange(values.shape[-1]) < system.rates, -1, 1).astype(values.dtype)
    return Steps(steps.u, -steps.tangent, steps.tests._replace(values=values * signs))


def no_special_points(solutions: Solutions) -> SpecialPoints:
    types = (float, np.int32, np.int32, complex, float, bool)
    return SpecialPoints._make([take(solutions, slice(0)), *(np.zeros(0, t) for t in types)])


def in_order(system: DefiningSystem, settings: Settings, special: SpecialPoints) -> SpecialPoints:
    """The events along the curve, each once, followed by the rest as NO_EVENT.

    Several test functions may find the same event. The first to have converged is kept.
    """
    xp, index = namespace(special.position), np.arange(len(special.code))
    u, code, sure = system.confined(special.solutions.u), special.code, special.converged
    apart = abs(system.displacement(u[:, None], u)) / system.weights(u, settings)
    near = apart <= xp.maximum(tolerances.SAME_ZERO(u), tolerances.SCATTER * settings.tolerance)
    ahead = (sure & ~sure[:, None]) | ((sure == sure[:, None]) & (index < index[:, None]))
    repeated = (near.all(axis=-1) & (code[:, None] == code) & ahead).any(axis=1)
    code = xp.where(repeated, NO_EVENT, code)
    order = xp.argsort(xp.where(code == NO_EVENT, np.inf, special.position), stable=True)
    return take(special._replace(solutions=special.solutions._replace(u=u), code=code), order)


def outcome(ends: Array) -> Array:
    """OK if the curve is complete, and otherwise the reason that it is not."""
    xp, status = namespace(ends), integer(Status.OK)
    for reason in reversed(_INCOMPLETE):
        status = xp.where((ends == reason).any(), integer(reason), status)
    return status
