"""The result of `critical_curves`."""

import dataclasses

import numpy as np

from continuation.maps.signatures import State
from continuation.runtime.precision import driver
from continuation.runtime.text import aligned
from continuation.runtime.warning import warn
from jaxmaps.attractors.critical.images import curve_name
from jaxmaps.attractors.critical.plane import Plane
from jaxmaps.attractors.critical.preimages import ROUNDS, preimages_of
from jaxmaps.attractors.critical.regions import Region

_MOST_PRINTED = 6


@dataclasses.dataclass(frozen=True, eq=False)
class CriticalCurves:
    """The result of `critical_curves`. Its arrays have a row for each point.

    Attributes:
        folds: LC₋₁, as a list of branches of shape (n, 2). A closed one ends on its first point.
        images: A list of branches for each of LC, LC₁ and so on. They may leave the box.
        regions: The parts into which LC divides the box. Each has the `count` of its preimages,
            a `name` such as Z₂, and a `point` inside it.
        cautions: What was left out or is in doubt, as sentences.
    """

    folds: list[np.ndarray]
    images: list[list[np.ndarray]]
    regions: list[Region]
    cautions: list[str]
    _plane: Plane

    @property
    def names(self) -> list[str]:
        """Of the two columns. Empty if the state's components have only numbers."""
        return list(self._plane.f.space.names)

    @driver
    def preimages(self, state: State) -> np.ndarray:
        """The states that the map sends to `state`, in the box or not, as rows in rising order.

        `state` may also be a row of a curve. The search warns if it keeps finding more. On LC
        itself, where two preimages merge, rounding decides whether they are found. Those in a
        region that the map flattens are left out.
        """
        plane = self._plane
        is_row = isinstance(state, np.ndarray | list | tuple) and np.shape(state) == (2,)
        row = np.asarray(state if is_row else plane.f.space.flatten(state, "the state"), float)
        if not np.isfinite(row).all():
            raise ValueError(f"The state must be finite, not {row}.")
        with np.errstate(all="ignore"):
            (found,), (growing,) = preimages_of(plane, plane.units(row.reshape(1, 2)), len(ROUNDS))
        if growing:
            warn(f"There may be more than these {len(found)} preimages: new ones kept appearing.")
        return plane.states(found[np.lexsort(found.round(9).T[::-1])])

    def __repr__(self) -> str:
        plane = self._plane
        box = " × ".join(f"[{a:g}, {b:g}]" for a, b in zip(plane.low, plane.high, strict=True))
        if self.folds:
            rows = [
                (curve_name(steps), _counted(curve))
                for steps, curve in enumerate([self.folds, *self.images])
            ]
            if len(rows) > _MOST_PRINTED:
                rows[_MOST_PRINTED - 2 : -1] = [("...", "")]
            lines = [f"Critical curves in {box}", *aligned(rows, indent=2)]
        else:
            verdict = "no fold was found" if self.cautions else "the map does not fold there"
            lines = [f"No critical curves in {box}: {verdict}."]
        lines.append("Regions: " + ", ".join(dict.fromkeys(one.name for one in self.regions)))
        return "\n".join([*lines, *(f"Caution: {text}" for text in self.cautions)])


def _counted(curve: list[np.ndarray]) -> str:
    branches = "1 branch" if len(curve) == 1 else f"{len(curve)} branches"
    return f"{branches}, {sum(map(len, curve)):,} points"
