"""Telling quasi-periodic motion from weak chaos, slow spirals and long cycles.

Under a smooth window, averages along a quasi-periodic orbit converge faster than any power of its
length, and those along a chaotic one no faster than the square root (Das and Yorke).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.maps.states import shortest
from continuation.numerics import tolerances
from jaxmaps.dynamics.iteration import Walker, take_step
from jaxmaps.dynamics.returns import Tolerances
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tangents import WrittenOutFrame, frame_along

_LEGS = 3
# Steps that are taken first and looked at together, which is several times quicker.
_BLOCK = 32

# Under the window, a tangent vector that grows as tᵏ shows at most 2.2 k however long the run.
# Shear has k = 1.
MOST_SHEAR = 3.0


class Motion(NamedTuple):
    """Whether an orbit `recurs` at all, its windowed `growth`, and two signs of a torus.

    Its averages have `converged` and it grew by shear at most; or it is `rigid`, with no growth.
    """

    converged: Array
    rigid: Array
    recurs: Array
    growth: Array


class _Leg(NamedTuple):
    """Distances are from the leg's first state, and `low` and `high` from the orbit's.

    While a leg is under way, each has a last axis for the steps of a block.
    """

    low: Array
    high: Array
    averages: Array
    growth: Array
    nearest: Array
    nearest_soon: Array
    nearest_in_rounding: Array


def _window(share: Array) -> Array:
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
    layout, space, zero = system.layout, system.space, jnp.zeros((), x.dtype)
    modulo = space.each(space.modulo).reshape(-1, 1)
    blocks = length // _BLOCK
    length = blocks * _BLOCK

    def step(walker: Walker, _: None) -> tuple[Walker, Any]:
        walker = take_step(system, walker)
        assert isinstance(walker.frame, WrittenOutFrame)
        return walker, (walker.x, walker.frame.squared_lengths())

    def leg(carried: tuple[Any, ...], number: Array) -> tuple[tuple[Any, ...], _Leg]:
        start, pointing, low, high = carried
        # A component that is at rest, or dying away, has no say.
        per_range = jnp.where(high - low > near.near.ravel(), 1 / (high - low), 0)[:, None]
        per_rounding = jnp.where(per_range > 0, 1 / near.rounding.reshape(-1, 1), 0)
        origin = layout.join(start)

        def block(count: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
            here, pointing, so_far = state
            frame = frame_along(pointing, layout, careful=False, units=units)
            walker = Walker(here, t + number * length + count * _BLOCK, frame, {})
            walker, (parts, squares) = lax.scan(step, walker, length=_BLOCK)
            assert walker.frame is not None
            states = jnp.concatenate([part.reshape(_BLOCK, -1).T for part in parts])
            offsets = shortest(states - x.reshape(-1, 1), modulo)
            gaps = jnp.abs(shortest(states - origin.reshape(-1, 1), modulo))
            growths = jnp.diff(jnp.log(squares.T), axis=1, prepend=zero) / 2

            index = count * _BLOCK + jnp.arange(_BLOCK, dtype=jnp.int32)
            share = (index.astype(x.dtype) + 0.5) / length
            seen = _observed((offsets - low[:, None]) * per_range)
            distances = jnp.max(gaps * per_range, axis=0)
            found = _Leg(
                jnp.minimum(so_far.low, offsets),
                jnp.maximum(so_far.high, offsets),
                so_far.averages + _window(share) / length * seen,
                so_far.growth + _window((number + share) / _LEGS) * growths,
                jnp.minimum(so_far.nearest, jnp.where(2 * index >= length, distances, jnp.inf)),
                jnp.minimum(so_far.nearest_soon, jnp.where(index < longest, distances, jnp.inf)),
                jnp.minimum(so_far.nearest_in_rounding, jnp.max(gaps * per_rounding, axis=0)),
            )
            return walker.x, walker.frame.finished()[0], found

        far = jnp.full((x.size, _BLOCK), jnp.inf, x.dtype)
        averages = jnp.zeros((2, x.size, _BLOCK), x.dtype)
        growth = jnp.zeros((len(directions), _BLOCK), x.dtype)
        blank = _Leg(far, -far, averages, growth, far[0], far[0], far[0])
        end, pointing, lanes = lax.fori_loop(jnp.int32(0), blocks, block, (start, pointing, blank))
        ways: Any = (jnp.min, jnp.max, jnp.sum, jnp.sum, jnp.min, jnp.min, jnp.min)
        found = _Leg(*(way(values, axis=-1) for way, values in zip(ways, lanes, strict=True)))
        ranges = (jnp.where(number == 0, *pair) for pair in ((found.low, low), (found.high, high)))
        return (end, pointing, *ranges), found

    flat = jnp.zeros(x.size, x.dtype)
    first = (layout.split(x), directions, flat, flat)
    (end, *_), legs = lax.scan(leg, first, jnp.arange(_LEGS, dtype=jnp.int32))

    growths, closest = jnp.sum(legs.growth, axis=0), legs.nearest_soon[-1]
    # An orbit that comes back to within the rounding of a leg is on a long cycle.
    moves = legs.nearest_in_rounding[-1] > jnp.sqrt(length.astype(x.dtype))
    recurs = system.alive(end) & moves & (jnp.min(legs.nearest[1:]) < 1 / 4)
    agreed = jnp.max(jnp.abs(legs.averages[1] - legs.averages[2]))
    agreed = agreed < tolerances.TORUS_AGREEMENT[jnp.finfo(x.dtype).bits]
    agreed &= closest > tolerances.SLOW_APPROACH_IF_AGREED
    # Shear may shorten one vector for a while, but only attraction shrinks every volume.
    sheared = (growths[0] < MOST_SHEAR) & (jnp.any(jnp.cumsum(growths) > -tolerances.NO_GROWTH))
    rigid = (jnp.abs(growths[0]) < tolerances.NO_GROWTH) & (closest > tolerances.SLOW_APPROACH)
    growth = jnp.where(system.alive(end), growths[0], jnp.nan)
    return Motion(recurs & agreed & sheared, recurs & rigid, recurs, growth)


def _observed(share: Array) -> Array:
    """An even and an odd function of the place in a range, which join smoothly across its ends.

    So they are as smooth on an angle, declared or not, as on any other component.
    """
    bump = (4 * share * (1 - share)) ** 2
    return jnp.stack([bump, bump * (1 - 2 * share)])
