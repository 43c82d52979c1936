"""A curve as a line on the lattice, near enough to the true one to say what lies on it."""

import dataclasses
from typing import Any

import numpy as np
from scipy import ndimage

from continuation import Curve
from continuation.engine.interpolation import cubic_between
from continuation.numerics.arrays import Array, joined, namespace, take
from jaxmaps.portraits.lattice import Lattice

# A step turns by 0.15 at most, so an eighth of it strays from its chord by 10⁻⁴ of the range.
PARTS = 8
# Marks are averaged over so many cells, and are crowded if a cell has this many.
_SMOOTHING, _CROWDED = 4, 0.4
_WIDEST_GAP = 21
# So many distances are taken at a time.
_AT_ONCE = 2**20


@dataclasses.dataclass(frozen=True)
class Outline:
    """`places` in order, with the first of the orbit's `states` at each.

    The segments between them are numbered by `stretch`. Along one stretch the cycle is stable
    but for the multiplier that defines the curve. A segment where it is not has the number 0.
    """

    places: np.ndarray
    states: np.ndarray
    stretch: np.ndarray

    @classmethod
    def of(cls, curve: Curve, lattice: Lattice) -> "Outline":
        system, (u, is_stable) = curve._system, interpolated(curve)
        stretch = np.where(is_stable, 1 + np.cumsum(~is_stable), 0)
        values = dict(zip(curve.bounds, system.varied(u).T, strict=True))
        return cls(lattice.places(values), u[:, : system.dimension], stretch)

    @classmethod
    def at(cls, place: np.ndarray, state: np.ndarray) -> "Outline":
        """Along one parameter, a boundary is a point."""
        return cls(np.array([place, place]), np.array([state, state]), np.ones(1, int))

    def nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, its distance from the stable stretches, and the nearest segment."""
        segments = np.flatnonzero(self.stretch)
        distances, nearest = distances_to(self.places[segments], self.places[segments + 1], places)
        return distances, segments[nearest] if len(segments) else nearest

    def passes(self, places: np.ndarray, within: float) -> bool:
        """Whether it comes so near all of the places, be it stable there or not."""
        return bool((distances_to(self.places[:-1], self.places[1:], places)[0] <= within).all())

    def crowded(self, marked: np.ndarray) -> np.ndarray:
        """The segments around which there is about one of those `marked` to a cell, or more."""
        lengths = np.nan_to_num(np.linalg.norm(np.diff(self.places, axis=0), axis=1))
        bins = (np.cumsum(lengths) - lengths / 2).astype(int)
        counts = np.bincount(bins[marked], minlength=bins[-1] + 1).astype(float)
        is_crowded = ndimage.gaussian_filter1d(counts, _SMOOTHING) > _CROWDED
        # A strip that runs nearly along the cells holds some and then none, by turns.
        padded = np.pad(is_crowded, _WIDEST_GAP)
        return ndimage.binary_closing(padded, np.ones(_WIDEST_GAP))[bins + _WIDEST_GAP]

    def arcs(self, chosen: np.ndarray) -> np.ndarray:
        """The places along the `chosen` segments, with a row of NaN between separate runs."""
        runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        gap = np.full_like(self.places[:1], np.nan)
        parts = [part for first, last in runs for part in (gap, self.places[first : last + 1])]
        return np.concatenate([gap, *parts])[2:]


def interpolated(curve: Curve) -> tuple[Any, np.ndarray]:
    """The unknowns at and between its points and events, and whether each segment is stable."""
    solutions, special, _ = curve._solved
    special = take(special, special.converged)
    order = np.argsort(np.append(np.arange(len(curve)), special.position), kind="stable")
    rows = take(joined([solutions, special.solutions]), order)
    is_event = order >= len(curve)
    is_stable = np.asarray(rows.stable) | (not curve._system.kind.has_stability)
    # Stability changes at events, so a segment has that of whichever end is none.
    is_stable = np.where(is_event[:-1], is_stable[1:] | is_event[1:], is_stable[:-1])
    return _subdivided(curve, rows.u, rows.tangent), is_stable.repeat(PARTS)


def distances_to(
    starts: np.ndarray, ends: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each place to the nearest of the segments, and which that is."""
    distances, nearest = np.full(len(places), np.inf), np.zeros(len(places), int)
    chords, count = ends - starts, max(1, _AT_ONCE // max(1, len(starts)))
    squares = np.maximum((chords**2).sum(axis=1), np.finfo(float).tiny)
    for first in range(0, len(places) if len(starts) else 0, count):
        offsets = places[first : first + count, None] - starts
        along = np.clip(np.einsum("psi,si->ps", offsets, chords) / squares, 0, 1)
        gaps = offsets - along[..., None] * chords
        lengths = np.nan_to_num(np.einsum("psi,psi->ps", gaps, gaps), nan=np.inf)
        nearest[first : first + count] = lengths.argmin(axis=1)
        distances[first : first + count] = np.sqrt(lengths.min(axis=1))
    return distances, nearest


def _subdivided(curve: Curve, u: Array, tangent: Array) -> Any:
    xp, system = namespace(u), curve._system
    fractions = xp.arange(PARTS)[:, None] / PARTS
    parts = []
    for row in range(len(u) - 1):
        ends = xp.array([u[row], system.beside(u[row + 1], u[row])])
        weights = system.weights(u[row], curve._settings)
        straight = ends[0] + fractions * (ends[1] - ends[0])
        bent = cubic_between(ends, tangent[row : row + 2], weights)[0].at(fractions)[0]
        # Across a corner, or no distance at all, the tangents say nothing.
        strays, length = (
            np.linalg.norm(gap / weights) for gap in (bent - straight, np.diff(ends, axis=0))
        )
        parts.append(bent if strays < 0.1 * length else straight)
    return np.concatenate([*parts, u[-1:]])
