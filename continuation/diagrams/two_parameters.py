"""A two-parameter diagram: every bifurcation curve that one guess leads to, each once."""

import numpy as np

from continuation.curves.arguments import Request, Tuning, guessed_params
from continuation.curves.branch_point_departures import may_have_branch_point_curve
from continuation.curves.curve import MAX_STEPS, Curve, collect
from continuation.curves.departures import Departure, is_known, is_new, new_curves
from continuation.curves.points import Event
from continuation.curves.solving import curve_for, found_for
from continuation.curves.varying import Bounds, Vary, ranges_to_vary
from continuation.diagrams.branch_switching import true_period
from continuation.diagrams.emanating import departures_from
from continuation.diagrams.one_parameter import DEEPEST
from continuation.kinds.cycle import CYCLE
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.multipliers import versine_of
from continuation.orbits.kind import KINDS
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError
from continuation.runtime.warning import warn

# The kinds of curve to try at each event. A branch point that does not persist breaks into folds.
_KINDS: dict[str, tuple[str, ...]] = {
    "fold": ("fold",),
    "flip": ("flip",),
    "neimark_sacker": ("neimark_sacker",),
    "branch_point": ("branch_point", "fold"),
    "border_collision": ("border_collision",),
}
_MOST_CURVES = 200


@driver
def two_parameter_diagram(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    depth: int = 2,
    period: int | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> list[Curve]:
    """The bifurcation curves that one cycle leads to, border collisions included. Driver.

    The cycle is followed along each of the two parameters, and the curve of each bifurcation that
    it meets is traced. Then, `depth` times over, so is every curve that leaves or passes through
    one of their codimension-2 points. The other arguments are those of `bifurcation_diagram`.

    Examples:
        >>> import continuation as ct
        >>> quintic = lambda x, a, b: (a - 1) * x + b * x**3 + x**5
        >>> vary = {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}
        >>> curves = ct.two_parameter_diagram(quintic, 0.0, {"a": 0.05, "b": 0.2}, vary=vary)
        >>> [(curve.kind, curve.period) for curve in curves]
        [('flip', 1), ('fold', 2)]
    """
    depth, ranges = whole_number("depth", depth, 0, DEEPEST), ranges_to_vary(f, vary, 2)
    tuning = Tuning(period, None, scale, max_step, tolerance)
    request = Request(CYCLE, f, x0, guessed_params(f, x0, params, ranges), ranges, tuning)
    curves, done = list[Curve](), 0
    with Progress("curves", None, progress) as work:
        for branch in _branches(request, ranges, max_steps):
            for event in branch.events:
                for found in _seeded(request, branch, event, curves, max_steps):
                    collect(found, curves, work)
        for _ in range(depth):
            newest, done = curves[done:], len(curves)
            for curve, event in [(one, own) for one in newest for own in one.events]:
                for found in new_curves(_starts(curve, event), curve, curves, int(max_steps)):
                    collect(found, curves, work)
                if event.kind == "border_collision":
                    for found in _seeded(request, curve, event, curves, max_steps):
                        collect(found, curves, work)
                if len(curves) > _MOST_CURVES:
                    raise ValueError(f"There are over {_MOST_CURVES} curves. Lower the depth.")
    return curves


def _branches(request: Request, ranges: Bounds, max_steps: int) -> list[Curve]:
    """Along each parameter. If only one can be traced, that has to do."""
    branches, errors = [], []
    for name, limits in ranges.items():
        try:
            branches.append(curve_for(request._replace(vary={name: limits}), max_steps))
        except ConvergenceError as error:
            errors.append(error)
    if not branches:
        raise errors[0]
    if errors:
        warn(str(errors[0]))
    return branches


def _starts(curve: Curve, event: Event) -> list[Departure]:
    try:
        return departures_from(curve, event, through=True)[0]
    except (ConvergenceError, ValueError) as error:
        warn(f"The diagram goes no further from the {event.kind} {event._place()}: {error}")
        return []


def _seeded(
    request: Request, branch: Curve, event: Event, known: list[Curve], max_steps: int
) -> list[Curve]:
    """The curve of a bifurcation on `branch`, unless it is `known`."""
    kinds, period = _KINDS.get(event.kind, ()), true_period(branch, event)
    if period < branch.period and event.kind != "border_collision":
        # The cycle has collapsed on to a shorter one, at that one's flip.
        kinds = ("flip",) if event.kind == "branch_point" and 2 * period == branch.period else ()
    if "branch_point" in kinds and not may_have_branch_point_curve(branch):
        warn(f"The cycle is too large to follow {event}.")
        return []
    place = [event.params[one] for one in request.vary or ()]
    tuning = request.tuning._replace(period=period)
    for kind in kinds:
        angle = [versine_of(np.asarray(event.multiplier))] if kind == "neimark_sacker" else []
        if is_known(known, kind, event._rows[:period], place + angle):
            break
        own = request._replace(kind=KINDS[kind], x0=event, params=None, tuning=tuning)
        try:
            found = found_for(own, max_steps)
            return [found] if is_new(found, known) else []
        except ConvergenceError as error:
            if kind == kinds[-1]:
                warn(str(error))
    return []
