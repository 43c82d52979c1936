"""The places where two manifolds run parallel, and how far a parameter is from their touching."""

from typing import NamedTuple

import numpy as np

from continuation.manifolds.arcs import Arc
from continuation.manifolds.crossings import cross
from continuation.maps.states import shortest
from continuation.numerics import tolerances
from continuation.runtime.progress import checkpoint

# In the saddle's units. Over a wider gap, a straight-line forecast means little.
_WIDEST_GAP = 1.0
# In points of the outline, of which a hairpin has 16.
_FARTHEST_FOOT = 20


class NearTangencies(NamedTuple):
    """The τ of each on both manifolds, and the change in the parameter that would close its gap."""

    unstable: np.ndarray
    stable: np.ndarray
    change: np.ndarray


def near_tangencies(unstable: Arc, stable: Arc, length: float, span: float) -> NearTangencies:
    """`span` is the size of the parameter. The search is from each side, for the tips of both."""
    (u, s), (more_s, more_u) = _parallel(unstable, stable), _parallel(stable, unstable)
    u, s = np.append(u, more_u), np.append(s, more_s)
    (x, along, _), (y, beside, _) = unstable.at(u), stable.at(s)
    # At a sharp tip only the other curve's direction is well defined.
    along = np.where(np.arange(len(u))[:, None] < len(u) - len(more_u), beside, along)
    along /= np.hypot(*along.T)[:, None]
    gap = cross(along, shortest(x - y, unstable.turns))
    rate = cross(along, unstable.drift(u) - stable.drift(s))
    kept = (abs(rate) * span > tolerances.SLOWEST_APPROACH) & (abs(gap) < _WIDEST_GAP)
    kept &= (unstable.length(u) <= length) & (stable.length(s) <= length)
    return NearTangencies(u[kept], s[kept], -gap[kept] / rate[kept])


def _parallel(one: Arc, other: Arc) -> tuple[np.ndarray, np.ndarray]:
    """Where the distance from `one` to the nearest part of `other` is stationary."""
    places = one.outline
    distances, rows = other.tree.query(one.tree.data, eps=1e-3, distance_upper_bound=_WIDEST_GAP)
    near = np.flatnonzero(np.isfinite(distances))
    feet, turn = np.full((2, len(places)), np.nan)
    feet[near], turn[near] = _projected(one, other, places[near], other.outline[rows[near]])
    # The foot jumps where another part of the manifold becomes the nearest.
    row = np.flatnonzero((abs(np.diff(rows)) <= _FARTHEST_FOOT) & (turn[:-1] * turn[1:] < 0))
    (low, high), (below, above) = ((part[row], part[row + 1]) for part in (places, turn))
    foot = feet[row + (abs(above) < abs(below))]
    # Regula falsi.
    for _ in range(3):
        found = low + (high - low) * below / (below - above)
        foot, value = _projected(one, other, found, foot)
        low, below = np.where(value * below > 0, (found, value), (low, below))
        high, above = np.where(value * above > 0, (found, value), (high, above))
    return found[np.isfinite(foot)], foot[np.isfinite(foot)]


def _projected(
    one: Arc, other: Arc, places: np.ndarray, feet: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The nearest τ of `other`, or NaN off its ends, and the cross product of the velocities."""
    x, velocity, _ = one.at(places)
    for _ in range(3):
        checkpoint()
        y, along, bend = other.at(feet)
        gap, speed = shortest(x - y, one.turns), (along**2).sum(axis=1)
        curvature = np.maximum(speed - (gap * bend).sum(axis=1), speed / 2)
        feet = feet + (gap * along).sum(axis=1) / curvature
        is_within = (feet >= other.knots.place[0]) & (feet <= other.knots.place[-1])
        feet = np.where(is_within, feet, np.nan)
    return feet, cross(velocity, other.at(feet)[1])
