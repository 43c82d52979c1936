"""Searching all round an attractor for the nearest state that is out of its basin."""

import numpy as np

from jaxmaps.attractors.resilience.basin import Basin
from jaxmaps.attractors.resilience.descent import Exit, descended
from jaxmaps.attractors.resilience.rays import first_exits, resolution

# Random shocks: to each factor of 10 in size at first, and then in each round.
_SHOCKS_A_DECADE, _SHOCKS_A_ROUND = 1024, 4096
# In each round so many of those that leave are traced back, and so many of those descend.
_TRACED, _DESCENTS = 256, 6
_MOST_ROUNDS = 12
# More dimensions have more ways out, so the search ends only after more rounds that gain nothing.
_COMPONENTS_A_ROUND, _MOST_FRUITLESS = 2, 4
# As shares of the size: states this far apart are different ways out, and a gain that matters.
_APART, _GAIN = 0.5, 1e-10
_IMAGES = 64


def nearest_exit(basin: Basin, least: float, within: float) -> Exit | None:
    """The search works outwards from `least`. The `spread` includes what the last round gained."""
    rng, x = np.random.default_rng(0), _removals(basin)
    x = x[basin.distance(x) <= within]
    x, radius = x[basin.leaves(x)], least
    while radius < basin.distance(x).min(initial=within):
        sizes = np.geomspace(radius, min(10 * radius, within), _SHOCKS_A_DECADE)
        x, radius = np.vstack([x, _leaving(basin, sizes, rng)]), 10 * radius
    if not len(x):
        return None

    best = Exit(x[np.argmin(basin.distance(x))], float(basin.distance(x).min()), 0.0)
    exits: list[Exit] = []
    fruitless, patience = 0, np.clip(x.shape[1] // _COMPONENTS_A_ROUND, 1, _MOST_FRUITLESS)
    for _ in range(_MOST_ROUNDS):
        # A random shock has only a part of its size in any one direction.
        before, widest = best.size, np.sqrt(max(x.shape[1], 2)) * best.size
        sizes = widest * np.sqrt(np.linspace(0, 1, _SHOCKS_A_ROUND))
        x = np.vstack([x, _leaving(basin, sizes, rng)])
        seeds = np.vstack([best.x, _seeds(basin, x, exits)])
        latest = descended(basin, seeds, best.size, rng)
        is_repeat, exits = bool(exits), exits + latest
        best = min(latest, key=lambda one: one.size)
        x = _nearest_images(basin, np.array([one.x for one in latest]))
        gain = before - min(best.size, basin.distance(x).min(initial=np.inf))
        gains = gain > _GAIN * best.size + 16 * resolution(basin, best.x, best.size)
        fruitless = fruitless + 1 if is_repeat and not gains else 0
        if fruitless == patience:
            break
    x = first_exits(basin, best.x[None, None], np.zeros(1), np.array([best.size]), 1)[0, 0]
    x = x if basin.distance(x[None])[0] < best.size else best.x
    return Exit(x, float(basin.distance(x[None])[0]), gain)


def _removals(basin: Basin) -> np.ndarray:
    """States with one component, or all, at zero, an edge or the threshold of extinction.

    Such ways out can have no volume, so that no random shock would find them.
    """
    space, points = basin.space, basin.points
    found, columns = [], np.arange(space.size)
    for level in (np.zeros(space.size), basin.low, basin.high):
        one = points[np.abs(points - level).argmin(axis=0)]
        one[columns, columns] = level
        found += [one, level[None]]
    if space.extinct_below is not None:
        # Just below, since scaling may round upwards.
        threshold = basin.scaled(space.each(space.extinct_below))
        threshold = np.where(np.isfinite(threshold), threshold - 1e-15 * np.abs(threshold), np.inf)
        extinct = np.minimum(points, threshold)
        found.append(extinct[None, np.linalg.norm(extinct - points, axis=1).argmin()])
    x = basin.clipped(np.vstack(found))
    return x[np.isfinite(x).all(axis=1)]


def _leaving(basin: Basin, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The states that do not return, after random shocks of these sizes."""
    points = basin.points[rng.integers(len(basin.points), size=len(sizes))]
    directions = rng.normal(size=points.shape)
    # In many dimensions, shocks to a few components reach where those to all of them do not.
    cut = np.abs(directions).max(axis=1) * rng.uniform(-1, 1, len(sizes))
    few = np.abs(directions) >= cut[:, None]
    directions *= few / np.linalg.norm(directions * few, axis=1, keepdims=True)
    x = basin.clipped(points + sizes[:, None] * directions)
    return x[basin.leaves(x)]


def _nearest_images(basin: Basin, x: np.ndarray) -> np.ndarray:
    """The nearest state on each orbit. If a state does not return, nor does any that follows it."""
    orbits = basin.orbits(x, _IMAGES)
    orbits[(basin.clipped(orbits) != orbits).any(axis=2)] = np.nan
    nearest = orbits[np.arange(len(x)), basin.distance(orbits).argmin(axis=1)]
    # Rounding may have carried an orbit back across the boundary.
    return nearest[basin.leaves(nearest)]


def _seeds(basin: Basin, x: np.ndarray, exits: list[Exit]) -> np.ndarray:
    """The nearest few of `x`, traced back to the boundary, that are other ways out than `exits`."""
    if not len(x):
        return x
    x = x[np.argsort(basin.distance(x))[:_TRACED]]
    far = basin.distance(x).max(keepdims=True)
    x = np.vstack([x, first_exits(basin, x[None], np.zeros(1), far, len(x))[0]])
    sizes = basin.distance(x)
    seeds: list[int] = []
    is_open = np.isfinite(sizes)
    for known in exits:
        # What lies behind the tangent plane at a known exit would only lead back to that.
        behind = (x - known.x) @ basin.shocks(known.x) >= -_APART / 8 * known.size**2
        is_open &= ~behind | (sizes < min(one.size for one in exits))
    while is_open.any() and len(seeds) < _DESCENTS:
        seeds.append(np.flatnonzero(is_open)[np.argmin(sizes[is_open])])
        is_open &= np.linalg.norm(x - x[seeds[-1]], axis=1) > _APART * sizes[seeds[-1]]
    return x[seeds]
