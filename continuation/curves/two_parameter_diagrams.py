"""A two-parameter diagram: every bifurcation curve that one guess leads to, each once."""

import warnings
from typing import Any

import numpy as np

from continuation.core.inputs import whole_number
from continuation.core.precision import driver
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import ConvergenceError
from continuation.curves.arguments import Bounds, Options, Request, checked_ranges, guessed_params
from continuation.curves.curve import MAX_STEPS, Curve, warned
from continuation.curves.diagrams import DEEPEST
from continuation.curves.emanating import departures_from
from continuation.curves.solving import curve_for

_KINDS = ("fold", "flip", "neimark_sacker")
_MOST_CURVES = 200
# Two solutions are the same if they are this near, in the sizes of their unknowns.
_SAME = 1e-6


@driver
def two_parameter_diagram(
    f: MapFunction,
    x0: Any,
    params: Params | None = None,
    *,
    vary: Bounds,
    depth: int = 2,
    period: int | None = None,
    scale: Any = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> list[Curve]:
    """The fold, flip and Neimark-Sacker curves that one cycle leads to. Driver.

    The cycle is followed along each of the two parameters, and the curve of each bifurcation that
    it meets is traced. Then, `depth` times over, so is every curve that leaves or passes through
    one of their codimension-2 points. The other arguments are those of `cycle_branch`.

    Examples:
        >>> import continuation as ct
        >>> quintic = lambda x, a, b: (a - 1) * x + b * x**3 + x**5
        >>> vary = {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}
        >>> curves = ct.two_parameter_diagram(quintic, 0.0, {"a": 0.05, "b": 0.2}, vary=vary)
        >>> [(curve.kind, curve.period) for curve in curves]
        [('flip', 1), ('fold', 2)]
    """
    depth, ranges = whole_number("depth", depth, 0, DEEPEST), checked_ranges(vary, 2)
    request = Request(
        "cycle", f, x0, params, vary, Options(period, None, scale, max_step, tolerance)
    )
    request = request._replace(params=guessed_params(request, ranges))
    curves: list[Curve] = []
    for name, limits in ranges.items():
        for event in curve_for(request._replace(vary={name: limits}), max_steps).events:
            place = [event.params[one] for one in ranges]
            if event.kind in _KINDS and not _is_known(curves, event.kind, event._rows, place):
                own = request._replace(kind=event.kind, x0=event, params=None)
                try:
                    curves.append(curve_for(own, max_steps))
                except ConvergenceError as error:
                    warnings.warn(str(error), RuntimeWarning, stacklevel=3)
    done = 0
    for _ in range(depth):
        newest, done = curves[done:], len(curves)
        for curve, event in [(one, own) for one in newest for own in one.events]:
            try:
                starts = departures_from(curve, event, through=True)[0]
            except ConvergenceError as error:
                warnings.warn(str(error), RuntimeWarning, stacklevel=3)
                continue
            for start in starts:
                points, where = start.system.points(start.u), start.system.varied(start.u)
                is_new = not _is_known(curves, start.system.name, points, where)
                if is_new and (found := start.traced(int(max_steps))) is not None:
                    curves.append(warned(found))
            if len(curves) > _MOST_CURVES:
                raise ValueError(f"There are over {_MOST_CURVES} curves. Lower the depth.")
    return curves


def _is_known(curves: list[Curve], kind: str, points: Any, place: Any) -> bool:
    """Whether the cycle through `points`, at these parameters, is on a curve of that `kind`."""
    for curve in (one for one in curves if (one.kind, one.period) == (kind, len(points))):
        system, names = curve._system, list(curve.bounds)
        sizes = system.sizes(curve._solved.solutions.u[0], curve._settings)
        # Where one parameter turns, the other does not.
        for name, value in zip(names, place, strict=True):
            for point in curve.at(**{name: float(value)}):
                apart = np.array([point.params[one] for one in names]) - place
                cycle: Any = point._rows.reshape(len(points), -1)
                gaps = system.between(cycle, points[0].ravel())
                same_cycle = (abs(gaps) <= 100 * _SAME * system.points(sizes)).all(axis=1).any()
                if same_cycle and np.all(abs(apart) <= _SAME * system.varied(sizes)):
                    return True
    return False
