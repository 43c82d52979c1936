"""What a portrait says of one point: its attractors, and the nearest boundary each way."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.curves.points import brief, parameters_in_words
from continuation.maps.signatures import MapFunction, Params
from continuation.maps.states import StateSpace
from continuation.runtime.text import aligned
from jaxmaps.attractors import Attractor, basins
from jaxmaps.dynamics.fates import Fate, regime_name
from jaxmaps.portraits.accounting import Edge
from jaxmaps.portraits.boundaries import Boundary, is_on_arc
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.portraits.survey import LOST

# The attractors of cells up to this far away are tried as starts.
_NEARBY = 1.5
# Few orbits are run, so they can be long, and longer still beside a bifurcation.
_TRANSIENTS = (20_000, 2_000_000)
_MOST_SHOWN = 12
NO_ATTRACTORS = (*LOST, Fate.UNSETTLED, Fate.REPELLING)


class Starts(NamedTuple):
    """A flat state `x` on each attractor of each `cell`, and some others to try `anywhere`."""

    cell: np.ndarray
    x: np.ndarray
    anywhere: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Site:
    """The result of `Portrait.at`.

    Attributes:
        params: The varied parameters.
        attractors: Those found there, the simplest first. Their shares are of the starts tried.
        failures: The fates of any starts that reached none, such as `EXTINCT`.
        below: For each parameter, the nearest `Boundary` as it falls, solved for at the exact
            values of this point. None if there is none in its range.
        above: The same, as it rises.
        cautions: Of any change on the way to those that the portrait does not explain.
    """

    params: dict[str, float]
    attractors: tuple[Attractor, ...]
    failures: tuple[Fate, ...]
    below: dict[str, Boundary | None]
    above: dict[str, Boundary | None]
    cautions: list[str]
    _space: StateSpace

    def __repr__(self) -> str:
        lines = [f"At {parameters_in_words(self.params)}:"]
        for one in self.attractors[:_MOST_SHOWN]:
            place = brief(one._rows[0], self._space)
            lines.append(f"  {one.name} through {place}, exponent {one.exponent:.4f}")
        if rest := self.attractors[_MOST_SHOWN:]:
            lines.append(f"  and {len(rest)} more")
        if self.failures:
            fates = " or ".join(regime_name(fate) for fate in self.failures)
            lines.append(f"  {'some' if self.attractors else 'all'} of the starts tried: {fates}")
        rows = []
        for name in self.params:
            for way, found in (("falls", self.below[name]), ("rises", self.above[name])):
                met = "no boundary in range"
                if found is not None:
                    met = (
                        f"{found.name} of period {found.period} at {name}={found.params[name]:.10g}"
                    )
                rows.append([f"as {name} {way}:", met])
        cautions = [f"Caution: {words}" for words in self.cautions]
        return "\n".join([*lines, *aligned(rows, indent=2, gap=1), *cautions])


def outcomes_at(
    f: MapFunction, params: Params, space: StateSpace, x: np.ndarray
) -> tuple[tuple[Attractor, ...], tuple[Fate, ...]]:
    """The attractors that the flat states `x` reach, and the fates of those that reach none."""
    over = {"x0": space.unflatten(x.reshape(len(x), *space.shape))}
    for transient in _TRANSIENTS:
        found = basins(f, None, params, over=over, transient=transient, max_attractors=len(x) + 8)
        if all(one.fate != Fate.UNSETTLED for one in found.attractors):
            break
    attractors = [one for one in found.attractors if one.fate not in NO_ATTRACTORS]
    failures = tuple(one.fate for one in found.attractors if one.fate in NO_ATTRACTORS)
    return tuple(sorted(attractors, key=lambda one: one.period or np.inf)), failures


def starts_near(starts: Starts, lattice: Lattice, place: np.ndarray) -> np.ndarray:
    is_near = np.linalg.norm(lattice.centres[starts.cell] - place, axis=1) <= _NEARBY
    return np.concatenate([starts.x[is_near], starts.anywhere])


def doubts(
    edges: Sequence[Edge], lattice: Lattice, params: dict[str, float], name: str, ends: Sequence
) -> Iterator[str]:
    """Of the unexplained edges along one parameter, any that comes before the boundary `ends`."""
    place, axis = lattice.places(params), lattice.names.index(name)
    for way, word, boundary in zip((-1, 1), ("falls", "rises"), ends, strict=True):
        reach = np.inf if boundary is None else abs(lattice.places(boundary.params) - place)[axis]
        met = []
        for edge in edges:
            offset = lattice.places(edge.params) - place
            if -0.5 < way * offset[axis] < reach - 1 and abs(np.delete(offset, axis)).sum() <= 0.5:
                met.append((way * offset[axis], edge.params[name], edge.reason))
        if met:
            _, value, reason = min(met)
            yield f"As {name} {word}, an unexplained edge comes first, near {value:.4g}: {reason}."


def nearest_boundaries(
    boundaries: list[Boundary], lattice: Lattice, params: dict[str, float], name: str
) -> tuple[Boundary | None, Boundary | None]:
    """Below and above the value of one parameter."""
    met = [one for boundary in boundaries for one in _crossings(boundary, lattice, params, name)]
    met.sort(key=lambda one: abs(one.params[name] - params[name]))
    below = next((one for one in met if one.params[name] < params[name]), None)
    return below, next((one for one in met if one.params[name] >= params[name]), None)


def _crossings(
    boundary: Boundary, lattice: Lattice, params: dict[str, float], name: str
) -> Iterator[Boundary]:
    """Where the line along one parameter meets an arc that bounds something."""
    if boundary.curve is None:
        yield boundary
        return
    (held,) = set(params) - {name}
    if not np.nanmin(boundary.params[held]) <= params[held] <= np.nanmax(boundary.params[held]):
        return
    for point in boundary.curve.at(**{held: params[held]}):
        values = {one: float(point.params[one]) for one in params}
        if is_on_arc(boundary, lattice, values)[0]:
            yield dataclasses.replace(boundary, params=values)
