"""The orbit at the chosen point, and the part of the phase plane that is shown around it."""

from typing import NamedTuple

import jax
import numpy as np

from continuation import Status
from jaxmaps.dynamics import orbit
from jaxmaps.dynamics.orbits import before_escape
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import FURTHEST, Window

# States from the start, and states after the transient.
FIRST, LAST = 200, 4000
_ON_THE_WAY_TO_INFINITY = 1e40


class Visited(NamedTuple):
    """States, one a row. An orbit that fails has its `first` up to then, and no `last`."""

    first: np.ndarray
    last: np.ndarray
    status: Status
    stopped_at: int

    @property
    def in_sight(self) -> np.ndarray:
        """Without the steps to infinity, which would dwarf all the rest."""
        rows = np.concatenate([self.first, self.last])
        if self.status == Status.DIVERGED or abs(rows[-1]).max() > _ON_THE_WAY_TO_INFINITY:
            rows = rows[: max(before_escape(rows), 1)]
        return np.nan_to_num(rows).clip(-FURTHEST / 4, FURTHEST / 4)


def visited(scene: Scene) -> Visited:
    """A noisy map is given `jax.random.key(0)`."""
    key = jax.random.key(0) if scene.prepared.f.takes_key else None
    given = scene.model, scene.x0, scene.params
    first = scene.rows(orbit(*given, steps=FIRST, key=key).states)
    end = orbit(*given, steps=LAST, transient=scene.view.steps, key=key)
    last, status, stopped_at = scene.rows(end.states), Status(int(end.status)), int(end.stopped_at)
    if status != Status.OK:
        first, last = first[: stopped_at + 1], last[:0]
    return Visited(first, last, status, stopped_at)


def window(scene: Scene, seen: Visited | None = None) -> Window:
    """The ranges across and up. For a scalar map, the second is of its next value."""
    return scene.view.window or fitted(scene, seen or visited(scene), bool(scene.view.overlays))


def fitted(scene: Scene, seen: Visited, has_overlays: bool) -> Window:
    """Overlays need room around the orbit, and so does a cobweb."""
    is_wide = has_overlays or (scene.space.size == 1 and scene.prepared.f.autonomous)
    ranges = wide(scene, seen) if is_wide else _close(scene, seen)
    across, up = (ranges[scene.shown[side]].tolist() for side in (0, -1))
    return (across[0], across[1]), (up[0], up[1])


def box(scene: Scene, seen: Visited) -> np.ndarray:
    """The range of each component in which cycles and folds are looked for.

    It holds the fitted window too, since what shows in a close one may come from outside it.
    """
    ranges, (least, most, turns) = wide(scene, seen), _limits(scene)
    for component, (low, high) in zip(scene.shown, scene.view.window or (), strict=False):
        if not turns[component]:
            ranges[component] = min(low, ranges[component, 0]), max(high, ranges[component, 1])
    return ranges.clip(least[:, None], most[:, None])


def wide(scene: Scene, seen: Visited) -> np.ndarray:
    """Zero and the orbit, with room on each side of zero on which the orbit is."""
    least, most, _ = _limits(scene)
    rows = seen.in_sight
    if seen.status in (Status.EXTINCT, Status.OUT_OF_RANGE) and len(rows) > 1:
        # The state with which it failed may be far outside.
        rows = rows[: seen.stopped_at or 1]
    rows = rows.clip(least, most)
    low, high = rows.min(axis=0, initial=0), rows.max(axis=0, initial=0)
    low, high = np.maximum(low, least), np.minimum(high, most)
    room = (0.25 if scene.space.size == 1 else 0.4) * (high - low)
    is_point = room < 1e-200
    room[is_point] = np.maximum(abs(high[is_point]), 1)
    low = np.where((low != 0) | is_point, low - room, 0)
    return _within_limits(scene, low, high + room, room)


def _close(scene: Scene, seen: Visited) -> np.ndarray:
    low, high = seen.in_sight.min(axis=0), seen.in_sight.max(axis=0)
    size = np.maximum(abs(low), abs(high))
    room = np.where(high - low > 1e-9 * size, 0.06 * (high - low), 0.1 * size)
    room[size < 1e-200] = 1
    ranges = np.column_stack([low - room, high + room])
    turns = _limits(scene)[2]
    return np.where((turns > 0)[:, None], wide(scene, seen), ranges)


def _within_limits(scene: Scene, low: np.ndarray, high: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Round numbers, which stay still as a slider moves a little. An angle has a whole turn."""
    (least, most, turns), space = _limits(scene), scene.space
    step = 10 ** np.floor(np.log10(room / 3))
    ends = np.column_stack([np.floor(low / step), np.ceil(high / step)]) * step[:, None]
    ends = np.array([[float(f"{end:.14g}") for end in pair] for pair in ends])
    origin = space.each(space.origin).ravel()
    is_whole_turn = (turns > 0) & ~np.isfinite(most - least)
    ends = np.where(is_whole_turn[:, None], np.column_stack([origin, origin + turns]), ends)
    return ends.clip(least[:, None], most[:, None])


def _limits(scene: Scene) -> list[np.ndarray]:
    """The ends of each component's valid range, and its whole turn or 0."""
    space = scene.space
    return [space.each(one).ravel().astype(float) for one in (space.low, space.high, space.modulo)]
