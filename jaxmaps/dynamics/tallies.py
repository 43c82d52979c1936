"""Running summaries of an orbit, which the iteration loop updates at every step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmaps.dynamics.system import Parts


class Tally(NamedTuple):
    """`begin(x)` gives the first total, and `update(total, x, alive, t)` the next."""

    begin: Callable[[Parts], Any]
    update: Callable[[Any, Parts, Array, Array], Any]


def _zeros(x: Parts) -> Parts:
    return tuple(map(jnp.zeros_like, x))


LIFETIME = Tally(lambda x: jnp.int32(0), lambda total, x, alive, t: total + alive)
SUM = Tally(_zeros, lambda total, x, alive, t: tuple(map(jnp.add, total, x)))
LOWEST = Tally(lambda x: x, lambda total, x, alive, t: tuple(map(jnp.minimum, total, x)))
HIGHEST = Tally(lambda x: x, lambda total, x, alive, t: tuple(map(jnp.maximum, total, x)))


def weighted_power(centre: Parts, power: int, first: Array, length: Array) -> Tally:
    """The mean of `(x - centre)**power` over `length` steps from `first`, under a smooth window.

    On quasi-periodic motion this converges much faster than a plain mean.
    """

    def update(total: Parts, x: Parts, alive: Array, t: Array) -> Parts:
        phase = ((t - first) / length).astype(x[0].dtype)
        weight = jnp.sin(jnp.pi * phase) ** 8 * (128 / 35) / length.astype(phase.dtype)
        return tuple(
            s + weight * (v - c) ** power for s, v, c in zip(total, x, centre, strict=True)
        )

    return Tally(_zeros, update)
