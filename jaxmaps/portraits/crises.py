"""Finding where a chaotic attractor is destroyed, from the cells between which it vanishes."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from continuation import ConvergenceError
from continuation.runtime.progress import Progress, Report
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.attractors import Attractors
from jaxmaps.portraits.boundaries import Boundary, Continuation, Traced, distances_from
from jaxmaps.portraits.critical_orbits import from_critical_orbits, is_crisis
from jaxmaps.portraits.lattice import NONE, Lattice
from jaxmaps.portraits.outlines import PARTS, distances_to
from jaxmaps.portraits.tangencies import from_saddles

# In cells. Past a crisis orbits linger, so a sweep may show the attractor this far beyond it.
_NEAR_CRISIS = 1.5
# Periodic windows break up the edge along a crisis for up to so many cells.
_WIDEST_WINDOW = 6
# Among the windows beyond a crisis there is no end of smaller ones.
_FEWEST_EDGES, _MOST_FAILURES, _MOST_FAILURES_IF_SCALAR = 3, 8, 12
# In cells. After each failure, edges are given up twice as far around. A try costs a scalar map
# little, so there it stops short of giving up a whole crisis for one bad edge.
_FIRST_GIVEN_UP, _MOST_GIVEN_UP_IF_SCALAR = 4, 16
# The search for a tangency grows a manifold, which may take any time. Each gets a third of this.
_MOST_SECONDS = 120


def crises(continuation: Continuation, found: Attractors) -> Iterator[Boundary | str]:
    """Those along the longest edges first. Words stand for a search that was cut short."""
    deadline = time.monotonic() + _MOST_SECONDS
    lattice = continuation.lattice
    inside, outside = _vanishing(found)
    middles = (lattice.centres[inside] + lattice.centres[outside]) / 2
    is_open, failures = np.ones(len(inside), bool), 0
    fewest = _fewest_edges(lattice)
    is_scalar = continuation.solver.size.size == 1
    while is_open.any() and failures < (_MOST_FAILURES_IF_SCALAR if is_scalar else _MOST_FAILURES):
        group = np.flatnonzero(is_open)[_largest_group(continuation, inside[is_open])]
        if len(group) < fewest:
            return
        edge = group[len(group) // 2]
        if time.monotonic() > deadline:
            yield f"The search for crises ended after {_MOST_SECONDS} s, so some may be missing."
            return
        traced = _through(continuation, found, inside[edge], outside[edge])
        is_met = np.zeros(len(inside), bool)
        if traced is not None:
            bounding = _bounding(continuation, traced, middles)
            boundary = traced.boundary(lattice, bounding, bounding)
            is_met = is_near_crisis(boundary, lattice, middles)
        # One that meets few new edges is a curve that is known, or a neighbour that hugs it.
        if np.sum(is_met & is_open) >= max(fewest, np.sum(is_met) / 10):
            is_open &= ~is_met
            yield boundary
        else:
            has_room = len(lattice.ranges) == 2 and not (is_scalar and lattice.near)
            radius = _FIRST_GIVEN_UP * 2**failures if has_room else 0
            if is_scalar:
                radius = min(radius, _MOST_GIVEN_UP_IF_SCALAR)
            is_open[group[np.linalg.norm(middles[group] - middles[edge], axis=1) <= radius]] = False
            failures += 1


def shows_crisis(found: Attractors) -> bool:
    """Whether the cells suggest one, be it solved for or not."""
    return len(_vanishing(found)[0]) >= _fewest_edges(found.cycles.lattice)


def _fewest_edges(lattice: Lattice) -> int:
    return _FEWEST_EDGES if len(lattice.ranges) == 2 else 1


def is_near_crisis(crisis: Boundary, lattice: Lattice, places: np.ndarray) -> np.ndarray:
    return distances_from(crisis, lattice, places) <= _NEAR_CRISIS * lattice.fineness


def _vanishing(found: Attractors) -> tuple[np.ndarray, np.ndarray]:
    """Cells with an attractor that is no short cycle, and neighbours with nothing in its place."""
    cycles, lattice = found.cycles, found.cycles.lattice
    has_own_cycle = np.zeros(lattice.neighbours.shape, bool)
    has_own_cycle[cycles.cell[cycles.ends.origin], cycles.ends.direction] = True
    is_without = ~found.has_other & ~np.isin(found.start.fate, [Fate.UNSETTLED, Fate.REPELLING])
    has_neighbour = (lattice.neighbours != NONE) & found.has_other[lattice.neighbours]
    outside, direction = np.nonzero(is_without[:, None] & has_neighbour & ~has_own_cycle)
    return lattice.neighbours[outside, direction], outside


def _largest_group(continuation: Continuation, cells: np.ndarray) -> np.ndarray:
    """Whether each of the cells is among the most that nearly touch."""
    marked = np.zeros(continuation.lattice.shape, bool)
    marked.flat[cells] = True
    labels = ndimage.label(ndimage.maximum_filter(marked, 3))[0].ravel()[cells]
    return labels == np.bincount(labels).argmax()


def _through(
    continuation: Continuation, found: Attractors, inside: int, outside: int
) -> Traced | None:
    places, x = continuation.lattice.centres[[inside, outside]], found.other.x[inside]
    deadline = time.monotonic() + _MOST_SECONDS / 3

    def watch(_: Report) -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    try:
        traced = from_critical_orbits(continuation, places, x)
        if traced is None and x.size == 2:
            with Progress("crisis", None, watch):
                return from_saddles(continuation, places, x)
    except (ConvergenceError, ValueError, np.linalg.LinAlgError, TimeoutError):
        return None
    return traced


def _bounding(continuation: Continuation, traced: Traced, middles: np.ndarray) -> np.ndarray:
    """The segments of its outline across which iterating shows an attractor to be destroyed."""
    if traced.curve is None:
        return np.ones(1, bool)
    places, states = traced.outline.places, traced.outline.states
    chords = np.diff(places, axis=0)
    lengths = np.maximum(np.linalg.norm(chords, axis=1), np.finfo(float).tiny)
    normals = chords[:, ::-1] * [1, -1] / lengths[:, None]
    # Between the solved points, the states of a planar orbit are too rough to start from.
    every = 1 if states.shape[1] == 1 else PARTS
    tested = (values[: len(chords) : every] for values in (places, normals, states))
    holds = is_crisis(continuation.solver.survey, *tested).repeat(every)
    # Here and there one side falls in a periodic window.
    holds = ndimage.median_filter(holds, 2 * every + 5, mode="nearest")
    if states.shape[1] == 1:
        return holds
    # In the plane, only the sweep tells whether the orbit that was tested is in the attractor.
    return holds & (distances_to(middles, middles, places[:-1])[0] <= _WIDEST_WINDOW / 2)
