"""One curve for each value of a further parameter, spread over the local devices."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax import lax

from continuation.curves.arguments import (
    CurveProblem,
    EventFunctions,
    Request,
    Tuning,
    problem_for,
    restarted,
)
from continuation.curves.curve import Curve, warn_of_wrong_slope
from continuation.curves.retracing import with_fit_settings
from continuation.curves.solving import likely_steps, not_found, solved
from continuation.curves.tongue_tips import with_tips
from continuation.curves.varying import Vary, ranges_to_vary
from continuation.engine import tracer
from continuation.engine.defining_system import Settings
from continuation.engine.execution import Runner, compiled_run
from continuation.engine.fixed_size import MAX_EVENTS, SteppedOut, checked_room, stepped_out
from continuation.engine.halves import Half
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, stacked, take
from continuation.orbits.kind import kind_named
from continuation.orbits.system import OrbitSystem
from continuation.runtime.devices import on_devices
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_dict, driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status

_MOST_CURVES = 100_000
_ACCELERATOR_TILE = 256
# Several tiles share the cost of a call, as long as their points still fit in a cache.
_TILES_A_CALL = 8
_NUMBERS_A_CALL = 64_000


@driver
def curve_family(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    over: Mapping[str, Any],
    kind: str = "cycle",
    period: int | None = None,
    target: State = None,
    steps: int | None = None,
    condition: Callable[..., Any] | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = 2000,
    tolerance: float | None = None,
    tile: int | None = None,
    progress: ProgressOption = True,
    boundary: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> list[Curve]:
    """A curve for each value of one more parameter, using every core or device. Driver.

    A curve that is not found is only flagged: it has no points, and its `status` says why.

    Args:
        over: The further parameter and its values: `{"gamma": values}`.
        x0: As in `cycle_branch`, or a function of the params dict.
        kind: As in `trace_curve`, like the remaining arguments.
        tile: How many curves a device traces side by side. By default, 1 on a CPU and otherwise
            up to 256.
        progress: As in `cycle_branch`. A report's `partial` has None for each curve still to come.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> over = {"h": [0.3125, 9]}
        >>> some, none = ct.curve_family(harvested, 0.6, {"r": 4}, vary={"r": (3.5, 5)}, over=over)
        >>> round(some.events[0].params["r"], 10), none.status.name
        (4.0, 'NOT_CONVERGED')
    """
    name, values = _checked(over)
    vary = ranges_to_vary(f, vary, kind_named(kind).varies, held=[name])
    if name in vary:
        raise ValueError(f"{name!r} is in both vary and over. Keep it in one.")
    tuning = Tuning(period, events, scale, max_step, tolerance)
    own = {"target": target, "steps": steps, "condition": condition, "boundary": boundary}
    given = as_dict(params) | {name: values[0]}
    request = Request(kind_named(kind), f, x0, given, vary, tuning, own | dict(options or {}))
    first = problem_for(request, driver=True)
    max_steps = checked_room(max_steps, MAX_EVENTS, len(first.guess))[0]
    if tile is None:
        tile = 1 if jax.default_backend() == "cpu" else min(_ACCELERATOR_TILE, len(values))
    size = whole_number("tile", tile, 1, _MOST_CURVES)

    def problem_at(value: float) -> CurveProblem:
        settings = first.settings._replace(params={**first.settings.params, name: np.array(value)})
        if x0 is None or callable(x0):
            return restarted(request, first.system, first.system.params(first.guess, settings))
        return first._replace(settings=settings)

    run = Runner(first.system, likely_steps(first, max_steps) * len(values))
    is_compiled = size > 1 or run.is_long
    tiles = np.clip(_NUMBERS_A_CALL // (max_steps * len(first.guess) * size), 1, _TILES_A_CALL)
    share = size * int(tiles if is_compiled else 1)

    def work(start: int) -> list[Curve]:
        problems = [problem_at(value) for value in values[start : start + share]]
        if is_compiled:
            return _together(run, problems, share, size, max_steps)
        return [solved(problem, max_steps, run=run) for problem in problems]

    parts: list[tuple[int, list[Curve]]] = []

    def in_order(count: int) -> list[Any]:
        curves: list[Curve | None] = [None] * len(values)
        for start, part in parts[:count]:
            curves[start : start + share] = part
        return curves

    with Progress("curves", len(values), progress) as bar:
        # The first runs alone, so that the threads do not all compile the same thing.
        later = on_devices(work, range(share, len(values), share), 1 + is_compiled)
        with contextlib.closing(later):
            for part in itertools.chain([(0, work(0))], later):
                parts.append(part)
                bar.advance(len(part[1]), functools.partial(in_order, len(parts)))
    curves = in_order(len(parts))
    warn_of_wrong_slope(curves)
    return curves


def _checked(over: Mapping[str, Any]) -> tuple[str, list[float]]:
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ValueError(
            "over must give one parameter and its values, as in {'gamma': [0.1, 0.2]}."
        )
    ((name, given),) = over.items()
    values = np.asarray(given)
    numeric = values.dtype.kind in "iuf" and values.ndim == 1
    if not (numeric and 1 <= len(values) <= _MOST_CURVES and np.isfinite(values).all()):
        raise ValueError(f"over[{name!r}] must be a list of 1 to {_MOST_CURVES:,} finite numbers.")
    return name, values.astype(float).tolist()


def _together(
    run: Runner, problems: list[CurveProblem], room: int, tile: int, max_steps: int
) -> list[Curve]:
    """The curves of one call, which is padded to `room` so that every call shares a compilation."""
    system = problems[0].system
    rows = stacked([problem[1:] for problem in problems + problems[-1:] * (room - len(problems))])
    batch = compiled_run(_all_stepped_out, (system, max_steps, tile), tuple(rows))
    curves = []
    for index, problem in enumerate(problems):
        both, settings, start = take(batch, index)
        settings = settings._replace(params=problem.settings.params)
        if start == Status.OK:
            halves = (_without_padding(take(both, side)) for side in (0, 1))
            found = tracer.completed(run, settings, next(halves), next(halves), {})
            curve = Curve(system, settings, with_tips(system, settings, found))
            curves.append(with_fit_settings(curve, run, max_steps, problem.settings))
        else:
            curves.append(not_found(problem._replace(settings=settings), start))
    return curves


def _without_padding(half: Half) -> Half:
    return half._replace(steps=take(half.steps, slice(max(1, half.size))))


def _all_stepped_out(
    system: OrbitSystem, max_steps: int, tile: int, settings: Settings, guesses: Array
) -> SteppedOut:
    def one(problem: tuple[Settings, Array]) -> SteppedOut:
        return stepped_out(system, max_steps, *problem)

    return lax.map(one, (settings, guesses), batch_size=tile if tile > 1 else None)
