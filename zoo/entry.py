"""One map of the zoo, with the values at which it is studied."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

Namespace = Any
State = Any
Corners = tuple[State, State]
Ranges = dict[str, tuple[float, float]]

POSITIVE = (0.0, math.inf)
SHARES = (0.0, 1.0)


@dataclasses.dataclass(frozen=True)
class Entry:
    """A map and its setting.

    Attributes:
        name: That of the function.
        source: Who published the equations, and when.
        function: The map. Its first argument is `numpy` or `jax.numpy`, and its second the state.
        start: A number, or a tuple of them.
        params: A value for every parameter.
        vary: One parameter, and its range.
        box: The corners of a box in which to look for cycles. Its sides are the state's units.
        region: The corners of the region where orbits live, which may be infinite.
        edge: A fixed point on the edge of the region, as where a species or a disease is absent.
        second: Another parameter and its range, for a diagram in two.
        modulo: One turn of each component that is an angle, and None for the others.
        forcing: The period in `t` of a forced map.
    """

    name: str
    source: str
    function: Callable[..., State]
    start: State
    params: dict[str, float]
    vary: Ranges
    box: Corners
    region: Corners = (-math.inf, math.inf)
    edge: State = None
    second: Ranges | None = None
    modulo: tuple[float | None, ...] | float | None = None
    forcing: int | None = None

    @property
    def varied(self) -> str:
        (name,) = self.vary
        return name

    def each(self, value: State) -> np.ndarray:
        """A flat array with a number for each component."""
        return np.broadcast_to(np.array(value, float), np.size(self.start)).copy()

    def shaped(self, x: np.ndarray) -> np.ndarray:
        """Flat states, with any leading axes, as the map takes them."""
        return x.reshape(x.shape[:-1] + np.shape(self.start))

    def rows(self, states: State) -> np.ndarray:
        """States as the map takes them, as a flat row each."""
        return np.asarray(states, float).reshape(-1, np.size(self.start))


def published(source: str, **setting: Any) -> Callable[[Callable[..., State]], Entry]:
    """Makes an entry of the function that it decorates."""
    return lambda function: Entry(function.__name__, source, function, **setting)
