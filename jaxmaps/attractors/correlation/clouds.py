"""Points made ready for counting pairs: checked, with each component in units of its range."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np

from continuation.maps.states import shortest
from continuation.numerics import tolerances
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.orbits import Orbit, columns_of

_FEWEST_POINTS, _MOST_POINTS, _MOST_COMPONENTS = 100, 10**6, 32


@dataclasses.dataclass(frozen=True)
class Cloud:
    """`points` lie from 0 to 1, one a row. A component that never moves is left out.

    `turns` is each component's whole turn, or 0 if it is no angle. `rounding` is the spacing of its
    floats, and `is_single` tells that those were float32.
    """

    points: np.ndarray
    turns: np.ndarray
    rounding: np.ndarray
    is_single: bool

    def gaps(self, first: Any, second: Any) -> np.ndarray:
        """Between the points with these positions, in each component."""
        return np.abs(shortest(self.points[first] - self.points[second], self.turns))

    def distances(self, first: Any, second: Any) -> np.ndarray:
        return self.gaps(first, second).max(axis=1)

    def period(self, start: int) -> int:
        """That with which the points repeat from `start` on, but for rounding. 0 if none."""
        size = len(self.points)
        near = tolerances.LONG_ROUNDING.factor * self.rounding
        returns = np.all(self.gaps(slice(start, -1), [-1]) <= near, axis=1)
        # A true period is among the first returns, and is seen at least twice.
        for lag in np.flatnonzero(returns[::-1])[:16] + 1:
            repeats = self.gaps(slice(start, size - lag), slice(start + lag, size)) <= near
            if 2 * lag <= size - start and repeats.all():
                return int(lag)
        return 0


def cloud_of(states: Any, modulo: Any) -> Cloud:
    if np.ndim(modulo) and isinstance(states.states if isinstance(states, Orbit) else states, dict):
        raise ValueError("A dict has no dependable order for modulo. Give the states as an array.")
    if isinstance(states, Orbit):
        if np.ndim(states.status):
            raise ValueError("This Orbit holds several orbits. Give the states of one of them.")
        if states.status != Status.OK:
            raise ValueError(
                f"The orbit has no attractor to measure: {Status(int(states.status)).message}."
            )
        modulo = (states._modulo or None) if modulo is None else modulo
        states = states.states
    elif isinstance(states, dict):
        states = jax.tree.map(np.asarray, states, is_leaf=lambda part: isinstance(part, list))
    elif not hasattr(states, "_fields"):
        states = np.asarray(states)
    parts = columns_of(states)
    if not parts or any(part.dtype.kind not in "fiu" for part in parts):
        raise TypeError("states must be an Orbit, or an array of numbers with one row a point.")
    if len({len(part) for part in parts}) > 1:
        raise ValueError("The parts of states must all have one row a point.")
    whole_number("The number of points (rows)", len(parts[0]), _FEWEST_POINTS, _MOST_POINTS)
    whole_number("The number of components", sum(p.shape[1] for p in parts), 1, _MOST_COMPONENTS)
    points = np.concatenate(parts, axis=1, dtype=float)
    if not np.isfinite(points).all():
        raise ValueError("states holds NaN or infinity. Leave out those rows.")
    is_single = any(part.dtype.kind == "f" and part.itemsize < 8 for part in parts)
    return _scaled(points, _turns(modulo, points.shape[1]), is_single)


def _turns(modulo: Any, size: int) -> np.ndarray:
    listed = modulo if np.ndim(modulo) else [modulo] * size
    turns = np.array([0 if turn is None else turn for turn in listed], float)
    if turns.shape != (size,) or not np.all((turns >= 0) & (turns < math.inf)):
        raise ValueError(
            f"modulo must be a whole turn, or one for each of the {size} components with None for "
            f"any that is no angle, not {modulo!r}."
        )
    return turns


def _scaled(points: np.ndarray, turns: np.ndarray, is_single: bool) -> Cloud:
    eps = float(np.finfo(np.float32 if is_single else float).eps)
    rounding = eps * np.maximum(np.abs(points).max(axis=0), turns)
    for column in np.flatnonzero(turns):
        # An angle's range begins after the widest arc that it never visits.
        turn = turns[column]
        angles = np.sort(points[:, column] % turn)
        first = angles[np.argmax(np.diff(angles, prepend=angles[-1] - turn))]
        points[:, column] = (points[:, column] % turn - first) % turn
    ranges = np.ptp(points, axis=0)
    moves = ranges > tolerances.ROUNDING.factor * rounding
    points, ranges, turns = points[:, moves], ranges[moves], turns[moves]
    # SciPy's trees want every point strictly inside its turn.
    turns = np.where(turns > 0, np.maximum(turns / ranges, np.nextafter(1, 2)), 0)
    return Cloud((points - points.min(axis=0)) / ranges, turns, rounding[moves] / ranges, is_single)
