"""What can be laid on the phase plane, for the page and for exports alike.

`computed` yields each call of the library once it is made. Its `value` is the library's own result.

| Overlay | Results | Drawn by |
|---|---|---|
| basins | One `Basins` | `jm.plots.basins`, first. A scalar map's is a line of starts |
| cycles | A list of `Cycle` for each period, perhaps empty | `jm.plots.phase_plane(cycles=...)` |
| manifolds | Each `Manifold`, or none if there is no saddle | `jm.plots.manifold` |
| critical_curves | One `CriticalCurves` | `jm.plots.critical_curves` |
| The same, on a line | One `CriticalPoints`, then an `Orbit` from each | No plot of their own |
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from continuation import ConvergenceError, stable_manifold, unstable_manifold
from continuation.maps.signatures import State
from continuation.runtime.progress import ProgressOption
from continuation.runtime.warning import warn
from jaxmaps.attractors import basins, critical_curves
from jaxmaps.attractors.finding.result import TooManyError
from jaxmaps.dynamics import Cycle, critical_points, find_cycles, orbit
from jaxmaps.dynamics.cycles import stability_name
from jaxmaps.explorer import obstacles, windows
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.scripts.terms import Call, Given
from jaxmaps.explorer.view import Overlay
from jaxmaps.explorer.windows import Visited

MOST_PERIOD = 4
MOST_SADDLES = 4
IMAGES = 2
_MOST_STARTS = 2**13
_MOST_CRITICAL_POINTS = 64
# The starts along each side of the window, for a state of up to so many components.
_CELLS = {1: 1024, 2: 192, 8: 128, 32: 64, obstacles.MOST_FOR_BASINS: 32}
# Of a fixed point's branch, in diagonals of the box. The points of a cycle share it.
_LENGTH, _MOST_WIDENING = 3, 4
# As a share of the window.
_ACCURACY = 2e-4


def computed(scene: Scene, name: Overlay, progress: ProgressOption = False) -> Iterator[Call]:
    """It raises a ValueError that says why, if the overlay does not apply."""
    if obstacle := obstacles.of(scene).get(name):
        raise ValueError(obstacle)
    if len(set(scene.shown)) < len(scene.shown):
        raise ValueError("Choose a different component for each axis.")
    return _OVERLAYS[name](scene, windows.visited(scene), progress)


def _basins(scene: Scene, seen: Visited, progress: ProgressOption) -> Iterator[Call]:
    """The components that are not shown are those of the start."""
    space, steps = scene.space, scene.view.steps
    count = next(cells for size, cells in _CELLS.items() if space.size <= size)
    over = {}
    for component, (low, high) in zip(scene.shown, windows.window(scene, seen), strict=False):
        half = (high - low) / (2 * count)
        name = "x0" if space.shape == () else f"x0_{component}"
        over[name] = Call(np.linspace, low + half, high - half, count)
    start = None if scene.x0 is None else _state(scene, np.asarray(scene.prepared.x))
    call = _call(scene, basins, start, over=over, steps=steps, transient=steps)
    try:
        yield call.reporting(progress).made()
    except TooManyError:
        raise ValueError(
            "These starts reach too many attractors to colour, or a continuum of orbits as in a "
            "conservative map. If they are only slow to settle, more steps may tell."
        ) from None


def _cycles(scene: Scene, seen: Visited, progress: ProgressOption) -> Iterator[Call]:
    corners = _corners(scene, seen)
    for period in range(1, MOST_PERIOD + 1):
        call = _call(scene, find_cycles, *corners, period=period, max_starts=_MOST_STARTS)
        yield call.reporting(progress).made()


def _manifolds(scene: Scene, seen: Visited, progress: ProgressOption) -> Iterator[Call]:
    diagonal = np.linalg.norm(np.ptp(windows.box(scene, seen), axis=1))
    # A branch that stays on an attractor would fill it, if it were as long as a far wider window.
    own = np.linalg.norm(np.ptp(windows.wide(scene, seen), axis=1))
    length = _LENGTH * min(diagonal, _MOST_WIDENING * own)
    shown = np.array(windows.window(scene, seen))
    accuracy = max(_ACCURACY * np.ptp(shown, axis=1).min(), 1e-8 * diagonal)
    for saddle in _lowest_saddles(scene, seen, progress):
        points, outside = scene.rows(saddle.points), int((abs(saddle.multipliers) > 1).sum())
        options = {
            "period": len(points),
            "length": float(f"{length / len(points):.2g}"),
            "accuracy": float(f"{accuracy:.1g}"),
        }
        place = ", ".join(f"{value:.4g}" for value in np.round(points[0], 12) + 0.0)
        for kind, function, dimensions in (
            ("unstable", unstable_manifold, outside),
            ("stable", stable_manifold, scene.space.size - outside),
        ):
            left_out = f"The {kind} manifold of the saddle at ({place}) is left out."
            if dimensions > 1:
                warn(f"{left_out} It has {dimensions} dimensions, and only curves can be grown.")
                continue
            try:
                call = _call(scene, function, _state(scene, points[0]), **options)
                yield call.reporting(progress).made()
            except (ConvergenceError, ValueError) as error:
                warn(f"{left_out} {error}")


def _lowest_saddles(scene: Scene, seen: Visited, progress: ProgressOption) -> list[Cycle]:
    """Of periods 1 and 2, since a fixed point's often lie along an axis, or else of the next."""
    saddles: list[Cycle] = []
    for period, call in enumerate(_cycles(scene, seen, progress), 1):
        saddles += [one for one in call.value if stability_name(one) == "saddle"]
        if saddles and period >= 2:
            break
    if len(saddles) > MOST_SADDLES:
        warn(f"Only the first {MOST_SADDLES} of {len(saddles)} saddles have their manifolds drawn.")
    return saddles[:MOST_SADDLES]


def _critical(scene: Scene, seen: Visited, progress: ProgressOption) -> Iterator[Call]:
    corners = _corners(scene, seen)
    if scene.space.size == 1:
        found = _call(scene, critical_points, *corners, max_count=_MOST_CRITICAL_POINTS).made()
        yield found
        points = np.asarray(found.value.points)
        for point in points[np.isfinite(points)].tolist():
            yield _call(scene, orbit, point, steps=IMAGES + 1).made()
        return
    widths = np.ptp(windows.box(scene, seen)[scene.shown], axis=1)
    share = (np.ptp(windows.window(scene, seen), axis=1) / widths).min()
    options = {"images": IMAGES, "accuracy": float(f"{np.clip(_ACCURACY * share, 1e-8, 1e-4):.1g}")}
    yield _call(scene, critical_curves, *corners, **options).reporting(progress).made()


def _call(scene: Scene, function: Callable, *states: State, **options: Any) -> Call:
    """A script of the view has the map and its parameters under these names."""
    model, params = Given(scene.model).named("model"), Given(scene.params).named("params")
    return Call(function, model, *states, params, **options)


def _corners(scene: Scene, seen: Visited) -> list[State]:
    return [_state(scene, corner) for corner in windows.box(scene, seen).T]


def _state(scene: Scene, components: np.ndarray) -> State:
    return scene.space.unflatten(np.reshape(components, scene.space.shape))


_OVERLAYS: dict[str, Callable[[Scene, Visited, ProgressOption], Iterator[Call]]] = {
    "basins": _basins,
    "cycles": _cycles,
    "manifolds": _manifolds,
    "critical_curves": _critical,
}
