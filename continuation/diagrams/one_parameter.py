"""A bifurcation diagram: every branch that switching reaches, each once."""

from collections.abc import Iterator

import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve, collect
from continuation.curves.departures import is_new
from continuation.curves.points import Event
from continuation.curves.solving import found_for
from continuation.curves.varying import Vary
from continuation.diagrams.branch_switching import (
    doubles,
    is_junction,
    multiplicity,
    other_branches,
    true_period,
)
from continuation.kinds.cycle import CYCLE
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status
from continuation.runtime.warning import warn

DEEPEST = 10
_MOST_BRANCHES = 500


@driver
def bifurcation_diagram(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    depth: int = 3,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> list[Curve]:
    """A branch, and every branch reached from it by up to `depth` switches. Driver.

    It switches wherever `switch_branch` can, and lists each branch once, in the order found. Of
    branches that a symmetry maps on to each other at a multiple multiplier, it lists one. The
    other arguments are those of `cycle_branch`, and a partial result is a list of branches.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> vary = {"r": (0.5, 3.5)}
        >>> branches = ct.bifurcation_diagram(logistic, 0.5, {"r": 2}, vary=vary, depth=1)
        >>> [branch.period for branch in branches]
        [1, 1, 2]
    """
    depth = whole_number("depth", depth, 0, DEEPEST)
    tuning = Tuning(period, events, scale, max_step, tolerance)
    request, curves, done = Request(CYCLE, f, x0, params, vary, tuning), list[Curve](), 0
    with Progress("branches", None, progress) as work:
        collect(found_for(request, max_steps), curves, work)
        for _ in range(depth):
            newest, done = curves[done:], len(curves)
            for curve, event in [(one, own) for one in newest for own in one.events]:
                for other in _new_branches(curve, event, curves, int(max_steps)):
                    collect(other, curves, work)
                if len(curves) > _MOST_BRANCHES:
                    raise ValueError(f"There are over {_MOST_BRANCHES} branches. Lower the depth.")
    return curves


def _new_branches(
    curve: Curve, event: Event, known: list[Curve], max_steps: int
) -> Iterator[Curve]:
    is_multiple = _is_multiple(curve, event)
    if not is_junction(curve, event) or (not is_multiple and _explored(known, curve, event)):
        return
    try:
        for other in other_branches(curve, event, max_steps):
            is_image = is_multiple and any(_alike(other, one) for one in known)
            if not is_image and is_new(other, known):
                yield other
    except (ConvergenceError, ValueError) as error:
        # Unlike a flip, a corner need not have another branch.
        if event.kind != "border_collision":
            warn(f"The diagram goes no further from {event}: {error}")


def _is_multiple(curve: Curve, event: Event) -> bool:
    """Whether several multipliers cross together, so that several kinds of branch may leave."""
    return multiplicity(curve, event) > 1 and true_period(curve, event) == curve.period


def _alike(one: Curve, other: Curve) -> bool:
    """Whether two branches agree in all that a symmetry leaves unchanged."""

    def invariants(curve: Curve) -> list[np.ndarray]:
        ((name, values),) = curve.params.items()
        bounded = [
            row for row, end in zip((0, -1), curve.ends, strict=True) if end == Status.REACHED_BOUND
        ]
        # Events that coincide may be listed differently, so they count only if there is no end.
        events = [] if bounded else sorted(event.params[name] for event in curve.events)
        return [
            np.array(events),
            np.sort(values[bounded]),
            np.sort(abs(curve.multipliers[bounded]), None),
        ]

    pairs = zip(invariants(one), invariants(other), strict=True)
    return one.period == other.period and all(
        a.shape == b.shape and np.allclose(a, b, 1e-6, 1e-9 * np.nanmax(abs(a), initial=0), True)
        for a, b in pairs
    )


def _explored(curves: list[Curve], curve: Curve, event: Event) -> bool:
    """Whether the other branch through `event` is among `curves`, or is `curve` itself."""
    period = true_period(curve, event)
    if period < curve.period:
        kinds = ["flip", "neimark_sacker", "border_collision"]
    else:
        period, kinds = period * (2 if doubles(event) else 1), ["branch_point", "border_collision"]
    (name,) = curve.bounds
    value, sizes = event.params[name], event._scale.ravel()
    state = event._rows[0]

    def coincides(other: Event) -> bool:
        gaps = np.abs(curve._space.difference(other._rows, state)).reshape(other.period, -1)
        # Where branches meet, the state is known to a third of the digits, the parameter to half.
        same_state = np.any(np.all(gaps <= 1e-5 * (sizes + np.abs(state).ravel()), axis=1))
        width = min(curve._settings.floor[-1] + abs(value), curve._settings.ceiling[-1])
        return bool(same_state) and abs(other.params[name] - value) <= 1e-7 * width

    return any(
        other is not event and other.kind in kinds and coincides(other)
        for branch in curves
        if branch.period == period
        for other in branch.events
    )
