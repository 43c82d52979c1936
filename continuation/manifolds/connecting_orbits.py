"""From a place on each of two manifolds to a connecting orbit that is solved for."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from continuation.kinds.tangency import TANGENCY
from continuation.manifolds.arcs import Arc
from continuation.manifolds.crossings import crossings
from continuation.manifolds.host_solving import rounding_errors, settings_for, solved_near
from continuation.maps.derivatives import Derivatives
from continuation.maps.signatures import Params
from continuation.numerics import tolerances
from continuation.numerics.arrays import constant
from continuation.orbits.connecting import CONNECTION, NEARNESS, lengthened, tails, turns_lacking
from continuation.orbits.kind import Kind
from continuation.orbits.system import system_of
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import ConvergenceError, Status

MOST_POINTS = 20_000
_MOST_CROSSINGS = 20_000


class SolvedOrbit(NamedTuple):
    """Its flat `points`, at `params`, and the error of each in the saddle's units.

    `middle` is the row that the two manifolds were joined at.
    """

    points: np.ndarray
    params: Params
    middle: int
    errors: np.ndarray


class Census(NamedTuple):
    """The distinct orbits, how many crossings gave none, and the length that coincides."""

    orbits: list[SolvedOrbit]
    unsolved: int
    overlap: float


def all_orbits(
    unstable: Sequence[Arc],
    stable: Sequence[Arc],
    length: float,
    report: Callable[[float, list[SolvedOrbit]], None],
) -> Census:
    """One for every crossing within `length`, those with the shortest way round first.

    At each crossing, `report` is given its share of the work, and the orbits so far.
    """
    pairs = [(u, s, crossings(u, s, length)) for u in unstable for s in stable]
    listed = [(u, s, *places) for u, s, found in pairs for places in zip(*found[:2], strict=True)]
    if len(listed) > _MOST_CROSSINGS:
        raise ValueError(
            f"The manifolds cross {len(listed):,} times, and the limit is {_MOST_CROSSINGS:,}. "
            "Give a shorter length."
        )
    ways = [u.length(found.unstable) + s.length(found.stable) for u, s, found in pairs]
    order = np.argsort(np.concatenate(ways), kind="stable")
    listed = [listed[row] for row in order]
    arc, orbits, unsolved = unstable[0], list[SolvedOrbit](), 0
    places = np.concatenate([u.at(found.unstable)[0] for u, _, found in pairs])[order]
    tree = KDTree(arc.boxed(places), boxsize=arc.box)
    # Known orbits, each up to a point that is close to the crossing, with that point's error.
    passing: list[list[tuple[np.ndarray, float]]] = [[] for _ in listed]

    def is_known(past: np.ndarray, steps: int, row: int, distance: float) -> bool:
        """`past` has a state for every `steps` steps, and ends at the crossing."""
        # An error is estimated from a few samples, and may by chance be far too small.
        return any(
            arc.distance(past[-1], known[-1]) < distance + 100 * error
            and _is_same_past(arc, past[::-1], known[::-steps])
            for known, error in passing[row]
        )

    for row, crossing in enumerate(listed):
        report(1 / len(listed), orbits[:])
        source, _, place, _ = crossing
        links = source.orbit(place, tolerances.CROSSING_MOVE, MOST_POINTS) if passing[row] else None
        if links is not None and is_known(
            links / arc.saddle.units, source.steps, row, tolerances.ON_ORBIT
        ):
            continue
        orbit = crossing_orbit(*crossing)
        if orbit is None:
            unsolved += 1
            continue
        points = orbit.points / arc.saddle.units
        if not is_known(points[: orbit.middle + 1], 1, row, tolerances.SAME_ORBIT_POINT):
            orbits.append(orbit)
            near = tree.query_ball_point(arc.boxed(points), 2 * tolerances.CROSSING_MOVE)
            for index, rows in enumerate(near):
                for other in rows:
                    passing[other].append((points[: index + 1], orbit.errors[index]))
    return Census(orbits, unsolved, sum(found.overlap for _, _, found in pairs))


def _is_same_past(arc: Arc, one: np.ndarray, other: np.ndarray) -> bool:
    """Both run back in time. Two orbits can merge, by folding or by strong contraction."""
    count = min(len(one), len(other))
    return arc.distance(one[:count], other[:count]) < tolerances.CROSSING_MOVE


def crossing_orbit(unstable: Arc, stable: Arc, first: float, second: float) -> SolvedOrbit | None:
    """The orbit through a crossing of the manifolds, at τ = `first` and `second`."""
    orbit = _solved(CONNECTION, unstable, stable, first, second, (None,), (1.0,))
    if orbit is None:
        return None
    joint = orbit.points[orbit.middle] / unstable.saddle.units
    return (
        orbit
        if unstable.distance(joint, unstable.at(first)[0]) < tolerances.CROSSING_MOVE
        else None
    )


def tangent_orbit(
    unstable: Arc, stable: Arc, first: float, second: float, span: float
) -> SolvedOrbit | None:
    """The orbit at which two nearby places touch, as a parameter of size `span` moves."""
    names = unstable.saddle.moving, None
    return _solved(TANGENCY, unstable, stable, first, second, names, (span, 1.0))


def _solved(
    kind: Kind,
    unstable: Arc,
    stable: Arc,
    first: float,
    second: float,
    names: tuple[str | None, ...],
    sizes: Sequence[float],
) -> SolvedOrbit | None:
    saddle, periods = unstable.saddle, (unstable.saddle.period, stable.saddle.period)
    past, future = _steps(unstable, first), _steps(stable, second)
    points, middle = np.concatenate([past[:-1], future]), len(past) - 1
    varied = [float(saddle.params[name]) if name else 0.0 for name in names]
    system = system_of(kind, saddle.f, periods[1], names, source_period=periods[0])
    loosest = tolerances.LOOSEST_CROSSING if kind is CONNECTION else 0.0
    # The tails were cut for other parameters, and in other units than the orbit's own extent.
    for _ in range(3):
        checkpoint()
        system = dataclasses.replace(system, lead=len(points) - periods[1])
        u = solved_near(system, saddle.params, points, varied, saddle.units, sizes, loosest)
        if u is None:
            return None
        settings = settings_for(system, saddle.params, saddle.units, sizes)
        points, varied = np.asarray(system.points(u)), list(system.varied(u))
        turns = turns_lacking(tails(system, u, settings), 10 * NEARNESS)
        if not turns.any():
            if system.validity(u, settings) != Status.OK:
                return None
            errors = rounding_errors(system, settings, u)[: system.states].reshape(-1, 2)
            points = np.asarray(system.points(system.confined(u)))
            params = system.params(u, settings)
            return SolvedOrbit(points, params, middle, (errors / saddle.units).max(axis=1))
        if len(points) + turns @ periods > MOST_POINTS:
            return None
        points, middle = lengthened(points, periods, turns), middle + int(turns[0]) * periods[0]
    return None


def _steps(arc: Arc, place: float) -> np.ndarray:
    """Every point between the saddle and a place on its manifold, in order of time."""
    links = arc.orbit(place, NEARNESS, MOST_POINTS // 2)
    if links is None:
        raise ConvergenceError(
            f"An orbit takes over {MOST_POINTS // 2:,} steps to reach the saddle, whose multiplier "
            "is too near the unit circle. Use an iterate of the map, or other parameters.",
            Status.NOT_A_SADDLE,
        )
    saddle, images = arc.saddle, [links[:-1]]
    derivatives = Derivatives(saddle.f, ())
    for _ in range(arc.steps - 1):
        images.append(np.asarray(derivatives.first(constant(images[-1], links), saddle.params)[0]))
    points = np.concatenate([np.stack(images, axis=1).reshape(-1, 2), links[-1:]])
    return saddle.f.space.wrap(points.reshape(-1, *saddle.f.space.shape)).reshape(-1, 2)
