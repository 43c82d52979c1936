"""Many orbits at once, and the starts from which they part."""

import numpy as np

from zoo.reference.iterating import DISTINCT, NUDGE
from zoo.reference.plain import ROUNDING, Plain

# An orbit is left for so many steps, and is then sampled so many times.
TRANSIENT, SAMPLES = 2000, 3000
TWINS = 4


def orbits(f: Plain, starts: np.ndarray, count: int, stride: int = 1) -> np.ndarray:
    """For each start, `count` states that are `stride` calls apart. The first is the start."""
    states = [starts]
    for _ in range(count - 1):
        states.append(f.on_rows(states[-1], stride))
    return np.stack(states, axis=1)


def tails(f: Plain, starts: np.ndarray, longer: int = 1) -> np.ndarray:
    """For each start, late states of its orbit. With `longer`, they are later and further apart."""
    x, states = f.on_rows(starts, longer * TRANSIENT), []
    # Uneven strides meet every piece of an attractor.
    for stride in np.random.default_rng(0).integers(1, 2 * longer, SAMPLES):
        states.append(x := f.on_rows(x, stride))
    return np.stack(states, axis=1)


def spread_over(points: np.ndarray, count: int) -> np.ndarray:
    return points[np.resize(np.random.default_rng(0).permutation(len(points)), count)]


def nudged(f: Plain, points: np.ndarray, count: int) -> np.ndarray:
    """Some points of a set, moved in every component, and so off any axis or diagonal."""
    x = spread_over(points, count)
    absent = np.all(f.inward(points, ROUNDING) != 0, axis=0)
    room = np.minimum(abs(x - f.low), abs(f.high - x))
    size = NUDGE * np.maximum(f.unit, abs(x))
    # A population that is present but in a deep trough must be nudged in proportion.
    size = np.where(absent | (room == 0), size, np.minimum(size, room / 100))
    direction, inward = np.random.default_rng(0).uniform(-1, 1, x.shape), f.inward(x, ROUNDING)
    return x + size * np.where(inward, inward * abs(direction), direction)


def twins(start: np.ndarray) -> np.ndarray:
    """Starts that differ from it as rounding might.

    Zeros stay zero, but equal components part, as the order of a sum can make them do.
    """
    return start * (1 + 1e-12 * np.random.default_rng(0).uniform(-1, 1, (TWINS, len(start))))


def last_foreseen(f: Plain, start: np.ndarray) -> np.ndarray:
    """The last state of the orbit that rounding has no say in."""
    paths = orbits(f, np.vstack([start, twins(start)]), TRANSIENT)
    together = np.all(f.distance(paths[1:], paths[0]) < DISTINCT, axis=0)
    return paths[0, np.logical_and.accumulate(together).sum() - 1]


def parts_from_its_twins(f: Plain, start: np.ndarray, longer: int = 1) -> bool:
    """Whether the orbit magnifies rounding, as any that is chaotic for a while does."""
    paths = orbits(f, np.vstack([start, twins(start)]), TRANSIENT, longer)
    return not np.all(f.distance(paths[1:], paths[0]) < DISTINCT)
