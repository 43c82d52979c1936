"""Recognising an attractor that is no cycle by averages along its orbits.

Distances between points say little in many dimensions, where no sample covers an attractor. Time
averages converge as fast there as in the plane, and different attractors have different ones.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from continuation.maps.states import StateSpace, shortest
from continuation.numerics.tolerances import JITTER

WINDOW = 512
# Consecutive windows of one orbit that make a reference, and the fewest that will do.
WINDOWS, FEWEST_WINDOWS = 32, 8

# Pairs of components that are compared: all of them in up to 20 dimensions, and neighbours beyond.
_MOST_PAIRS = 400
_MIXTURES = 8
# The scatter is itself estimated, and the worst of a hundred estimates can be half the truth.
_DEVIATIONS = 8.0
# Where a window happens to begin and end moves an average by this share of the values' spread.
_EDGES = 4 / WINDOW


class Signature(NamedTuple):
    """Averages over windows, one a row. The `slack` of the first ones is not down to sampling.

    `spread` is the range of each component. An orbit `drifts` if one of them only
    ever rises or falls. `last` is the state at the end of the window.
    """

    values: np.ndarray
    slack: np.ndarray
    spread: np.ndarray
    drifts: np.ndarray
    last: np.ndarray


def signature(
    space: StateSpace, states: np.ndarray, error: np.ndarray, near: np.ndarray
) -> Signature:
    """The mean and spread of each component, its shape, and its correlations with the others.

    Correlations, now and a step later, tell apart attractors whose components are alike but
    differently related, as when bands are visited in step or in turn. `states` has a row of
    `WINDOW` states for each orbit.
    """
    count, modulo = len(states), space.each(space.modulo).reshape(-1, 1)
    x = np.ascontiguousarray(states.reshape(count, WINDOW, -1).swapaxes(1, 2))
    error, near = error.reshape(count, -1), near.reshape(count, -1)
    halves = shortest(x - x[..., :1], modulo).reshape(count, -1, 2, WINDOW // 2)
    low, high = halves.min(axis=3), halves.max(axis=3)
    width, (early, late) = high.max(axis=2) - low.min(axis=2), np.moveaxis(high - low, 2, 0)
    still = (width <= near) & ((late <= early / 2) | (width <= JITTER * error))
    rises = np.count_nonzero(x[..., 1:] > x[..., :-1], axis=2)
    drifts = np.any((rises % (WINDOW - 1) == 0) & ~still & (modulo.T == 0), axis=1)
    spread = np.where(still, 0, width).reshape(count, *space.shape)

    blur = np.where(still, 4 * width, 0) + JITTER * error
    if space.has_angles:
        angles, plain = np.flatnonzero(modulo), np.flatnonzero(modulo == 0)
        order = np.concatenate([plain, angles, angles])
        per_radian = np.where(modulo > 0, 2 * math.pi / modulo, 1)
        phases = (x * per_radian)[:, angles]
        x = np.concatenate([x[:, plain], np.cos(phases), np.sin(phases)], axis=1)
        blur, width = ((values * per_radian.T)[:, order] for values in (blur, width))
        still = still[:, order]

    mean = x.mean(axis=2)
    # Dividing by the range first keeps the squares of a burst finite.
    z = (x - mean[..., None]) * np.where(still, 0, 1 / width)[..., None]
    deviation = np.sqrt(np.einsum("cit,cit->ci", z, z) / WINDOW)
    z *= np.where(deviation > 0, 1 / deviation, 0)[..., None]
    slack = blur + _EDGES * width * deviation
    values = np.hstack([mean, width * deviation, *_shape(z)])
    return Signature(values, np.hstack([slack, slack]), spread, drifts, states[:, -1].copy())


def _shape(z: np.ndarray) -> list[np.ndarray]:
    """Averages of components that have mean 0 and variance 1, and of random mixtures of them."""
    size = z.shape[1]
    mixing = np.random.default_rng(0).normal(size=(_MIXTURES * (size > 2), size))
    own = np.concatenate([z, mixing / np.linalg.norm(mixing, axis=1, keepdims=True) @ z], axis=1)
    sums = [np.abs(own).sum(axis=2), np.einsum("cit,cit->ci", own * own, own)]
    if size * size <= _MOST_PAIRS:
        now, next_ = z @ z.swapaxes(1, 2), z[..., 1:] @ z[..., :-1].swapaxes(1, 2)
        sums += [now[:, *np.triu_indices(size, 1)], next_.reshape(len(z), -1)]
    else:
        for offset in range(1, 1 + max(1, _MOST_PAIRS // (2 * size))):
            other = np.roll(z, offset, axis=1)
            sums.append(np.einsum("cit,cit->ci", z, other))
            sums.append(np.einsum("cit,cit->ci", z[..., 1:], other[..., :-1]))
    return [total / WINDOW for total in sums]


@dataclasses.dataclass(frozen=True)
class Reference:
    """The averages that windows on one attractor have, and how far they stray."""

    centre: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, windows: Signature, regular: bool) -> "Reference":
        """From consecutive windows. Those of a `regular` orbit may differ by a slow beat.

        Otherwise the scatter comes from the differences of neighbours, so that it stays that of
        the set on which the orbit began even if the orbit has since left for another.
        """
        changes, first = np.abs(np.diff(windows.values, axis=0)), slice(FEWEST_WINDOWS)
        scatter = np.maximum(np.median(changes, axis=0), np.median(changes[first], axis=0))
        width = 2 * np.ptp(windows.values, axis=0) if regular else _DEVIATIONS * scatter
        centre, slack = (np.median(column[first], axis=0) for column in windows[:2])
        edges = np.full(len(centre) - len(slack), 4 * _EDGES)
        return cls(centre, width + np.append(slack, edges))

    def distance(self, windows: Signature) -> np.ndarray:
        """At most 1 for a window that belongs."""
        misses = np.abs(windows.values - self.centre)
        own = windows.slack.shape[1]
        misses[:, :own] -= windows.slack
        shares = np.where(misses <= 0, 0, misses / self.width)
        return np.nan_to_num(shares.max(axis=1), nan=np.inf)
