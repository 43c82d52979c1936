"""How the iteration loop holds a state."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from continuation.core.internals.scalars import MOST_COMPONENTS, on_scalars
from continuation.core.states import StateSpace

Parts = tuple[Array, ...]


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


def for_many_orbits(space: StateSpace) -> Layout:
    return (Components if space.size <= MOST_COMPONENTS else Layout)(space.shape)
