"""Curves and bifurcation points of a map as kernels, for `jit`, `vmap` and `grad`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.curves.arguments import CurveProblem, EventFunctions, Request, Tuning, problem_for
from continuation.curves.varying import Vary, ranges_to_vary
from continuation.engine.defining_system import NO_EVENT, Settings
from continuation.engine.first_point import FirstPoint, first_point
from continuation.engine.fixed_size import (
    MAX_EVENTS,
    MAX_STEPS,
    FixedSizeCurve,
    SteppedOut,
    checked_room,
    completed,
    masked,
)
from continuation.engine.implicit_derivatives import (
    differentiable,
    forward_only,
    implicit_point,
    implicit_root,
)
from continuation.engine.kernel_execution import curve_kernel_run, kernel_run
from continuation.engine.locating import ENDING
from continuation.engine.solutions import Solutions, SpecialPoints
from continuation.maps.model import as_model, with_defaults
from continuation.maps.parameters import base_name
from continuation.maps.signatures import MapFunction, Params, State
from continuation.orbits.kind import KINDS, kind_named
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem
from continuation.orbits.unknowns import RESERVED_EVENTS
from continuation.runtime.compiling import compiled
from continuation.runtime.precision import as_dict, is_traced
from continuation.runtime.status import Status
from continuation.runtime.text import suggest


class Bifurcation(NamedTuple):
    """One bifurcation point. Unless `status` is OK, its numbers and their gradients are NaN.

    Attributes:
        params: The value of each varied parameter.
        state: The first of `points`.
        points: The orbit, one state a row.
        coefficient: The normal-form coefficient, as `Event.coefficient`.
        status: A `Status` code.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> flip = ct.find_bifurcation(logistic, 0.6, {"r": 2.8}, kind="flip", vary="r")
        >>> round(float(flip.params["r"]), 4), round(float(flip.coefficient), 2)
        (3.0, 9.0)
    """

    params: dict[str, Array]
    state: State
    points: State
    coefficient: Array
    status: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CurveTrace:
    """A curve of a map, in arrays of 2 max_steps + 1 rows. Those from `count` on are NaN.

    Attributes:
        params, states, points, multipliers, stable: As in `Curve`.
        count: The number of points; 0 if none was found.
        ends: Why the curve stops at its first and at its last point, as `Status` codes.
        status: OK if the curve is complete, and otherwise the reason.
        events: A `Bifurcation` of `max_events` rows, in order along the curve.
        event_kinds: The kind of each row of `events`, as an index of `kinds`; -1 for padding.
        kinds: The name of each kind.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.trace_curve(logistic, 0.5, {"r": 2.0}, vary={"r": (2.0, 3.5)})
        >>> float(branch.params["r"][branch.count - 1]), branch.kinds[branch.event_kinds[0]]
        (3.5, 'flip')
    """

    params: dict[str, Array]
    states: State
    points: State
    multipliers: Array
    stable: Array
    count: Array
    ends: Array
    status: Array
    events: Bifurcation
    event_kinds: Array
    kinds: tuple[str, ...] = dataclasses.field(metadata={"static": True})

    def event(self, kind: str, index: int = 0) -> Bifurcation:
        """The first event of a kind, or a later one. NOT_CONVERGED and NaN if there is none."""
        if kind not in self.kinds:
            raise ValueError(f"There is no event {kind!r}.{suggest(kind, self.kinds)}")
        return _event(self, self.kinds.index(kind), index)


def trace_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    kind: str = "cycle",
    period: int | None = None,
    target: State = None,
    steps: int | None = None,
    condition: Callable[..., Any] | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    max_events: int = MAX_EVENTS,
    tolerance: ArrayLike | None = None,
    boundary: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> CurveTrace:
    """Trace a branch or a bifurcation curve of a map, and locate its events. Kernel.

    `kind` is "cycle", "fold", "flip", "neimark_sacker", "branch_point", "superstable", "crisis",
    "tangency", "contact" or "condition". The other arguments are those of the matching driver, such
    as `cycle_branch`, with `max_events` for the room kept for events. Any that only that driver
    takes may also be given by name in `options`. Under `grad` an event stays an event, and a point
    moves across the curve or stays on the bound on which it lies.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.trace_curve(logistic, 0.5, {"r": 2.0}, vary={"r": (2.0, 3.5)})
        >>> round(float(branch.event("flip").params["r"]), 4)
        3.0
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    own = {"target": target, "steps": steps, "condition": condition, "boundary": boundary}
    request = Request(kind_named(kind), f, x0, params, vary, tuning, own | dict(options or {}))
    system, settings, guess = _kernel_problem(request)
    room = checked_room(max_steps, max_events, len(guess))
    found = curve_kernel_run(_trace_curve, system, *room, settings, guess)
    whole, located = system.f.space.unflatten, _labelled(system, found.events)
    return dataclasses.replace(
        found, states=whole(found.states), points=whole(found.points), events=located
    )


def find_bifurcation(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    kind: str,
    vary: Vary = None,
    period: int | None = None,
    target: State = None,
    steps: int | None = None,
    condition: Callable[..., Any] | None = None,
    scale: State = None,
    tolerance: ArrayLike | None = None,
    boundary: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Bifurcation:
    """Solve for the value of one parameter at which a bifurcation happens. Kernel.

    This is one point of the curve of that `kind`, found by Newton's method from rough guesses and
    differentiable to any order in the other parameters. `kind` is "fold", "flip",
    "neimark_sacker", "branch_point", "superstable", "crisis", "tangency", "contact" or "condition".
    `vary` is the parameter's name, or `{name: (low, high)}`. A name alone has the model's range, if
    there is one. The other arguments are those of `trace_curve`.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> flip = ct.find_bifurcation(logistic, 0.6, {"r": 2.8}, kind="flip", vary="r")
        >>> round(float(flip.params["r"]), 4)
        3.0
    """
    solvable = [name for name, known in KINDS.items() if known.varies == 2]
    solvable.remove("border_collision")
    if kind not in solvable and kind in (*KINDS, *RESERVED_EVENTS):
        raise ValueError(
            f"find_bifurcation has no equations for {kind!r}. Trace the curve on which it lies, "
            "and pick the event: trace_curve(...).event(kind)."
        )
    if kind not in solvable:
        raise ValueError(f"There is no kind {kind!r}.{suggest(kind, solvable)}")
    is_unbounded = isinstance(vary, str) and vary not in as_model(f).ranges
    ranges = {str(vary): (-np.inf, np.inf)} if is_unbounded else vary
    tuning = Tuning(period, scale=scale, tolerance=tolerance)
    own = {"target": target, "steps": steps, "condition": condition, "boundary": boundary}
    request = Request(KINDS[kind], f, x0, params, ranges, tuning, own | dict(options or {}), True)
    system, settings, guess = _kernel_problem(request)
    return _labelled(system, kernel_run(_find_bifurcation, system, settings, guess))


def _labelled(system: OrbitSystem, found: Bifurcation) -> Bifurcation:
    whole = system.f.space.unflatten
    return found._replace(state=whole(found.state), points=whole(found.points))


def _kernel_problem(request: Request) -> CurveProblem:
    problem = problem_for(request, driver=False)
    guessed = {
        *getattr(request.x0, "params", ()),
        *with_defaults(request.f, as_dict(request.params)),
    }
    ranges = ranges_to_vary(request.f, request.vary, request.kind.varies - request.spare)
    for name, limits in ranges.items():
        if (
            base_name(name) not in guessed
            and name not in guessed
            and not is_traced(limits)
            and not np.isfinite(limits).all()
        ):
            raise ValueError(f"Give a guess of {name!r} in params, or finite bounds in vary.")
    return problem


def _find_bifurcation(system: OrbitSystem, settings: Settings, guess: Array) -> Bifurcation:
    scaled, start = lax.stop_gradient(first_point(system, *lax.stop_gradient((settings, guess))))
    settings = scaled._replace(params=settings.params)
    found, spare = start.status == Status.OK, system.states + 1

    def implicitly(settings: Settings, start: FirstPoint) -> Array:
        def equations(v: Array) -> Array:
            return jnp.append(system.residual(v, settings), v[spare])

        return implicit_root(equations, start.u, start.status == Status.OK)

    u = differentiable(system, implicitly, settings, start, lambda start: start.u)

    def coefficient(v: Array) -> Array:
        orbit = Linearisation(system, v, settings)
        return jnp.where(found, system.kind.equations.coefficient(orbit), np.nan)

    value = forward_only(coefficient, u)
    return _bifurcation(system, masked(u, found, found), masked(value, found, found), start.status)


def _trace_curve(
    system: OrbitSystem, max_events: int, settings: Settings, stepped: SteppedOut
) -> CurveTrace:
    traced = completed(system, max_events, stepped)
    (solutions, special, ends), _, count, found, status = traced
    settings = traced.settings._replace(
        params=settings.params, low=settings.low, high=settings.high
    )
    implicitly = functools.partial(_implicit_curve, system)
    u, multipliers, zeros = differentiable(system, implicitly, settings, traced, _plain_curve)

    def coefficient(u: Array, code: Array, multiplier: Array) -> Array:
        return forward_only(
            lambda v: jnp.where(
                code == NO_EVENT, np.nan, system.coefficient(v, code, multiplier, settings)
            ),
            u,
        )

    real, located = traced.real, (special.code != NO_EVENT) & special.converged
    codes = jnp.where(located & (special.test != ENDING), special.code, NO_EVENT)
    coefficients = jax.vmap(coefficient)(zeros, codes, special.multiplier)
    statuses = jnp.where(located, Status.OK, jnp.where(found, Status.NOT_CONVERGED, status))
    events = _bifurcation(
        system, masked(zeros, located, found), masked(coefficients, located, found), statuses
    )
    u, multipliers = masked(u, real, found), system.reported(masked(multipliers, real, found))
    params, states, points = _bifurcation(system, u, u, status)[:3]
    each_point = params, states, points, multipliers, solutions.stable & real
    return CurveTrace(*each_point, count, ends, status, events, special.code, system.event_names)


def _plain_curve(traced: FixedSizeCurve) -> tuple[Array, Array, Array]:
    solutions, special, _ = traced.curve
    return solutions.u, solutions.multipliers, special.solutions.u


def _implicit_curve(
    system: OrbitSystem, settings: Settings, traced: FixedSizeCurve
) -> tuple[Array, Array, Array]:
    """As `_plain_curve`: the points, their multipliers and the events, but with derivatives."""

    def point(one: Solutions, real: Array) -> tuple[Array, Array]:
        def multipliers(v: Array) -> Array:
            return jnp.where(real, Linearisation(system, v, settings).multipliers(), 0)

        u = implicit_point(system, settings, one.u, one.tangent, real)
        return u, forward_only(multipliers, u, one.multipliers)

    def event(one: SpecialPoints) -> Array:
        located = (one.code != NO_EVENT) & one.converged
        return system.kind.events.implicit(system, settings, one, located)

    solutions, special, _ = traced.curve
    return *jax.vmap(point)(solutions, traced.real), jax.vmap(event)(special)


def _bifurcation(system: OrbitSystem, u: Array, value: Array, status: Array) -> Bifurcation:
    varied = {name: system.varied(u)[..., i] for i, name in enumerate(system.names) if name}
    leading, flat = u.shape[:-1], system.points(u)
    state = flat[..., 0, :].reshape((*leading, *system.shape))
    points = flat.reshape((*flat.shape[:-1], *system.shape))
    settled = system.f.space.settled
    return Bifurcation(varied, settled(state), settled(points), value, status.astype(jnp.int32))


@compiled(static=0)
def _event(curve: CurveTrace, code: Array | int, index: Array | int) -> Bifurcation:
    if curve.event_kinds.ndim > 1:
        return jax.vmap(_event, (0, None, None))(curve, code, index)
    matches = curve.event_kinds == code
    wanted = matches & (
        jnp.cumsum(matches) - 1 == jnp.where(index < 0, index + matches.sum(), index)
    )
    row = jnp.argmax(wanted)
    missing = jnp.where(curve.count > 0, Status.NOT_CONVERGED, curve.status)
    status = jnp.where(wanted[row], curve.events.status[row], missing).astype(jnp.int32)
    found = status == Status.OK
    # The first real point stands in, so that the NaN of a missing event reaches the gradient.
    stand_in = next(iter(curve.params.values()))[0]
    numbers = jax.tree.map(
        lambda leaf: jnp.where(found, leaf[row], stand_in) * jnp.where(found, 1, jnp.nan),
        curve.events[:-1],
    )
    return Bifurcation._make([*numbers, status])
