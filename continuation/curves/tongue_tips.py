"""Recognising a fold curve that has stalled because it has reached the tip of its tongue.

Toward the tip the cycle shrinks on to one of lower period. The resonant term, which alone fixes its
phase, fades as a high power of its amplitude, and so is lost in rounding well before the tip.
"""

import numpy as np

from continuation.engine.defining_system import Settings
from continuation.engine.execution import on_host
from continuation.engine.solutions import SolvedCurve
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, take
from continuation.orbits import coefficients
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import Status

# The resonances of lower order are strong, and their curves can be followed right to the tip.
_LEAST_ORDER = 5


def with_tips(system: OrbitSystem, settings: Settings, curve: SolvedCurve) -> SolvedCurve:
    """With LOWER_PERIOD at each such end, and none of the events that rounding has made there."""
    if system.kind.name != "fold" or system.period < _LEAST_ORDER:
        return curve
    ends, last = np.array(curve.ends), len(curve.solutions.u) - 1
    for side in np.flatnonzero(ends == Status.STALLED):
        with on_host():
            faded = _faded_rows(system, settings, curve.solutions.u[:: 1 - 2 * side])
        if faded:
            ends[side] = Status.LOWER_PERIOD
            is_clear = abs(curve.special.position - side * last) > faded - 1
            curve = curve._replace(special=take(curve.special, is_clear), ends=ends)  # type: ignore[arg-type]
    return curve


def _faded_rows(system: OrbitSystem, settings: Settings, u: Array) -> int:
    """How many of the first rows have a faded resonant term, if the cycle shrinks toward them."""

    def amplitude(row: Array) -> float:
        return float(min(abs(gap).max() for gap in system.repeat_gaps(row, row, settings)))

    def has_faded(row: Array) -> bool:
        # The quadratic coefficient of such a fold is its resonant term.
        term = coefficients.of_fold(Linearisation(system, row, settings)).balanced
        return bool(abs(term) < tolerances.FADED_RESONANCE * settings.rate)

    faded = next((index for index, row in enumerate(u) if not has_faded(row)), len(u))
    return faded if faded and amplitude(u[0]) < amplitude(u[min(faded, len(u) - 1)]) else 0
