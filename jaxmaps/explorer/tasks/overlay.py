"""One overlay of the phase plane, in parts as they are found. point/drawings.js has their type."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from continuation import Manifold, Status
from continuation.runtime.warning import heard_by, warn
from jaxmaps import colours
from jaxmaps.attractors import Basins, CriticalCurves
from jaxmaps.attractors.critical.images import curve_name
from jaxmaps.dynamics import Cycle, Fate
from jaxmaps.dynamics.cycles import stability_name
from jaxmaps.explorer import overlays, windows
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Overlay, Record
from jaxmaps.explorer.wording import plain

Part = dict[str, Any]

_ATTRACTING = (Fate.FIXED, Fate.PERIODIC, Fate.QUASI_PERIODIC, Fate.CHAOTIC)
# Green for LC₋₁ and LC, and purple for LC₁: ink and red are the manifolds' and the graph's.
_CURVE_COLOURS = [colours.IMAGE_COLOURS[i] for i in (1, 1, 2)]
_ON_A_LINE = ("critical point c", "f(c)", "f²(c)")
_MOST_CYCLES = 200
_MOST_ON_A_LINE = 10**5


class Options(Record, frozen=True):
    name: Overlay


def run(scene: Scene, options: Options, job: Job) -> None:
    # Warnings belong beside the overlay, and go when it does.
    with heard_by(lambda message: job.send({"cautions": [plain(message)]})):
        results = (call.value for call in overlays.computed(scene, options.name, job.watch))
        for part in _PARTS[options.name](scene, results):
            job.send(part)
            job.checkpoint()


def _basins(scene: Scene, results: Iterator[Basins]) -> Iterator[Part]:
    (found,) = results
    names, outcomes = [one.name for one in found.attractors], []
    for label, (one, colour) in enumerate(zip(found.attractors, itertools.cycle(colours.MANY))):
        name = one.name + (f" [{label}]" if names.count(one.name) > 1 else "")
        outcomes.append(
            {
                "name": name,
                "share": one.share,
                "colour": colour if one.fate in _ATTRACTING else colours.FATE_COLOURS[one.fate],
                "points": list(scene.rows(one.points).T[scene.shown]),
            }
        )
        for caution in one.cautions:
            warn(f"{name.capitalize()}: {caution}")
    labels = found.labels.values.T
    cells = {"labels": labels.astype(np.uint8).ravel(), "across": labels.shape[-1]}
    yield {"basins": cells | {"window": windows.window(scene), "outcomes": outcomes}}
    if scene.space.size > 2:
        across, up = (scene.names[one] for one in scene.shown)
        note = f"This is a slice through the start: only {across} and {up} are varied."
        yield {"notes": [f"{note} The attractors are projected on it."]}


def _cycles(scene: Scene, results: Iterator[list[Cycle]]) -> Iterator[Part]:
    count = 0
    for period, cycles in enumerate(results, 1):
        count += len(cycles)
        if len(cycles) > _MOST_CYCLES:
            warn(f"Only {_MOST_CYCLES} of the {len(cycles):,} cycles of period {period} are drawn.")
        marks = [
            _cycle(scene, scene.rows(one.points), one.multipliers, stability_name(one))
            for one in cycles[:_MOST_CYCLES]
        ]
        yield {"cycles": marks}
    if not count:
        yield _none_found("isolated cycle")
    else:
        yield {"notes": ["A cycle that leaves this window may be missing. Zoom out to find more."]}


def _cycle(scene: Scene, rows: np.ndarray, multipliers: Any, stability: str) -> Part:
    """On a line, each point is drawn against the next."""
    columns = list(rows.T[scene.shown])
    return {
        "points": columns if len(columns) > 1 else [columns[0], np.roll(columns[0], -1)],
        "stability": stability,
        "colour": colours.STABILITY_COLOURS[stability],
        "multipliers": [np.real(multipliers), np.imag(multipliers)],
    }


def _manifolds(scene: Scene, results: Iterator[Manifold]) -> Iterator[Part]:
    window, saddles = np.array(windows.window(scene)), list[np.ndarray]()
    for one in results:
        line = {
            "name": f"{one.kind} manifold",
            "colour": colours.MANIFOLD_COLOURS[one.kind],
            "points": _joined(scene, map(scene.rows, one.branches), window),
        }
        rows = scene.rows(one.cycle)
        is_new = not any(np.array_equal(rows, known) for known in saddles)
        saddles.append(rows)
        marks = [_cycle(scene, rows, one.multipliers, "saddle")] if is_new else []
        yield {"lines": [line], "cycles": marks}
    if not saddles:
        yield _none_found("saddle with a manifold to draw")
    elif scene.space.size > 2:
        yield {"notes": ["These are projections, so curves that seem to cross need not meet."]}


def _critical(scene: Scene, results: Iterator[Any]) -> Iterator[Part]:
    if scene.space.size == 1:
        yield from _critical_points(scene, results)
        return
    found: CriticalCurves = next(results)
    if not found.folds:
        certain = "The map does not fold in this window, so it has no critical curve here."
        yield {"notes": ["No fold was found in this window." if found.cautions else certain]}
    else:
        window = np.array(windows.window(scene))
        curves = [_joined(scene, curve, window) for curve in (found.folds, *found.images)]
        lines = [_curve(curve_name(steps), steps, one) for steps, one in enumerate(curves)]
        widest = sorted(found.regions, key=lambda one: -len(one._places))
        regions = [{"name": one.name, "point": one.point[scene.shown]} for one in widest]
        note = "Each point of a region such as Z₂ has so many preimages."
        yield {"lines": lines, "regions": regions, "notes": [note]}
    yield {"cautions": list(map(plain, found.cautions))}


def _critical_points(scene: Scene, results: Iterator[Any]) -> Iterator[Part]:
    """Each, and each of its images, is an upright line."""
    found, *orbits = results
    if found.status == Status.NOT_DIFFERENTIABLE:
        warn("The slope is undefined in places, or changes sign at a pole, which is left out.")
    elif found.status != Status.OK:
        warn(f"Only the first {len(orbits)} of {int(found.count):,} critical points are drawn.")
    if not orbits:
        yield {"notes": ["The map has no hump or trough in this window, so no critical point."]}
        return
    states = np.array([one.states for one in orbits])
    for row, one in zip(states, orbits, strict=True):
        if one.status != Status.OK:
            row[int(one.stopped_at) + 1 :] = np.nan
    low, high = windows.window(scene)[1]
    ys = np.tile([low - 100 * (high - low), high + 100 * (high - low), np.nan], len(states))
    lines = [
        _curve(name, steps, [np.repeat(states[:, steps], 3), ys])
        for steps, name in enumerate(_ON_A_LINE)
    ]
    yield {"lines": lines, "places": list(states)}


def _curve(name: str, steps: int, points: list[np.ndarray]) -> Part:
    colour = _CURVE_COLOURS[steps]
    return {"name": name, "colour": colour, "points": points, "is_dashed": not steps}


def _joined(scene: Scene, branches: Iterable[np.ndarray], window: np.ndarray) -> list[np.ndarray]:
    """One line, with a NaN between branches, at an angle's cut, and for all far out of sight."""
    turns = scene.space.each(scene.space.modulo).ravel()[scene.shown]
    gap = np.full((1, 2), np.nan)
    rows = np.concatenate([gap, *(np.r_[branch[:, scene.shown], gap] for branch in branches)])
    cuts = np.flatnonzero(((turns > 0) & (abs(np.diff(rows, axis=0)) > turns / 2)).any(axis=1))
    rows = np.insert(rows, cuts + 1, np.nan, axis=0)
    (low, high), room = window.T, 2 * np.ptp(window, axis=1)
    least, most = np.minimum(rows[:-1], rows[1:]), np.maximum(rows[:-1], rows[1:])
    is_near = ((most >= low - room) & (least <= high + room)).all(axis=1)
    kept = np.flatnonzero(np.r_[is_near, False] | np.r_[False, is_near])
    if len(kept) > _MOST_ON_A_LINE:
        warn(f"A curve has over {_MOST_ON_A_LINE:,} points here, and the rest are not drawn.")
        kept = kept[:_MOST_ON_A_LINE]
    return list(np.insert(rows[kept], np.flatnonzero(~is_near[kept[:-1]]) + 1, np.nan, axis=0).T)


def _none_found(what: str) -> Part:
    words = f"No {what} was found in this window, up to period {overlays.MOST_PERIOD}."
    return {"notes": [words]}


_PARTS: dict[str, Any] = {
    "basins": _basins,
    "cycles": _cycles,
    "manifolds": _manifolds,
    "critical_curves": _critical,
}
