"""The kinds of long-term motion."""

import math

from continuation.numerics.arrays import AnArray
from continuation.runtime.status import Code

# Tangent vectors that grew or shrank by less than e to this power show no clear exponent.
CLEAR_GROWTH = 10.0


class Fate(Code):
    """What an orbit does in the long run. The numbers are stored in saved files.

    `UNSETTLED` means that the run was too short to tell, that the period is too long, or that a
    second check did not bear the first out. `REPELLING` is an orbit that rests on an unstable
    cycle, which any disturbance would make it leave.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.Fate(7).name
        'CHAOTIC'
    """

    UNSETTLED = 0
    EXTINCT = 1
    DIVERGED = 2
    OUT_OF_RANGE = 3
    FIXED = 4
    PERIODIC = 5
    QUASI_PERIODIC = 6
    CHAOTIC = 7
    REPELLING = 8


def regime_name(fate: int, period: int = 0) -> str:
    """A few words for a legend or a table."""
    if fate == Fate.FIXED:
        return "fixed point"
    if fate == Fate.PERIODIC:
        return f"period {period}"
    return in_words(Fate(fate).name)


def in_words(name: str) -> str:
    """A member of `Status` or `Fate` as a key shows it."""
    return name.lower().replace("quasi_", "quasi-").replace("_", " ")


def beyond_shear(growth: AnArray, steps: int) -> AnArray:
    """Whether the logarithm of a tangent vector's growth is clearly more than shear gives.

    Neighbours on different circles of a twist map part in proportion to the time.
    """
    return growth > CLEAR_GROWTH + math.log(steps)
