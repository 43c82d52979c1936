"""Landing exactly on a bound, where the curve ends."""

import numpy as np

from continuation.engine.corrector import slack
from continuation.engine.defining_system import PENDING, Settings
from continuation.engine.front import Front, Outcome, Trial
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace, select, when
from continuation.numerics.linalg import dot
from continuation.runtime.status import Status


def ahead(settings: Settings, front: Front, weights: Array, reach: Array) -> tuple[Array, Array]:
    """For each unknown, the step to the bound ahead, or ∞ if out of reach, and that bound."""
    xp, u, tangent = namespace(weights), front.u, front.tangent
    bound = xp.where(tangent > 0, settings.high, settings.low)
    crosses = abs(reach * tangent) > abs(bound - u) + slack(u, weights)
    return xp.where(crosses, abs((bound - u) / tangent), np.inf), bound


def landed(settings: Settings, front: Front, trial: Trial, outcome: Outcome) -> Outcome:
    xp, prediction, step = namespace(front.u), trial.prediction, trial.prediction.step

    def on_bound() -> Outcome:
        # Newton fails on a bound through a singular point, but the last sliver is straight.
        is_sliver = step < tolerances.TRIPLE_ROOT(step)
        is_sliver &= front.curvature * step**2 < settings.tolerance
        extrapolates = is_sliver & ~(outcome.is_taken & trial.is_smooth)
        is_there_already = step <= trial.noise
        is_taken = (outcome.is_taken | extrapolates) & ~is_there_already
        return Outcome(
            xp.where(prediction.pinned | extrapolates, _extrapolated(front, trial), outcome.u),
            select(extrapolates, front.tangent, outcome.tangent),
            is_taken,
            select(is_taken & ~extrapolates, outcome.status, PENDING),
        ).ended(is_taken | is_there_already, Status.REACHED_BOUND)

    found = when(prediction.lands, on_bound, outcome)
    return found._replace(u=xp.minimum(xp.maximum(found.u, settings.low), settings.high))


def _extrapolated(front: Front, trial: Trial) -> Array:
    """The predicted point on the bound, along the last chord if that is short.

    Next to a singular point, the solved points are more accurate than their tangents.
    """
    prediction, back = trial.prediction, front.previous[0] - front.u
    ratio = dot(prediction.normal, prediction.u - front.u) / dot(prediction.normal, back)
    is_short = ~prediction.pinned & (ratio < -0.25)
    return namespace(back).where(is_short, front.u + ratio * back, prediction.u)
