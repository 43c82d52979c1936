"""How the iteration loop holds a state."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from continuation.maps.prepared import Map
from continuation.runtime.internals.scalars import MOST_COMPONENTS, on_scalars

Parts = tuple[Array, ...]

# More operations on scalars than this, with those on tangent vectors, take seconds to compile.
_MOST_WRITTEN_OUT = 800


@dataclasses.dataclass(frozen=True)
class Layout:
    """As one array."""

    shape: tuple[int, ...]

    def split(self, x: Any) -> Parts:
        return (x,)

    def join(self, parts: Parts) -> Array:
        return parts[0]

    def apply(self, function: Callable[[Array], Array], parts: Parts) -> Parts:
        return self.split(function(self.join(parts)))


@dataclasses.dataclass(frozen=True)
class Components(Layout):
    """As one scalar per component, which is what XLA vectorises well over the cells of a sweep."""

    def split(self, x: Any) -> Parts:
        return tuple(x.ravel())

    def join(self, parts: Parts) -> Array:
        return jnp.stack(parts).reshape(self.shape)

    def apply(self, function: Callable[[Array], Array], parts: Parts) -> Parts:
        return on_scalars(function, parts, self.shape)


@dataclasses.dataclass(frozen=True)
class Sites(Layout):
    """As one array, in a sweep, where to ask anything of all its components takes a pass."""


def for_many_orbits(f: Map, tangents: int = 1) -> Layout:
    size = f.space.size
    written_out = f.recorded.cost * (1 + tangents) + 4 * size * tangents**2
    is_small = size == 1 or (size <= MOST_COMPONENTS and written_out <= _MOST_WRITTEN_OUT)
    return (Components if is_small else Sites)(f.space.shape)
