"""Crises of a planar map at which an attractor touches the stable manifold of a saddle."""

import contextlib
import itertools
import warnings

import numpy as np

import continuation as ct
from continuation.curves.curve import is_stub
from jaxmaps.dynamics import find_cycles
from jaxmaps.portraits.boundaries import MOST_STEPS, Continuation, Traced
from jaxmaps.portraits.critical_orbits import is_crisis
from jaxmaps.portraits.outlines import Outline

_SAMPLED = 2000
_LONGEST_SADDLE = 2
# A saddle this near the sample, as a share of its extent, is in the attractor.
_IN_ATTRACTOR = 0.01
# In cells: how far before the edge the search begins, since orbits linger past a crisis.
_BEFORE = 3
_MOST_PAIRS = 4


def from_saddles(continuation: Continuation, places: np.ndarray, x: np.ndarray) -> Traced | None:
    """`x` is on an attractor at the first of two `places`, which is gone at the second.

    The attractor is outlined by the unstable manifold of a saddle in it, or of the one that bounds
    its basin.
    """
    lattice, f, way = continuation.lattice, continuation.f, places[1] - places[0]
    name = lattice.names[abs(way).argmax()]
    first, last = (
        lattice.params_at(place)[name]
        for place in (places[0] - _BEFORE * lattice.fineness * way, places[1])
    )
    vary, params = {name: (first, last)}, {**continuation.params, **lattice.params_at(places[0])}
    inside, outside = _saddles(continuation, places[0], x, params)
    pairs = ((source, target) for target in outside for source in [*inside[:1], target])
    for source, target in itertools.islice(pairs, _MOST_PAIRS):
        with contextlib.suppress(ct.ConvergenceError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            tangency = ct.first_tangency(f, source, params, vary=vary, target=target)
            place = lattice.places({**params, **tangency.params})
            state, period = tangency._rows[0].ravel(), int(target.period)
            if not is_crisis(continuation.solver.survey, place[None], way[None], state[None])[0]:
                continue
            if len(lattice.ranges) == 1:
                return Traced("tangency", period, Outline.at(place, state), None)
            curve = ct.tangency_curve(
                f,
                tangency,
                vary=lattice.ranges,
                max_step=continuation.max_step,
                max_steps=MOST_STEPS,
            )
            if not is_stub(curve):
                return Traced("tangency", period, Outline.of(curve, lattice), curve)
    return None


def _saddles(
    continuation: Continuation, place: np.ndarray, x: np.ndarray, params: dict
) -> tuple[list, list]:
    """Those in the attractor, the shortest first, and those outside it, the nearest first."""
    survey = continuation.solver.survey
    sample, space = survey.orbit(place, x, _SAMPLED), survey.space
    extent = np.ptp(sample, axis=0)
    corners = sample.min(axis=0) - 2 * extent, sample.max(axis=0) + 2 * extent
    low, high = (space.unflatten(corner.reshape(space.shape)) for corner in corners)
    inside, outside = [], []
    for period in range(1, _LONGEST_SADDLE + 1):
        for cycle in find_cycles(continuation.f, low, high, params, period=period):
            moduli = abs(np.asarray(cycle.multipliers))
            points = np.reshape(space.flatten(cycle.points, "a cycle", 1), (period, 1, 2))
            distance = abs(space.difference(points, sample) / extent).max(axis=2).min()
            if moduli[0] > 1 > moduli[1] and distance < _IN_ATTRACTOR:
                inside.append(cycle)
            elif moduli[0] > 1 > moduli[1]:
                outside.append((distance, cycle))
    return inside, [cycle for _, cycle in sorted(outside, key=lambda pair: pair[0])]
