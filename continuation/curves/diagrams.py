"""Following branch after branch: a whole bifurcation diagram, and a period-doubling cascade."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from continuation.core.inputs import whole_number
from continuation.core.parameters import value_of
from continuation.core.precision import as_dict, driver
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import ConvergenceError
from continuation.curves.building import curve_for
from continuation.curves.curve import MAX_STEPS, Curve, warned
from continuation.curves.points import Event, Point
from continuation.curves.posing import Bounds, Options, Request, Tests
from continuation.curves.switching import switched, true_period

_DEEPEST = 10
_MOST_BRANCHES = 500


@driver
def bifurcation_diagram(
    f: MapFunction,
    x0: Any,
    params: Params | None = None,
    *,
    vary: Bounds,
    depth: int = 3,
    period: int | None = None,
    events: Tests | None = None,
    scale: Any = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> list[Curve]:
    """A branch, and every branch reached from it by up to `depth` switches. Driver.

    It switches at each flip and branch point, and lists each branch once, in the order found. The
    other arguments are those of `cycle_branch`.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> vary = {"r": (0.5, 3.5)}
        >>> branches = ct.bifurcation_diagram(logistic, 0.5, {"r": 2}, vary=vary, depth=1)
        >>> [branch.period for branch in branches]
        [1, 1, 2]
    """
    depth = whole_number("depth", depth, 0, _DEEPEST)
    options = Options(period, events, scale, max_step, tolerance)
    curves = [curve_for(Request("cycle", f, x0, params, vary, options), max_steps)]
    done = 0
    for _ in range(depth):
        newest, done = curves[done:], len(curves)
        for curve, event in [(one, own) for one in newest for own in one.events]:
            if event.kind not in ("flip", "branch_point") or _explored(curves, curve, event):
                continue
            if len(curves) == _MOST_BRANCHES:
                raise ValueError(f"There are over {_MOST_BRANCHES} branches. Lower the depth.")
            try:
                curves.append(warned(switched(curve, event, int(max_steps))))
            except ConvergenceError as error:
                warnings.warn(str(error), RuntimeWarning, stacklevel=3)
    return curves


def _explored(curves: list[Curve], curve: Curve, event: Event) -> bool:
    """Whether the other branch through `event` is among `curves`, or is `curve` itself."""
    if event.kind == "flip":
        period, kinds = 2 * curve.period, ["branch_point"]
    else:
        period = true_period(curve, event)
        kinds = ["branch_point"] if period == curve.period else ["flip", "neimark_sacker"]
    ((name, (low, high)),) = curve.bounds.items()
    value, sizes = event.params[name], curve._setup.floor[: curve._space.size]
    state = event._rows[0]

    def coincides(other: Event) -> bool:
        gaps = np.abs(curve._space.difference(other._rows, state)).reshape(other.period, -1)
        same_state = np.any(np.all(gaps <= 1e-5 * (sizes + np.abs(state).ravel()), axis=1))
        width = min(high - low, 1 + abs(value))
        return bool(same_state) and abs(other.params[name] - value) <= 1e-7 * width

    return any(
        other is not event and other.kind in kinds and coincides(other)
        for branch in curves
        if branch.period == period
        for other in branch.events
    )


@dataclasses.dataclass(frozen=True, repr=False)
class Cascade:
    """A period-doubling cascade.

    Attributes:
        curves: The branch of each period.
        flips: The flip at which each cycle loses its stability.
        values: The parameter at each flip.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 4)}, doublings=1)
        period  flip at r      ratio of gaps
        1       3
        2       3.44948974278
    """

    curves: list[Curve]
    flips: list[Event]
    values: np.ndarray

    @property
    def ratios(self) -> np.ndarray:
        """Each gap between flips over the next."""
        gaps = np.diff(self.values)
        return gaps[:-1] / gaps[1:]

    @property
    def feigenbaum(self) -> float:
        """The last of `ratios`, an estimate of Feigenbaum's constant; NaN if there is none."""
        return float(self.ratios[-1]) if len(self.ratios) else math.nan

    def __repr__(self) -> str:
        (name,) = self.curves[0].bounds
        ratios = ["", "", *(f"{ratio:.7f}" for ratio in self.ratios)]
        rows = [("period", f"flip at {name}", "ratio of gaps")]
        rows += [
            (str(flip.period), f"{flip.params[name]:.12g}", ratio)
            for flip, ratio in zip(self.flips, ratios, strict=False)
        ]
        width = max(len(row[1]) for row in rows)
        return "\n".join(f"{row[0]:6}  {row[1]:{width}}  {row[2]}".rstrip() for row in rows)


@driver
def doubling_cascade(
    f: MapFunction,
    x0: Any,
    params: Params | None = None,
    *,
    vary: Bounds,
    doublings: int = 6,
    period: int | None = None,
    scale: Any = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Cascade:
    """Follow successive flips, and estimate Feigenbaum's constant from them. Driver.

    With flips at rₖ, the ratios (rₖ - rₖ₋₁)/(rₖ₊₁ - rₖ) tend to 4.6692016 (Feigenbaum, 1978). Six
    `doublings` of a fixed point reach period 64. A cascade that stops sooner is returned with a
    warning. The other arguments are those of `cycle_branch`.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> cascade = ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 4)}, doublings=2)
        >>> round(cascade.feigenbaum, 4)
        4.7514
    """
    doublings = whole_number("doublings", doublings, 0, _DEEPEST)
    options = Options(period, None, scale, max_step, tolerance)
    curves = [curve_for(Request("cycle", f, x0, params, vary, options), max_steps)]
    ((name, limits),) = curves[0].bounds.items()
    known = value_of(name, f, {**(x0.params if isinstance(x0, Point) else {}), **as_dict(params)})
    values, flips = [float(np.mean(limits) if known is None else known)], []
    while (flip := _next_flip(curves[-1], name, values[-1])) is not None:
        flips.append(flip)
        values.append(flip.params[name])
        if len(flips) > doublings:
            return Cascade(curves, flips, np.array(values[1:]))
        curves.append(switched(curves[-1], flip, int(max_steps)))
    reason = (
        f"The branch of period {curves[-1].period} has no flip at which it loses stability, for "
        f"{name} in {limits}. Widen the bounds, or print the branch to see what happens instead."
    )
    if not flips:
        raise ConvergenceError(reason)
    warnings.warn(reason, RuntimeWarning, stacklevel=3)
    return Cascade(curves, flips, np.array(values[1:]))


def _next_flip(curve: Curve, name: str, near: float) -> Event | None:
    flips = [e for e in curve.events if e.kind == "flip" and abs(e.multipliers[0]) < 1 + 1e-3]
    return min(flips, key=lambda flip: abs(flip.params[name] - near), default=None)
