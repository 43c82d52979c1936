"""Curves and bifurcation points of a map as kernels, for `jit`, `vmap` and `grad`."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.compiling import compiled
from continuation.core.parameters import base_name
from continuation.core.precision import as_dict
from continuation.core.signatures import MapFunction, Params, suggest
from continuation.core.status import Status
from continuation.curves.padded import MAX_EVENTS, MAX_STEPS, checked_room, follow_padded, masked
from continuation.curves.posing import Bounds, Options, Problem, Request, Tests, is_traced, pose
from continuation.engine.paths import NORMAL_FORMS, Marks, has_normal_form
from continuation.engine.sensitivity import (
    forward_only,
    tied,
    tied_branch_point,
    tied_event,
    tied_point,
    without_tuning,
)
from continuation.engine.starting import settle
from continuation.engine.system import KINDS, NO_EVENT, Setup
from continuation.systems.defining import SYSTEMS, Watched, coefficient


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
    state: Any
    points: Any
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
    states: Any
    points: Any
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
    x0: Any,
    params: Params | None = None,
    *,
    vary: Bounds,
    kind: str = "cycle",
    period: int | None = None,
    target: Any = None,
    steps: int | None = None,
    condition: Callable[..., Any] | None = None,
    events: Tests | None = None,
    scale: Any = None,
    max_step: Any = None,
    max_steps: int = MAX_STEPS,
    max_events: int = MAX_EVENTS,
    tolerance: Any = None,
) -> CurveTrace:
    """Trace a branch or a bifurcation curve of a map, and locate its events. Kernel.

    `kind` is "cycle", "fold", "flip", "neimark_sacker", "superstable", "crisis" or "condition".
    The other arguments are those of the matching driver, such as `cycle_branch`, with
    `max_events` for the room kept for events. Under `grad` an event stays an event, and a point
    moves across the curve or stays on the bound on which it lies.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> branch = ct.trace_curve(logistic, 0.5, {"r": 2.0}, vary={"r": (2.0, 3.5)})
        >>> round(float(branch.event("flip").params["r"]), 4)
        3.0
    """
    options = Options(period, events, scale, max_step, tolerance)
    request = Request(kind, f, x0, params, vary, options, target, steps, condition)
    system, setup, guess = _posed(request)
    found = _trace_curve(system, *checked_room(max_steps, max_events, len(guess)), setup, guess)
    whole, located = system.f.space.unflatten, _labelled(system, found.events)
    return dataclasses.replace(
        found, states=whole(found.states), points=whole(found.points), events=located
    )


def find_bifurcation(
    f: MapFunction,
    x0: Any,
    params: Params | None = None,
    *,
    kind: str,
    vary: str | Bounds,
    period: int | None = None,
    target: Any = None,
    steps: int | None = None,
    condition: Callable[..., Any] | None = None,
    scale: Any = None,
    tolerance: Any = None,
) -> Bifurcation:
    """Solve for the value of one parameter at which a bifurcation happens. Kernel.

    This is one point of the curve of that `kind`, found by Newton's method from rough guesses and
    differentiable to any order in the other parameters. `kind` is "fold", "flip",
    "neimark_sacker", "superstable", "crisis" or "condition". `vary` is the parameter's name, or
    `{name: (low, high)}`. The other arguments are those of the matching driver.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> flip = ct.find_bifurcation(logistic, 0.6, {"r": 2.8}, kind="flip", vary="r")
        >>> round(float(flip.params["r"]), 4)
        3.0
    """
    if kind == "cycle" or kind in KINDS[3:]:
        raise ValueError(
            f"find_bifurcation has no equations for {kind!r}. Trace the curve on which it lies, "
            "and pick the event: trace_curve(...).event(kind)."
        )
    solvable = [name for name in SYSTEMS if name != "cycle"]
    if kind not in solvable:
        raise ValueError(f"There is no kind {kind!r}.{suggest(kind, solvable)}")
    ranges = {vary: (-np.inf, np.inf)} if isinstance(vary, str) else vary
    options = Options(period, scale=scale, tolerance=tolerance)
    request = Request(kind, f, x0, params, ranges, options, target, steps, condition, spare=True)
    problem = _posed(request)
    return _labelled(problem.system, _find_bifurcation(*problem))


def _labelled(system: Watched, found: Bifurcation) -> Bifurcation:
    whole = system.f.space.unflatten
    return found._replace(state=whole(found.state), points=whole(found.points))


def _posed(request: Request) -> Problem:
    problem = pose(request, driver=False)
    guessed = {*getattr(request.x0, "params", ()), *as_dict(request.params)}
    for name, limits in request.vary.items():
        if (
            base_name(name) not in guessed
            and name not in guessed
            and not is_traced(limits)
            and not np.isfinite(limits).all()
        ):
            raise ValueError(f"Give a guess of {name!r} in params, or finite bounds in vary.")
    return problem


@compiled(static=1)
def _find_bifurcation(system: Watched, setup: Setup, guess: Array) -> Bifurcation:
    setup = without_tuning(setup)
    start = lax.stop_gradient(settle(system, *lax.stop_gradient((setup, guess))))
    found = start.status == Status.OK
    spare = system.states + 1
    u = tied(lambda v: jnp.append(system.residual(v, setup), v[spare]), start.u, found)
    value = jnp.full((), jnp.nan, u.dtype)
    if system.kind in NORMAL_FORMS:
        value = forward_only(lambda v: coefficient(system, setup, v, v[-1], system.kind), u)
    return _bifurcation(system, masked(u, found, found), masked(value, found, found), start.status)


@compiled(static=3)
def _trace_curve(
    system: Watched, max_steps: int, max_events: int, setup: Setup, guess: Array
) -> CurveTrace:
    setup = without_tuning(setup)
    (solutions, marks, ends), count, found, status = follow_padded(
        system, setup, guess, max_steps, max_events
    )

    def point(u: Array, tangent: Array, known: Array, real: Array) -> tuple[Array, Array]:
        u = tied_point(system, setup, u, tangent, real)
        return u, forward_only(
            lambda v: jnp.where(real, _multipliers(system, setup, v), 0), u, known
        )

    real = jnp.arange(len(solutions.u)) < count
    u, multipliers = (masked(part, real, found) for part in jax.vmap(point)(*solutions[:3], real))
    located = (marks.kind != NO_EVENT) & marks.converged
    zeros, coefficients = jax.vmap(functools.partial(_tied_mark, system, setup))(marks, located)
    statuses = jnp.where(located, Status.OK, jnp.where(found, Status.NOT_CONVERGED, status))
    events = _bifurcation(
        system, masked(zeros, located, found), masked(coefficients, located, found), statuses
    )
    params, states, points = _bifurcation(system, u, u, status)[:3]
    stable = solutions.stable & real
    return CurveTrace(
        params,
        states,
        points,
        system.reported(multipliers),
        stable,
        count,
        ends,
        status,
        events,
        marks.kind,
        system.kinds,
    )


def _tied_mark(system: Watched, setup: Setup, one: Marks, real: Array) -> tuple[Array, Array]:
    """An event's unknowns and coefficient, with their derivatives."""
    singular = one.kind == KINDS.index("branch_point")
    u = tied_event(system, setup, *one.solutions[:2], one.test, real & ~singular)
    if system.kind == "cycle":
        u = jnp.where(
            singular, tied_branch_point(system, setup, one.solutions.u, real & singular), u
        )
    if system.kind not in ("cycle", "condition"):
        return u, jnp.full((), jnp.nan, u.dtype)
    return u, forward_only(lambda v: _coefficient(system, setup, one, v), u)


def _coefficient(system: Watched, setup: Setup, one: Marks, u: Array) -> Array:
    value = jnp.full((), jnp.nan, u.dtype)
    multipliers = _multipliers(system, setup, u)
    cosine = multipliers[jnp.argmin(jnp.abs(multipliers - one.multiplier))].real
    for form in ("fold", "flip", "neimark_sacker")[: 1 + min(system.dimension, 2)]:
        codes = [KINDS.index(kind) for kind, used in NORMAL_FORMS.items() if used == form]
        applies = jnp.isin(one.kind, np.array(codes)) & has_normal_form(one)
        value = jnp.where(applies, coefficient(system, setup, u, cosine, form), value)
    return value


def _multipliers(system: Watched, setup: Setup, u: Array) -> Array:
    factors = system.factors(u, setup)
    return system.multipliers(system.balanced_monodromy(u, factors, setup), factors)


def _bifurcation(system: Watched, u: Array, value: Array, status: Array) -> Bifurcation:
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
