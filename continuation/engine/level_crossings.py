"""The solutions of a traced curve at which one unknown has a given value."""

from typing import Any

import numpy as np

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.execution import Runner
from continuation.engine.locating import ZeroSearch, locate
from continuation.engine.solutions import Solutions, SolvedCurve, solution_at
from continuation.numerics import tolerances
from continuation.numerics.arrays import integer, joined, take
from continuation.runtime.status import Status


def crossings_of(
    system: DefiningSystem, settings: Settings, curve: SolvedCurve, unknown: int, value: float
) -> list[tuple[Solutions, bool]]:
    """Each solution at which an unknown has `value`, and whether it converged."""
    # With the events among the rows, and so the turning points, no segment holds two crossings.
    special, count = curve.special, len(curve.solutions.u)
    inner = (special.position > 0) & (special.position < count - 1)
    special = take(special, inner & (special.converged | (special.test < system.rates)))
    order = np.argsort(np.append(np.arange(count), special.position), kind="stable")
    rows = take(joined([curve.solutions, special.solutions]), order)
    offsets = rows.u[:, unknown] - value
    rounding = 4 * np.spacing(
        np.where(order < count, 0, np.maximum(abs(value), settings.floor[unknown]))
    )
    # An end that was located, such as a resonance, may fall short by rounding.
    rounding[:1] = rounding[-1:] = 100 * np.spacing(abs(value))
    side = np.where(np.abs(offsets) <= rounding, 0, np.sign(offsets))
    found: list[tuple[Solutions, bool]] = []
    for row in np.flatnonzero((side == 0) | np.append(side[:-1] * side[1:] < 0, False)).tolist():
        one, converged = take(rows, row), True
        if side[row]:
            wanted = integer(unknown - len(one.u)), np.array([0.0, 1.0]), np.float64(value)
            search = ZeroSearch._make([*take(rows[:2], slice(row, row + 2)), *wanted])
            located = Runner(system)(locate, settings, search)
            one, converged = solution_at(located), bool(located.converged)
        exact: Any = np.where(np.arange(len(one.u)) == unknown, value, system.confined(one.u))
        one = one._replace(u=exact)
        repeats = row == len(side) - 1 and side[0] == 0 and curve.ends[0] == Status.CLOSED
        same = tolerances.SAME_CROSSING * system.weights(one.u, settings)
        if not (repeats or (found and np.all(np.abs(found[-1][0].u - one.u) <= same))):
            found.append((one, converged))
    return found
