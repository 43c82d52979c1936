"""The sweep behind a plane or an orbit diagram, for tiles and exports alike."""

from typing import Any

from jaxmaps.explorer.view import View

# States drawn above each value of an orbit diagram.
_SAMPLES = 256


def sweep_options(view: View) -> dict[str, Any]:
    """What `sweep` takes besides the map, its start, its parameters and the grid."""
    if not view.axes:
        raise ValueError("This map has no parameter to sweep.")
    options = {"measure": [view.measure], "steps": view.steps, "transient": view.steps}
    if len(view.axes) == 1:
        options |= {"measure": [view.measure, "samples"], "samples": min(_SAMPLES, view.steps)}
    return options
