"""Reading the signs of tests along a curve. The same code runs on NumPy and under JAX.

`tests` has a row for each point and a column for each test. Rows from `count` on are padding.
"""

from typing import Any

import numpy as np
from jax import lax

from continuation.core.status import Status
from continuation.engine.system import Setup, System, epsilon

_TROUBLE = (Status.OUT_OF_STEPS, Status.STALLED, Status.DIVERGED, Status.OUT_OF_RANGE)


def crossings(system: System, tests: Any, count: Any, ends: Any) -> Any:
    """True at [i, j] where test j has a zero between rows i and i + 1.

    A test that is only rounding error, like a modulus in an area-preserving map, has no sign.
    """
    xp = tests.__array_namespace__()
    row = xp.arange(len(tests))[:, None]
    size = xp.abs(tests)
    signed = (size > _noise(system, tests)) & (row < count)
    positive = tests > 0
    # The latest signed row on either side, with its sign in the last bit.
    before = _running_max(xp.where(signed, 2 * row + positive, -1))[:-1]
    after = _running_max(xp.where(signed, 2 * (len(tests) - row) + positive, -1)[::-1])[::-1][1:]
    changed = (before >= 0) & (after >= 0) & ((before & 1) != (after & 1))
    changed &= (positive[:-1] != positive[1:]) & xp.isfinite(tests[:-1] + tests[1:])

    first, last = _open_ends(row[:-1], count - 2, ends)
    on_first = first & ~signed[:-1] & signed[1:] & (size[:-1] < 1e-3 * size[1:])
    on_last = last & ~signed[1:] & signed[:-1] & (size[1:] < 1e-3 * size[:-1])
    return (changed | on_first | on_last) & (row[1:] < count)


def dips(system: System, tests: Any, steps: Any, count: Any, ends: Any) -> Any:
    """True at [i, j] where test j may pass zero and come back within a step of row i."""
    xp = tests.__array_namespace__()
    row = xp.arange(len(tests))[:, None]
    first, last = _open_ends(row, count - 1, ends)
    size = xp.abs(tests)
    earlier = xp.where(first, tests, xp.roll(tests, 1, axis=0)) * xp.sign(tests) - size
    later = xp.where(last, tests, xp.roll(tests, -1, axis=0)) * xp.sign(tests) - size
    behind = xp.concatenate([steps[:1], steps])[:, None]
    ahead = xp.where(last, behind, xp.concatenate([steps, steps[-1:]])[:, None])
    lowest = (first | ((row > 0) & (earlier > 0))) & (last | ((row < count - 1) & (later >= 0)))
    # The steeper side, carried on over the longer step, would reach zero.
    steep = xp.maximum(earlier * ahead, later * behind) > size * xp.minimum(ahead, behind)
    return lowest & steep & (size > _noise(system, tests)) & (row < count)


def candidates(
    system: System, setup: Setup, u: np.ndarray, tests: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (row, test) of each crossing and of each dip, on the host.

    Where every test keeps its sign and has no minimum, the rows are passed over.
    """
    # NumPy is several times quicker along long columns than along short rows.
    columns = np.ascontiguousarray(tests.T)
    size, positive = np.abs(columns), columns > 0
    falling, turns = size[:, 1:] < size[:, :-1], positive[:, 1:] != positive[:, :-1]
    plain = size[:, 1:-1] > _noise(system, tests)[:, None]
    plain &= ~(turns[:, :-1] | turns[:, 1:] | (falling[:, :-1] & ~falling[:, 1:]))
    notable = np.concatenate([[True], ~plain.all(axis=0), [True]])
    rows = np.flatnonzero(np.convolve(notable, [True] * 3)[1:-1])
    kept, steps = tests[rows], lengths(system, setup, u[rows])
    found = (
        crossings(system, kept, len(rows), ends),
        dips(system, kept, steps, len(rows), ends) & notable[rows, None],
    )
    crossed, dipped = (np.column_stack([rows[i], j]) for i, j in map(np.nonzero, found))
    return crossed, dipped


def lengths(system: System, setup: Setup, u: Any) -> Any:
    """The distance from each row to the next."""
    return (((u[1:] - u[:-1]) / system.weights(u[1:], setup)) ** 2).sum(axis=1) ** 0.5


def outcome(ends: Any) -> Any:
    """`Status.OK` if the curve is complete, and otherwise the reason it is not."""
    xp = ends.__array_namespace__()
    status = xp.asarray(Status.OK, xp.int32)
    for reason in reversed(_TROUBLE):
        status = xp.where(xp.any(ends == reason), xp.int32(reason), status)
    return status


def _open_ends(row: Any, final: Any, ends: Any) -> tuple[Any, Any]:
    """The first and last rows, unless the cycle collapses there, which is an event of its own."""
    collapses = ends == Status.LOWER_PERIOD
    return (row == 0) & ~collapses[0], (row == final) & ~collapses[1]


def _noise(system: System, tests: Any) -> np.ndarray:
    """The size below which each test has no sign. The scale of a user's test is unknown."""
    built_in = np.arange(tests.shape[1]) < tests.shape[1] - system.user_tests
    return (built_in * epsilon(tests) ** 0.5 / 10).astype(tests.dtype)


def _running_max(values: Any) -> Any:
    return np.maximum.accumulate(values) if isinstance(values, np.ndarray) else lax.cummax(values)
