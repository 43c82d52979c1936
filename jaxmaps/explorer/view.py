"""The one description of what a page shows. It lies behind the address, the file and the Python."""

import math
import os
from typing import Annotated, Literal

import msgspec
import numpy as np
import numpy.typing as npt
from msgspec import Meta, Struct

from continuation.runtime.files import Format
from jaxmaps.explorer import limits

FORMAT = Format("view", 1)

Name = Annotated[str, Meta(min_length=1, max_length=200)]
Text = Annotated[str, Meta(max_length=limits.MOST_CHARACTERS)]
Component = Annotated[int, Meta(ge=0)]
Measure = Literal["period", "lyapunov", "fate"]
Overlay = Literal["basins", "cycles", "manifolds", "critical_curves"]
Window = tuple[tuple[float, float], tuple[float, float]]
# No window reaches further from zero.
FURTHEST = 1e100


class Record(Struct, frozen=True, forbid_unknown_fields=True):
    """What comes from a page or a file, and is checked as it is read."""


class Axis(Record, frozen=True):
    name: Name
    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.high - self.low < math.inf:
            raise ValueError(f"The range of {self.name} must rise from one number to another")
        if self.log and not (self.low > 0 and self.high / self.low < math.inf):
            raise ValueError(f"{self.name} is logarithmic, so its range must be above zero")

    def centres(self, cells: npt.ArrayLike, across: int) -> np.ndarray:
        """The values in these cells, when so many fit `across` it. They may lie beyond its ends."""
        share = (np.asarray(cells) + 0.5) / across
        if self.log:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)


Axes = Annotated[tuple[Axis, ...], Meta(max_length=2)]


class Search(Record, frozen=True):
    """For boundaries within some `axes`: all of them, or those that pass `near` one point.

    A `max_period` of None stands for 8, or for 32 near a point.
    """

    axes: Axes
    near: dict[Name, float] | None = None
    max_period: Annotated[int, Meta(ge=1, le=64)] | None = None


class Mark(Record, frozen=True):
    """A named point of the plane, such as a species."""

    label: Name
    params: dict[Name, float]


class View(Record, frozen=True):
    """
    Attributes:
        equations: None stands for the Python map that the server was started with.
        params: Those that differ from the map's own. Those of the `axes` are the chosen point.
        start: Every component of it, or None for the map's own.
        steps: Each orbit is judged over so many, after as many more.
        resolution: Cells across a plane. An orbit diagram has twice as many.
        components: Those across and up the phase plane. An orbit diagram shows the first.
        heights: The range of an orbit diagram's state, or None to fit it.
        window: The ranges across and up the phase plane, or None to fit them.
    """

    equations: Text | None = None
    params: Annotated[dict[Name, float], Meta(max_length=limits.MOST_SLIDERS)] = {}
    start: Annotated[tuple[float, ...], Meta(max_length=10**5)] | None = None
    axes: Axes = ()
    measure: Measure = "period"
    steps: Annotated[int, Meta(ge=10, le=limits.MOST_STEPS)] = 1000
    resolution: Literal[128, 256, 512, 1024] = 512
    components: tuple[Component, Component] = (0, 1)
    heights: tuple[float, float] | None = None
    window: Window | None = None
    searches: Annotated[tuple[Search, ...], Meta(max_length=limits.MOST_SEARCHES)] = ()
    overlays: Annotated[tuple[Overlay, ...], Meta(max_length=4)] = ()
    marks: Annotated[tuple[Mark, ...], Meta(max_length=limits.MOST_MARKS)] = ()

    def __post_init__(self) -> None:
        if len({axis.name for axis in self.axes}) < len(self.axes):
            raise ValueError("The two axes must be different parameters")
        if self.heights is not None and not 0 < self.heights[1] - self.heights[0] < math.inf:
            raise ValueError("The range of the state must rise from one number to another")
        if not all(-FURTHEST <= low < high <= FURTHEST for low, high in self.window or ()):
            raise ValueError(f"The ranges of the window must rise, within {FURTHEST:g} of zero")

    @property
    def across(self) -> int:
        return self.resolution * (2 if len(self.axes) == 1 else 1)


class SavedView(Struct):
    """`draft` is what was in the box of equations, if that could not be read."""

    view: View
    draft: Text | None = None


def load_view(path: str | os.PathLike[str]) -> SavedView:
    try:
        return msgspec.convert(FORMAT.read_json(path), SavedView)
    except msgspec.ValidationError as error:
        raise ValueError(f"{path} is a damaged view: {error}.") from None
