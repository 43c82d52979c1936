"""Moving states that are out of a basin along its boundary, to where that is nearest.

Each has a cloud of rays, which is drawn afresh about those of its rays that left soonest: an
evolution strategy with covariance adaptation. It needs no slope, which a boundary does not have at
a corner, on an edge of the valid range, or if it is fractal.
"""

import dataclasses

import numpy as np

from jaxmaps.attractors.resilience.basin import Basin
from jaxmaps.attractors.resilience.rays import first_exits, resolution

_RAYS_A_COMPONENT, _MOST_RAYS, _KEPT_SHARE = 24, 1024, 1 / 6
# As shares of the size: the first width of a cloud, and the spread at which it has converged.
_FIRST_WIDTH, _CONVERGED = 0.25, 1e-13
_MOST_GENERATIONS, _MOST_IDLE = 300, 12
# A cloud is not expected to gain more than this many times its spread, for each component.
_HOPE = 4


@dataclasses.dataclass(eq=False)
class Exit:
    """A state `x` that is out of the basin, at a distance `size` that may be out by `spread`."""

    x: np.ndarray
    size: float
    spread: float


@dataclasses.dataclass(eq=False)
class _Cloud:
    """`best` has not improved for so many `idle` generations."""

    best: Exit
    mean: np.ndarray
    covariance: np.ndarray
    idle: int = 0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        variances, axes = np.linalg.eigh(self.covariance)
        steps = rng.normal(size=(count // 2, len(axes))) * np.sqrt(variances.clip(0)) @ axes.T
        # The best ray is cut again, since it was located only well enough to be ranked.
        return np.vstack([self.best.x, self.mean + steps, self.mean - steps])

    def learn(self, x: np.ndarray, sizes: np.ndarray, kept: int) -> None:
        order = np.argsort(sizes)[: min(kept, int(np.isfinite(sizes).sum()))]
        self.idle += 1
        if len(order) and sizes[order[0]] < self.best.size:
            self.best.x, self.best.size, self.idle = x[order[0]], float(sizes[order[0]]), 0
        if len(order) < kept / 2:
            # Most rays missed, so the way out is narrower than the cloud.
            self.mean, self.covariance = self.best.x, self.covariance / 9
            return
        # Steps from the old mean, and not the new, keep the cloud long while it is travelling.
        steps = x[order] - self.mean
        seen = steps.T @ steps / len(order)
        # Few rays tell the width of a cloud, but in many dimensions not its shape.
        trust = len(order) / (len(order) + len(seen) ** 2 / 2)
        former = self.covariance * np.trace(seen) / max(np.trace(self.covariance), 1e-300)
        self.mean, self.covariance = x[order].mean(axis=0), trust * seen + (1 - trust) * former
        self.best.spread = float(sizes[order[-1]] - self.best.size)


def descended(basin: Basin, x: np.ndarray, known: float, rng: np.random.Generator) -> list[Exit]:
    """From each row of `x`. Those that cannot beat the others, or a `known` size, stop early."""
    components = x.shape[1]
    count = min(_RAYS_A_COMPONENT * components, _MOST_RAYS)
    kept, clouds = int(_KEPT_SHARE * count), []
    for row, size in zip(x, basin.distance(x).tolist(), strict=True):
        covariance = np.eye(components) * (_FIRST_WIDTH * size) ** 2 / components
        clouds.append(_Cloud(Exit(row, size, _FIRST_WIDTH * size), row, covariance))
    exits = [cloud.best for cloud in clouds]

    for _ in range(_MOST_GENERATIONS):
        sizes, spreads = np.array([(one.best.size, one.best.spread) for one in clouds]).T
        drawn = np.stack([cloud.draw(rng, count) for cloud in clouds])
        found = first_exits(basin, drawn, sizes - 2 * spreads, sizes + 2 * spreads, kept)
        for cloud, rows, distances in zip(clouds, found, basin.distance(found), strict=True):
            cloud.learn(rows, distances, kept)
        least = min(known, *(one.size for one in exits))
        clouds = [cloud for cloud in clouds if _goes_on(basin, cloud, least)]
        if not clouds:
            break
    return exits


def _goes_on(basin: Basin, cloud: _Cloud, least: float) -> bool:
    x, size, spread = cloud.best.x, cloud.best.size, cloud.best.spread
    converged = spread <= _CONVERGED * size + 4 * resolution(basin, x, size)
    return not converged and cloud.idle < _MOST_IDLE and size - _HOPE * len(x) * spread < least
