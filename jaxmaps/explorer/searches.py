"""The portrait behind a search for boundaries, for the page and exports alike."""

from typing import Any

from continuation.runtime.progress import ProgressOption
from jaxmaps.explorer.recent import Recent
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Search
from jaxmaps.portraits import Portrait, portrait

# A click is on something that the user can see, whatever its period.
_LONGEST_CLICKED = 32
# Across a plane. The cells near a click then span about as many pixels as a click may miss by.
_CLICK_RESOLUTION = 256

_finished = Recent[Portrait](48)


def portrait_options(scene: Scene, search: Search) -> dict[str, Any]:
    """What `portrait` takes besides the map, its start and `scene.held(search.axes)`."""
    if not search.axes:
        raise ValueError("This map has no parameter, so it has no boundaries.")
    options: dict[str, Any] = {"vary": {axis.name: (axis.low, axis.high) for axis in search.axes}}
    if logarithmic := [axis.name for axis in search.axes if axis.log]:
        options["logarithmic"] = logarithmic
    if search.near is not None:
        options |= {"near": dict(search.near), "max_period": _LONGEST_CLICKED}
        if len(search.axes) == 2:
            options["resolution"] = _CLICK_RESOLUTION
    if search.max_period is not None:
        options["max_period"] = search.max_period
    return options | {"steps": scene.view.steps}


def portrait_of(
    scene: Scene, search: Search, progress: ProgressOption = False, **changes: Any
) -> Portrait:
    """With any `changes` to its options. A recent one is not computed again."""
    options = portrait_options(scene, search) | changes

    def make() -> Portrait:
        held = scene.held(search.axes)
        return portrait(scene.model, scene.x0, held, **options, progress=progress)

    return _finished.get_or_make(scene, (_held_values(scene, search), options), make)


def finished(scene: Scene, search: Search) -> Portrait | None:
    """Its portrait, if that is still kept."""
    return _finished.get(scene, (_held_values(scene, search), portrait_options(scene, search)))


def _held_values(scene: Scene, search: Search) -> dict[str, float]:
    view, varied = scene.view, [axis.name for axis in search.axes]
    scene.require_parameters([*varied, *view.params])
    return {
        name: view.params.get(name, one.value)
        for name, one in scene.parameters.items()
        if name not in varied
    }
