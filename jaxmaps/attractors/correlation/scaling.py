"""Finding the range of scales over which a correlation sum is a power of the radius."""

from typing import NamedTuple

import numpy as np

from jaxmaps.attractors.correlation.sums import FEWEST_OCTAVES, PER_OCTAVE, Sums

# A range has three parts, whose slopes agree to this share.
_PARTS, _SAME_SLOPE = 3, 0.1
# The root mean square departure of ln C from its line. The gaps of a Cantor set make it ripple, and
# this is the ripple of a staircase on which C doubles at each step.
_RIPPLE = np.log(2) / np.sqrt(12)


class Scaling(NamedTuple):
    """The `slope` between the radii at positions `first` and `last`, and its `error`."""

    slope: float
    error: float
    first: int
    last: int


def scaling_range(sums: Sums) -> Scaling | None:
    """Of the straight stretches, that over which the sum grows most. None if there is none."""
    x, y, shortest = np.log(sums.radii), sums.logs, FEWEST_OCTAVES * PER_OCTAVE
    ends = [(i, j) for j in range(len(x)) for i in range(j - shortest + 1) if y[j] > y[i]]
    for first, last in sorted(ends, key=lambda pair: y[pair[0]] - y[pair[1]]):
        slope = float(slope_between(sums, first, last))
        cuts = np.linspace(first, last, _PARTS + 1).round().astype(int)
        spread = np.ptp([slope_between(sums, *cuts[i : i + 2]) for i in range(_PARTS)])
        if spread <= _SAME_SLOPE * slope and np.std((y - slope * x)[first : last + 1]) <= _RIPPLE:
            others = slope_between(sums._replace(logs=sums.without), first, last)
            # A jackknife of centres alone sees one end of each pair, and so half the error.
            sampling = 2 * np.std(others) * np.sqrt(len(others) - 1)
            return Scaling(slope, float(np.hypot(sampling, spread / 2)), first, last)
    return None


def slope_between(sums: Sums, first: int, last: int) -> np.ndarray:
    """By least squares."""
    x = np.log(sums.radii[first : last + 1])
    x -= x.mean()
    return sums.logs[..., first : last + 1] @ x / (x @ x)
