"""Whether samples are of one invariant set, whether it attracts, and how many pieces it has.

A sample has a row for each state, in order of time. Its late half is compared with its early one.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from zoo.reference.ensembles import (
    SAMPLES,
    TRANSIENT,
    last_foreseen,
    nudged,
    orbits,
    tails,
    twins,
)
from zoo.reference.iterating import DISTINCT
from zoo.reference.plain import Plain

# Nothing is refuted until a run that is so many times longer agrees.
LONGER = 12
NUDGED = 8
# In samples of one set, half of the states have their nearest neighbour in the other sample.
MIXED = 0.25
# An orbit has shown its whole set if late states lie at most so many spacings from early ones.
RECURRING = 4
# As a share of the set's size.
ARRIVED = 1e-2
MOST_PIECES, NEIGHBOURS = 128, 4
# Across a narrow gap between pieces, up to this share of the neighbours are in the wrong one.
STRAYS = 0.03


def patiently(verdict: Callable[[int], bool | None]) -> bool | None:
    """The verdict of a short run, or of a long one if the short one refutes."""
    first = verdict(1)
    return verdict(LONGER) if first is False else first


def recurs(f: Plain, sample: np.ndarray) -> bool:
    """Whether the orbit comes back to the same places, with no drift or slow approach."""
    if not np.isfinite(sample).all():
        return False
    early, late = _halves(_coordinates(f, sample)[0])
    tree = KDTree(early)
    spacing, gap = tree.query(early, [2])[0], tree.query(late)[0]
    return all(
        np.quantile(gap, q) <= RECURRING * np.quantile(spacing, q) + 1e-9 for q in (0.5, 0.9)
    )


def are_one_set(f: Plain, one: np.ndarray, other: np.ndarray) -> bool | None:
    """True if the samples mingle throughout, and False if they are disjoint."""
    if not (np.isfinite(one).all() and np.isfinite(other).all()):
        return False
    if not (recurs(f, one) and recurs(f, other)):
        return None
    halves = [_halves(z, min(len(one), len(other))) for z in _coordinates(f, one, other)]
    trees = [KDTree(early) for early, _ in halves]
    mixing = [
        np.mean(trees[1 - k].query(late)[0] <= trees[k].query(late)[0] + 1e-9)
        for k, (_, late) in enumerate(halves)
    ]
    return True if min(mixing) >= MIXED else False if max(mixing) == 0 else None


def is_on(f: Plain, tail: np.ndarray, points: np.ndarray) -> bool | None:
    """Whether an orbit ends on the cycle, or the set, that has these `points` in any order."""
    if len(points) < SAMPLES // 10:
        if f.distance(points, tail[-1]).min() < 100 * DISTINCT:
            return True
        points = np.resize(points, tail.shape)
    verdict = are_one_set(f, tail, np.random.default_rng(0).permutation(points))
    return (
        False if verdict is None and recurs(f, tail) and _goes_beyond(f, tail, points) else verdict
    )


class Nudging:
    """What becomes of orbits that are nudged off a set, from all over its `points`."""

    def __init__(self, f: Plain, points: np.ndarray) -> None:
        self._f, self._points = f, points
        self._tails = functools.cache(functools.partial(tails, f, nudged(f, points, NUDGED)))

    def draws_back(self) -> bool | None:
        """Whether they end on the set again. False if half of them do not."""
        return patiently(self._draws_back)

    def is_undivided(self) -> bool | None:
        """Whether they all visit the same places. False if two of them do not."""
        return patiently(self._is_undivided)

    def _draws_back(self, longer: int) -> bool | None:
        found = [is_on(self._f, tail, self._points) for tail in self._tails(longer)]
        return False if 2 * found.count(False) >= NUDGED else _mostly_true(found)

    def _is_undivided(self, longer: int) -> bool | None:
        first, *others = self._tails(longer)
        found = [are_one_set(self._f, first, other) for other in others]
        return False if False in found else _mostly_true(found)


def is_foregone(f: Plain, start: np.ndarray, tail: np.ndarray) -> bool:
    """Whether the start leads to the set of its `tail` whatever the rounding.

    That is not so on the boundary of a basin, or after a chaotic transient.
    """
    last = last_foreseen(f, start)
    if not np.isfinite(tail).all():
        return bool(f.distance(last, start) > 1 / DISTINCT)
    size = f.distance(tail, tail[0]).max()
    has_arrived = f.distance(tail, last).min() <= ARRIVED * size + DISTINCT
    return has_arrived and all(is_on(f, other, tail) for other in tails(f, twins(start)))


def pieces(f: Plain, x: np.ndarray, longer: int = 1) -> tuple[int, int] | None:
    """The fewest and the most pieces that the orbit's set may have, which differ if a gap is fine.

    An orbit returns to a piece only after a multiple of their number.
    """
    (states,) = orbits(f, x[None], longer * (TRANSIENT + SAMPLES))
    if not recurs(f, states):
        return None
    (z,) = _coordinates(f, states)
    early, late = _halves(np.arange(len(z)))
    nearest = KDTree(z[early]).query(z[late], NEIGHBOURS)[1]
    lags = (late[:, None] - early[nearest]).ravel()
    fewest = int(np.gcd.reduce(lags))
    counts = [k for k in range(1, MOST_PIECES + 1) if np.mean(lags % k != 0) <= STRAYS]
    return (fewest, max(counts)) if fewest <= MOST_PIECES else None


def _mostly_true(verdicts: list[bool | None]) -> bool | None:
    return True if False not in verdicts and 2 * verdicts.count(True) >= len(verdicts) else None


def _goes_beyond(f: Plain, tail: np.ndarray, points: np.ndarray) -> bool:
    """Whether much of the orbit is far from the points, as when they are on its diagonal."""
    visited, known = _coordinates(f, tail, points)
    tree = KDTree(known)
    spacing = np.quantile(tree.query(known, [2])[0], 0.99)
    return bool(np.mean(tree.query(visited)[0] > RECURRING * spacing + ARRIVED) > MIXED)


def _coordinates(f: Plain, *samples: np.ndarray) -> list[np.ndarray]:
    """With angles on a circle, and each component in units of its range over all the samples."""
    whole, is_angle = np.concatenate(samples), ~np.isnan(f.turn)
    angles = 2 * np.pi * whole[:, is_angle] / f.turn[is_angle]
    z = np.hstack([(whole / f.unit)[:, ~is_angle], np.cos(angles), np.sin(angles)])
    # What is left of a component that dies away must not count.
    z = z / np.maximum(np.ptp(z, axis=0), 100 * DISTINCT)
    return np.split(z, np.cumsum([len(one) for one in samples])[:-1])


def _halves(rows: np.ndarray, most: int | None = None) -> list[np.ndarray]:
    """Each is thinned at random, since the even spacing of a rotation would bias neighbours."""
    rng, count = np.random.default_rng(0), (most or len(rows)) // 6
    return [half[rng.permutation(len(half))[:count]] for half in np.array_split(rows, 2)]
