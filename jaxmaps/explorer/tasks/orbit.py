"""The orbit at the chosen point, the windows that fit it and, for a cobweb, the map's graph."""

import jax
import numpy as np
from jax import Array

from continuation import Status
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.runtime.compiling import fetched
from jaxmaps.explorer import windows
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record

# Over three times the window's width, so that a drag does not uncover its ends.
_ON_GRAPH = 3 * 768 + 1


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    seen = windows.visited(scene)
    failure = f"At step {seen.stopped_at:,} {seen.status.message}."
    part = {
        "start": seen.first[0].tolist(),
        "first": [seen.first[:, one] for one in scene.shown],
        "last": [seen.last[:, one] for one in scene.shown],
        "in_sight": min(len(seen.in_sight), len(seen.first)),
        "failure": None if seen.status == Status.OK else failure,
        "window": windows.fitted(scene, seen, has_overlays=False),
        "wide_window": windows.fitted(scene, seen, has_overlays=True),
    }
    if scene.space.size == 1 and scene.prepared.f.autonomous:
        part["graph"] = _graph(scene, *windows.window(scene, seen)[0])
    job.send(part)


def _graph(scene: Scene, low: float, high: float) -> list[np.ndarray]:
    (f, x, values), space = scene.prepared, scene.space
    grid = np.linspace(2 * low - high, 2 * high - low, _ON_GRAPH).clip(space.low, space.high)
    images = fetched(_images, f, grid.reshape(-1, *x.shape), values, light=True)
    return [grid, space.wrap(images).ravel()]


def _images(f: Map, states: Array, params: Params) -> Array:
    return jax.vmap(lambda x: f(x, params))(states)
