"""Two tests that a forcing by the time is quasi-periodic: it never repeats, and it does not change.

The forcing is seen in where the map sends one and the same state at each time. That needs no orbit,
so it can be read far ahead, where a transient has died and a trend has grown.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.numerics import tolerances
from jaxmaps.dynamics.forcing import forced_rounding
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tori import observed, window

# A phase that late is still good to 10⁻⁸ in float64.
_FAR_AHEAD = 2**22
# Steps that show the size of a forcing.
_SURVEYED = 512


class _Survey(NamedTuple):
    """The `low` and `high` of a forcing, and its greatest `change` in a step, after time `when`."""

    low: Array
    high: Array
    change: Array
    when: Array


def never_repeats(system: System, x: Array, t: Array, length: Array) -> Array:
    """Whether the forcing varies, but has no period up to `length`."""
    # Where it changes fastest, two values in a row cannot recur just because it is flat.
    low, high, _, when = _surveyed(system, x, t + _FAR_AHEAD)
    allowed = tolerances.SLOW_APPROACH_IF_AGREED * (high - low)
    allowed += forced_rounding(system, x, when + length, _SURVEYED)
    first, second = system.step(x, when), system.step(x, when + 1)

    def step(carried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        lag, met_first, _ = carried
        now = system.step(x, when + lag)
        meets = [
            jnp.all(jnp.abs(system.space.difference(now, one)) <= allowed)
            for one in (first, second)
        ]
        return lag + 1, meets[0], met_first & meets[1]

    def is_going(carried: tuple[Array, Array, Array]) -> Array:
        return (carried[0] <= length + 1) & ~carried[2]

    no = jnp.bool_(False)
    return ~lax.while_loop(is_going, step, (jnp.int32(1), no, no))[2] & jnp.isfinite(allowed).all()


def is_stationary(system: System, x: Array, t: Array, length: Array) -> Array:
    """Whether smoothly weighted averages over `length` steps are the same now and far ahead."""
    low, high, *_ = _surveyed(system, x, t)
    # A component that the forcing moves by little more than rounding cannot agree that well.
    rounding = system.rounding(x, t) / tolerances.SMOOTH_AGREEMENT
    per_range = 1 / jnp.maximum(high - low + rounding, jnp.finfo(x.dtype).tiny)
    origin = system.step(x, t)

    def seen(now: Array) -> Array:
        a, b = (system.space.difference(system.step(x, now + n), origin) - low for n in (0, 1))
        # The mean of two in a row shows a frequency that drifts.
        return observed(jnp.stack([a, (a + b) / 2]) * per_range)

    def step(index: Array, total: Array) -> Array:
        weight = window((index.astype(x.dtype) + 0.5) / length) / length
        return total + weight * (seen(t + index) - seen(t + _FAR_AHEAD + index))

    gaps = lax.fori_loop(jnp.int32(0), length, step, jnp.zeros((2, 2, *x.shape), x.dtype))
    return jnp.all(jnp.abs(gaps) < tolerances.SMOOTH_AGREEMENT)


def _surveyed(system: System, x: Array, t: Array) -> _Survey:
    """From time `t`, with the range taken from the value then."""
    origin = system.step(x, t)

    def step(now: Array, carried: tuple[Array, _Survey]) -> tuple[Array, _Survey]:
        before, (low, high, greatest, when) = carried
        offset = system.space.difference(system.step(x, now + 1), origin)
        change = jnp.max(jnp.abs(offset - before))
        when = jnp.where(change > greatest, now, when)
        ranges = jnp.minimum(low, offset), jnp.maximum(high, offset)
        return offset, _Survey(*ranges, jnp.maximum(change, greatest), when)

    zeros = jnp.zeros_like(x)
    first = zeros, _Survey(zeros, zeros, jnp.zeros((), x.dtype), t)
    return lax.fori_loop(t, t + _SURVEYED, step, first)[1]
