"""Running summaries of an orbit, which the iteration loop updates at every step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmaps.dynamics.layouts import Parts


class Tally(NamedTuple):
    """`begin(x)` gives the first total, and `update(total, x, alive)` the next."""

    begin: Callable[[Parts], Any]
    update: Callable[[Any, Parts, Array], Any]


def _zeros(x: Parts) -> Parts:
    return tuple(map(jnp.zeros_like, x))


LIFETIME = Tally(lambda x: jnp.int32(0), lambda total, x, alive: total + alive)
SUM = Tally(_zeros, lambda total, x, alive: tuple(map(jnp.add, total, x)))
LOWEST = Tally(lambda x: x, lambda total, x, alive: tuple(map(jnp.minimum, total, x)))
HIGHEST = Tally(lambda x: x, lambda total, x, alive: tuple(map(jnp.maximum, total, x)))
