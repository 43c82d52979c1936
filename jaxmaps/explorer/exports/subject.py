"""What every call of an export is given: the map, its start and its parameters."""

import math
from collections.abc import Mapping

from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.scripts.files import source_of_map
from jaxmaps.explorer.scripts.terms import Given, Term

# In a caption.
_MOST_VALUES = 24


class Subject:
    """The parameters are `held` or else, at the chosen `point`, on an axis. `params` has both."""

    def __init__(self, scene: Scene) -> None:
        self.scene, held = scene, scene.held(scene.view.axes)
        self.model = Given(scene.model, source_of_map(scene)).named("model")
        self.x0 = Given(scene.x0).named("x0")
        self.held = Given(held).named("held")
        self.point = Given(scene.point).named("point")
        self.params = Given(held | scene.point, "held | point").named("params")

    @property
    def terms(self) -> list[Term]:
        return [self.model, self.x0, self.held, self.point, self.params]

    def component(self, index: int) -> int | str:
        """As a figure takes it."""
        return self.scene.space.names[index] if self.scene.space.names else index

    def labelled(self, ax: Term, **components: int) -> list[Term]:
        """As on the page, where a figure would call a component `state[2]`."""
        labels = {keyword: self.scene.names[index] for keyword, index in components.items()}
        return [] if self.scene.space.names else [ax.method("set", **labels)]

    def caption(self, *, at_point: bool) -> str:
        """The values that a figure does not show."""
        scene, view = self.scene, self.scene.view
        values = {name: view.params.get(name, one.value) for name, one in scene.parameters.items()}
        # The entries of an array come last, since they may be too many to list.
        names = sorted(values, key=lambda name: name.endswith("]"))
        held = {name: values[name] for name in names if name not in scene.point}
        parts = [self._listed(scene.point | held if at_point else held)]
        # A map's own start may differ from cell to cell.
        if at_point or view.start is not None:
            start = dict(zip(scene.names, scene.prepared.x.ravel().tolist(), strict=True))
            parts += [f"from {self._listed(start)}"] if len(start) <= _MOST_VALUES // 4 else []
        transient = f"a transient of {view.steps:,}"
        parts.append(
            f"{transient} steps" if at_point else f"{view.steps:,} steps after {transient}"
        )
        return "; ".join(filter(None, parts))

    def _listed(self, values: Mapping[str, float]) -> str:
        """With the more digits, the deeper the zoom."""
        zooms = [max(-one.low, one.high) / (one.high - one.low) for one in self.scene.view.axes]
        digits = max([6, *(4 + math.ceil(math.log10(zoom)) for zoom in zooms)])
        listed = [f"{name} = {value:.{digits}g}" for name, value in values.items()]
        rest = len(listed) - _MOST_VALUES
        return ", ".join(listed[:_MOST_VALUES]) + (f" and {rest} more" if rest > 0 else "")
