"""Multipliers by finite differences, each with a measure of its own doubt."""

from typing import NamedTuple

import numpy as np

from zoo.reference.plain import Plain

# No one step suits every map, so a ladder is tried, and the rungs that agree best are kept.
LADDER = 10.0 ** -np.arange(3, 10)
TOLERANCE = 1e-5
VAGUE = 1e-2


class Multipliers(NamedTuple):
    """Those of a cycle, and how far each may be out. The doubt is large at a corner or a pole."""

    values: np.ndarray
    doubts: np.ndarray

    @property
    def are_clear(self) -> bool:
        return bool(np.all(self.doubts < VAGUE * np.maximum(1, abs(self.values))))

    @property
    def unstable(self) -> int | None:
        """How many are outside the unit circle, or None if one is too near it to say."""
        beyond = abs(self.values) - 1
        return int((beyond > 0).sum()) if np.all(abs(beyond) > self.doubts) else None

    @property
    def radius(self) -> tuple[float, float]:
        """Bounds on the largest modulus."""
        sizes = abs(self.values)
        return max(0.0, (sizes - self.doubts).max()), (sizes + self.doubts).max()

    def near(self, claimed: complex, within: float = TOLERANCE) -> int:
        """How many may be the claimed one."""
        allowed = self.doubts + within * max(1, abs(claimed))
        return int((abs(self.values - claimed) <= allowed).sum())

    def __str__(self) -> str:
        return np.array2string(np.real_if_close(self.values), precision=6)


def jacobians(f: Plain, x: np.ndarray) -> np.ndarray:
    """Four estimates: two from each side, or all from inside at an edge of the region."""
    image, sizes = f(x), np.maximum(f.unit, abs(x))
    found = np.empty((4, len(x), len(x)))
    for j, way in enumerate(f.inward(x, LADDER[0])):
        sides = [
            _one_sided(f, x, image, j, sign * sizes[j]) for sign in ([way] if way else [1, -1])
        ]
        found[:, :, j] = np.concatenate([sides[0], sides[-1]])
    return found


def multipliers(f: Plain, cycle: np.ndarray) -> Multipliers:
    product = np.eye(cycle.shape[1])
    for x in cycle:
        product = jacobians(f, x) @ product
    if not np.isfinite(product).all():
        return Multipliers(np.zeros(cycle.shape[1]), np.full(cycle.shape[1], np.inf))
    best, *others = np.linalg.eigvals(product)
    spread = np.max([abs(best[:, None] - other).min(axis=1) for other in others], axis=0)
    # Estimates can agree by chance, and small multipliers are lost beside a large one.
    return Multipliers(best, 10 * spread + 1e-7 * max(1, abs(best).max()))


def _one_sided(f: Plain, x: np.ndarray, image: np.ndarray, j: int, size: float) -> np.ndarray:
    """The two best estimates of a column of the Jacobian."""
    quotients = []
    for step in size * LADDER:
        moved = x.copy()
        moved[j] += step
        quotients.append(f.difference(f(moved), image) / (moved[j] - x[j]))
    rungs = np.array(quotients)
    # Richardson's extrapolation removes the error that is in proportion to the step.
    rungs = (10 * rungs[1:] - rungs[:-1]) / 9
    gaps = (abs(np.diff(rungs, axis=0)) / f.unit).max(axis=1)
    # Fine rungs may agree only because they round alike.
    gaps += 1e-16 * np.max(abs(image) / f.unit) / abs(size * LADDER[2:])
    best = np.argmin(np.nan_to_num(gaps, nan=np.inf))
    return rungs[best : best + 2]
