"""The places that an attractor visits, against which a window of any orbit can be held.

As in the method of recurrences (Datseris and Wagemakers), places are cells of a grid. But the grid
is fitted to the attractor, piece by piece, so it needs no box. And no orbit can cover a grid of ten
dimensions, so cells are those of planar views: two sets that are the same look so from every side.
Views can hide a difference, so a window must also have the attractor's centre and spread.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from continuation.maps.states import StateSpace

# A window is a sample of a short stretch of an orbit. Uneven gaps resonate with no period.
GAPS = np.random.default_rng(0).permutation(np.resize(np.arange(1, 8), 64))
TIMES = np.cumsum(GAPS)

_MOST_VIEWS = 66
# Cells to a standard deviation, the finest first. A view takes the finest grid that half of the
# windows cover, so that no more than `_UNCOVERED` of the other half's states lie outside it.
_RESOLUTIONS, _UNCOVERED = 2.0 ** np.arange(8, -1, -1), 0.1
# However widely the attractor's own windows stray, one that strays more than this is foreign.
_MOST_STRAYS = 0.6
# Beyond half the range of the attractor's own windows, in standard deviations or their squares.
_SLACK = 0.05
# A component at rest is measured in this share of its scale, and a direction in which the attractor
# is flat in this share of its spread. A nudge of 1e-7 or less then stays within its cell.
_AT_REST, _FLAT = 2.0**-16, 1e-3
# Correlations are removed if a piece has this many states for each component.
_STATES_A_COMPONENT, _MOST_WHITENED = 16, 32
# The phase of a window is judged from its first few states.
_FIRST = 8


class Fit(NamedTuple):
    """For each window: a `misfit` of at most 1 if it belongs, and the `phase` at which it began."""

    misfit: np.ndarray
    phase: np.ndarray


def coordinates(space: StateSpace, states: np.ndarray) -> np.ndarray:
    """Rows of states as flat vectors, with a cosine and a sine in place of each angle."""
    x = states.reshape(*states.shape[: states.ndim - len(space.shape)], space.size)
    if not space.has_angles:
        return x
    modulo = space.each(space.modulo).ravel()
    angles = modulo > 0
    radians = x[..., angles] * (2 * math.pi / modulo[angles])
    return np.concatenate([x[..., ~angles], np.cos(radians), np.sin(radians)], axis=-1)


def coordinate_scales(space: StateSpace, scale: np.ndarray) -> np.ndarray:
    """The `scale` of each component, for `coordinates`."""
    angles = space.each(space.modulo).ravel() > 0
    return np.append(scale.ravel()[~angles], np.ones(2 * angles.sum()))


@dataclasses.dataclass(frozen=True)
class Frames:
    """For each piece of an attractor, the coordinates in which it is round and of unit size.

    States are first held within `low` and `high`, or a rare burst would set the scale.
    """

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    whitening: np.ndarray | None

    @classmethod
    def of(cls, pieces: list[np.ndarray], scale: np.ndarray) -> "Frames":
        lower, upper = np.stack([np.quantile(x, [0.02, 0.98], axis=0) for x in pieces], axis=1)
        is_at_rest = upper - lower <= _AT_REST * scale * _FLAT
        width = np.where(is_at_rest, 8 * _AT_REST * scale, upper - lower)
        low, high = lower - width, upper + width
        held = [np.clip(*piece) for piece in zip(pieces, low, high, strict=True)]
        centre = np.array([x.mean(axis=0) for x in held])
        # Dividing by the width first keeps the squares finite.
        spread = np.array([(x / w).std(axis=0) for x, w in zip(held, width, strict=True)])
        unit = width * np.where(is_at_rest, 1 / 8, spread)
        if len(scale) > min(_MOST_WHITENED, min(map(len, pieces)) / _STATES_A_COMPONENT):
            return cls(low, high, centre, unit, None)
        standard = [(x - c) / u for x, c, u in zip(held, centre, unit, strict=True)]
        variances, axes = np.linalg.eigh([z.T @ z / len(z) for z in standard])
        # The symmetric root turns the components least, so a view stays one of two components.
        stretch = 1 / np.sqrt(np.maximum(variances, _FLAT**2))
        # A component at rest has its unit already.
        moving = ~is_at_rest[:, None] & ~is_at_rest[..., None]
        root = axes * stretch[:, None] @ axes.swapaxes(1, 2)
        return cls(low, high, centre, unit, np.where(moving, root, np.eye(len(scale))))

    def __len__(self) -> int:
        return len(self.centre)

    def standard(self, windows: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """For windows that began at these `phases`. The axes become window, coordinate and time."""
        found = np.empty((len(windows), windows.shape[2], len(TIMES)), np.float32)
        for phase in np.unique(phases):
            pieces, where = (phase + TIMES) % len(self), phases == phase
            z = np.clip(windows[where], self.low[pieces], self.high[pieces])
            z -= self.centre[pieces]
            z /= self.unit[pieces]
            if self.whitening is not None and z.shape[2] > 1:
                z = (z.swapaxes(0, 1) @ self.whitening[pieces]).swapaxes(0, 1)
            found[where] = z.swapaxes(1, 2)
        return found

    def phases(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest phase at which each window began, and its squared distance from there."""
        pieces = (np.arange(len(self))[:, None] + TIMES[:_FIRST]) % len(self)
        origin, unit = self.centre[0], self.unit.max(axis=0)
        held = np.clip(windows[:, :_FIRST], self.low.min(axis=0), self.high.max(axis=0))
        x = ((held - origin) / unit).reshape(len(windows), -1)
        centres = ((self.centre - origin) / unit)[pieces].reshape(len(self), -1)
        weights = np.square(unit / self.unit)[pieces].reshape(len(self), -1)
        distances = x**2 @ weights.T - 2 * x @ (weights * centres).T
        distances += np.sum(weights * centres**2, axis=1)
        return distances.argmin(axis=1), distances.min(axis=1)


@dataclasses.dataclass(frozen=True)
class Places:
    """What the windows on an attractor have in common.

    Attributes:
        frames: The coordinates of all that follows.
        reach: The greatest squared distance of a window's first states from their pieces.
        moments: The middle and the half-width of the range of each.
        resolution: Of each view.
        cells: A bit for each hashed cell, set if the attractor visits it.
        strays: For each view, the share of a window's states that may lie in other cells.
    """

    frames: Frames
    reach: float
    moments: tuple[np.ndarray, np.ndarray]
    resolution: np.ndarray
    cells: np.ndarray
    strays: np.ndarray

    @classmethod
    def of(cls, frames: Frames, windows: np.ndarray, phases: np.ndarray) -> "Places":
        """From windows along one orbit, and the phases at which they began."""
        z, pieces = frames.standard(windows, phases), (phases[:, None] + TIMES) % len(frames)
        count, half = len(_views(z.shape[1])[0]), len(z) // 2
        resolution, strays = np.zeros((2, count))
        for finest in _RESOLUTIONS:
            views = np.flatnonzero(resolution == 0)
            keys = _keys(z, pieces, views, np.full(len(views), finest))
            outside = ~_visited(keys[:half])[keys[half:]]
            is_covered = (outside.mean(axis=(0, 2)) <= _UNCOVERED) | (finest == _RESOLUTIONS[-1])
            resolution[views[is_covered]] = finest
            strays[views[is_covered]] = outside.mean(axis=2).max(axis=0)[is_covered]
            if is_covered.all():
                break
        cells = np.packbits(
            _visited(_keys(z, pieces, np.arange(count), resolution)), bitorder="little"
        )
        strays, own = np.minimum(strays + _UNCOVERED, _MOST_STRAYS), _moments(z)
        moments = (own.max(axis=0) + own.min(axis=0)) / 2, np.ptp(own, axis=0) + _SLACK
        reach = 2 * frames.phases(windows)[1].max() + _FIRST * z.shape[1]
        return cls(frames, reach, moments, resolution, cells, strays)

    def fit(self, windows: np.ndarray) -> Fit:
        """The cheapest test comes first, and each leaves fewer windows for the next."""
        phases, distance = self.frames.phases(windows)
        misfit, where = np.full(len(windows), np.inf), np.flatnonzero(distance <= self.reach)
        if len(where):
            z, (middle, width) = self.frames.standard(windows[where], phases[where]), self.moments
            misfit[where] = (np.abs(_moments(z) - middle) / width).max(axis=1)
            is_alike = misfit[where] <= 1
            z, where = z[is_alike], where[is_alike]
            pieces = (phases[where, None] + TIMES) % len(self.frames)
            keys = _keys(z, pieces, np.arange(len(self.strays)), self.resolution)
            outside = 1 - (self.cells[keys >> 3] >> (keys & 7).astype(np.uint8) & 1).mean(axis=2)
            misfit[where] = np.maximum(misfit[where], (outside / self.strays).max(axis=1))
        return Fit(np.nan_to_num(misfit, nan=np.inf), phases)


def _views(size: int) -> np.ndarray:
    """Two rows of coordinates: every pair if they are few, and otherwise neighbours."""
    if size == 1:
        return np.zeros((2, 1), int)
    if math.comb(size, 2) <= _MOST_VIEWS:
        return np.transpose(list(itertools.combinations(range(size), 2)))
    first = np.arange(size)
    return np.stack([first, (first + 1) % size])


def _moments(z: np.ndarray) -> np.ndarray:
    """Means and covariances, with their totals, which add up small shifts in many directions."""
    means, (first, second) = z.mean(axis=2), _views(z.shape[1])
    squares = np.einsum("wct,wct->wc", z, z) / z.shape[2]
    products = np.einsum("wvt,wvt->wv", z[:, first], z[:, second]) / z.shape[2]
    totals = np.linalg.norm(means, axis=1), squares.mean(axis=1)
    return np.column_stack([means, squares, products, *totals])


# Cells are hashed into a table of 2^_BITS, of which a view fills a few thousand. The multipliers
# are odd and unrelated, as Knuth's method needs.
_BITS, _MULTIPLIERS = 21, np.array([0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F], np.uint32)


def _keys(
    z: np.ndarray, pieces: np.ndarray, views: np.ndarray, resolution: np.ndarray
) -> np.ndarray:
    """The cell of each state in each of the `views`. The axes are window, view and time."""
    across, up, by_piece, by_view = _MULTIPLIERS
    keys = (pieces.astype(np.uint32) * by_piece)[:, None] + (views.astype(np.uint32) * by_view)[
        :, None
    ]
    for axis, multiplier in zip(_views(z.shape[1])[:, views], (across, up), strict=True):
        # A cell is centred on zero, where a flat attractor lies.
        index = np.rint(z[:, axis] * resolution[:, None].astype(z.dtype)).astype(np.int32)
        keys += index.view(np.uint32) * multiplier
    return keys >> np.uint32(32 - _BITS)


def _visited(keys: np.ndarray) -> np.ndarray:
    table = np.zeros(2**_BITS, bool)
    table[keys] = True
    return table
