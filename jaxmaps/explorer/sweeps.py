"""The sweep behind a plane or an orbit diagram, for tiles and exports alike."""

from typing import Any

from jaxmaps.explorer.scene import Scene

# States drawn above each value of an orbit diagram. A sweep keeps all their components, so a large
# state gets fewer.
_SAMPLES, _MOST_NUMBERS = 256, 2**15


def sweep_options(scene: Scene) -> dict[str, Any]:
    """What `sweep` takes besides the map, its start, its parameters and the grid."""
    view = scene.view
    if not view.axes:
        raise ValueError("This map has no parameter to sweep.")
    options = {"measure": [view.measure], "steps": view.steps, "transient": view.steps}
    if len(view.axes) == 1:
        samples = max(1, min(_SAMPLES, view.steps, _MOST_NUMBERS // scene.space.size))
        options |= {"measure": [view.measure, "samples"], "samples": samples}
    return options
