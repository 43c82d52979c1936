"""The rounding of a forcing that is computed from a phase, as sin(2πt/12) is.

The phase grows with the time, and so does its rounding error. Such a forcing repeats only to within
that error, and the orbit that it drives can repeat no better.
"""

import jax.numpy as jnp
from jax import Array, lax

from continuation.numerics import tolerances
from jaxmaps.dynamics.system import System

# No forcing is taken to turn by more radians than this in a step.
_FASTEST_PHASE = 64
# At least this many steps show whether a forcing repeats, even at a lag of one.
_FEWEST_STEPS = 16


def forced_rounding(system: System, x: Array, t: Array, steps: Array | int) -> Array:
    """The rounding of a step from `x`, at its greatest in the `steps` from time `t`."""

    def widen(now: Array, sizes: Array) -> Array:
        return jnp.fmax(sizes, jnp.stack([system.size(x, now, timed) for timed in (False, True)]))

    plain, timed = lax.fori_loop(t, t + steps, widen, jnp.zeros((2, *x.shape), x.dtype))
    # One factor for all, since the component that is forced passes its error to the others.
    factor = jnp.max(jnp.where(timed > plain, timed / plain, 1))
    factor = jnp.minimum(factor, _FASTEST_PHASE * (t + steps).astype(x.dtype))
    return tolerances.STATE_ROUNDING(x) * jnp.where(plain > 0, factor * plain, timed)


def forcing_repeats(system: System, x: Array, period: Array) -> Array:
    """Whether the map repeats after `period` in its first steps, while the phase is still precise.

    In float32, a late phase is so coarse that sin(t) would seem to repeat after 44 steps.
    """
    steps = jnp.maximum(period, _FEWEST_STEPS)
    allowed = forced_rounding(system, x, jnp.int32(0), steps + period)

    def compare(t: Array, repeats: Array) -> Array:
        gap = system.space.difference(system.step(x, t + period), system.step(x, t))
        return repeats & jnp.all(jnp.abs(gap) <= allowed)

    return lax.fori_loop(jnp.int32(0), steps, compare, jnp.bool_(True))
