"""The view on which the explorer opens, for the map that it is started with."""

import contextlib
from typing import Any

import numpy as np
from msgspec.structs import replace

from continuation.curves.varying import Vary, ranges_to_vary
from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, Params, State, parameter_names
from continuation.runtime.precision import as_dict, driver
from jaxmaps.explorer import tasks
from jaxmaps.explorer.descriptions import adapted, description
from jaxmaps.explorer.examples import examples
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import PythonMap, Scene, Setting
from jaxmaps.explorer.view import Axis, View


@driver
def setting_for(
    f: MapFunction | None,
    x0: State,
    params: Params | None,
    vary: Vary,
    file: str | None = None,
    name: str | None = None,
) -> Setting:
    """It raises for a map that the page could not show. `file` and `name` are a Python map's."""
    if f is None:
        if x0 is not None or params or vary is not None:
            raise ValueError("A start, values and ranges need a map, which comes first.")
        return Setting(examples()[0].view)
    model, params = as_model(f), as_dict(params)
    ranges = {} if vary is None else ranges_to_vary(model, vary, 1, 2)
    # A parameter that is given only a range begins in the middle of it.
    valueless = Scene(View(), Setting(View(), PythonMap(model, x0, params))).valueless
    params = {one: sum(ranges[one]) / 2 for one in ranges if one in valueless} | params
    python = PythonMap(model, x0, params, file, name)
    scene = Scene(View(), Setting(View(), python))
    view = View(axes=tuple(Axis(one, *ends) for one, ends in ranges.items()))
    if model.text is not None and not callable(x0) and _are_numbers(model, params):
        start = None if x0 is None else tuple(np.ravel(scene.prepared.x).tolist())
        values = {one: float(value) for one, value in params.items()}
        view = replace(view, equations=model.text, params=values, start=start)
    setting = Setting(view, python if view.equations is None else None)
    scene = Scene(view, setting)
    scene.require_parameters(ranges)
    description(scene)
    return setting._replace(view=adapted(scene))


@driver
def warm_up(setting: Setting) -> None:
    """Compile the first picture while the browser starts. If that fails, the page will say why."""
    with contextlib.suppress(Exception):
        # What the page asks for first must not wait behind the slow import.
        *_, tile = [tasks.loaded(name) for name in ("opening", "describe", "tile")]
        tile.run(Scene(setting.view, setting), tile.Options(), Job(lambda reply: None))


def _are_numbers(model: MapFunction, params: dict[str, Any]) -> bool:
    names = parameter_names(model)
    return all(name in names and np.ndim(value) == 0 for name, value in params.items())
