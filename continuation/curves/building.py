"""Making a `Curve`: by solving a problem, or by reading a file."""

import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from continuation.core.inputs import whole_number
from continuation.core.maps import Map, prepared
from continuation.core.parameters import Parameters
from continuation.core.precision import driver
from continuation.core.signatures import MapFunction, Params
from continuation.core.status import ConvergenceError, Status
from continuation.core.trees import Kept
from continuation.curves import storage
from continuation.curves.conserved import refuse_conserved
from continuation.curves.curve import Curve, warned
from continuation.curves.following import compiling_ahead, follow
from continuation.curves.points import brief
from continuation.curves.posing import (
    MOST_STEPS,
    Problem,
    Request,
    Tests,
    pose,
    with_functions,
)
from continuation.engine.compiling import run
from continuation.engine.paths import Path, Solutions, no_marks
from continuation.engine.starting import settle
from continuation.engine.stepper import correct
from continuation.engine.system import Setup
from continuation.systems.defining import Watched

_ADVICE = {
    Status.NOT_CONVERGED: (
        "Newton's method did not converge inside the bounds. Give a closer guess of the state and "
        "the parameters, for instance from an orbit or from an event on a branch, or widen `vary`."
    ),
    Status.LOWER_PERIOD: (
        "The only orbits found have a lower period than was asked for. Guess a point of the cycle "
        "itself, at parameters where it exists, or use switch_branch at the flip where it is born."
    ),
    Status.OUT_OF_RANGE: (
        "The only solutions found lie outside the range in which the model is valid. Give "
        "another guess."
    ),
    Status.NEUTRAL_SADDLE: (
        "The only solutions found are neutral saddles, whose multipliers are real. Start from a "
        "neimark_sacker event of cycle_branch."
    ),
}


def curve_for(request: Request, max_steps: int) -> Curve:
    """The curve, or an error that says why there is none."""
    steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
    problem = pose(request, driver=True)
    curve = solved(problem, steps)
    refuse_conserved(problem, curve)
    if len(curve):
        return warned(curve, stacklevel=5)
    system, _, guess = problem
    what = "cycle" if system.kind == "cycle" else f"point of a {system.kind} curve"
    place = zip(system.names, system.varied(guess), strict=True)
    raise ConvergenceError(
        f"No {what} of period {system.period} was found from the state "
        f"{brief(system.points(guess)[0].reshape(system.shape), system.f.space)} at "
        f"{', '.join(f'{name}={value:g}' for name, value in place)}. {_ADVICE[curve.status]}",
        curve.status,
    )


def solved(problem: Problem, max_steps: int) -> Curve:
    """The curve, which has no points if it was not found."""
    system, setup, guess = problem
    with compiling_ahead(system, setup):
        start = run(settle, system, setup, guess, brief=True)
    if start.status != Status.OK:
        return not_found(problem, start.status)
    return Curve(system, setup, follow(system, setup, start.u, start.tangent, max_steps))


def not_found(problem: Problem, status: Any) -> Curve:
    system, setup, guess = problem
    none = np.zeros((0, len(guess)))
    solutions = Solutions(none, none, np.zeros((0, system.dimension), complex), np.zeros(0, bool))
    return Curve(system, setup, Path(solutions, no_marks(solutions), np.full(2, status, np.int32)))


@driver
def load_curve(
    path: str | os.PathLike[str],
    f: MapFunction | None = None,
    *,
    events: Tests | None = None,
    condition: Callable[..., Any] | None = None,
    params: Params | None = None,
) -> Curve:
    """Read a curve written by `Curve.save`. Driver.

    A file holds no functions. Without them the curve can be read, printed and plotted; `at`,
    `extend` and `switch_branch` need them again.

    Args:
        path: The file.
        f: The map. It is checked against the saved points.
        events: The user's events, if the curve had any.
        condition: The condition, for a curve from `condition_curve`.
        params: Any parameters whose own class the map needs, such as a module with methods. Only
            their form is used: the numbers come from the file.

    Examples:
        >>> import pathlib, tempfile
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "branch.json")
        ...     ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)}).save(path)
        ...     ct.load_curve(path, logistic).at(r=2.5)
        [<Point at r=2.5: state 0.6, stable>]
    """
    system, setup, saved = storage.read(path)
    if f is None or not len(saved.solutions.u):
        return Curve(system, setup, saved)
    names = [event.name for event in system.events]
    if sorted(events or {}) != sorted(names) or (condition is None) != (system.condition is None):
        needed = ", ".join(storage.missing_functions(system))
        raise ValueError(f"Give the functions that made this curve: load_curve(path, {needed}).")
    u = saved.solutions.u
    mapping, values = _with_map(system, f, params, u[0], setup)
    system = with_functions(
        system, mapping, {n: (events or {})[n] for n in names}, condition, values
    )
    setup = setup._replace(
        params={name: setup.params[name] for name in values.keys() & setup.params}
    )
    rows = np.linspace(0, len(u) - 1, 9)[1:-1].astype(int)
    misfit = np.median(
        run(_misfits, system, setup, u[rows], saved.solutions.tangent[rows], brief=True)
    )
    if not misfit <= 1e-8 + 100 * setup.tolerance:
        raise ValueError(
            f"The points in {path} do not satisfy the equations of {system.f.name}. Give the map "
            "that the curve was traced with, or none."
        )
    return Curve(system, setup, saved)


def _with_map(
    system: Watched, f: MapFunction, forms: Params | None, u: np.ndarray, setup: Setup
) -> tuple[Map, Params]:
    """`f`, recorded for the state and the parameters of a saved curve."""
    space, saved = system.f.space, system.f.parameters
    values = system.params(u, setup)
    trees = saved.trees | Parameters.split(f, forms, Kept.WHOLE_NUMBERS)[0].trees
    try:
        params = Parameters(trees, {}).joined(values) | {n: values[n] for n in saved.entries}
        state = space.unflatten(system.points(u)[0].reshape(space.shape))
        mapping, _, recorded = prepared(f, state, params, float)
    except (AttributeError, TypeError) as error:
        if all(tree.is_array for tree in trees.values()):
            raise
        raise TypeError(
            f"The map failed on the saved parameters: {error}. A file holds no classes, so if the "
            "map needs its own, give load_curve an example of each in params."
        ) from error
    return mapping, recorded


def _misfits(system: Watched, setup: Setup, u: Any, tangent: Any) -> Any:
    """How far Newton moves each point, relative to its size."""

    def misfit(row: tuple[Any, Any]) -> Any:
        weights = system.weights(row[0], setup)
        new = correct(system, setup, row[0], row[1] / weights**2, setup.tolerance)
        return abs((new.u - row[0]) / (weights + abs(row[0]))).max()

    return jax.lax.map(misfit, (u, tangent))
