"""The drivers that trace one curve of a map, both ways from a rough guess."""

from collections.abc import Callable
from typing import Any

from continuation.curves.arguments import Bounds, EventFunctions, Options, Request
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.precision import driver


@driver
def cycle_branch(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a cycle along one parameter, and locate its bifurcations. Driver.

    Solves f(xᵢ) = xᵢ₊₁ round the cycle by pseudo-arclength continuation (Keller). The events are
    folds, flips, Neimark-Sacker points, branch points and border collisions.

    Args:
        f: The map, `f(state, **params)`.
        x0: A rough guess of one point of the cycle, a list of all its points, or None for a
            model's own start. A `jaxmaps.Cycle` also supplies `period`, and a `Point` or `Event`
            supplies `params` too.
        params: The parameters. The value of a varied one is a rough guess.
        vary: The parameter to vary, with its bounds: `{"r": (low, high)}`.
        period: The minimal period, 1 by default. A cycle of lower period is never returned.
        events: Events of your own, by name: functions of the state whose zeros are located. Each
            also receives any parameter that it names, and `points` or `monodromy` if it names them.
        scale: The size below which a component of the state counts as small. By default it is
            measured from the guess and the map.
        max_step: The most that a varied parameter may change from one point to the next.
        max_steps: The most steps in each direction. A curve that runs out can be extended.
        tolerance: The relative size of the last Newton step at each point.

    Raises:
        ConvergenceError: If nothing is found near the guess and inside the bounds.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})  # doctest: +ELLIPSIS
        Branch of period 1 in r: ... points
          from r=2 (the curve reached a bound)
          to r=3.5 (the curve reached a bound)
          event  r  state     coefficient
          flip   3  0.666667  9            supercritical
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("cycle", f, x0, params, vary, options), max_steps)


@driver
def fold_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a cycle with a multiplier of +1 in two parameters. Driver.

    The events are turning points, cusps, 1:1 resonances, and fold-flip and fold-Neimark-Sacker
    points. The arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> cubic = lambda x, a, b: x + a + b * x - x**3
        >>> vary = {"a": (-1, 1), "b": (-1, 1)}
        >>> curve = ct.fold_curve(cubic, 0.5, {"a": -0.2, "b": 0.7}, vary=vary)
        >>> [event.kind for event in curve.events]
        ['cusp']
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("fold", f, x0, params, vary, options), max_steps)


@driver
def flip_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a cycle with a multiplier of -1 in two parameters. Driver.

    The events are turning points, generalized flips, 1:2 resonances, and fold-flip and
    flip-Neimark-Sacker points. The arguments are those of `cycle_branch`, with two parameters in
    `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> curve = ct.flip_curve(harvested, 0.6, {"r": 3, "h": 0}, vary={"r": (2, 5), "h": (0, 1)})
        >>> round(curve.at(r=4)[0].params["h"], 10)
        0.3125
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("flip", f, x0, params, vary, options), max_steps)


@driver
def neimark_sacker_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a cycle with multipliers exp(±iθ) in two parameters. Driver.

    The events are turning points, Chenciner points, the four strong resonances, and fold-, flip-
    and double Neimark-Sacker points. The curve ends at a 1:1 or 1:2 resonance, beyond which lie
    only neutral saddles. The arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> delayed = lambda x, r, e: [r * x[0] * (1 - x[1]) + e, x[0]]
        >>> vary = {"r": (1.5, 3), "e": (-1, 1)}
        >>> curve = ct.neimark_sacker_curve(delayed, [0.5, 0.5], {"r": 2, "e": 0}, vary=vary)
        >>> round(curve.at(r=2.5)[0].params["e"], 10)
        -0.2
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("neimark_sacker", f, x0, params, vary, options), max_steps)


@driver
def branch_point_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a transcritical or pitchfork point in two parameters. Driver.

    Where a species is absent, this is the boundary past which it invades. Both parameters must
    keep the invariant subspace or the symmetry that makes the branches cross. If they do not, the
    status is UNFOLDED. The events are turning points, and the places where another multiplier
    crosses: "double_branch_point", "branch_point_flip" and "branch_point_neimark_sacker". The
    arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> fished = lambda x, r, h: r * x * (1 - x) - h * x
        >>> (event,) = ct.cycle_branch(fished, 0.5, {"r": 2, "h": 0}, vary={"r": (0.5, 2.5)}).events
        >>> curve = ct.branch_point_curve(fished, event, vary={"r": (0.5, 2.5), "h": (0, 1)})
        >>> round(curve.at(h=0.25)[0].params["r"], 10)
        1.25
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("branch_point", f, x0, params, vary, options), max_steps)


@driver
def superstable_curve(
    f: MapFunction,
    critical: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a cycle through a critical point of a scalar map, in two parameters. Driver.

    Solves f'(c) = 0 and fᵖ(c) = c, for the minimal period p. `critical` is a rough guess of c,
    which is the curve's state. The other arguments are those of `cycle_branch`, with two
    parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> vary = {"r": (3, 5), "h": (0, 1)}
        >>> curve = ct.superstable_curve(harvested, 0.4, {"r": 3.8, "h": 0}, vary=vary, period=3)
        >>> round(curve.at(h=0)[0].params["r"], 8)
        3.83187406
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(Request("superstable", f, critical, params, vary, options), max_steps)


@driver
def crisis_curve(
    f: MapFunction,
    critical: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    target: State,
    steps: int = 2,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow a critical point of a scalar map that lands on a cycle, in two parameters. Driver.

    Solves f'(c) = 0 and fˢ(c) = y, where s is `steps` and y lies on a cycle of `period`: the
    condition for a crisis (Grebogi, Ott and Yorke). `critical` and `target` are rough guesses of
    c and y. The curve's state is c, and its multipliers are those of the cycle. The other
    arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> vary = {"r": (3, 5), "h": (0, 1)}
        >>> curve = ct.crisis_curve(harvested, 0.4, {"r": 4.2, "h": 0.1}, vary=vary, target=0.05)
        >>> round(curve.at(h=0)[0].params["r"], 10)
        4.0
    """
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(
        Request("crisis", f, critical, params, vary, options, target=target, steps=steps), max_steps
    )


@driver
def contact_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    steps: int,
    boundary: Callable[..., Any],
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
) -> Curve:
    """Follow an image of the map's fold that touches a boundary, in two parameters. Driver.

    A map with no inverse folds its state space along det Df = 0, and the images of that line are
    the edges of its chaotic attractors. So this is where an attractor can reach a boundary, such as
    a density of zero. The curve's state is the point of the fold, and its last `points` touch.

    Args:
        f: The map, `f(state, **params)`.
        x0: A rough guess of the point of the fold, or a start whose orbit passes near the boundary.
        params: The parameters. The value of a varied one is a rough guess.
        vary: The two parameters to vary, with their bounds.
        steps: Which image of the fold touches.
        boundary: A function of the state that is zero on the boundary. It also receives any
            parameter that it names.
        events: As in `cycle_branch`, like the remaining arguments.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> curve = ct.contact_curve(harvested, 0.4, {"r": 3.8, "h": 0.1}, steps=1,
        ...                          boundary=lambda x: x - 0.9, vary={"r": (3, 5), "h": (0, 1)})
        >>> round(curve.at(h=0.1)[0].params["r"], 10)  # r / 4 - h = 0.9
        4.0
    """
    options = Options(None, events, scale, max_step, tolerance)
    request = Request("contact", f, x0, params, vary, options, steps=steps, boundary=boundary)
    return curve_for(request, max_steps)


@driver
def condition_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Bounds,
    condition: Callable[..., Any],
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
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
    options = Options(period, events, scale, max_step, tolerance)
    return curve_for(
        Request("condition", f, x0, params, vary, options, condition=condition), max_steps
    )
