"""What is computed along a curve, as tables that drivers hold in NumPy and kernels in JAX."""

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.core.status import Status
from continuation.engine.locating import ENDING, Located
from continuation.engine.stepper import Rows
from continuation.engine.system import KINDS, NO_EVENT, Setup, System, epsilon

NORMAL_FORMS = {
    "fold": "fold",
    "branch_point": "fold",
    "flip": "flip",
    "neimark_sacker": "neimark_sacker",
}
TRIMMED = (Status.LOWER_PERIOD, Status.OUT_OF_RANGE, Status.NEUTRAL_SADDLE)


class Solutions(NamedTuple):
    """Solved points, one a row."""

    u: Any
    tangent: Any
    multipliers: Any
    stable: Any


class Marks(NamedTuple):
    """Events, one a row. `test` is the one that found it."""

    solutions: Solutions
    position: Any
    kind: Any
    test: Any
    multiplier: Any
    coefficient: Any
    converged: Any


class Path(NamedTuple):
    """All that was computed for a curve. `ends` holds the reason for its first and last point."""

    solutions: Solutions
    marks: Marks
    ends: Any


def mark(located: Located, row: Any, test: Any) -> Marks:
    at = located.at
    solution = Solutions(at.u, at.tangent, at.reading.multipliers, at.reading.stable)
    unknown = at.fraction * np.nan
    return Marks(
        solution,
        row + at.fraction,
        located.kind,
        test,
        located.multiplier,
        unknown,
        located.converged,
    )


def collapse_mark(located: Located, position: Any) -> Marks:
    """The branch point at which a cycle meets one of lower period."""
    found = mark(located, 0, np.int32(ENDING))
    kind = np.int32(KINDS.index("branch_point"))
    return found._replace(position=position, kind=kind, multiplier=found.multiplier * 0 + 1)


def solutions_of(system: System, rows: Rows) -> Solutions:
    reading = rows.reading
    return Solutions(system.confined(rows.u), rows.tangent, reading.multipliers, reading.stable)


def turned(system: System, rows: Rows) -> Rows:
    """The same rows facing the other way, which changes the sign of each parameter's rate."""
    tests = rows.reading.tests
    signs = np.where(np.arange(tests.shape[-1]) < system.rates, -1, 1).astype(tests.dtype)
    return Rows(rows.u, -rows.tangent, rows.reading._replace(tests=tests * signs))


def no_marks(solutions: Solutions) -> Marks:
    types = (float, np.int32, np.int32, complex, float, bool)
    return Marks(take(solutions, slice(0)), *(np.zeros(0, dtype) for dtype in types))


def in_order(system: System, setup: Setup, marks: Marks) -> Marks:
    """The events along the curve, each once, followed by the rest as NO_EVENT.

    Several tests may find the same event. The first to have converged is kept.
    """
    xp = marks.position.__array_namespace__()
    marks = take(marks, xp.argsort(~marks.converged, stable=True))
    u, kind, index = system.confined(marks.solutions.u), marks.kind, xp.arange(len(marks.kind))
    gaps = system.displacement(u[:, None], u)
    near = xp.all(xp.abs(gaps) <= epsilon(u) ** 0.4 * system.weights(u, setup), axis=-1)
    repeated = xp.any(near & (kind[:, None] == kind) & (index < index[:, None]), axis=1)
    kind = xp.where(repeated, NO_EVENT, kind)
    order = xp.argsort(xp.where(kind == NO_EVENT, xp.inf, marks.position), stable=True)
    return take(marks._replace(solutions=marks.solutions._replace(u=u), kind=kind), order)


def has_normal_form(one: Marks) -> Any:
    """False where the critical multiplier is repeated, another is +1, or the cycle collapsed."""
    xp = one.solutions.u.__array_namespace__()
    eps, values = epsilon(one.solutions.u), one.solutions.multipliers
    critical = (xp.abs(values - one.multiplier) < eps**0.4) | (xp.abs(values - 1) < eps**0.75)
    return (xp.sum(critical) <= 1) & (one.test != ENDING)


def take(tree: Any, index: Any) -> Any:
    return jax.tree.map(operator.itemgetter(index), tree)


def joined(trees: Sequence[Any]) -> Any:
    xp = jax.tree.leaves(trees)[0].__array_namespace__()
    return jax.tree.map(lambda *leaves: xp.concatenate(leaves), *trees)


def stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
