"""Components that rounding has locked together, as x = y or x = -y, and that stay so if unstable.

Arithmetic is exact in its sign and in powers of two, so locked components have the same mantissa.
"""

from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.sweeps.cells import Row, take_samples, with_streams
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.programs import program

# A delay line at rest has equal components too, until a change has passed along it.
_MOST_DELAY = 32


class Locks(NamedTuple):
    """For each orbit, an `order` of its components, and whether each is `locked` to the next."""

    order: np.ndarray
    locked: np.ndarray

    def components(self) -> np.ndarray:
        """Whether each is locked to any other."""
        found = np.zeros(self.order.shape, bool)
        orbits, places = np.nonzero(self.locked)
        found[orbits, self.order[orbits, places]] = True
        found[orbits, self.order[orbits, places + 1]] = True
        return found

    def gap(self, x: np.ndarray) -> np.ndarray:
        """The greatest relative gap between locked components, in each of the states `x`."""
        gaps = _gaps(_mantissas(x), self.order)
        return np.where(self.locked, gaps, 0).max(axis=1, initial=0)


def locks_of(job: Job, rows: Row, ends: np.ndarray) -> Locks:
    """Those that hold in the first steps of the orbits in `rows`, and where they came to `ends`."""
    f, x = job.problem.f, rows["x"]
    # An orbit that has overflowed shows nothing at its end.
    seen = [x, np.where(np.isfinite(ends), ends, x)]
    locks = _common(seen)
    if len(where := np.flatnonzero(locks.locked.any(axis=1))):
        own = with_streams(f, job.settings.seed, take(rows, where), 0 * where, job.batching)
        count = min(f.space.size, _MOST_DELAY) + 1
        run = program(take_samples, job.batching, f, count)
        first = run({"params": job.problem.params, "t": np.int32(0)}, own, count)
        first = np.where(np.isfinite(first), first, x[where, None])
        locks.order[where], locks.locked[where] = _common([*first.swapaxes(0, 1), seen[1][where]])
    return locks


def _common(states: list[np.ndarray]) -> Locks:
    """The locks that hold in all the `states`, between components that are not zero at first."""
    mantissas = [_mantissas(x) for x in states]
    # Unequal weights, or components that take the same values in turn would be sorted together.
    order = np.argsort(sum(np.sqrt(2 + n) * m for n, m in enumerate(mantissas)), axis=1)
    locked = np.take_along_axis(mantissas[0], order[:, 1:], axis=1) > 0
    for m in mantissas:
        locked &= _gaps(m, order) <= tolerances.HELD_AT_REST(m)
    return Locks(order, locked)


def _mantissas(x: np.ndarray) -> np.ndarray:
    return np.abs(np.frexp(x.reshape(len(x), -1))[0])


def _gaps(mantissas: np.ndarray, order: np.ndarray) -> np.ndarray:
    gaps = np.abs(np.diff(np.take_along_axis(mantissas, order, axis=1)))
    # Mantissas run from 1/2 to 1, and then begin again.
    return np.minimum(gaps, np.abs(1 / 2 - gaps))
