"""From a user's arguments to a system, its numbers and a guess, with a message for each mistake."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import numpy.typing as npt
from jax.typing import ArrayLike

from continuation.curves.points import Event, Point
from continuation.curves.varying import Bounds, Vary, ranges_to_vary
from continuation.engine.defining_system import Settings
from continuation.maps.guesses import States, prepared_for_cycle
from continuation.maps.model import as_model, starting_state, with_defaults
from continuation.maps.parameters import value_of
from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.sources import source_of
from continuation.maps.states import StateSpace
from continuation.maps.trees import Kept, Tree
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, EitherArray, namespace, number
from continuation.orbits.conditions import Condition, as_condition
from continuation.orbits.kind import KINDS, Kind
from continuation.orbits.system import OrbitSystem, system_of
from continuation.orbits.unknowns import RESERVED_EVENTS
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_dict, is_traced
from continuation.runtime.text import suggest

EventFunctions = Mapping[str, Callable[..., Any]]

_LONGEST_PERIOD = 1024
_LARGEST_DIMENSION = 200
_MOST_JACOBIAN_ENTRIES = 1_000_000


class CurveProblem(NamedTuple):
    system: OrbitSystem
    settings: Settings
    guess: Array


class Tuning(NamedTuple):
    """The options that every kind of curve takes."""

    period: int | None = None
    events: EventFunctions | None = None
    scale: State = None
    max_step: ArrayLike | None = None
    tolerance: ArrayLike | None = None


class Request(NamedTuple):
    """What a user may say about a curve, with the kind's own `options` by name.

    `spare` asks for one point, with one parameter less.
    """

    kind: Kind
    f: MapFunction
    x0: State
    params: Params | None
    vary: Vary
    tuning: Tuning
    options: Mapping[str, Any] = {}
    spare: bool = False


def problem_for(request: Request, *, driver: bool) -> CurveProblem:
    """The problem in NumPy's float64 for a `driver`, and otherwise in JAX's arrays."""
    _check_options(request)
    ranges = ranges_to_vary(request.f, request.vary, request.kind.varies - request.spare)
    if isinstance(request.x0, Event):
        request = request._replace(x0=_regular_point(request, ranges))
    params = guessed_params(request.f, request.x0, request.params, ranges)
    f, rows, values, period = _guessed_orbit(request, params, float if driver else None)
    if driver:
        f.recorded.require_concrete()
    if not is_traced((rows, values, ranges, request.tuning[2:], request.options.get("target"))):
        # Outside `jit`, JAX would compile each small operation below.
        rows, values = jax.device_get((rows, values))
    if driver:
        _require_finite(rows, values)
    system = _system(request, f, period, len(rows), values, ranges)
    return _numbers(request, system, rows, values, ranges)


def restarted(request: Request, system: OrbitSystem, values: Params) -> CurveProblem:
    """A driver's problem for other `values`, from which its start is computed again."""
    f = system.f
    state = starting_state(request.f, request.x0, f.parameters.joined(values))
    x = jax.device_get(f.space.flatten(state, "the state")).astype(float)
    _require_finite(x[None], values)
    return _numbers(
        request, system, x[None], values, ranges_to_vary(request.f, request.vary, system.rates)
    )


def with_functions(
    system: OrbitSystem,
    f: Map,
    events: EventFunctions,
    condition: Callable[..., Any] | None,
    values: Params,
) -> OrbitSystem:
    """`system`, with the user's functions checked and frozen."""
    f.require_autonomous("Continuation")
    f.recorded.require_forward_mode()
    f.warn_of_undeclared_angles()

    def frozen(name: str, function: Callable[..., Any]) -> Condition:
        return as_condition(name, function, f, system.lead + system.period, values)

    whole = dataclasses.replace(
        system,
        f=f,
        events=tuple(itertools.starmap(frozen, events.items())),
        condition=condition and frozen(system.kind.function_option or "", condition),
    )
    whole.kind.equations.check(whole)
    return whole


def positive(name: str, value: npt.ArrayLike | None, default: float) -> Any:
    if value is None:
        return default
    if not is_traced(value) and not np.all(np.asarray(value, float) > 0):
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return value


def limits_of(
    max_step: ArrayLike | None, tolerance: ArrayLike | None, like: Array
) -> dict[str, Array]:
    """`max_step` and `tolerance` as arrays, with a tolerance that the precision can reach."""
    xp, dtype = namespace(like), like.dtype
    tolerance = xp.asarray(positive("tolerance", tolerance, tolerances.NEWTON(like)), dtype)
    max_step = xp.asarray(positive("max_step", max_step, np.inf), dtype)
    return {
        "max_step": max_step[()],
        "tolerance": xp.maximum(tolerance, tolerances.TIGHTEST_NEWTON(like)),
    }


def _check_options(request: Request) -> None:
    own = {option.name for option in request.kind.options if option.default is None}
    given = {name for name, value in request.options.items() if value is not None}
    for name in sorted(own ^ given):
        owners = [repr(k.name) for k in KINDS.values() if name in (one.name for one in k.options)]
        if not owners:
            raise ValueError(f"No kind has an option {name!r}.{suggest(name, own)}")
        raise ValueError(
            f"{name} goes with kind={' or '.join(sorted(owners))}, which needs it, and no other."
        )


def _regular_point(request: Request, ranges: Bounds) -> Point:
    """Curves may cross at an event, so its own curve starts again from a point beside it."""
    event: Event = request.x0
    is_own = event._source == (request.kind.name, *sorted(ranges)) and not is_traced(ranges)
    if not is_own or request.tuning.period not in (None, event.period):
        return event
    for point in () if as_dict(request.params) else event._neighbours:
        if all(low <= point.params[name] <= high for name, (low, high) in ranges.items()):
            return point
    return event


def guessed_params(
    f: MapFunction, x0: State, given: Params | None, ranges: Bounds
) -> dict[str, Any]:
    """The parameters, with gaps filled from a point, the model or the bounds."""
    params = {**(x0.params if isinstance(x0, Point) else {}), **as_dict(given)}
    model, defaults = as_model(f), with_defaults(f, {})
    for name, (low, high) in ranges.items():
        known = value_of(name, f, params)
        params[name] = _first_value(defaults.get(name), low, high) if known is None else known
        if isinstance(params[name], float):
            continue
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
    # Results list the values that a model states. Other defaults may be settings, and stay inside.
    ranged = {name: defaults[name] for name in model.ranges if name in defaults}
    stated = defaults if source_of(model) else ranged
    return params | {name: value for name, value in stated.items() if name not in params}


def _first_value(default: float | None, low: Any, high: Any) -> Any:
    """The parameter's default if it is within the bounds, and otherwise their middle."""
    middle = (low + high) / 2
    if default is None:
        return middle
    is_inside = (low <= default) & (default <= high)
    if is_traced(is_inside):
        return jax.numpy.where(is_inside, default, middle)
    return float(default) if is_inside else middle


def _guessed_orbit(
    request: Request, params: Params, dtype: type | None
) -> tuple[Map, Array, dict[str, Array], int]:
    """The map, one point of the orbit or all of them as rows, the parameters and the period."""
    x0, period = request.x0, request.tuning.period
    has_target = request.options.get("target") is not None
    if request.kind.start.needs_orbit:
        return _solved_orbit(request, params, dtype)
    if x0 is None and as_model(request.f).start is None:
        raise ValueError("The map has no default start. Give a rough guess of the state.")
    # A Point, or a cycle of jaxmaps, which this package cannot import.
    if not all(hasattr(x0, name) for name in ("points", "multipliers", "period")):
        period = whole_number("period", 1 if period is None else period, 1, _LONGEST_PERIOD)
        listed = 1 if has_target else period
        return *prepared_for_cycle(request.f, x0, params, listed, dtype), period
    states = States.of(x0.points)
    own = x0.period if isinstance(x0, Point) else states.count
    period = whole_number("period", own if period is None else period, 1, _LONGEST_PERIOD)
    f, x, values = prepared(request.f, states.first, params, dtype)
    any_phase = request.kind.equations.any_phase
    # The orbit of a crisis begins with a critical point, which is not on its cycle.
    if period != own or has_target or (states.count > own and not any_phase):
        return f, x[None], values, period
    return f, states.rows(f.space)[-own:].astype(x.dtype), values, period


def _solved_orbit(
    request: Request, params: Params, dtype: type | None
) -> tuple[Map, Array, dict[str, Array], int]:
    x0 = request.x0
    if not (isinstance(x0, Point) and x0._source_period):
        raise TypeError(
            f"A {request.kind.name} starts from a whole connecting orbit. Give what first_tangency "
            "returned, or a point of a tangency curve."
        )
    if request.tuning.period not in (None, x0.period):
        raise ValueError(f"This orbit ends on a cycle of period {x0.period}. Leave period out.")
    f, x, values = prepared(request.f, x0.state, params, dtype)
    return f, States.of(x0.points).rows(f.space).astype(x.dtype), values, x0.period


def _system(
    request: Request, f: Map, period: int, listed: int, values: Params, ranges: Bounds
) -> OrbitSystem:
    events = {} if request.tuning.events is None else request.tuning.events
    if not isinstance(events, Mapping) or not all(isinstance(name, str) for name in events):
        raise TypeError(
            "events must be a dict of names and functions: {'half': lambda x: x - 0.5}."
        )
    if taken := [name for name in events if name in RESERVED_EVENTS]:
        raise ValueError(f"{taken[0]!r} is a built-in kind of event. Give yours another name.")
    kind, options, lead, source = request.kind, request.options, 0, 0
    if kind.start.needs_orbit:
        lead, source = listed - period, request.x0._source_period
    elif options.get("steps") is not None:
        lead = whole_number("steps", options["steps"], 1, _LONGEST_PERIOD)
    names = (*ranges, None) if request.spare else tuple(ranges)
    constants = kind.constants(options)
    system = system_of(kind, f, period, names, lead=lead, source_period=source, constants=constants)
    check_size(system)
    return with_functions(system, f, events, options.get(kind.function_option or ""), values)


def check_size(system: OrbitSystem) -> None:
    size = system.dimension
    if not 1 <= size <= _LARGEST_DIMENSION or system.states * size > _MOST_JACOBIAN_ENTRIES:
        raise ValueError(
            f"The state has {size} components and the period is {system.period}. Continuation "
            f"takes 1 to {_LARGEST_DIMENSION} components, with period × components² at most "
            f"{_MOST_JACOBIAN_ENTRIES:,}."
        )
    system.kind.equations.check(system)


def _require_finite(x: Array, params: Params) -> None:
    if not np.isfinite(x).all():
        raise ValueError(f"The guess of the state, {x[0] if len(x) == 1 else x}, is not finite.")
    for name, value in params.items():
        if np.isnan(value).any():
            raise ValueError(f"Parameter {name!r} is NaN. Give it a value in params.")


def _numbers(
    request: Request, system: OrbitSystem, rows: Array, params: Params, ranges: Bounds
) -> CurveProblem:
    xp, dtype, space, x = namespace(rows), rows.dtype, system.f.space, rows[0]
    spare = [(-1.0, 1.0)] if request.spare else []
    low, high = xp.asarray([*ranges.values(), *spare], dtype).T
    guessed = xp.clip(
        xp.asarray([params[name] for name in ranges] + [0.0] * len(spare), dtype), low, high
    )
    width = high - low
    # A guess of zero says nothing about a parameter's size, so its range has to.
    span = xp.where(xp.isfinite(width), width, xp.where(guessed == 0, 20, 0))
    least = span / xp.where(xp.abs(guessed) <= 1e-6 * span, 20, 1e4)

    target = request.options.get("target")
    target = x if target is None else _like(space, x, target, "target")
    cycle = rows if len(rows) > 1 else xp.stack([target] * system.period)
    approach = [x[None]] * (system.lead + system.period - len(cycle))
    states = xp.concatenate([*approach, cycle]).reshape(-1, x.size)
    largest = abs(states).max(axis=0).reshape(x.shape)
    if isinstance(request.x0, Point) and request.x0._scale.shape == x.shape:
        # A solved component may be zero but for rounding, which is no sign of its scale.
        largest = xp.maximum(largest, request.x0._scale.astype(dtype))
    size, is_angle = space.typical_size(largest).ravel(), space.each(space.modulo).ravel() > 0
    if request.tuning.scale is not None:
        size = positive("scale", _like(space, x, request.tuning.scale, "scale"), 1).ravel()
    is_stated = is_angle | (request.tuning.scale is not None)

    def unknowns(state: npt.ArrayLike, parameters: npt.ArrayLike, extras: npt.ArrayLike) -> Array:
        parts = [xp.broadcast_to(state, states.shape).ravel(), parameters]
        return xp.concatenate([*parts, np.broadcast_to(extras, system.extras)]).astype(dtype)

    settings = Settings(
        {n: v for n, v in params.items() if n not in ranges or system.f.parameters.is_needed(n)},
        low=unknowns(-np.inf, low, -np.inf),
        high=unknowns(np.inf, high, np.inf),
        floor=unknowns(xp.where(is_stated, size, np.nan), width * np.nan, 2.0),
        # An angle is no larger for having gone round.
        ceiling=unknowns(xp.where(is_angle, size, np.inf), width, 2.0),
        typical=unknowns(size, xp.clip(xp.abs(guessed), least, width), 2.0),
        rate=number(1, x),
        **limits_of(request.tuning.max_step, request.tuning.tolerance, x),
    )
    multiplier = request.x0.multiplier if isinstance(request.x0, Event) else complex(np.nan)
    extras = system.kind.start.extras_from(multiplier)
    return CurveProblem(system, settings, unknowns(states, guessed, extras))


def _like(space: StateSpace, x: Array, value: State, name: str) -> EitherArray:
    xp = namespace(x)
    try:
        if isinstance(value, Mapping) or not (space.is_plain or isinstance(value, int | float)):
            value = space.flatten(value, name)
        return xp.broadcast_to(xp.asarray(value, x.dtype), x.shape)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number, or have the state's shape {x.shape}, not {value!r}."
        ) from None
