"""The orbit at the chosen point and, for a cobweb, the graph of the map."""

import jax
import numpy as np
from jax import Array

from continuation import Status
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.runtime.compiling import fetched
from jaxmaps.dynamics import orbit
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record

# States from the start, and states after the transient.
_FIRST, _LAST = 200, 4000
_ON_GRAPH = 512


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    key = jax.random.key(0) if scene.prepared.f.takes_key else None
    given, transient = (scene.model, scene.x0, scene.params), scene.view.steps
    first = orbit(*given, steps=_FIRST, key=key)
    last = orbit(*given, steps=_LAST, transient=transient, key=key)
    status, stopped_at = Status(int(last.status)), int(last.stopped_at)
    beginning, end = scene.rows(first.states), scene.rows(last.states)
    if status != Status.OK:
        # An orbit that fails leaves no attractor, and its later rows are only filling.
        beginning, end = beginning[: stopped_at + 1], end[:0]
    part = {
        "start": beginning[0].tolist(),
        "first": [beginning[:, one] for one in scene.shown],
        "last": [end[:, one] for one in scene.shown],
        "failure": None if status == Status.OK else f"At step {stopped_at:,} {status.message}.",
    }
    if scene.space.size == 1 and scene.prepared.f.autonomous:
        part["graph"] = _graph(scene, np.concatenate([beginning, end]).ravel())
    job.send(part)


def _graph(scene: Scene, visited: np.ndarray) -> list[np.ndarray]:
    f, x, values = scene.prepared
    grid = np.linspace(*_span(scene, visited), _ON_GRAPH)
    images = fetched(_images, f, grid.reshape(-1, *x.shape), values, light=True)
    return [grid, scene.space.wrap(images).ravel()]


def _images(f: Map, states: Array, params: Params) -> Array:
    return jax.vmap(lambda x: f(x, params))(states)


def _span(scene: Scene, visited: np.ndarray) -> tuple[float, float]:
    """A whole turn, or else zero and the orbit with room to spare, within the valid range."""
    space = scene.space
    origin, turn, least, most = np.ravel([space.origin, space.modulo, space.low, space.high])
    if turn:
        return origin, origin + turn
    # The last steps of an orbit that overflows would dwarf all the rest.
    usual = 1000 * max(abs(visited[:3][np.isfinite(visited[:3])]).max(initial=0), 1)
    has_overflowed = not np.isfinite(visited).all()
    visited = visited[abs(visited) <= usual] if has_overflowed else visited
    low, high = visited.min(initial=0), visited.max(initial=0)
    room = 0.25 * (high - low) or 1.0
    return max(low - room if low < 0 else low, least), min(high + room, most)
