"""What a page needs to know of a map, and the view that suits one that has just been typed."""

from typing import Any

from msgspec.structs import replace

from continuation.maps.signatures import function_name, supplied
from jaxmaps.explorer import obstacles
from jaxmaps.explorer.limits import MOST_SLIDERS
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Axis, View


def description(scene: Scene) -> dict[str, Any]:
    f, space = scene.prepared.f, scene.space
    return {
        "name": function_name(scene.model),
        "parameters": [{"name": name, **one._asdict()} for name, one in scene.parameters.items()],
        "components": scene.names,
        "turns": space.each(space.modulo).ravel().tolist(),
        "start": scene.prepared.x.ravel().tolist(),
        "is_forced": f.takes_time,
        "valueless": scene.valueless,
        "has_start": scene.has_own_start,
        "has_threshold": space.extinct_below is not None,
        "has_more_parameters": len(scene.parameters) == MOST_SLIDERS,
        "obstacles": obstacles.of(scene),
    }


def adapted(scene: Scene, before: Scene | None = None) -> View:
    """The view, without what its map lacks, and with axes if it needs some.

    What was typed anew since `before` takes the place of what had been chosen on the page.
    """
    view, now = scene.view, scene.parameters
    old = now if before is None else before.parameters
    kept = [name for name in now if name in old]
    params = {
        name: value
        for name, value in view.params.items()
        if name in kept and now[name].value == old[name].value
    }
    view = replace(view, params=params, axes=_axes(scene, before))
    is_newly_noisy = _is_noisy(scene) and not (before and _is_noisy(before))
    if is_newly_noisy and view.measure == "period":
        view = replace(view, measure="lyapunov")
    if before is None:
        return view
    # Both with their own values and start, so that only the text differs.
    new, former = (Scene(View(one.view.equations), one.setting) for one in (scene, before))
    is_same_state = new.names == former.names
    has_same_start = is_same_state and bool((new.prepared.x == former.prepared.x).all())
    is_same_map = is_same_state and list(now) == list(old)
    searches = [one for one in view.searches if one.near is None and view.axes == before.view.axes]
    return replace(
        view,
        start=view.start if has_same_start else None,
        components=view.components if is_same_state else (0, 1),
        heights=view.heights if is_same_map else None,
        window=view.window if is_same_state else None,
        searches=tuple(searches) if is_same_map else (),
        overlays=view.overlays if is_same_state else (),
        marks=view.marks if is_same_map else (),
    )


def _is_noisy(scene: Scene) -> bool:
    return "key" in supplied(scene.model)


def _axes(scene: Scene, before: Scene | None) -> tuple[Axis, ...]:
    now, ranges = scene.parameters, scene.model.ranges
    own = {name: Axis(name, one.low, one.high) for name, one in now.items()}
    ranged = [name for name in now if name in ranges]
    usual = tuple(own[name] for name in (ranged or list(now))[:2])
    if before is None:
        return scene.view.axes or usual
    axes, old_ranges = scene.view.axes, before.model.ranges
    is_lost = not axes or any(axis.name not in now for axis in axes)
    has_room = len(before.parameters) < len(usual)
    if is_lost or has_room or set(ranges) != set(old_ranges):
        return usual

    def is_kept(axis: Axis) -> bool:
        """Unless its range was typed anew, or a value beyond it."""
        new, old = now[axis.name], before.parameters.get(axis.name)
        is_in_sight = new == old or axis.low <= new.value <= axis.high
        return is_in_sight and ranges.get(axis.name) == old_ranges.get(axis.name)

    return tuple(axis if is_kept(axis) else own[axis.name] for axis in axes)
