"""The cells of a portrait. A place is measured in cells, from the centre of the first."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from continuation.runtime.inputs import number_between
from continuation.runtime.text import suggest

# In place of a cell, a cycle or another index.
NONE = -1
# In two parameters.
USUAL_RESOLUTION = 128
# The cells across the neighbourhood of a point, by the number of parameters.
_NEARBY = {1: 32, 2: 8}


class Pairs(NamedTuple):
    """Neighbouring cells. The `second` is one further along the `axis` than the `first`."""

    first: np.ndarray
    second: np.ndarray
    axis: np.ndarray


@dataclasses.dataclass(frozen=True)
class Lattice:
    """`resolution` cells across the range of each of one or two parameters.

    If it is `near` a point, it has only the few of those cells that lie around it.
    A direction is a number: twice the axis, and one more if it goes backward.
    """

    ranges: dict[str, tuple[float, float]]
    resolution: int
    logarithmic: tuple[str, ...] = ()
    near: dict[str, float] | None = None

    @property
    def names(self) -> list[str]:
        return list(self.ranges)

    @property
    def side(self) -> int:
        """The cells along each axis."""
        nearby = self.resolution if self.near is None else _NEARBY[len(self.ranges)]
        return min(self.resolution, nearby)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.side,) * len(self.ranges)

    @property
    def size(self) -> int:
        return self.side ** len(self.ranges)

    @property
    def fineness(self) -> int:
        """How many cells make a usual one. Orbits linger past a crisis by a share of the range."""
        return max(1, self.resolution // USUAL_RESOLUTION)

    @functools.cached_property
    def centres(self) -> np.ndarray:
        """The place of each cell, as a row."""
        return np.indices(self.shape, float).reshape(len(self.shape), -1).T

    @functools.cached_property
    def moves(self) -> np.ndarray:
        """One cell in each direction, as a row."""
        return np.kron(np.eye(len(self.shape)), [[1], [-1]])

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """For each cell and direction, the next cell or NONE."""
        places = self.centres[:, None] + self.moves
        is_inside = ((places >= 0) & (places < self.side)).all(axis=2)
        return np.where(is_inside, self.cells_at(places), NONE)

    @functools.cached_property
    def pairs(self) -> Pairs:
        first, axis = np.nonzero(self.neighbours[:, ::2] != NONE)
        return Pairs(first, self.neighbours[first, 2 * axis], axis)

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """Each parameter's values at the centres."""
        return self.values(np.arange(self.side)[:, None].repeat(len(self.shape), axis=1))

    @property
    def surveyed(self) -> dict[str, tuple[float, float]]:
        """The part of each range that the cells cover."""
        corners = np.array([[-0.5], [self.side - 0.5]]).repeat(len(self.shape), axis=1)
        return {
            name: (float(low), float(high)) for name, (low, high) in self.values(corners).items()
        }

    def checked_point(self, values: Mapping[str, float]) -> dict[str, float]:
        """It must have a value within each range, and no other."""
        for name in values.keys() - self.ranges.keys():
            raise ValueError(
                f"{name!r} does not vary in this portrait.{suggest(name, self.ranges)}"
            )
        if values.keys() != self.ranges.keys():
            raise TypeError(f"Give a value for each of {' and '.join(self.ranges)}.")
        params = {name: number_between(name, values[name], -np.inf, np.inf) for name in self.ranges}
        for name, (low, high) in self.ranges.items():
            if not low <= params[name] <= high:
                raise ValueError(
                    f"{name}={params[name]:g} is outside the portrait, which runs from {low:g} "
                    f"to {high:g}."
                )
        return params

    def cells_at(self, places: np.ndarray) -> np.ndarray:
        """The nearest cell to each place."""
        indices = np.moveaxis(np.rint(places).astype(int), -1, 0)
        return np.ravel_multi_index(tuple(indices), self.shape, mode="clip")

    def values(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters at `places`, whose last axis runs over them."""
        found = {}
        for axis, (name, (low, high)) in enumerate(self.ranges.items()):
            share = (places[..., axis] + self._skipped[axis] + 0.5) / self.resolution
            is_even = name not in self.logarithmic
            found[name] = low + share * (high - low) if is_even else low * (high / low) ** share
        return found

    def params_at(self, place: np.ndarray) -> dict[str, float]:
        return {name: float(value) for name, value in self.values(place).items()}

    def widths(self, place: np.ndarray, cells: float) -> dict[str, float]:
        """By how much each parameter changes over so many cells, at the rate that it has there."""
        ends = self.values(np.array([place - 0.5, place + 0.5]))
        return {name: cells * float(np.ptp(values)) for name, values in ends.items()}

    def places(self, values: Mapping[str, npt.ArrayLike]) -> np.ndarray:
        """The inverse of `values`."""
        return self._shares(values) * self.resolution - 0.5 - self._skipped

    @functools.cached_property
    def _skipped(self) -> np.ndarray:
        """How far into each range the cells begin."""
        if self.near is None:
            return np.zeros(len(self.ranges))
        centred = self._shares(self.near) * self.resolution - self.side / 2
        return np.clip(centred, 0, self.resolution - self.side)

    def _shares(self, values: Mapping[str, npt.ArrayLike]) -> np.ndarray:
        shares = []
        for name, (low, high) in self.ranges.items():
            value = np.asarray(values[name], float)
            if name in self.logarithmic:
                shares.append(np.log(value / low) / np.log(high / low))
            else:
                shares.append((value - low) / (high - low))
        return np.stack(shares, axis=-1)
