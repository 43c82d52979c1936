"""Whether neutral `cycles`, each a row of points, lie on a continuum, and which on the same one."""

import numpy as np
from scipy.sparse import csgraph

from continuation.numerics import tolerances
from jaxmaps.attractors.finding.runner import Runner
from jaxmaps.dynamics.continua import Continua

# Cycles with more numbers than this are too dear to solve for, and are taken to be on a continuum.
_MOST_SOLVED, _CHUNK = 256, 64
# Two lie on one continuum if there are cycles near these places along the chord between them, to
# within a share of its length.
_ALONG_CHORD, _OFF_CHORD = np.array([0.22, 0.47, 0.73]), 0.125


def solved(runner: Runner, cycles: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cycle, and how far its equations hold in each component: for ever, on a continuum."""
    if cycles[0].size > _MOST_SOLVED:
        return cycles, np.full(cycles[:, 0].shape, np.inf)
    problem, low, high = runner.job.problem, cycles.min(axis=(0, 1)), cycles.max(axis=(0, 1))
    search = Continua(problem.f, problem.params, low - scale / 2, high + scale / 2, _CHUNK)
    return search.with_flat_parts(cycles)


def connected(runner: Runner, cycles: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    """The positions of the cycles of each continuum."""
    if len(cycles) < 2:
        return [np.zeros(1, int)] if len(cycles) else []
    # From the first point of each cycle to the nearest point of each other one.
    gaps = runner.space.difference(cycles[None], cycles[:, None, :1])
    apart = lengths(gaps, scale)
    first, second = csgraph.minimum_spanning_tree(apart.min(axis=2)).nonzero()
    chords = gaps[first, second, apart[first, second].argmin(axis=1)]
    between = np.concatenate([cycles[first, 0] + share * chords for share in _ALONG_CHORD])
    off = _distance_to_cycles(runner, between, cycles.shape[1], scale).reshape(
        len(_ALONG_CHORD), -1
    )
    is_joined = (off <= _OFF_CHORD * lengths(chords, scale)).all(axis=0)
    links = np.zeros((len(cycles),) * 2, bool)
    links[first[is_joined], second[is_joined]] = True
    count, part = csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(part == number) for number in range(count)]


def lengths(gaps: np.ndarray, scale: np.ndarray) -> np.ndarray:
    leading = gaps.shape[: gaps.ndim - scale.ndim]
    return np.linalg.norm((gaps / scale).reshape(*leading, -1), axis=-1)


def _distance_to_cycles(
    runner: Runner, x: np.ndarray, period: int, scale: np.ndarray
) -> np.ndarray:
    """By a step of Newton's method that leaves out the direction along the continuum."""
    space, step = runner.space, tolerances.HALF_DIGITS(x)
    shifts = np.vstack([np.zeros(space.size), step * np.eye(space.size)])
    shifted = (x[:, None] + shifts.reshape(-1, *space.shape) * scale).reshape(-1, *space.shape)
    gaps = space.difference(runner.advanced(shifted, period), shifted) / scale
    gaps = gaps.reshape(len(x), -1, space.size)
    is_finite = np.isfinite(gaps).all(axis=(1, 2))
    gaps[~is_finite] = 0
    _, slopes, directions = np.linalg.svd((gaps[:, 1:] - gaps[:, :1]) / step)
    # Where the map has no slope to speak of, only a gap of next to nothing is small.
    slopes[:, -1] = slopes[:, 0] if space.size > 1 else 0
    slopes = np.maximum(slopes, tolerances.CRITICAL)
    distance = np.linalg.norm((directions @ gaps[:, 0, :, None])[..., 0] / slopes, axis=1)
    return np.where(is_finite, distance, np.inf)
