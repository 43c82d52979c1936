"""Why a part of the page does not apply to a map."""

from jaxmaps.explorer.limits import MOST_COMPONENTS
from jaxmaps.explorer.scene import Scene

MOST_FOR_BASINS = 256
# Scattered starts cover a box of more dimensions too thinly.
_MOST_FOR_CYCLES = 8


def of(scene: Scene) -> dict[str, str]:
    """A sentence for each part that does not apply."""
    f = scene.prepared.f
    found = {}
    if not f.autonomous:
        cause = "draws noise" if f.takes_key else "depends on the time t"
        parts = {
            "boundaries": "exact boundaries",
            "cobweb": "one curve for a cobweb",
            "basins": "fixed basins",
            "cycles": "cycles to solve for",
            "manifolds": "manifolds",
            "critical_curves": "critical curves",
        }
        found = {name: f"This map {cause}, so it has no {what}." for name, what in parts.items()}
    elif not f.differentiable:
        found["boundaries"] = "This map cannot be differentiated, so it has no exact boundaries."
    elif scene.space.size > MOST_COMPONENTS:
        found["boundaries"] = (
            f"Boundaries are found for up to {MOST_COMPONENTS} components, and this map has "
            f"{scene.space.size:,}."
        )
    if f.takes_key:
        found["period"] = "Under noise an orbit has no period. Colour by exponent or by fate."
    return _of_overlays(scene) | found


def _of_overlays(scene: Scene) -> dict[str, str]:
    size, found = scene.space.size, {}
    this = f"and this map has {size:,}."
    if size > MOST_FOR_BASINS:
        found["basins"] = f"Basins are drawn for up to {MOST_FOR_BASINS} components, {this}"
    if size > _MOST_FOR_CYCLES:
        found["cycles"] = f"Cycles are looked for in up to {_MOST_FOR_CYCLES} components, {this}"
        found["manifolds"] = (
            f"Saddles are looked for in up to {_MOST_FOR_CYCLES} components, {this}"
        )
    if size > 2:
        found["critical_curves"] = f"Critical curves need one or two components, {this}"
    if size == 1:
        found["manifolds"] = "A map of one component has no saddles, and so no manifolds to draw."
        if scene.space.shape:
            found["critical_curves"] = "Critical points need a state that is one plain number."
    if not scene.prepared.f.differentiable:
        reason = "This map may round its result, so it has no derivative to find {} by."
        parts = {"cycles": "cycles", "manifolds": "saddles", "critical_curves": "folds"}
        found = {name: reason.format(what) for name, what in parts.items()} | found
    if obstacle := _to_fitting(scene):
        found["fit"] = obstacle
    return found


def _to_fitting(scene: Scene) -> str | None:
    if scene.prepared.f.takes_key:
        return (
            "This map draws noise, and a fit adds its own. Take the noise out of the map, and the "
            "fit will estimate how large it is."
        )
    if scene.space.has_angles:
        return "This map has angles, and a fit has no noise on a circle."
    if not scene.space.is_plain:
        return "A fit needs a map whose state is a real number, or an array of them."
    return None if scene.parameters else "This map has no parameter to fit."
