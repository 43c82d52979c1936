"""The rows of the tables that are exported."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from continuation import Status
from jaxmaps.dynamics import Fate, Orbit
from jaxmaps.explorer.scene import Scene
from jaxmaps.spreadsheets import Name, Rows

FORMAT_VERSION = 1
# Without it, Excel takes UTF-8 for the local code page.
BYTE_ORDER_MARK = "\ufeff"


def cells(scene: Scene, swept: xr.Dataset) -> Rows:
    """The first axis varies slowest."""
    names, measure = [axis.name for axis in scene.view.axes], scene.view.measure
    places = np.meshgrid(*(swept[name].values for name in names), indexing="ij")
    values = swept[measure].values
    columns = [
        *(one.ravel().tolist() for one in places),
        _in_words(Fate, values) if measure == "fate" else _numbers(values),
        _in_words(Status, swept["status"].values),
    ]
    yield *map(Name, names), measure, "status"
    yield from zip(*columns, strict=True)


def samples(scene: Scene, swept: xr.Dataset) -> Rows:
    """Of the component that is shown. A cell whose orbit failed has one row, with no state."""
    rows, shown = cells(scene, swept), scene.shown[0]
    states = swept["samples"].values.reshape(scene.view.across, -1, scene.space.size)[..., shown]
    parameter, *others = next(rows)
    yield parameter, "sample", Name(scene.names[shown]), *others
    for (value, *others), heights in zip(rows, states, strict=True):
        if np.isnan(heights).all():
            yield value, None, None, *others
        else:
            yield from ((value, *pair, *others) for pair in enumerate(_numbers(heights)))


def steps(scene: Scene, first: Orbit, last: Orbit) -> Rows:
    """Each step once, up to any at which the orbit failed."""
    status, transient = Status(int(last.status)).name.lower(), scene.view.steps
    stopped_at = int(last.stopped_at) if status != "ok" else None
    states = dict(enumerate(scene.rows(first.states)))
    states |= dict(enumerate(scene.rows(last.states), transient))
    yield "step", *map(Name, scene.names), "status", "stopped_at"
    for step, state in states.items():
        if stopped_at is None or step <= stopped_at:
            yield step, *_numbers(state), status, stopped_at


def _numbers(values: np.ndarray) -> list[float | None]:
    """NaN becomes an empty cell."""
    return np.where(np.isnan(values), np.array(None), values).ravel().tolist()


def _in_words(kind: Iterable[Fate | Status], codes: np.ndarray) -> list[str]:
    words = {int(one): one.name.lower() for one in kind}
    return [words[code] for code in codes.ravel().tolist()]
