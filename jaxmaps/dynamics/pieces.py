"""The number of disjoint pieces that an attractor cycles through, from a stretch of its orbit.

An orbit on k pieces is in the same one every kth step, so its states fall into k *phases*, by their
time modulo k. The lags between close states suggest k. It is confirmed if the phases lie apart and
stay where they are: those of a rotation by nearly p/k lie apart for a while too, but drift.
"""

import numpy as np
from scipy.spatial import KDTree

from continuation.maps.states import StateSpace, shortest
from continuation.numerics import tolerances
from continuation.runtime.progress import checkpoint

# States in each phase: enough to suspect a piece, and enough to count it.
_FEWEST_TO_SUSPECT, _FEWEST_TO_COUNT = 8, 16
# Pieces are looked for up to this many at least, or too many to count would pass for one.
_ALWAYS_SOUGHT = 128
# So many states suggest a count, each by the lags to so many neighbours, if this share agree.
_PROBES, _NEIGHBOURS, _QUORUM = 8, 4, 0.7
# The share of a phase's variance that lies between the quarters of the stretch is 0.94 for a steady
# drift, about 0.7 for a random walk, and 3/n for n independent states.
_DRIFTING = 0.3
# A steady trend shows through more scatter: at this many standard errors, and this share at least.
_SIGNIFICANT, _LEAST_TREND = 4, 0.01
# If some states, but fewer than this share, have a neighbour in another phase, then the pieces may
# either touch or be parted by a gap that is too narrow to see.
_TOUCHING = 0.02
# Most states of a real piece have this many of its own nearer than any of another.
_SURROUNDING = 32
# Late states are no more than this many times as far from early ones as those are from each other.
_RETURNING = 3
# With more phases than this, a plane for each pair costs more than a search for neighbours.
_MOST_PAIRED = 16
# Enough states to show what holds for most.
_SAMPLED = 128
# Numbers worked on at a time, which fit a processor's cache.
_BATCH = 2**17


def count_pieces(space: StateSpace, states: np.ndarray, longest: int) -> np.ndarray:
    """For consecutive `states`, of shape (orbits, steps, *space.shape), a count for each orbit.

    It is 0 if the orbit failed, has more than `longest` pieces, or is too short to tell.
    """
    orbits, steps = states.shape[:2]
    states, counts = states.reshape(orbits, steps, space.size), np.zeros(orbits, np.int32)
    modulo, batch = space.each(space.modulo).ravel(), max(1, _BATCH // (steps * space.size))
    most = min(max(2 * longest, _ALWAYS_SOUGHT), steps // _FEWEST_TO_SUSPECT)
    for first in range(0, orbits, batch):
        checkpoint()
        # Time comes last from here on, where NumPy reduces fastest.
        x = np.ascontiguousarray(states[first : first + batch].swapaxes(1, 2))
        where = first + np.flatnonzero(finite := np.isfinite(x).all(axis=(1, 2)))
        x, rounding = _without_remnants(x[finite], modulo)
        counts[where] = periods = _periods(x, modulo, rounding)
        # In float32, rounding soon closes a chaotic orbit into a long cycle.
        rest = (periods == 0) | ((periods > most) & (x.itemsize == 4))
        if rest.any() and steps >= 2 * _FEWEST_TO_COUNT:
            counts[where[rest]] = _bands(_scaled(x[rest], modulo, rounding[rest]), most)
    return np.where(counts <= longest, counts, 0)


def _without_remnants(x: np.ndarray, modulo: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`x` with zero for any component that has all but died away, and the rounding of each."""
    info, half = np.finfo(x.dtype), x.shape[2] // 2
    early, late = (np.abs(part).max(axis=2, initial=0) for part in (x[..., :half], x[..., half:]))
    sizes = np.maximum(np.maximum(early, late), modulo).astype(x.dtype)
    is_small = late < tolerances.HALF_DIGITS(x) * sizes.max(axis=1, keepdims=True)
    x[(is_small & (late < early / 2)) | (late < info.tiny / info.eps)] = 0
    return x, (tolerances.JITTER * tolerances.STATE_ROUNDING(x) * sizes)[..., None]


def _periods(x: np.ndarray, modulo: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """Of the cycle on which each orbit ends, or 0."""
    backwards, steps, turns = x[..., ::-1], x.shape[2], modulo[:, None]
    gaps = np.abs(shortest(backwards[..., : steps // 2 + 1] - backwards[..., :1], turns))
    returns, periods = (gaps <= rounding).all(axis=1), np.zeros(len(x), np.int32)
    returns[:, 0] = False

    def repeats(where: np.ndarray, lag: int, allowed: np.ndarray) -> np.ndarray:
        # Under forcing, or on a floor, one state can recur though the orbit does not.
        late, length = backwards[where], max(lag, steps // 4)
        gap = shortest(late[..., :length] - late[..., lag : lag + length], turns)
        return (np.abs(gap) <= allowed[where]).all(axis=(1, 2))

    for lag in np.flatnonzero(returns.any(axis=0)).tolist():
        if len(where := np.flatnonzero(returns[:, lag] & (periods == 0))):
            periods[where[repeats(where, lag, rounding)]] = lag
    # An orbit that spirals in on a cycle comes back best after several turns of it.
    near = tolerances.JITTER * rounding + tolerances.HALF_DIGITS(x) * np.ptp(x, axis=2)[..., None]
    for period in np.unique(periods[periods > 1]):
        for lag in (n for n in range(1, period) if period % n == 0):
            where = np.flatnonzero(periods == period)
            periods[where[repeats(where, lag, near)]] = lag
    return periods


def _scaled(x: np.ndarray, modulo: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """Each component from 0 to 1, or 0 if it is at rest. An angle gives a cosine and a sine."""
    moves = np.abs(shortest(x - x[..., :1], modulo[:, None])).max(axis=2, keepdims=True) > rounding
    x, is_angle = np.where(moves, x, 0).astype(float), modulo > 0
    if is_angle.any():
        radians = x[:, is_angle] * (2 * np.pi / modulo[is_angle, None])
        x = np.concatenate([x[:, ~is_angle], np.cos(radians), np.sin(radians)], axis=1)
    x -= x.min(axis=2, keepdims=True)
    extent = x.max(axis=2, keepdims=True)
    return x / np.where(extent > 0, extent, 1)


def _bands(x: np.ndarray, most: int) -> np.ndarray:
    """The pieces of orbits that are on no cycle, from candidates up to `most`."""
    counts, likely = np.ones(len(x), np.int64), _suggested_by_neighbours(x, most)
    suggested = likely | _suggested_by_extremes(x, most)
    for k in np.flatnonzero(suggested.any(axis=0))[::-1]:
        where = np.flatnonzero(suggested[:, k] & (counts % k != 0) & (counts <= most))
        where = where[_parted_by_planes(_by_phase(x[where], k))]
        # Phases that lie apart modulo a and modulo b do so modulo their least common multiple.
        counts[where] = np.lcm(counts[where], k)
    likely &= ~_divisors(counts, most) & (counts <= most)[:, None]
    # On a line, planes have found all there is.
    for index in np.flatnonzero(likely.any(axis=1) & (x.shape[1] > 1)):
        counts[index] = _with_curved_pieces(x[index].T, counts[index], likely[index])
    counts[counts * _FEWEST_TO_COUNT > x.shape[2]] = 0
    for k in np.unique(counts[counts > 1]):
        where = np.flatnonzero(counts == k)
        counts[where[_drifts(_by_phase(x[where], k))]] = 0
    # A component that never turns back is still on its way.
    moves = np.diff(x, axis=2)
    is_monotonic = (moves.min(axis=2) > 0) | (moves.max(axis=2) < 0)
    return np.where(np.any(is_monotonic, axis=1), 0, counts)


def _suggested_by_neighbours(x: np.ndarray, most: int) -> np.ndarray:
    """For each orbit and each count up to `most`, whether it divides most lags to a neighbour."""
    times = np.linspace(0, x.shape[2] - 1, _PROBES).astype(int)
    # Squared distances, but for a constant in each row.
    distances = (-2 * x[..., times].swapaxes(1, 2)) @ x
    distances += np.einsum("oct,oct->ot", x, x)[:, None]
    nearest, lags = np.broadcast_to(times, distances.shape[:2])[..., None], []
    for _ in range(_NEIGHBOURS):
        np.put_along_axis(distances, nearest, np.inf, axis=2)
        nearest = distances.argmin(axis=2, keepdims=True)
        lags.append(nearest[..., 0] - times)
    return _divisors(np.concatenate(lags, axis=1), most).mean(axis=1) >= _QUORUM


def _suggested_by_extremes(x: np.ndarray, most: int) -> np.ndarray:
    """As above, for lags between a component's highest values, which other chaos cannot blur."""
    left, times = x.copy(), []
    for _ in range(_FEWEST_TO_SUSPECT):
        times.append(left.argmax(axis=2, keepdims=True))
        np.put_along_axis(left, times[-1], -np.inf, axis=2)
    return _divisors(np.gcd.reduce(np.diff(times, axis=0))[..., 0], most).max(axis=1)


def _divisors(lags: np.ndarray, most: int) -> np.ndarray:
    """Along a new axis from 0 to `most`, whether that number is above 1 and divides the lag."""
    numbers = np.arange(most + 1, dtype=np.int32)
    return (lags[..., None].astype(np.int32) % np.maximum(numbers, 1) == 0) & (numbers > 1)


def _by_phase(x: np.ndarray, k: int) -> np.ndarray:
    """With the axes orbit, component, phase and turn."""
    turns = x.shape[2] // k
    by_turn = x[..., -turns * k :].reshape(*x.shape[:2], turns, k)
    return np.ascontiguousarray(by_turn.swapaxes(2, 3))


def _parted_by_planes(phases: np.ndarray) -> np.ndarray:
    """Whether each two phases lie apart in some component, or along the line of their means."""
    low, high, k = phases.min(axis=3), phases.max(axis=3), phases.shape[2]
    below = np.zeros((len(phases), k, k), bool)
    for component in range(phases.shape[1]):
        below |= high[:, component, :, None] < low[:, component, None, :]
    if phases.shape[1] > 1 and k <= _MOST_PAIRED:
        means = phases.mean(axis=3).swapaxes(1, 2)
        reach = ((means[:, None] - means[:, :, None]) @ phases.swapaxes(1, 2)).max(axis=3)
        below |= reach < -reach.swapaxes(1, 2)
    return (below | below.swapaxes(1, 2) | np.eye(k, dtype=bool)).min(axis=(1, 2))


def _with_curved_pieces(points: np.ndarray, count: int, likely: np.ndarray) -> int:
    """`count`, refined by any phases in which every state has its nearest neighbours."""
    tree, times = KDTree(points, balanced_tree=False), np.arange(len(points))[:, None]
    lags = tree.query(points, 3)[1] - times
    if np.gcd.reduce(lags, axis=None) * _FEWEST_TO_COUNT > len(points):
        # A rotation leaves its states in many short rows, so look past the end of each.
        lags = tree.query(points, _FEWEST_TO_COUNT + 2)[1] - times
    found = np.lcm(count, np.gcd.reduce(lags, axis=None))
    mixed = [(lags % k).any(axis=1).mean() for k in np.flatnonzero(likely) if found % k]
    if min(mixed, default=1) < _TOUCHING:
        return 0
    if found > count and found * _FEWEST_TO_COUNT <= len(points):
        # A rotation on a torus draws stripes, which lie side by side all along and drift.
        probes, many = slice(None, None, len(points) // _SAMPLED + 1), len(points) // found // 2
        lags = tree.query(points[probes], min(_SURROUNDING, many))[1] - times[probes]
        if (lags % found).any(axis=1).mean() > 1 / 2 or not _returns(points):
            return 0
    return int(found)


def _returns(points: np.ndarray) -> bool:
    """Whether the last quarter lies along the first, as a curve drifting over a torus does not."""
    quarter = len(points) // 4
    early = KDTree(points[:quarter], balanced_tree=False)
    spacing = early.query(points[: min(quarter, _SAMPLED)], [_NEIGHBOURS])[0]
    distance = early.query(points[-min(quarter, _SAMPLED) :])[0]
    return bool(np.median(distance) <= _RETURNING * np.median(spacing))


def _drifts(phases: np.ndarray) -> np.ndarray:
    """Whether the phases move over the stretch, in any component."""
    length = phases.shape[3] // 4
    quarters = phases[..., -4 * length :].reshape(*phases.shape[:3], 4, length)
    between = quarters.mean(axis=4).var(axis=3).mean(axis=2)
    whole = quarters.var(axis=(3, 4)).mean(axis=2)
    turns = np.linspace(-1, 1, phases.shape[3])
    trend = ((phases @ turns / len(turns)) ** 2).mean(axis=2) / turns.var()
    allowed = max(_SIGNIFICANT**2 / len(turns), _LEAST_TREND)
    excess = np.maximum(between - _DRIFTING * whole, trend - allowed * whole)
    return (excess > np.finfo(float).eps).any(axis=1)
