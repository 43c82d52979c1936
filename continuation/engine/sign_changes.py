"""Reading the signs of the test functions along a curve, for the places to look for events.

`values` and `noise` have a row for each point and a column for each test function. Rows from
`count` on are padding.
"""

from typing import NamedTuple

import numpy as np
from jax import lax

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.numerics.arrays import Array, namespace
from continuation.runtime.status import Status

# A zero on the first point of a loop may lie this fraction of a step before it.
BEFORE_SEAM = -0.02
# A value on an end that is this much smaller than the next one did not merely fade away.
_ABRUPT = 1e-3


class Places(NamedTuple):
    """Rows, with the test function to look at in each. Those that are not `real` are padding."""

    row: Array
    test: Array
    real: Array


def crossings(values: Array, noise: Array, count: Array | int, ends: Array) -> Array:
    """True at [i, j] where test function j has a zero between rows i and i + 1.

    One that is only rounding error, like a modulus in an area-preserving map, has no sign.
    """
    xp = namespace(values)
    row, size, positive = xp.arange(len(values))[:, None], abs(values), values > 0
    signed = (size > noise) & (row < count)
    # The latest signed row on either side, with its sign in the last bit.
    before = _running_max(xp.where(signed, 2 * row + positive, -1))[:-1]
    after = _running_max(xp.where(signed, 2 * (len(values) - row) + positive, -1)[::-1])[::-1][1:]
    changed = (before >= 0) & (after >= 0) & ((before & 1) != (after & 1))
    changed &= (positive[:-1] != positive[1:]) & xp.isfinite(values[:-1] + values[1:])
    # Between two signed rows, rounding may change the sign many times. The first change counts.
    latest = _running_max(xp.where(changed, row[:-1], -1))
    changed &= xp.concatenate([latest[:1] * 0 - 1, latest[:-1]]) < before >> 1

    first, last = _open_ends(row[:-1], count - 2, ends)
    # The last point of a loop is its first again.
    last &= ends[1] != Status.CLOSED
    on_first = first & ~signed[:-1] & signed[1:] & (size[:-1] < _ABRUPT * size[1:])
    on_last = last & ~signed[1:] & signed[:-1] & (size[1:] < _ABRUPT * size[:-1])
    return (changed | on_first | on_last) & (row[1:] < count)


def dips(values: Array, noise: Array, steps: Array, count: Array | int, ends: Array) -> Array:
    """True at [i, j] where test function j may pass zero and come back within a step of row i."""
    xp = namespace(values)
    row, size = xp.arange(len(values))[:, None], abs(values)
    first, last = _open_ends(row, count - 1, ends)
    earlier = xp.where(first, values, xp.roll(values, 1, axis=0)) * xp.sign(values) - size
    later = xp.where(last, values, xp.roll(values, -1, axis=0)) * xp.sign(values) - size
    behind = xp.concatenate([steps[:1], steps])[:, None]
    ahead = xp.where(last, behind, xp.concatenate([steps, steps[-1:]])[:, None])
    lowest = (first | ((row > 0) & (earlier > 0))) & (last | ((row < count - 1) & (later >= 0)))
    # The steeper side, carried on over the longer step, would reach zero.
    steep = xp.maximum(earlier * ahead, later * behind) > size * xp.minimum(ahead, behind)
    return lowest & steep & (size > noise) & (row < count)


def candidates(
    system: DefiningSystem, settings: Settings, u: Array, values: Array, noise: Array, ends: Array
) -> tuple[Places, Places]:
    """The crossings and the dips, on the host.

    Where every test function keeps its sign and has no minimum, the rows are passed over.
    """

    def places(flags: Array, rows: np.ndarray) -> Places:
        row, test = np.nonzero(flags)
        return Places._make([rows[row], test.astype(np.int32), np.ones(len(row), bool)])

    if len(u) < 2:
        none = places(values < -np.inf, np.arange(0))
        return none, none
    # NumPy is several times quicker along long columns than along short rows.
    columns = np.ascontiguousarray(values.T)
    size, positive = np.abs(columns), columns > 0
    falling, turns = size[:, 1:] < size[:, :-1], positive[:, 1:] != positive[:, :-1]
    plain = size[:, 1:-1] > noise.T[:, 1:-1]
    plain &= ~(turns[:, :-1] | turns[:, 1:] | (falling[:, :-1] & ~falling[:, 1:]))
    notable = np.concatenate([[True], ~plain.all(axis=0), [True]])
    rows = np.flatnonzero(np.convolve(notable, [True] * 3)[1:-1])
    kept, steps = (values[rows], noise[rows]), lengths(system, settings, u[rows])
    dipped = dips(*kept, steps, len(rows), ends) & notable[rows, None]
    return places(crossings(*kept, len(rows), ends), rows), places(dipped, rows)


def nearest_signed(values: Array, noise: Array, count: Array, rows: Array) -> tuple[Array, Array]:
    """[i, test]: its last row with a sign up to rows[i], or -1, and its next, or the length."""
    xp, index = namespace(values), np.arange(len(values), dtype=np.int32)
    is_signed = ((abs(values) > noise).T & (index < count))[None]
    is_after = index > rows[:, None, None]
    before = xp.where(is_signed & ~is_after, index, -1).max(axis=2)
    return before, xp.where(is_signed & is_after, index, len(index)).min(axis=2)


def lengths(system: DefiningSystem, settings: Settings, u: Array) -> Array:
    """The distance from each row to the next."""
    return (((u[1:] - u[:-1]) / system.weights(u[1:], settings)) ** 2).sum(axis=1) ** 0.5


def _open_ends(row: Array, final: Array | int, ends: Array) -> tuple[Array, Array]:
    """The first and last rows, unless the cycle collapses there, which is an event of its own."""
    collapses = ends == Status.LOWER_PERIOD
    return (row == 0) & ~collapses[0], (row == final) & ~collapses[1]


def _running_max(values: Array) -> Array:
    xp = namespace(values)
    return xp.maximum.accumulate(values) if xp is np else lax.cummax(values)
