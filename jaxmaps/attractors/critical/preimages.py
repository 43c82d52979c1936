"""Every preimage of a point, in the box or out of it, by Newton's method from many starts."""

import numpy as np

from continuation.numerics import tolerances
from continuation.numerics.newton import Iterate, iterate
from jaxmaps.attractors.critical.plane import Local, Plane

# Starts in each round. Past the least number, a point is finished by one that finds nothing new.
ROUNDS = (64, 64, 128, 256, 512)
# Each is chosen from among so many.
_CHOICE = 32
_MOST_STEPS = 50


def preimages_of(
    plane: Plane, targets: np.ndarray, least_rounds: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """Those of each target, and whether the last round was still finding more."""
    rng = np.random.default_rng(0)
    known = [np.empty((0, 2)) for _ in targets]
    growing = np.ones(len(targets), bool)
    for done, count in enumerate(ROUNDS):
        waiting = np.flatnonzero(growing | (done < least_rounds))
        if not len(waiting):
            break
        starts = _starts(plane, _scattered(rng, _CHOICE * count), targets[waiting], count)
        roots = _solved(plane, starts, np.repeat(targets[waiting], count, axis=0))
        for k, found in zip(waiting, roots.reshape(-1, count, 2), strict=True):
            before, known[k] = len(known[k]), _distinct(plane, np.r_[known[k], found])
            growing[k] = len(known[k]) > before
    return known, growing


def _starts(plane: Plane, pool: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """For each target, half at random and half those of the pool with the shortest first steps."""
    local, half, chosen = plane(pool), count // 2, []
    for target in targets:
        lengths = _length(pool, _step(local, plane.gap(target, local.image)))
        chosen += [pool[:half], pool[np.argpartition(lengths, half)[:half]]]
    return np.concatenate(chosen)


def _scattered(rng: np.random.Generator, count: int) -> np.ndarray:
    """Half in the box, and the rest up to 100 boxes away or crowded towards its lower edges."""
    starts = rng.random((count, 2))
    starts[1::4] = 0.5 + (2 * starts[1::4] - 1) * 100 ** rng.random((count // 4, 1)) ** 2
    starts[3::4] = 3 * starts[3::4] ** 4
    return starts


def _solved(plane: Plane, starts: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """NaN where Newton's method fails."""
    roots = np.full_like(starts, np.nan)

    def improve(last: Iterate) -> Iterate:
        points, (rows, before) = np.asarray(last.u), last.kept
        local = plane(points)
        miss = plane.gap(targets[rows], local.image)
        step = _step(local, miss)
        length = _length(points, step)
        # Beside a fold a full step would fly off.
        moved = points + step / np.maximum(2 * length, 1)[:, None]
        done = length <= max(tolerances.PREIMAGE_NEWTON, 100 * plane.grain)
        # Beside a pole the steps are tiny too.
        fits = np.hypot(*miss.T) <= tolerances.SAME_PREIMAGE * (1 + np.hypot(*targets[rows].T))
        roots[rows[done & fits]] = moved[done & fits]
        # From where the map is flat or undefined, it goes halfway back.
        lost = ~np.isfinite(length)[:, None]
        moved, before = np.where(lost, (points + before) / 2, moved), np.where(lost, before, points)
        going = ~done & np.isfinite(moved[:, 0])
        return Iterate(moved[going], going.sum(), (rows[going], before[going]))

    # The error is the number of starts that are still moving.
    kept = np.arange(len(starts)), np.full_like(starts, np.nan)
    iterate(improve, starts, 0, _MOST_STEPS, kept)  # type: ignore[arg-type]
    return plane.placed(roots)


def _step(local: Local, miss: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = local.jacobian.transpose(1, 2, 0)
    x, y = miss.T
    return (np.array([d * x - b * y, a * y - c * x]) / local.det).T


def _length(points: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Relative, far from the box."""
    return np.hypot(*step.T) / (1 + np.hypot(*(points - 0.5).T))


def _distinct(plane: Plane, points: np.ndarray) -> np.ndarray:
    points, kept = points[np.isfinite(points[:, 0])], []
    while len(points):
        kept.append(first := points[0])
        reach = tolerances.SAME_PREIMAGE * (1 + np.abs(first))
        points = points[(np.abs(plane.gap(points, first)) > reach).any(axis=1)]
    return np.reshape(kept, (-1, 2))
