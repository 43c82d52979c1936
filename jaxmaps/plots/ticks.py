"""Ticks whose labels have room, and can be told apart however narrow the range."""

import math
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, MaxNLocator, NullLocator, ScalarFormatter

# A logarithmic axis over less than this factor has too few round powers and multiples.
_NARROW = 3


class RoomyLocator(AutoLocator):
    """Matplotlib leaves room for labels of `SHORT` characters, so 0.0425 runs into 0.0430."""

    SHORT = 4

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = super().tick_values(vmin, vmax)
        if not isinstance(self.axis, Axis):
            return ticks
        longest = max(len(f"{tick:.6g}") for tick in np.round(ticks, 12))
        formatter = self.axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter) and not formatter.get_useOffset():
            digits = math.log10(np.abs(ticks).max() / (ticks[1] - ticks[0]))
            longest = max(longest, math.ceil(digits) + 1)
        if longest <= self.SHORT:
            return ticks
        bins = max(2, self.axis.get_tick_space() * self.SHORT // (longest + 1))
        fewer = MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]).tick_values(vmin, vmax)
        return min(ticks, fewer, key=len)


def write_in_full(axis: Axis, low: float, high: float) -> None:
    """For a parameter. Matplotlib would add an offset, which it cuts short at ten digits."""
    if axis.get_scale() == "log" and high < _NARROW * low:
        axis.set_major_locator(AutoLocator())
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_locator(NullLocator())
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        formatter.set_useOffset(False)
