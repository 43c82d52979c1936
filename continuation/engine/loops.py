"""Closing a loop: the curve comes back to its origin, in any of the ways to write that solution."""

import numpy as np

from continuation.engine.defining_system import PENDING, DefiningSystem
from continuation.engine.front import Front, Outcome, Trial
from continuation.numerics.arrays import Array, namespace, select
from continuation.numerics.linalg import dot, length
from continuation.runtime.status import Status


def ahead(
    system: DefiningSystem, front: Front, origins: Array, weights: Array, reach: Array
) -> tuple[Array, Array]:
    """The step to the nearest of `origins` that lies ahead, or ∞ if out of reach, and that one."""
    origins = system.beside(origins, front.u)
    offsets = (origins - front.u) / weights
    along = dot(offsets, front.tangent / weights)
    # Within 13° of the tangent, which is about as far off as the next point may lie.
    is_ahead = (along > 0) & (along <= reach) & ((offsets**2).sum(axis=1) < 1.05 * along**2)
    steps = namespace(weights).where(is_ahead, along, np.inf)
    nearest = steps.argmin()
    return steps[nearest], origins[nearest]


def closed(trial: Trial, outcome: Outcome) -> Outcome:
    """On the origin itself if the corrector came to it, and not to a curve that passes close by."""
    origin = trial.prediction.origin
    is_there = length((trial.point.u - origin) / trial.weights) <= 100 * trial.noise
    closes = trial.prediction.closes & outcome.is_taken & is_there
    return outcome._replace(u=select(closes, origin, outcome.u)).ended(closes, Status.CLOSED)


def way_back(forward: Front, status: Array) -> tuple[Array, Array]:
    """The origin and the first `status` of the second half, once the first has stopped.

    A loop may be too long for one half. Then the other closes it, on the last point of the first.
    """
    origin = select(forward.status == PENDING, forward.u, forward.u * np.nan)
    return origin, select(forward.status == Status.CLOSED, forward.status, status)
