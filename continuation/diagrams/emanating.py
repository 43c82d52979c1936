"""The curves that leave a codimension-2 point, and the edges of resonance tongues."""

import math
from collections.abc import Iterable

import numpy as np

from continuation.curves.branch_point_departures import BranchPointMeeting
from continuation.curves.centre_departures import Site
from continuation.curves.curve import MAX_STEPS, Curve, collect
from continuation.curves.departures import Departure, new_curves
from continuation.curves.points import Event
from continuation.engine.fixed_size import MOST_STEPS
from continuation.engine.level_crossings import crossings_of
from continuation.kinds.branch_point import BRANCH_POINT
from continuation.normal_forms.result import reduced_at
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status

_LONGEST_TONGUE = 64


class Emanating(list[Curve]):
    """A list of curves. If it is empty, `reason` says why."""

    reason = ""

    def __init__(self, curves: Iterable[Curve] = (), reason: str = "") -> None:
        super().__init__(curves)
        self.reason = "" if self else reason

    def __repr__(self) -> str:
        return f"[] ({self.reason})" if self.reason and not self else super().__repr__()


@driver
def emanating_curves(
    curve: Curve,
    event: Event,
    *,
    through: bool = False,
    max_steps: int = MAX_STEPS,
    progress: ProgressOption = True,
) -> Emanating:
    """Every curve that begins at a codimension-2 point, within the bounds of `curve`. Driver.

    At a double Neimark-Sacker point that is the other pair's curve. A neutral saddle is no
    bifurcation, and is left out.

    Args:
        curve: A fold, flip, Neimark-Sacker, branch point or border collision curve.
        event: One of its events.
        through: Whether to add a curve of the same period that only passes through the point, as
            the flip curve does at a fold-flip.
        max_steps: The most steps in each direction of each curve.
        progress: As in `bifurcation_diagram`.

    Returns:
        A list of curves. If none leaves, it is empty, and its `reason` says why.

    Raises:
        ConvergenceError: If a curve must leave, but was not found.

    Examples:
        >>> import continuation as ct
        >>> quintic = lambda x, a, b: (a - 1) * x + b * x**3 + x**5
        >>> vary = {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}
        >>> flip = ct.flip_curve(quintic, 0.0, {"a": 0, "b": 0.2}, vary=vary)
        >>> (fold,) = ct.emanating_curves(flip, flip.events[0])
        >>> fold.kind, fold.period, round(fold.at(b=-0.4)[0].params["a"], 10)  # a = b² / 4
        ('fold', 2, 0.04)
    """
    steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
    found: list[Curve] = []
    with Progress("curves", None, progress) as work:
        starts, reason = departures_from(curve, event, through)
        for one in new_curves(starts, curve, [curve], steps):
            collect(one, found, work)
    if not all(start.is_inside() for start in starts):
        reason = "what leaves is outside the bounds"
    return Emanating(found, f"No curve leaves this {event.kind}: {reason}.")


def departures_from(curve: Curve, event: Event, through: bool) -> tuple[list[Departure], str]:
    """A point of each curve that leaves, and what to say if there is none."""
    _require_event_of(curve, event)
    for meeting in BRANCH_POINT.departures.values():
        if isinstance(meeting, BranchPointMeeting) and meeting.is_at(curve, event):
            return meeting(curve, event, through)
    departures = curve._system.kind.departures.get(event.kind)
    return departures(curve, event, through) if departures else ([], "it is no codimension-2 point")


def _require_event_of(curve: Curve, event: Event) -> None:
    if not isinstance(curve, Curve) or not isinstance(event, Event):
        raise TypeError("Give a Curve and one of its events, as in (curve, curve.events[0]).")
    if len(curve.bounds) != 2:
        raise ValueError("This curve has one parameter. To leave a branch, use switch_branch.")
    curve._require_map("emanating_curves")
    if not any(
        np.array_equal(event._rows, own._rows)
        for own in curve.events
        if own.position == event.position
    ):
        raise ValueError("That event is not on this curve. Give one of curve.events.")


@driver
def tongue(
    curve: Curve, p: int, q: int, *, max_steps: int = MAX_STEPS, progress: ProgressOption = True
) -> list[Curve]:
    """The two fold curves that bound the p:q resonance tongue of a Neimark-Sacker curve. Driver.

    Its tip is where the multipliers are exp(±2πi p/q), and between its edges the invariant circle
    carries a cycle of q times the period. If the curve has several such tips, each gives two edges.

    Raises:
        ConvergenceError: If the tongue is too thin for its edges to be told apart.

    Examples:
        >>> import continuation as ct
        >>> delayed = lambda x, r, e: [r * x[0] * (1 - x[1]) + e, x[0]]
        >>> vary = {"r": (1.5, 2.4), "e": (-0.2, 0.1)}
        >>> curve = ct.neimark_sacker_curve(delayed, [0.5, 0.5], {"r": 2, "e": 0}, vary=vary)
        >>> sorted(round(edge.at(e=0)[0].params["r"], 8) for edge in ct.tongue(curve, 1, 7))
        [2.17639811, 2.20066093]
    """
    if not isinstance(curve, Curve) or curve.kind != "neimark_sacker":
        raise TypeError("A tongue grows from a Curve that neimark_sacker_curve has traced.")
    curve._require_map("tongue")
    q, steps = (
        whole_number("q", q, 2, _LONGEST_TONGUE),
        whole_number("max_steps", max_steps, 1, MOST_STEPS),
    )
    p = whole_number("p", p, 1, q - 1)
    if math.gcd(p, q) > 1:
        raise ValueError(f"Give {p}:{q} in its lowest terms.")
    if q < 5:
        raise ValueError(f"1:{q} is a strong resonance. Give its event to emanating_curves.")
    angle = 2 * math.pi * min(p, q - p) / q
    system, settings, solved = curve._system, curve._settings, curve._solved
    versines = solved.solutions.u[:, -1]
    tips = crossings_of(system, settings, solved, len(settings.low) - 1, 1 - math.cos(angle))
    if not tips:
        low, high = np.arccos(1 - np.clip([versines.min(), versines.max()], 0, 2)) / (2 * math.pi)
        raise ValueError(
            f"On this curve the rotation number runs from {low:.4g} to {high:.4g}, and is never "
            f"{p}/{q}. Widen vary, or choose another tongue."
        )
    edges: list[Curve] = []
    with Progress("edges", None, progress) as work:
        for tip, _ in tips:
            found = reduced_at(curve._iterate(tip.u), [np.exp(1j * angle)], 3)
            for edge in new_curves(
                Site(curve, tip.u, found).resonant(q, False), curve, edges, steps
            ):
                collect(edge, edges, work)
    if not edges:
        raise ConvergenceError(
            "The tongue leaves the bounds at once. Widen vary.", Status.REACHED_BOUND
        )
    return edges
