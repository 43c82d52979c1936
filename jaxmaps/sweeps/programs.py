"""A function of one cell, run on any number of them in calls that are short enough to stop."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from continuation.numerics.arrays import joined, take
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.internals import xla
from continuation.runtime.progress import pace_of
from jaxmaps.sweeps.batching import Batching


@dataclasses.dataclass(frozen=True)
class Program:
    cellwise: Cellwise

    def __call__(self, shared: dict[str, Any], rows: dict[str, Any], steps: int = 1) -> Any:
        """The work goes as `steps`."""
        size, pace = len(jax.tree.leaves(rows)[0]), pace_of(self)
        lanes, first, parts = self.cellwise.lanes, 0, []
        while first < size:
            groups = int(np.clip(pace.units / steps, 1, self.cellwise.groups))
            some = slice(first, min(size, first + lanes * groups))
            with pace.timing(steps * math.ceil((some.stop - first) / lanes)):
                parts.append(self.cellwise(shared, take(rows, some)))
            first = some.stop
        return parts[0] if len(parts) == 1 else joined(parts)


def program(
    function: Callable[..., Any],
    batching: Batching,
    *settings: Hashable,
    options: xla.Options = (),
) -> Program:
    """The program of `function(*settings, shared, row)`."""
    sizes, options = (batching.lanes, batching.groups), xla.WIDE_VECTORS + options
    return Program(Cellwise(function, settings, *sizes, options, batching.registers))
