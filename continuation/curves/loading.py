"""Reading a saved curve, and joining it to its map again."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.curves import storage
from continuation.curves.arguments import EventFunctions, with_functions
from continuation.curves.curve import Curve
from continuation.engine import execution
from continuation.engine.corrector import correct
from continuation.engine.defining_system import Settings
from continuation.engine.solutions import Solutions, SolvedCurve
from continuation.maps.parameters import Parameters
from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params
from continuation.maps.sources import model_from
from continuation.maps.trees import Kept, Tree
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, stacked, take
from continuation.orbits.system import OrbitSystem
from continuation.runtime.precision import driver


@driver
def load_curve(
    path: str | os.PathLike[str],
    f: MapFunction | None = None,
    *,
    events: EventFunctions | None = None,
    condition: Callable[..., Any] | None = None,
    params: Params | None = None,
    boundary: Callable[..., Any] | None = None,
) -> Curve:
    """Read a curve written by `Curve.save`. Driver.

    A file holds no functions, but it does hold the text of a map from `jaxmaps.parse_map`. Without
    its functions a curve can be read, printed and plotted; `at`, `extend` and `switch_branch` need
    them again.

    Args:
        path: The file.
        f: The map, by default that of the saved text. It is checked against the saved points.
        events: The user's events, if the curve had any.
        condition: The condition, for a curve from `condition_curve`.
        params: Any parameters whose own class the map needs, such as a module with methods. Only
            their form is used: the numbers come from the file.
        boundary: The boundary, for a curve from `contact_curve`.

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
    functions = {"condition": condition, "boundary": boundary}
    return with_map(Curve(*storage.read(path)), path, f, events, params, **functions)


def with_map(
    curve: Curve,
    path: str | os.PathLike[str],
    f: MapFunction | None,
    events: EventFunctions | None,
    params: Params | None,
    condition: Callable[..., Any] | None = None,
    boundary: Callable[..., Any] | None = None,
) -> Curve:
    """A curve as it was read from `path`, with the arguments of `load_curve`."""
    system, settings, saved = curve._system, curve._settings, curve._solved
    names, is_from_text = [event.name for event in system.events], f is None
    if f is None and (events or condition or boundary or not (names or system.condition)):
        f = model_from(system.f.source, path)
    if f is None or not len(saved.solutions.u):
        return curve
    given = {"condition": condition, "boundary": boundary}
    condition = given.pop(system.kind.function_option or "", None)
    is_wrong = any(given.values()) or (condition is None) != (system.condition is None)
    if sorted(events or {}) != sorted(names) or is_wrong:
        needed = ", ".join(storage.missing_functions(system))
        raise ValueError(f"Give the functions that made this curve: load_curve(path, {needed}).")
    u = saved.solutions.u
    try:
        mapping, values = _recorded(system, f, params, u[0], settings)
    except (TypeError, ValueError) as error:
        if not is_from_text:
            raise
        raise ValueError(f"The text of the map in {path} is not this curve's. {error}") from error
    system = with_functions(
        system, mapping, {n: (events or {})[n] for n in names}, condition, values
    )
    settings = settings._replace(
        params={name: settings.params[name] for name in values.keys() & settings.params}
    )
    rows = np.linspace(0, len(u) - 1, 9)[1:-1].astype(int)
    with execution.on_host():
        misfit = np.median([_misfit(system, settings, take(saved.solutions, row)) for row in rows])
    if not misfit <= tolerances.SAME_MAP + 100 * settings.tolerance:
        whose = "its own text, which has been changed" if is_from_text else system.f.name
        raise ValueError(
            f"The points in {path} do not satisfy the equations of {whose}. Give the map that the "
            f"curve was traced with{'' if is_from_text else ', or none'}."
        )
    return Curve(system, settings, _with_coefficients(system, settings, saved))


def _with_coefficients(system: OrbitSystem, settings: Settings, saved: SolvedCurve) -> SolvedCurve:
    """Releases before 0.3 saved none along a curve."""
    solutions = saved.solutions
    if (
        system.kind.name not in ("flip", "neimark_sacker")
        or np.isfinite(solutions.coefficient).any()
    ):
        return saved
    with execution.on_host():
        found = [system.tests(*point, settings) for point in zip(*solutions[:2], strict=True)]
    return saved._replace(solutions=solutions._replace(coefficient=stacked(found).coefficient))


def _recorded(
    system: OrbitSystem, f: MapFunction, forms: Params | None, u: Array, settings: Settings
) -> tuple[Map, Params]:
    """`f`, recorded for the state and the parameters of a saved curve."""
    space, saved = system.f.space, system.f.parameters
    values = system.params(u, settings)
    try:
        params = as_given(f, saved, values, forms)
        state = space.unflatten(system.points(u)[0].reshape(space.shape))
        mapping, _, recorded = prepared(f, state, params, float)
    except (AttributeError, TypeError) as error:
        if all(tree.is_array for tree in _trees(f, saved, forms).values()):
            raise
        raise TypeError(
            f"The map failed on the saved parameters: {error}. A file holds no classes, so if the "
            "map needs its own, give load_curve an example of each in params."
        ) from error
    if not mapping.space.labels:
        mapping = dataclasses.replace(mapping, space=mapping.space.named(space.labels, "The file"))
    return mapping, recorded


def as_given(f: MapFunction, saved: Parameters, values: Params, forms: Params | None) -> Params:
    """Saved `values` as a user gives parameters, in the classes of any `forms`."""
    whole = Parameters(_trees(f, saved, forms), {}).joined(values)
    return whole | {name: values[name] for name in saved.entries}


def _trees(f: MapFunction, saved: Parameters, forms: Params | None) -> dict[str, Tree]:
    return saved.trees | Parameters.split(f, forms, Kept.WHOLE_NUMBERS)[0].trees


def _misfit(system: OrbitSystem, settings: Settings, point: Solutions) -> float:
    """How far Newton moves a point, relative to its size."""
    u, weights = point.u, system.weights(point.u, settings)
    new = correct(system, settings, u, point.tangent / weights**2, settings.tolerance)
    return float(abs((new.u - u) / (weights + abs(u))).max())
