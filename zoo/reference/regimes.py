"""Values of a map's parameter at which its orbits are chaotic, or lie on an invariant circle."""

import itertools
import random

import numpy as np

from zoo.entry import Entry
from zoo.reference.ensembles import tails
from zoo.reference.iterating import DISTINCT, NUDGE
from zoo.reference.plain import Plain
from zoo.reference.sets import recurs

SCANNED, STEPS = 40, 500
# Most short periods divide this.
STRETCH = 48
# The logarithm of a nudge's growth over those steps is within this of zero on a circle.
NEUTRAL = 4


def telling_values(entry: Entry) -> list[float]:
    """The default, one value at random and, if there are any, one of a circle and two of chaos.

    The first of chaos is the weakest that was met, which is the likeliest to be in bands.
    """
    rng, (low, high) = random.Random(entry.name), entry.vary[entry.varied]
    values = [low + (high - low) * (k + rng.random()) / SCANNED for k in range(SCANNED)]
    rng.shuffle(values)
    maps = {value: Plain(entry, {entry.varied: value}) for value in values}
    growth = {value: _growth(f) for value, f in maps.items()}
    neutral = (value for value in values if abs(growth[value]) <= NEUTRAL)
    # A slow approach to a cycle is neutral too, but does not recur.
    circles = (value for value in neutral if _recurs(maps[value]))
    chaos = [value for value in values if growth[value] > NEUTRAL]
    weakest = sorted(chaos, key=growth.__getitem__)[:1]
    strong = [value for value in chaos if value not in weakest][:1]
    chosen = [
        entry.params[entry.varied],
        values[-1],
        *itertools.islice(circles, 1),
        *weakest,
        *strong,
    ]
    return list(dict.fromkeys(chosen))


def _growth(f: Plain) -> float:
    """The logarithm of a nudge's growth along the start's orbit. NaN if that fails or rests."""
    x = f.entry.each(f.entry.start)
    for _ in range(2 * STEPS // STRETCH):
        x, before = f(x, STRETCH), x
        if not f.distance(x, before) > DISTINCT:
            return np.nan
    nudge, total = NUDGE * f.unit, 0.0
    for _ in range(STEPS // 10):
        x, beside = f(x, 10), f(x + nudge, 10)
        factor = f.distance(beside, x) / NUDGE
        nudge, total = f.difference(beside, x) / factor, total + np.log(factor)
    return total


def _recurs(f: Plain) -> bool:
    return recurs(f, *tails(f, f.entry.rows(f.entry.start)))
