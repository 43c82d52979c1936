"""A map whose slope on a floor, a ceiling or any other border is from the side where orbits live.

That is the side to which the map sends states. It is the lower one for a component that falls, or
stays, whether the state is raised or lowered, as under a ceiling. Otherwise it is the upper one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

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


class OneSided(NamedTuple):
    """The map's own value, `exact`ly, and one that is `continued` a little way past a floor.

    Both have the same derivatives. Newton's method needs the second, whose values agree with them.
    """

    exact: Array
    continued: Array


def one_sided(jaxpr: Jaxpr) -> Callable[..., OneSided]:
    """The function of `jaxpr`, whose first input is the state."""
    return jax.jit(lambda *inputs: _one_sided(jaxpr, *inputs))


def _as_written(jaxpr: Jaxpr, *inputs: Any) -> OneSided:
    (value,) = jaxprs.evaluate(jaxpr, *inputs)
    return OneSided(value, value)


@or_else(_as_written, "Exactly on a floor, the slope is autodiff's own, and may be wrong.")
def _one_sided(jaxpr: Jaxpr, state: Array, *others: Any) -> OneSided:
    # Jitted, so that it is traced once for all its uses.
    @jax.jit
    def piece(offset: Array, x: Array, *rest: Any) -> tuple[Array, Array]:
        ((value, change),) = displaced(jaxpr, [Displaced(x, offset), *map(Displaced, rest)])
        return value, jnp.zeros_like(value) if change is None else change

    given, rest = lax.stop_gradient((state, others))

    def written(x: Array) -> Array:
        return lax.stop_gradient(jaxprs.evaluate(jaxpr, x, *rest)[0])

    exact = written(given)
    x = _on_floor(written, given, exact)
    following, reach = written(x), _reach(x)
    up, down = lax.stop_gradient([piece(offset, x, *rest) for offset in (reach, -reach)])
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
    sloped = piece(offset, with_slopes_of(state, x), *others)[0]
    beyond = lax.stop_gradient(jax.jvp(lambda y: piece(offset, y, *rest)[0], (x,), (given - x,))[1])
    continued = following + jnp.where(jnp.isfinite(beyond), beyond, 0)
    return OneSided(with_slopes_of(sloped, exact), with_slopes_of(sloped, continued))


def _on_floor(step: Callable[[Array], Array], x: Array, following: Array) -> Array:
    """`x`, with any component that is just past a floor which the map keeps it on put back there.

    That is where Newton's method leaves about half of them.
    """
    size, largest = jnp.abs(x), jnp.max(jnp.abs(x))
    scale = jnp.where(following == 0, jnp.maximum(largest, 1), size)
    is_cut_off = jnp.abs(following - x) <= tolerances.HALF_DIGITS(x) * scale
    # A floor inside the map, or a reflection, does not send such a component to the floor itself.
    is_negligible = (x < 0) & (size <= tolerances.NEWTON(x) * largest + tolerances.OFF_ZERO(x))
    level = jnp.where(is_negligible, 0, jnp.where(is_cut_off, following, x))
    return jnp.where(step(level) == level, level, x)


def _reach(x: Array) -> Array:
    """How far from a border each component may be, and still count as on it."""
    size, least = jnp.abs(x), float(jnp.finfo(x.dtype).tiny) ** 0.5
    at_zero = tolerances.OFF_ZERO(x) * jnp.max(size)
    reach = jnp.where(x == 0, at_zero, tolerances.ON_BORDER(x) * size) + least
    # Unequal, lest a difference of two components stay tied.
    return reach * np.exp(np.cos(np.arange(x.size)) / 2 + 0.5).reshape(x.shape).astype(x.dtype)
