"""From a user's arguments to a system, its numbers and a guess, with a message for each mistake."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.core.guesses import prepared_for_cycle
from continuation.core.inputs import whole_number
from continuation.core.maps import Map
from continuation.core.model import as_model, starting_state
from continuation.core.newton import default_tolerance
from continuation.core.parameters import value_of
from continuation.core.precision import as_dict
from continuation.core.signatures import MapFunction, Params, suggest
from continuation.core.states import StateSpace
from continuation.core.trees import Kept, Tree
from continuation.curves.points import Event, Point
from continuation.engine.system import KINDS, Setup, epsilon
from continuation.systems.conditions import Condition, as_condition
from continuation.systems.defining import SYSTEMS, Watched

Bounds = Mapping[str, tuple[Any, Any]]
Tests = Mapping[str, Callable[..., Any]]

MOST_STEPS = 10_000_000
_LONGEST_PERIOD = 1024
_LARGEST_DIMENSION = 200
_MOST_JACOBIAN_ENTRIES = 1_000_000


class Problem(NamedTuple):
    system: Watched
    setup: Setup
    guess: Any


class Options(NamedTuple):
    """The options that every kind of curve takes."""

    period: int | None = None
    events: Tests | None = None
    scale: Any = None
    max_step: Any = None
    tolerance: Any = None


class Request(NamedTuple):
    """What a user may say about a curve. `spare` asks for one point, with one parameter less."""

    kind: str
    f: MapFunction
    x0: Any
    params: Params | None
    vary: Bounds
    options: Options
    target: Any = None
    steps: int | None = None
    condition: Callable[..., Any] | None = None
    spare: bool = False


def pose(request: Request, *, driver: bool) -> Problem:
    """The problem in NumPy's float64 for a `driver`, and otherwise in JAX's arrays."""
    _check_kind(request)
    ranges = checked_ranges(request.vary, (1 if request.kind == "cycle" else 2) - request.spare)
    x0, params, period = _start_of(request, ranges)
    # The guess of a crisis is a critical point, which is not on the cycle.
    listed = 1 if request.kind == "crisis" else period
    f, rows, values = prepared_for_cycle(request.f, x0, params, listed, float if driver else None)
    x = rows[0]
    if driver:
        f.recorded.require_concrete()
        x, values = jax.device_get((x, values))
        _require_finite(x, values)
    return _numbers(request, _system(request, f, period, values), x, values, ranges)


def restarted(request: Request, system: Watched, values: Params) -> Problem:
    """A driver's problem for other `values`, from which its start is computed again."""
    f = system.f
    state = starting_state(request.f, request.x0, f.parameters.joined(values))
    x = np.asarray(f.space.flatten(state, "the state"), float)
    _require_finite(x, values)
    return _numbers(request, system, x, values, checked_ranges(request.vary, system.rates))


def with_functions(
    system: Watched, f: Map, events: Tests, condition: Callable[..., Any] | None, values: Params
) -> Watched:
    """`system`, with the user's functions checked and frozen."""
    f.require_autonomous("Continuation")
    f.recorded.require_forward_mode()
    f.warn_of_undeclared_angles()

    def frozen(name: str, function: Callable[..., Any]) -> Condition:
        return as_condition(name, function, f, system.lead + system.period, values)

    return dataclasses.replace(
        system,
        f=f,
        events=tuple(itertools.starmap(frozen, events.items())),
        condition=None if condition is None else frozen("condition", condition),
    )


def checked_ranges(vary: Bounds, wanted: int) -> dict[str, tuple[Any, Any]]:
    example = "{'a': (0.0, 1.0)}" if wanted == 1 else "{'a': (0.0, 1.0), 'b': (-1.0, 1.0)}"
    if not isinstance(vary, Mapping) or len(vary) != wanted:
        count = "one parameter" if wanted == 1 else "two parameters"
        raise ValueError(f"vary must give the bounds of {count}, as in {example}, not {vary!r}.")
    ranges = {}
    for name, limits in vary.items():
        try:
            low, high = (limit if is_traced(limit) else float(limit) for limit in limits)
        except (TypeError, ValueError):
            raise ValueError(f"vary[{name!r}] must be (low, high), not {limits!r}.") from None
        if not (is_traced(low) or is_traced(high) or low < high):
            raise ValueError(
                f"The range of {name!r}, ({low:g}, {high:g}), is empty. Give (low, high) with low "
                "below high; the curve is traced both ways from the guess."
            )
        ranges[name] = (low, high)
    return ranges


def positive(name: str, value: Any, default: float) -> Any:
    if value is None:
        return default
    if not is_traced(value) and not np.all(np.asarray(value, float) > 0):
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return value


def limits_of(max_step: Any, tolerance: Any, like: Any) -> tuple[Any, Any]:
    """`max_step` and `tolerance` as arrays, with a tolerance that the precision can reach."""
    xp, dtype = like.__array_namespace__(), like.dtype
    tolerance = xp.asarray(positive("tolerance", tolerance, default_tolerance(dtype)), dtype)
    max_step = xp.asarray(positive("max_step", max_step, np.inf), dtype)
    return max_step, xp.asarray(xp.maximum(tolerance, 50 * epsilon(like)), dtype)


def is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def _check_kind(request: Request) -> None:
    if request.kind not in SYSTEMS:
        raise ValueError(f"There is no kind {request.kind!r}.{suggest(request.kind, SYSTEMS)}")
    needs = {"target": "crisis", "steps": "crisis", "condition": "condition"}
    for option, kind in needs.items():
        if (getattr(request, option) is None) == (request.kind == kind):
            raise ValueError(f"{option} goes with kind={kind!r}, which needs it, and no other.")


def _start_of(request: Request, ranges: Bounds) -> tuple[Any, dict[str, Any], int]:
    """The state, parameters and period, with gaps filled from a point, the model or the bounds."""
    x0, params, period = request.x0, as_dict(request.params), request.options.period
    if isinstance(x0, Point):
        x0, period = x0.state, x0.period if period is None else period
        params = {**request.x0.params, **params}
    for name, (low, high) in ranges.items():
        known = value_of(name, request.f, params)
        params[name] = (low + high) / 2 if known is None else known
        if not Tree.split(params[name], Kept.NAMED_TUPLES, f"parameter {name!r}")[0].is_array:
            raise ValueError(
                f"{name!r} is varied, so it must be one real number. Name the part of it that is "
                f"to vary, as in '{name}.real' or '{name}.rate'."
            )
        if np.ndim(params[name]):
            raise ValueError(
                f"{name!r} is varied, so it must be one number. Name the entry that is to vary, "
                f"as in '{name}[0]'."
            )
    if x0 is None and as_model(request.f).start is None:
        raise ValueError("The map has no default start. Give a rough guess of the state.")
    return x0, params, whole_number("period", 1 if period is None else period, 1, _LONGEST_PERIOD)


def _system(request: Request, f: Map, period: int, values: Params) -> Watched:
    events = {} if request.options.events is None else request.options.events
    if not isinstance(events, Mapping) or not all(isinstance(name, str) for name in events):
        raise TypeError(
            "events must be a dict of names and functions: {'half': lambda x: x - 0.5}."
        )
    if taken := [name for name in events if name in KINDS]:
        raise ValueError(f"{taken[0]!r} is a built-in kind of event. Give yours another name.")
    lead = 0 if request.steps is None else whole_number("steps", request.steps, 1, _LONGEST_PERIOD)
    system = SYSTEMS[request.kind](f, period, (*request.vary, *[None] * request.spare), lead=lead)
    check_size(system)
    return with_functions(system, f, events, request.condition, values)


def check_size(system: Watched) -> None:
    size = system.dimension
    if not 1 <= size <= _LARGEST_DIMENSION or system.states * size > _MOST_JACOBIAN_ENTRIES:
        raise ValueError(
            f"The state has {size} components and the period is {system.period}. Continuation "
            f"takes 1 to {_LARGEST_DIMENSION} components, with period × components² at most "
            f"{_MOST_JACOBIAN_ENTRIES:,}."
        )
    if system.kind in ("superstable", "crisis") and size > 1:
        raise ValueError(
            f"A {system.kind} curve follows a critical point of a scalar map, but the state has "
            f"{size} components. Define a condition of your own with condition_curve."
        )
    if system.kind == "neimark_sacker" and size == 1:
        raise ValueError("A Neimark-Sacker point needs a state of two or more components.")


def _require_finite(x: np.ndarray, params: Params) -> None:
    if not np.isfinite(x).all():
        raise ValueError(f"The guess of the state, {x}, is not finite.")
    for name, value in params.items():
        if np.isnan(value).any():
            raise ValueError(f"Parameter {name!r} is NaN. Give it a value in params.")


def _numbers(request: Request, system: Watched, x: Any, params: Params, ranges: Bounds) -> Problem:
    xp, dtype, space = x.__array_namespace__(), x.dtype, system.f.space
    spare = [(-1.0, 1.0)] * request.spare
    low, high = xp.asarray([*ranges.values(), *spare], dtype).T
    guessed = xp.clip(
        xp.asarray([params[name] for name in ranges] + [0.0] * len(spare), dtype), low, high
    )
    width = high - low
    # A guess of zero says nothing about a parameter's size, so its range has to.
    span = xp.where(xp.isfinite(width), width, xp.where(guessed == 0, 20, 0))
    least = span / xp.where(xp.abs(guessed) <= 1e-6 * span, 20, 1e4)

    target = x if request.target is None else _like(space, x, request.target, "target")
    states = [x.ravel()] * system.lead + [target.ravel()] * system.period
    size = space.typical_size(xp.maximum(xp.abs(x), xp.abs(target))).ravel()
    if request.options.scale is not None:
        size = positive("scale", _like(space, x, request.options.scale, "scale"), 1).ravel()
    # An angle is no larger for having gone round.
    most = xp.where(space.each(space.modulo).ravel() > 0, size, np.inf)
    from_event = isinstance(request.x0, Event) and request.x0.kind == "neimark_sacker"
    cosine = request.x0.multiplier.real if from_event else np.nan

    def unknowns(state: Any, parameters: Any, extra: float) -> Any:
        parts = [xp.broadcast_to(state, (len(states), x.size)).ravel(), parameters]
        return xp.concatenate([*parts, xp.full(system.extras, extra)]).astype(dtype)

    setup = Setup(
        {n: v for n, v in params.items() if n not in ranges or system.f.parameters.is_needed(n)},
        unknowns(-np.inf, low, -np.inf),
        unknowns(np.inf, high, np.inf),
        unknowns(size, xp.clip(xp.abs(guessed), least, width), 2.0),
        unknowns(most, width, 2.0),
        *limits_of(request.options.max_step, request.options.tolerance, x),
    )
    return Problem(system, setup, unknowns(xp.stack(states), guessed, cosine))


def _like(space: StateSpace, x: Any, value: Any, name: str) -> Any:
    xp = x.__array_namespace__()
    try:
        if not (space.is_plain or isinstance(value, int | float)):
            value = space.flatten(value, name)
        return xp.broadcast_to(xp.asarray(value, x.dtype), x.shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number, or have the state's shape {x.shape}, not {value!r}."
        ) from None
