"""Finding where rays from an attractor leave its basin, by multisection of many at once."""

from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from jaxmaps.attractors.resilience.basin import Basin

# Classifying has a fixed cost of about this many starts, so fewer rays are each cut more finely.
_STARTS_A_CALL, _MOST_CUTS = 256, 31
# Rays are ranked once their lengths are known to this share of the spread among the best.
_RANKED = 1 / 8


class Rays(NamedTuple):
    """Each goes along a unit `direction` from an `origin`, which is `offset` from the attractor."""

    origin: np.ndarray
    direction: np.ndarray
    offset: np.ndarray

    @classmethod
    def through(cls, basin: Basin, x: np.ndarray) -> "Rays":
        """From the nearest points of the attractor. One through a row on an edge stays on it."""
        x = basin.clipped(x)
        shock, held = basin.shocks(x), basin.on_edge(x)
        free = np.where(held, 0, shock)
        length = np.linalg.norm(free, axis=-1, keepdims=True)
        offset = np.linalg.norm(shock - free, axis=-1)
        return cls(x - free, free / np.where(length > 0, length, 1), offset)

    def at(self, basin: Basin, sizes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The states after shocks of `sizes`, which have a row for each of the `chosen` rays."""
        origin, direction, offset = (field[chosen][:, None] for field in self)
        along = np.sqrt(np.maximum((sizes - offset) * (sizes + offset), 0))
        return basin.clipped(origin + along[..., None] * direction)


def resolution(basin: Basin, x: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """The least change in the size of a shock to `x` that is more than rounding."""
    shock = basin.shocks(x)
    along = np.sum(np.abs(x * shock), axis=-1) / np.fmax(np.linalg.norm(shock, axis=-1), 1e-300)
    return tolerances.LAST_DIGIT(x) * (along + size)


def first_exits(
    basin: Basin, x: np.ndarray, near: np.ndarray, far: np.ndarray, best: int
) -> np.ndarray:
    """A state just out of the basin on the ray through each of `x[group, ray]`, or NaN.

    Each group's are expected between `near` and `far` from the attractor, and none beyond is found.
    Only its `best` nearest are located well, and if that is 1, to the last digit.
    """
    rays, found = Rays.through(basin, x), np.full(x.shape, np.nan)
    inner, outer = rays.offset.copy(), np.full(x.shape[:2], np.inf)
    finest = resolution(basin, x[:, :1], far[:, None])
    active, is_first = inner <= far[:, None], True
    while count := int(active.sum()):
        cuts = int(np.clip(_STARTS_A_CALL // count, 1 + is_first, _MOST_CUTS))
        if is_first:
            ends = np.maximum(inner, near[:, None]), np.broadcast_to(far[:, None], inner.shape)
            sizes = np.linspace(ends[0][active], ends[1][active], cuts, axis=1)
        else:
            sizes = np.linspace(inner[active], outer[active], cuts + 2, axis=1)[:, 1:-1]
        states, rows = rays.at(basin, sizes, active), np.arange(count)
        leaves = basin.leaves_quickly(states.reshape(count * cuts, -1)).reshape(count, cuts)
        first = np.c_[leaves, np.ones(count, bool)].argmax(axis=1)
        found[active] = np.concatenate([states, found[active][:, None]], axis=1)[rows, first]
        sizes = np.c_[inner[active], sizes, outer[active]]
        inner[active], outer[active] = sizes[rows, first], sizes[rows, first + 1]

        ranked = np.sort(outer, axis=1)[:, :best]
        last = np.max(ranked, axis=1, keepdims=True, where=ranked < np.inf, initial=0)
        wanted = np.fmax(_RANKED * (last - ranked[:, :1]), finest)
        active, is_first = (outer < np.inf) & (inner < last) & (outer - inner > wanted), False
    return found
