"""The borders of a piecewise map, found from its values alone."""

import numpy as np

from zoo.reference.differences import Multipliers, multipliers
from zoo.reference.plain import Plain

# Over so short a step, neither a smooth bend nor rounding changes the slope as a corner does.
STEP, CORNER = 1e-7, 1e-4
# Far enough from a border for differences to fit on one side of it.
BESIDE = 1e-5


def is_on_border(f: Plain, x: np.ndarray) -> bool | None:
    """Whether the map or its slope jumps at `x`. None if it is undefined on one side."""
    image, bends = f(x), []
    for move in STEP * np.diag(np.maximum(f.unit, abs(x))):
        ahead, behind = (f.difference(f(x + way * move), image) for way in (1, -1))
        least = STEP * np.maximum(f.unit, abs(image))
        bends.append(abs(ahead + behind) / np.maximum(least, abs(ahead)))
    if np.any(np.array(bends) > CORNER):
        return True
    return False if np.isfinite(bends).all() else None


def touches_border(f: Plain, cycle: np.ndarray) -> bool | None:
    found = [is_on_border(f, x) for x in cycle]
    return True if any(found) else None if None in found else False


def is_beside_another(f: Plain, x: np.ndarray) -> bool:
    """Whether a second border lies so near `x` that `either_side` would step over it."""
    moves = BESIDE * np.diag(np.maximum(f.unit, abs(x)))
    for move in (*moves, *-moves):
        first, second, last = (f(x + share * move) for share in (0.001, 0.002, 1))
        near, whole = f.difference(second, first) / 0.001, f.difference(last, first) / 0.999
        if np.any(abs(near - whole) > 100 * CORNER * np.maximum(BESIDE * f.unit, abs(whole))):
            return True
    return False


def either_side(f: Plain, cycle: np.ndarray) -> list[Multipliers]:
    """The multipliers, with the first point moved each way along each axis."""
    moves = BESIDE * np.diag(np.maximum(f.unit, abs(cycle[0])))
    return [multipliers(f, np.vstack([cycle[0] + move, cycle[1:]])) for move in (*moves, *-moves)]
