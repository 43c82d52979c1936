"""The tangency curve: a connecting orbit along which the two manifolds touch.

The unstable direction v, carried along the orbit from the source, must arrive in the target's
stable direction. With w normal to that, and Aᵢ the Jacobian of each step:

    g = wᵀ Aₙ ⋯ A₁ A₀ v = 0
"""

import dataclasses

import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning, problem_for
from continuation.curves.curve import MAX_STEPS, Curve, warned
from continuation.curves.points import Point
from continuation.curves.solving import failure, solved
from continuation.curves.varying import Vary
from continuation.engine.execution import on_host
from continuation.engine.fixed_size import MOST_STEPS
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, held_fixed, namespace, scan
from continuation.numerics.linalg import dot, length, product
from continuation.orbits import connecting, multiple_shooting
from continuation.orbits.connecting import NEARNESS, lengthened, turns_lacking
from continuation.orbits.events import Events
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status

# A curve's orbit is lengthened to no more points than this, at which a step takes 0.1 s.
_MOST_POINTS = 500


class Tangent(connecting.Connecting):
    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, system = orbit.xp, orbit.system
        factors, (first, last) = connecting.step_factors(orbit), connecting.end_turns(orbit)
        v, v_growth = _carried(factors, first.right)
        w, w_growth = (part[::-1] for part in _carried(factors[::-1].swapaxes(1, 2), last.left))
        # g is wᵢ · vᵢ at every point, times their growth. Where that is greatest, rounding has
        # spoilt neither of them.
        middle = (v_growth + w_growth).argmax()
        shares = xp.exp(v_growth[:-1] + w_growth[1:] - (v_growth + w_growth)[middle])
        second = system.derivatives.second(
            orbit.z[:-1], v[:-1] * orbit.units, orbit.settings.params
        )
        gradient = ((shares[:, None] * w[1:] / orbit.units)[:, :, None] * second).sum(axis=1)
        ends, rows = super().defining(orbit)
        return (
            xp.concatenate([ends, dot(w[middle], v[middle])[None]]),
            xp.concatenate([rows, multiple_shooting.in_all_unknowns(system, gradient[None])]),
        )


TANGENCY = registered(
    Kind(
        "tangency",
        "Tangency curve",
        Tangent(),
        Events(),
        connecting.FromSolvedOrbit(),
        has_stability=False,
        detail="from period {source_period} to period {period}",
    )
)


@driver
def tangency_curve(
    f: MapFunction,
    event: Point,
    params: Params | None = None,
    *,
    vary: Vary = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow a homoclinic or heteroclinic tangency in two parameters. Driver.

    `event` is from `first_tangency`, or is a point of another such curve. The curve's `points` are
    the orbit, which is lengthened if the saddles weaken; where that no longer helps, the curve ends
    with NOT_A_SADDLE. It follows one tangency, which another may overtake. The other arguments are
    those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> merging = ct.first_tangency(henon, [0.7, 0.2], {"b": 0.3}, vary={"a": (1.1, 1.2)})
        >>> curve = ct.tangency_curve(henon, merging, vary={"a": (1, 2), "b": (0.2, 0.3)})
        >>> round(curve.at(b=0.2)[0].params["a"], 9)
        1.270613116
    """
    steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
    tuning = Tuning(None, events, scale, max_step, tolerance)
    request = Request(TANGENCY, f, event, params, vary, tuning)
    problem = problem_for(request, driver=True)
    with Progress("points", None, progress) as work:
        curve = solved(problem, steps, work)
        if not len(curve):
            raise failure(problem, curve.status)
        while Status.NOT_A_SADDLE in curve.ends and (longer := _lengthened(curve, request.x0)):
            request = request._replace(x0=longer)
            again = solved(problem_for(request, driver=True), steps, work)
            if not len(again):
                break
            curve = again
    return warned(curve)


def _lengthened(curve: Curve, start: Point) -> Point | None:
    """`start`, with tails for the ends at which `curve` gave out, if there is room."""
    system, u = curve._system, curve._solved.solutions.u
    periods, count = np.array([system.source_period, system.period]), len(start._rows)
    with on_host():
        lacking = [
            turns_lacking(connecting.tails(system, u[row], curve._settings), NEARNESS**1.5)
            for row, end in zip((0, -1), curve.ends, strict=True)
            if end == Status.NOT_A_SADDLE
        ]
    points = np.minimum(np.max(lacking, axis=0) * periods, _MOST_POINTS)
    # It grows by at least half each time, so that all the tracing is a few times that of the last.
    added = min(max(points.sum(), count / 2), _MOST_POINTS - count)
    turns = np.floor(points * added / points.sum() / periods)
    if not added > count / 4 or not turns.any():
        return None
    rows = lengthened(start._rows, periods.tolist(), turns)
    return dataclasses.replace(start, points=start._space.unflatten(rows), _rows=rows)


def _carried(factors: Array, start: Array) -> tuple[Array, Array]:
    """`start` and its images as unit vectors, and the logarithm of the length of each."""
    xp, tiny = namespace(factors), np.finfo(start.dtype).tiny ** 0.5

    def advance(v: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        image = product(row[0], v)
        stretch = xp.maximum(length(held_fixed(image, xp)), tiny)
        return image / stretch, xp.concatenate([image / stretch, stretch[None]])

    found = scan(xp, advance, start, (factors,))[1]
    growth = xp.cumsum(xp.log(found[:, -1]))
    return xp.concatenate([start[None], found[:, :-1]]), xp.pad(growth, (1, 0))
