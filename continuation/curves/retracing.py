"""Looking over a traced curve, and tracing it again if it shows that its settings were unfit."""

from typing import NamedTuple

import numpy as np

from continuation.curves.curve import Curve, traced
from continuation.engine import sign_changes
from continuation.engine.defining_system import Settings
from continuation.engine.execution import Runner, on_host
from continuation.engine.front import FIRST_STEP
from continuation.engine.tracer import Tracer
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace
from continuation.orbits import scales
from continuation.runtime.progress import Progress
from continuation.runtime.status import Status

# Events are still told apart at a thousandth of the scale that they are measured against.
_FAR_FINER = 1000


class Foothold(NamedTuple):
    """A point of a curve from which to trace it both ways, and the first `step` to try.

    The way back may resume from a second point, `behind` a singular one.
    """

    u: Array
    tangent: Array
    step: float = FIRST_STEP
    behind: "Foothold | None" = None


def traced_from(
    start: Foothold, run: Runner, settings: Settings, max_steps: int, work: Progress | None = None
) -> Curve:
    def unit(one: Foothold) -> Array:
        return one.tangent / np.linalg.norm(one.tangent / run.system.weights(one.u, settings))

    tracer = Tracer.through(run, settings, start.u, unit(start), max_steps, start.step)
    if start.behind is not None:
        tracer = tracer.resuming_at(start.behind.u, unit(start.behind))
    return traced(tracer, work)


def with_fit_settings(
    curve: Curve, run: Runner, max_steps: int, given: Settings | None, start: Foothold | None = None
) -> Curve:
    """`given` has the scales as the user stated them, if they are to be measured again.

    A curve with a bend so narrow that it would be stepped over from elsewhere has a `start` in it.
    """
    with on_host():
        settings = curve._settings if given is None else _at_finest_scale(curve, given)
        settings = scales.narrowed(curve._system, settings, curve._solved.solutions.u)
    if settings is not curve._settings:
        curve = traced_from(start or _clearest(curve), run, settings, max_steps)
    # Cancellation in the map, or a slow variable beside a fast one, leaves Newton fewer digits.
    for looser in loosened(settings) if Status.STALLED in curve.ends else ():
        again = traced_from(start or _clearest(curve), run, looser, max_steps)
        if not {Status.STALLED, Status.OUT_OF_STEPS} & set(again.ends):
            return again
    return curve


def loosened(settings: Settings) -> list[Settings]:
    """With each looser tolerance that is worth trying. A tight one that was asked for is kept."""
    if settings.tolerance < tolerances.NEWTON(settings.low):
        return []
    looser = (np.float64(one) for one in tolerances.LOOSER_NEWTON if one > settings.tolerance)
    return [settings._replace(tolerance=one) for one in looser]  # type: ignore[arg-type]


def _at_finest_scale(curve: Curve, given: Settings) -> Settings:
    """With the scales at an event, if a parameter's is far smaller there than at the guess."""
    system, settings, special = curve._system, curve._settings, curve._solved.special.solutions
    sizes = system.varied(abs(special.u) / settings.floor)
    # Anything smaller still is an event at zero, but for rounding.
    smallest = np.where(sizes > tolerances.LONG_ROUNDING(sizes), sizes, 1).min(axis=1)
    if not np.any(smallest < 1 / _FAR_FINER):
        return settings
    there = system.with_scales(given, special.u[smallest.argmin()]).floor
    if not np.any(system.varied(there < settings.floor / _FAR_FINER)):
        return settings
    return settings._replace(floor=namespace(there).minimum(settings.floor, there))


def _clearest(curve: Curve) -> Foothold:
    # The longest step is clear of every singular point.
    system, (u, tangent) = curve._system, curve._solved.solutions[:2]
    row = np.argmax(np.append(sign_changes.lengths(system, curve._settings, u), 0))
    return Foothold(u[row], tangent[row])
