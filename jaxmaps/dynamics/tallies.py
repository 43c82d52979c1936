"""Running summaries of an orbit, which the iteration loop updates at every step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array


class Step(NamedTuple):
    """The state `x` at time `t`, whether the orbit is `alive` there, and the `following` one."""

    x: Array
    t: Array
    alive: Array
    following: Array


class OrbitTally(NamedTuple):
    """`begin(x)` gives the first total, and `update(total, step)` the next."""

    begin: Callable[[Array], Any]
    update: Callable[[Any, Step], Any]


LIFETIME = OrbitTally(lambda x: jnp.int32(0), lambda total, step: total + step.alive)
