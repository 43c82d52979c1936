"""A boundary of a portrait, and finding one from a guess."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from continuation import ConvergenceError, Curve, Event
from continuation.curves.arguments import Request, Tuning
from continuation.curves.curve import is_stub
from continuation.curves.points import parameters_in_words
from continuation.curves.seeds import Seed, Sizes, seed_for
from continuation.engine.defining_system import Attempt
from continuation.maps.signatures import MapFunction, State
from continuation.maps.states import StateSpace
from continuation.orbits.kind import KINDS
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.portraits.outlines import Outline, distances_to
from jaxmaps.portraits.stable_cycles import CycleSolver

# In cells: how near a curve a place must be to lie on it. The line that stands for it is closer.
ON_CURVE = 0.02
# Each way. A curve that winds for longer is taken up again wherever it still bounds something.
MOST_STEPS = 1000
# In cells. A curve that moves less than this in many steps is closing in on a singularity.
_STANDSTILL = 1e-3
# In cells: what a parameter is measured against where it is near zero.
_LEAST_SIZE = 4
# In cells. A guess that is this near zero is zero, or continuation would take it for a tiny scale.
_AT_ZERO = 1e-3
_NAMES = {"neimark_sacker": "Neimark–Sacker", "condition": "threshold"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Boundary:
    """Where an attractor appears, vanishes or changes.

    Attributes:
        kind: That of its curve: "fold", "flip", "neimark_sacker", "branch_point" (an invasion or a
            pitchfork), "border_collision", "crisis", "contact" or "tangency". It is "condition"
            where a cycle touches the threshold of extinction or the end of the valid range.
        period: That of the cycle which bifurcates, or which a chaotic attractor runs into.
        params: The values of the varied parameters. In a portrait of two, these are arrays along
            the arcs that bound something, with NaN between arcs, for drawing.
        curve: In a portrait of two parameters, the whole curve.
    """

    kind: str
    period: int
    params: dict[str, Any]
    curve: Curve | None = None
    _limit: "Limit | None" = None
    # The places along those arcs beside which the sweep shows a region, and no mere sliver.
    _visible: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def name(self) -> str:
        """A few words for a legend or a table."""
        return kind_name(self.kind)

    def __repr__(self) -> str:
        place = parameters_in_words(self.params, " at ")
        return f"<Boundary {self.name} of period {self.period}{place}>"


@dataclasses.dataclass(frozen=True)
class Limit:
    """A function of the state that is zero where one `component` has a `value`."""

    space: StateSpace
    component: int
    value: float

    def __call__(self, state: State) -> Any:
        return self.space.flatten(state, "the state").ravel()[self.component] - self.value


def kind_name(kind: str) -> str:
    return _NAMES.get(kind, kind.replace("_", " "))


def limits_of(space: StateSpace) -> list[Limit]:
    """Every end of the valid range and threshold of extinction."""
    listed = [
        space.low,
        space.high,
        *([] if space.extinct_below is None else [space.extinct_below]),
    ]
    pairs = {pair for values in listed for pair in enumerate(space.each(values).ravel().tolist())}
    return [Limit(space, *pair) for pair in sorted(pairs) if np.isfinite(pair[1])]


class Guess(NamedTuple):
    """Of a point of a boundary: a state, and the options of its kind."""

    kind: str
    period: int
    x: np.ndarray
    options: Mapping[str, Any] = {}


class Traced(NamedTuple):
    """A boundary, before it is known which parts of it bound anything."""

    kind: str
    period: int
    outline: Outline
    curve: Curve | None
    limit: Limit | None = None

    def boundary(self, lattice: Lattice, bounding: np.ndarray, visible: np.ndarray) -> Boundary:
        """With the segments that are `bounding`, and those that are `visible` too."""
        if self.curve is None:
            return Boundary(self.kind, self.period, lattice.params_at(self.outline.places[0]))
        arcs, seen = self.outline.arcs(bounding), self.outline.arcs(bounding & visible)
        return Boundary(self.kind, self.period, lattice.values(arcs), self.curve, self.limit, seen)


@dataclasses.dataclass(frozen=True)
class Continuation:
    """The user's map and fixed parameters, as continuation takes them."""

    f: MapFunction
    params: Mapping[str, Any]
    solver: CycleSolver

    @property
    def lattice(self) -> Lattice:
        return self.solver.survey.lattice

    @property
    def max_step(self) -> float:
        """So long that only a curve's bends shorten its steps."""
        return max(high - low for low, high in self.lattice.ranges.values())

    def request(self, guess: Guess, place: np.ndarray, max_step: float | None) -> Request:
        kind, ranges = KINDS[guess.kind], self.lattice.ranges
        space = self.solver.survey.space
        state = space.unflatten(guess.x.reshape(space.shape))
        params, blur = {**self.params}, self.lattice.widths(place, _AT_ZERO)
        for name, value in self.lattice.params_at(place).items():
            params[name] = 0.0 if abs(value) < blur[name] else value
        tuning = Tuning(guess.period, max_step=max_step)
        spare = kind.varies > len(ranges)
        return Request(kind, self.f, state, params, ranges, tuning, guess.options, spare)

    def sizes(self, place: np.ndarray) -> Sizes:
        return Sizes(self.solver.size, self.lattice.widths(place, _LEAST_SIZE))

    def seed(
        self, guess: Guess, place: np.ndarray, axis: int, within: float, attempt: Attempt
    ) -> tuple[Seed, np.ndarray] | None:
        """A solved point and its place, if one is `within` so many cells along the `axis`."""
        request = self.request(guess, place, self.max_step)
        held = self.lattice.names[1 - axis] if len(place) == 2 else None
        seed = seed_for(request, self.sizes(place), attempt, held)
        if seed is None:
            return None
        found = self.lattice.places(seed.params)
        return (seed, found) if np.linalg.norm(found - place) <= within else None

    def traced(self, guess: Guess, seed: Seed) -> Traced:
        limit = next((one for one in guess.options.values() if isinstance(one, Limit)), None)
        if len(self.lattice.ranges) == 1:
            outline = Outline.at(self.lattice.places(seed.params), seed.points[0])
            return Traced(guess.kind, guess.period, outline, None, limit)
        standstill = self.lattice.widths(self.lattice.places(seed.params), _STANDSTILL)
        curve = seed.curve(MOST_STEPS, np.array([*standstill.values()]))
        if is_stub(curve):
            raise ConvergenceError("its equations are singular there", curve.status)
        return Traced(guess.kind, guess.period, Outline.of(curve, self.lattice), curve, limit)


def distances_from(boundary: Boundary, lattice: Lattice, places: np.ndarray) -> np.ndarray:
    """Of each place from the arcs that bound something, in cells."""
    line = np.atleast_2d(lattice.places(boundary.params))
    line = np.vstack([line, line[-1:]])
    return distances_to(line[:-1], line[1:], places)[0]


def is_on_arc(boundary: Boundary, lattice: Lattice, params: Mapping[str, Any]) -> np.ndarray:
    """Whether each point with these parameters is on one of the arcs that bound something."""
    return distances_from(boundary, lattice, np.atleast_2d(lattice.places(params))) <= ON_CURVE


def special_points(boundaries: list[Boundary], lattice: Lattice) -> list[Event]:
    """The events of codimension 2 on the arcs that bound something, one to a place, by period."""
    found: list[Event] = []
    places = np.zeros((0, 2))
    # Any other curve takes a branch point curve that it meets for a fold.
    for boundary in sorted(boundaries, key=lambda one: (one.period, one.kind != "branch_point")):
        for event in [] if boundary.curve is None else boundary.curve.events:
            place = lattice.places(event.params)[None]
            is_known = (np.linalg.norm(places - place, axis=1) <= ON_CURVE).any()
            if event.kind == "turning_point" or is_known:
                continue
            if is_on_arc(boundary, lattice, event.params)[0]:
                found.append(event)
                places = np.vstack([places, place])
    return found
