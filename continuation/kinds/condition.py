"""The condition curve: a cycle on which a function of the user's is zero."""

from collections.abc import Callable
from typing import Any

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.kinds.cycle import FreeCycleEvents
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, constant
from continuation.numerics.linalg import identity
from continuation.orbits.equations import Equations
from continuation.orbits.kind import Kind, Option, registered
from continuation.orbits.linearisation import Linearisation
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class ConditionIsZero(Equations):
    any_phase = False

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        system = orbit.system
        assert system.condition is not None
        xp, units, arguments = orbit.xp, orbit.units, orbit.user_arguments()
        by_points, by_matrix, by_varied = system.condition.gradient(system.names, *arguments)
        unused = constant([0] * (system.states - by_points.size), units)
        rows = xp.concatenate([by_points.ravel(), unused, by_varied])[None]
        if system.condition.takes_monodromy:
            balanced = by_matrix.T * (units / units[:, None])
            rows = rows + orbit.monodromy_gradient(balanced[None], identity(len(units), units))
        return system.condition(*arguments)[None], rows


_OPTIONS = (Option("condition", is_function=True),)
CONDITION = registered(
    Kind("condition", "Condition curve", ConditionIsZero(), FreeCycleEvents(), options=_OPTIONS)
)


@driver
def condition_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    condition: Callable[..., Any],
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow a cycle on which a condition of your own is zero, in two parameters. Driver.

    `condition` is a function of the cycle's first point. It also receives any parameter that it
    names and, if it names them, the cycle's `points` and its `monodromy` matrix. The other
    arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> curve = ct.condition_curve(
        ...     harvested, 0.5, {"r": 3, "h": 0.2}, vary={"r": (2, 4), "h": (0, 1)},
        ...     condition=lambda x, monodromy: monodromy[0, 0] + 0.5,
        ... )
        >>> round(curve.at(h=0)[0].params["r"], 10)
        2.5
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(
        Request(CONDITION, f, x0, params, vary, tuning, {"condition": condition}),
        max_steps,
        progress,
    )
