"""A period-doubling cascade, and the estimate of Feigenbaum's constant from it."""

import dataclasses
import functools
import math

import numpy as np

from continuation.curves.arguments import Request, Tuning, guessed_params
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.points import Event
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.diagrams.branch_switching import doubles, other_branches
from continuation.diagrams.one_parameter import DEEPEST
from continuation.kinds.cycle import CYCLE
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import tolerances
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status
from continuation.runtime.warning import warn


@dataclasses.dataclass(frozen=True, repr=False)
class Cascade:
    """A period-doubling cascade.

    Attributes:
        curves: The branch of each period.
        flips: The flip, or the border collision, at which each cycle loses its stability.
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
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    doublings: int = 6,
    period: int | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Cascade:
    """Follow successive flips, and estimate Feigenbaum's constant from them. Driver.

    With flips at rₖ, the ratios (rₖ - rₖ₋₁)/(rₖ₊₁ - rₖ) tend to 4.6692016 (Feigenbaum, 1978). Six
    `doublings` of a fixed point reach period 64. A cascade that stops sooner is returned with a
    warning. The other arguments are those of `cycle_branch`, and a partial result is a cascade.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> cascade = ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 4)}, doublings=2)
        >>> round(cascade.feigenbaum, 4)
        4.7514
    """
    doublings = whole_number("doublings", doublings, 0, DEEPEST)
    tuning = Tuning(period, None, scale, max_step, tolerance)
    with Progress("flips", doublings + 1, progress) as work:
        first = curve_for(Request(CYCLE, f, x0, params, vary, tuning), max_steps)
        ((name, limits),) = first.bounds.items()
        guess = guessed_params(f, x0, params, {name: limits})[name]
        return _cascade_from(first, float(guess), doublings, int(max_steps), work)


def _cascade_from(
    first: Curve, guess: float, doublings: int, max_steps: int, work: Progress
) -> Cascade:
    ((name, limits),) = first.bounds.items()
    curves, flips, values = [first], list[Event](), [guess]
    while (flip := _next_flip(curves[-1], name, values[-1])) is not None:
        # Border collisions close in faster than geometrically.
        if flips and math.isclose(flip.params[name], values[-1], rel_tol=tolerances.SAME_FLIP):
            reason = f"The flips after period {flips[-1].period} are too close to tell apart."
            warn(reason)
            return Cascade(curves[:-1], flips, np.array(values[1:]))
        flips.append(flip)
        values.append(flip.params[name])
        work.advance(1, functools.partial(Cascade, curves[:], flips[:], np.array(values[1:])))
        if len(flips) > doublings:
            return Cascade(curves, flips, np.array(values[1:]))
        curves.append(next(other_branches(curves[-1], flip, max_steps)))
    reason = (
        f"The branch of period {curves[-1].period} has no flip at which it loses stability, for "
        f"{name} in {limits}. Widen the bounds, or print the branch to see what happens instead."
    )
    if curves[-1].status != Status.OK:
        reason += f" That branch is incomplete: {curves[-1].status.message}."
    if not flips:
        raise ConvergenceError(reason)
    warn(reason)
    return Cascade(curves, flips, np.array(values[1:]))


def _next_flip(curve: Curve, name: str, near: float) -> Event | None:
    flips = [event for event in curve.events if doubles(event) and _was_stable(curve, event)]
    return min(flips, key=lambda flip: abs(flip.params[name] - near), default=None)


def _was_stable(curve: Curve, flip: Event) -> bool:
    if flip.kind == "flip":
        # No multiplier is further out than the one at -1.
        return abs(flip.multipliers[0]) < 1 + 1e-3
    return bool(curve.stable[int(flip.position) :][:2].any())
