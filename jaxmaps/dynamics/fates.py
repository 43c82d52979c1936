"""Telling kinds of long-term motion apart."""

import enum

import numpy as np

from continuation.status import Status

# Tangent vectors that grew or shrank by less than e to this power show no clear exponent.
CLEAR_GROWTH = 10.0
_NEARLY_PERIODIC = 1e-4


class Fate(enum.IntEnum):
    """What an orbit does in the long run. The numbers are stored in saved files.

    `UNSETTLED` means that the run was too short to tell, or that the period is too long.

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


def classify(
    status: np.ndarray, period: np.ndarray, growth: np.ndarray, swelling: np.ndarray
) -> np.ndarray:
    """The fate of each orbit, leaving quasi-periodic ones unsettled.

    `growth` and `swelling` are the logarithms of the growth of a tangent vector and of the state.
    An orbit on its way to infinity stretches both alike, and is not chaotic.
    """
    cases = {
        Fate.EXTINCT: status == Status.EXTINCT,
        Fate.DIVERGED: status == Status.DIVERGED,
        Fate.OUT_OF_RANGE: status == Status.OUT_OF_RANGE,
        Fate.FIXED: period == 1,
        Fate.PERIODIC: period > 1,
        Fate.CHAOTIC: (growth > CLEAR_GROWTH) & ~(swelling > growth / 2),
    }
    return np.select(list(cases.values()), list(cases), Fate.UNSETTLED).astype(np.int8)


def may_be_quasi_periodic(fate: np.ndarray, growth: np.ndarray, closest: np.ndarray) -> np.ndarray:
    """Unsettled orbits with a zero exponent that are not creeping towards a cycle."""
    return (
        (fate == Fate.UNSETTLED) & (np.abs(growth) <= CLEAR_GROWTH) & (closest > _NEARLY_PERIODIC)
    )


def is_stationary(first: np.ndarray, second: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether the weighted second moments of two successive stretches agree, row by row."""
    floor = 1e-10 * first.max(axis=1, keepdims=True)
    return np.all(np.abs(first - second) <= tolerance * (first + floor), axis=1)
