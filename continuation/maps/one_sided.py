"""A map whose slope on a floor, a ceiling or any other border is from the side where orbits live.

That is the side to which the map sends states. It is the lower one for a component that falls, or
stays, whether the state is raised or lowered, as under a ceiling. Otherwise it is the upper one.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.inspection.borders import Displaced, displaced
from continuation.numerics import tolerances
from continuation.numerics.autodiff import with_slopes_of
from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Jaxpr


def one_sided(jaxpr: Jaxpr) -> Callable[..., Array]:
    """The function of `jaxpr`, whose first input is the state. Only its derivatives change."""
    return jax.jit(lambda *inputs: _one_sided(jaxpr, *inputs))


def _as_written(jaxpr: Jaxpr, *inputs: Any) -> Array:
    return jaxprs.evaluate(jaxpr, *inputs)[0]


@or_else(_as_written, "Exactly on a floor, the slope is autodiff's own, and may be wrong.")
def _one_sided(jaxpr: Jaxpr, *inputs: Any) -> Array:
    # Jitted, so that it is traced once for its two uses.
    @jax.jit
    def piece(offset: Array, x: Array, *rest: Any) -> tuple[Array, Array]:
        ((value, change),) = displaced(jaxpr, [Displaced(x, offset), *map(Displaced, rest)])
        return value, jnp.zeros_like(value) if change is None else change

    fixed = lax.stop_gradient(inputs)
    following = lax.stop_gradient(jaxprs.evaluate(jaxpr, *fixed)[0])
    reach = _reach(fixed[0], following)
    up, down = lax.stop_gradient([piece(offset, *fixed) for offset in (reach, -reach)])
    falls = (jnp.maximum(up[1], down[1]) <= 0) & (jnp.minimum(up[1], down[1]) < 0)

    # Across a jump, or where the slope beside the state is infinite, the map is taken as written.
    spread = sum(jnp.where(jnp.isfinite(change), jnp.abs(change), 0) for _, change in (up, down))
    allowed = 2 * spread + tolerances.ON_BORDER(following) * jnp.abs(following)
    joins_up, joins_down = (
        jnp.all((jnp.abs(value - following) <= allowed) & jnp.isfinite(change))
        for value, change in (up, down)
    )
    joins = (joins_up | jnp.all(falls)) & (joins_down | ~jnp.any(falls))
    offset = jnp.where(joins, jnp.where(falls, -reach, reach), 0)
    return with_slopes_of(piece(offset, *inputs)[0], following)


def _reach(x: Array, following: Array) -> Array:
    """How far from a border each component may be, and still count as on it."""
    size, largest = jnp.abs(x), jnp.max(jnp.abs(x))
    # Newton's method leaves a component that is zero a rounding error to either side of its floor.
    stray = (following == 0) & (size <= tolerances.ON_BORDER(x) * jnp.maximum(largest, 1))
    at_zero, least = tolerances.OFF_ZERO(x) * largest, float(jnp.finfo(x.dtype).tiny) ** 0.5
    reach = (
        jnp.where(stray, 2, tolerances.ON_BORDER(x)) * size + jnp.where(x == 0, at_zero, 0) + least
    )
    # Unequal, lest a difference of two components stay tied.
    return reach * np.exp(np.cos(np.arange(x.size)) / 2 + 0.5).reshape(x.shape).astype(x.dtype)
