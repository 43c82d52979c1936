"""Where an unstable and a stable manifold cross in the plane."""

from typing import NamedTuple

import numpy as np

from continuation.manifolds.arcs import Arc
from continuation.maps.states import shortest
from continuation.numerics import tolerances
from continuation.runtime.progress import checkpoint

# Each halving brings a chord four times nearer the spline, so these leave only the spline's error.
_HALVINGS = 7
_AT_A_TIME, _BOXES_AT_A_TIME = 4000, 20_000
_MOST_PAIRS = 5_000_000


class TangledError(ValueError):
    """Too many pieces of two manifolds lie close together for their crossings to be found."""


class Crossings(NamedTuple):
    """The τ of each crossing on both manifolds, and the sine of its angle.

    `overlap` is the length over which the two coincide. Nothing there counts as a crossing.
    """

    unstable: np.ndarray
    stable: np.ndarray
    sine: np.ndarray
    overlap: float


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def crossings(unstable: Arc, stable: Arc, length: float) -> Crossings:
    """Those within `length` of both saddles, but for a saddle itself."""
    first, second = _close_segments(unstable, stable)
    starts = range(0, max(len(first), 1), _AT_A_TIME)
    parts = [
        _within(unstable, stable, first[i : i + _AT_A_TIME], second[i : i + _AT_A_TIME])
        for i in starts
    ]
    u, s, sine, shared = map(np.concatenate, zip(*parts, strict=True))
    # An orbit that crosses this near a saddle also crosses further out, unless by rounding.
    is_saddle = (abs(u) < unstable.seed) | (abs(s) < stable.seed)
    kept = ~is_saddle & (unstable.length(u) <= length) & (stable.length(s) <= length)
    # The stray chords at the two ends of an overlap cross too.
    kept &= ~np.isin(np.searchsorted(unstable.knots.place, u) - 1, shared[:, None] + [-1, 0, 1])
    overlap = abs(np.diff(unstable.knots.length))[np.unique(shared)].sum()
    return Crossings(u[kept], s[kept], sine[kept], float(overlap))


def _close_segments(one: Arc, other: Arc) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of segments whose boxes meet, by descending a tree of boxes over each arc."""
    depth = int(max(len(one), len(other)) - 1).bit_length()
    pairs = np.zeros((2, 1), int)
    for (low, high), (other_low, other_high) in zip(
        _boxes(one, depth), _boxes(other, depth), strict=True
    ):
        kept = []
        for some in np.array_split(pairs, 1 + pairs.shape[1] // _BOXES_AT_A_TIME, axis=1):
            checkpoint()
            halves = (2 * some[:, :, None] + [[[0, 0, 1, 1]], [[0, 1, 0, 1]]]).reshape(2, -1)
            a, b = low[halves[0]], high[halves[0]]
            c, d = other_low[halves[1]], other_high[halves[1]]
            meets = abs(shortest((a + b - c - d) / 2, one.turns)) <= (b - a + d - c) / 2
            kept.append(halves[:, meets.all(axis=1)])
        pairs = np.hstack(kept)
        if pairs.shape[1] > _MOST_PAIRS:
            raise TangledError("The manifolds are too tangled to search. Give a shorter length.")
    return pairs[0], pairs[1]


def _boxes(arc: Arc, depth: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The corners of each level's boxes, from the halves down to the segments. Spares are NaN."""
    checkpoint()
    x, velocity, widths = arc.knots.x, arc.knots.velocity, np.diff(arc.knots.place)[:, None]
    strays = (abs(widths * slope - np.diff(x, axis=0)) for slope in (velocity[:-1], velocity[1:]))
    sag = np.maximum(*strays) / 4 + tolerances.TOUCHING
    corners = np.minimum(x[:-1], x[1:]) - sag, np.maximum(x[:-1], x[1:]) + sag
    low, high = (
        np.pad(c, ((0, 2**depth - len(c)), (0, 0)), constant_values=np.nan) for c in corners
    )
    levels = []
    for _ in range(depth):
        levels.append((low, high))
        low, high = np.fmin(low[::2], low[1::2]), np.fmax(high[::2], high[1::2])
    return levels[::-1]


def _within(one: Arc, other: Arc, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """The crossings in pairs of segments, and the segments of `one` that lie along the other."""
    pair = np.arange(len(first))
    starts = np.column_stack([one.knots.place[first], other.knots.place[second]])
    widths = np.column_stack([one.knots.place[first + 1], other.knots.place[second + 1]]) - starts
    for _ in range(_HALVINGS):
        checkpoint()
        pair, widths = pair.repeat(4), widths.repeat(4, axis=0) / 2
        quarters = np.resize([[0, 0], [0, 1], [1, 0], [1, 1]], widths.shape)
        starts = starts.repeat(4, axis=0) + quarters * widths
        (a, u, sag), (b, v, other_sag) = (
            _chords(arc, starts[:, i], widths[:, i]) for i, arc in enumerate((one, other))
        )
        gap, reach = (
            shortest(b + v / 2 - a - u / 2, one.turns),
            sag + other_sag + tolerances.TOUCHING,
        )
        # Two thin boxes are apart if they are so along or across either of them.
        near = np.ones(len(pair), bool)
        for axis in (u, v, u[:, ::-1] * [1, -1], v[:, ::-1] * [1, -1]):
            along = [abs((axis * vector).sum(axis=1)) for vector in (gap, u, v)]
            near &= along[0] <= (along[1] + along[2]) / 2 + reach * np.hypot(*axis.T)
        pair, starts, widths, gap, u, v = (part[near] for part in (pair, starts, widths, gap, u, v))
    shares = 0.5 + np.column_stack([cross(gap, v), cross(gap, u)]) / cross(u, v)[:, None]
    # A crossing at a knot may be found twice, but must not be lost.
    meets = (abs(shares - 0.5) <= 0.5 + 1e-6).all(axis=1)
    meets &= abs(cross(u, v)) > tolerances.CHORD_ROUNDING * np.maximum(
        np.hypot(*u.T), np.hypot(*v.T)
    )
    places, sine = starts + shares * widths, abs(cross(u, v)) / np.hypot(*u.T) / np.hypot(*v.T)
    is_long = abs(np.diff(one.knots.x, axis=0)[first]).max(axis=1) > 1e5 * tolerances.TOUCHING
    shared = first[is_long & (np.bincount(pair, minlength=len(first)) > 2**_HALVINGS / 2)]
    return places[meets, 0], places[meets, 1], sine[meets], shared


def _chords(arc: Arc, starts: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each chord's start, its vector, and how far the spline can be from it."""
    (start, end), slopes, _ = arc.at(np.array([starts, starts + widths]))
    strays = np.linalg.norm(widths[:, None] * slopes - (end - start), axis=2)
    return start, end - start, strays.max(axis=0) / 4
