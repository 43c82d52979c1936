"""Why a part of the page does not apply to a map."""

from jaxmaps.explorer.scene import Scene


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
    if f.takes_key:
        found["period"] = "Under noise an orbit has no period. Colour by exponent or by fate."
    return found
