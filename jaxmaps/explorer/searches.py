"""The portrait behind a search for boundaries, for the page and exports alike."""

import collections
import threading
from typing import Any

from continuation.runtime.progress import ProgressOption
from jaxmaps.explorer.scene import Scene, Setting
from jaxmaps.explorer.view import Search
from jaxmaps.portraits import Portrait, portrait

# A click is on something that the user can see, whatever its period.
_LONGEST_CLICKED = 32
# Across a plane. The cells near a click then span about as many pixels as a click may miss by.
_CLICK_RESOLUTION = 256
_MOST_KEPT = 48

# Each is kept with its setting, so that no other can take the identity that is in its key.
_finished = collections.OrderedDict[str, tuple[Portrait, Setting]]()
_KEEPING = threading.Lock()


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
    if (found := finished(scene, search, **changes)) is not None:
        return found
    options = portrait_options(scene, search) | changes
    found = portrait(scene.model, scene.x0, scene.held(search.axes), **options, progress=progress)
    with _KEEPING:
        _finished[_key(scene, search, changes)] = found, scene.setting
        while len(_finished) > _MOST_KEPT:
            _finished.popitem(last=False)
    return found


def finished(scene: Scene, search: Search, **changes: Any) -> Portrait | None:
    """Its portrait, if that is still kept."""
    key = _key(scene, search, changes)
    with _KEEPING:
        if key not in _finished:
            return None
        _finished.move_to_end(key)
        return _finished[key][0]


def _key(scene: Scene, search: Search, changes: dict[str, Any]) -> str:
    view, varied = scene.view, [axis.name for axis in search.axes]
    scene.require_parameters([*varied, *view.params])
    held = {
        name: view.params.get(name, one.value)
        for name, one in scene.parameters.items()
        if name not in varied
    }
    source = id(scene.setting) if view.equations is None else view.equations
    return repr((source, view.start, held, portrait_options(scene, search) | changes))
