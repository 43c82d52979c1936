"""Telling quasi-periodic motion from weak chaos, slow spirals and long cycles.

Under a smooth window, averages along a quasi-periodic orbit converge faster than any power of its
length, and those along a chaotic one no faster than the square root (Das and Yorke).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.numerics import tolerances
from jaxmaps.dynamics.iteration import Walker, take_step
from jaxmaps.dynamics.returns import Tolerances
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tangents import WrittenOutFrame, frame_along

_LEGS = 3
# Steps between rescalings of the tangent vectors.
_BLOCK = 32

# Under the window, a tangent vector that grows as tᵏ shows at most 2.2 k however long the run.
# Shear has k = 1.
MOST_SHEAR = 3.0
# On a strange nonchaotic attractor a tangent vector does not grow in the end, but it has spikes
# higher than a leg's length to this power: the attractor's phase sensitivity.
_SPIKE_POWER = 0.75


class Motion(NamedTuple):
    """Whether an orbit `recurs` at all, its windowed `growth`, and two signs of a torus.

    Its averages have `converged` and it grew by shear at most; or it is `rigid`, with no growth.
    Whatever its growth, it is `smooth` if they agree too well for a strange nonchaotic attractor.
    """

    converged: Array
    rigid: Array
    recurs: Array
    growth: Array
    smooth: Array


class _Leg(NamedTuple):
    """Distances are from the leg's first state, and `low` and `high` from the orbit's.

    `fall` is the logarithm of how far the first tangent vector has shrunk from its longest.
    """

    low: Array
    high: Array
    averages: Array
    growth: Array
    nearest: Array
    nearest_soon: Array
    nearest_in_rounding: Array
    fall: Array
    deepest_fall: Array


def window(share: Array) -> Array:
    """A bump on [0, 1] with a mean of 1 and five vanishing derivatives at each end."""
    return (4 * share * (1 - share)) ** 6 * (3003 / 1024)


def motion(
    system: System,
    x: Array,
    directions: Array,
    units: Array | None,
    *,
    near: Tolerances,
    t: Array,
    length: Array,
    longest: Array,
) -> Motion:
    """Watch the orbit from `x`, with tangent vectors, for three legs of `length` steps.

    The first leg finds the range of each component, and the other two average over it.
    """
    space, blocks = system.space, length // _BLOCK
    length = blocks * _BLOCK

    def leg(carried: tuple[Any, ...], number: Array) -> tuple[tuple[Any, ...], _Leg]:
        start, pointing, low, high = carried
        # A component that is at rest, or dying away, has no say.
        per_range = jnp.where(high - low > near.near, 1 / (high - low), 0)
        per_rounding = jnp.where(per_range > 0, 1 / near.rounding, 0)
        began = t + number * length

        def step(_: Array, state: tuple[Walker, Array, _Leg]) -> tuple[Walker, Array, _Leg]:
            before, old_logs, so_far = state
            walker, index = take_step(system, before), before.t - began
            assert isinstance(walker.frame, WrittenOutFrame)
            logs = jnp.log(walker.frame.squared_lengths()) / 2
            offset, gap = space.difference(walker.x, x), jnp.abs(space.difference(walker.x, start))
            share, distance = (index.astype(x.dtype) + 0.5) / length, jnp.max(gap * per_range)
            fall = jnp.maximum(so_far.fall + old_logs[0] - logs[0], 0)
            found = _Leg(
                jnp.minimum(so_far.low, offset),
                jnp.maximum(so_far.high, offset),
                so_far.averages + window(share) / length * observed((offset - low) * per_range),
                so_far.growth + window((number + share) / _LEGS) * (logs - old_logs),
                jnp.minimum(so_far.nearest, jnp.where(2 * index >= length, distance, jnp.inf)),
                jnp.minimum(so_far.nearest_soon, jnp.where(index < longest, distance, jnp.inf)),
                jnp.minimum(so_far.nearest_in_rounding, jnp.max(gap * per_rounding)),
                fall,
                jnp.maximum(so_far.deepest_fall, fall),
            )
            return walker, logs, found

        def block(count: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
            here, pointing, so_far = state
            frame = frame_along(pointing, x.shape, careful=False, units=units)
            first = Walker(here, began + count * _BLOCK, frame, {}), no_growth, so_far
            walker, _, found = lax.fori_loop(0, _BLOCK, step, first)
            return walker.x, walker.frame.finished()[0], found

        end, pointing, found = lax.fori_loop(jnp.int32(0), blocks, block, (start, pointing, blank))
        ranges = (jnp.where(number == 0, *pair) for pair in ((found.low, low), (found.high, high)))
        return (end, pointing, *ranges), found

    zeros, no_growth = jnp.zeros_like(x), jnp.zeros(len(directions), x.dtype)
    far, none = jnp.array(jnp.inf, x.dtype), jnp.zeros((), x.dtype)
    averages = jnp.stack([zeros, zeros])
    blank = _Leg(zeros + far, zeros - far, averages, no_growth, far, far, far, none, none)
    (end, *_), legs = lax.scan(leg, (x, directions, zeros, zeros), jnp.arange(_LEGS, dtype="int32"))

    growths, closest = jnp.sum(legs.growth, axis=0), legs.nearest_soon[-1]
    # An orbit that comes back to within the rounding of a leg is on a long cycle.
    moves = legs.nearest_in_rounding[-1] > jnp.sqrt(length.astype(x.dtype))
    recurs = system.alive(end) & moves & (jnp.min(legs.nearest[1:]) < 1 / 4)
    disagreement = jnp.max(jnp.abs(legs.averages[1] - legs.averages[2]))
    agreed = disagreement < tolerances.TORUS_AGREEMENT[jnp.finfo(x.dtype).bits]
    agreed &= closest > tolerances.SLOW_APPROACH_IF_AGREED
    # Shear may shorten one vector for a while, but only attraction shrinks every volume.
    sheared = (growths[0] < MOST_SHEAR) & (jnp.any(jnp.cumsum(growths) > -tolerances.NO_GROWTH))
    rigid = (jnp.abs(growths[0]) < tolerances.NO_GROWTH) & (closest > tolerances.SLOW_APPROACH)
    growth = jnp.where(system.alive(end), growths[0], jnp.nan)
    smooth = recurs & (disagreement < tolerances.SMOOTH_AGREEMENT)
    is_spiky = jnp.max(legs.deepest_fall[1:]) > _SPIKE_POWER * jnp.log(length.astype(x.dtype))
    may_be_torus = smooth | (recurs & ~is_spiky)
    return Motion(may_be_torus & agreed & sheared, may_be_torus & rigid, recurs, growth, smooth)


def observed(share: Array) -> Array:
    """An even and an odd function of the place in a range, which join smoothly across its ends.

    So they are as smooth on an angle, declared or not, as on any other component.
    """
    bump = (4 * share * (1 - share)) ** 2
    return jnp.stack([bump, bump * (1 - 2 * share)])
