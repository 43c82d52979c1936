"""The first route to a period: the lag at which an orbit comes back to where it was.

Distances are taken component by component, against `Tolerances` that move with the state's origin
and unit. What is found here is only a candidate, which `periods` has to confirm.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from continuation.numerics.arrays import EitherArray
from continuation.numerics.tolerances import HALF_DIGITS, JITTER, RETURN_CONTRAST
from jaxmaps.dynamics.forcing import forced_rounding
from jaxmaps.dynamics.iteration import record
from jaxmaps.dynamics.system import System

MAX_PERIOD = 4096

# Steps allowed for a start to reach a component that it leaves at rest, as along a delay line.
_MOST_DELAY = 32

# In place of a gap, for a return that is within rounding and for one to the last bit.
_ROUNDED, _REPEATS = -1.0, -2.0

_Weigh = Callable[[Array], tuple[Array, ...]]


class Tolerances(NamedTuple):
    """For each component, the gap that is only `rounding`, and the gap that counts as `near`."""

    rounding: EitherArray
    near: EitherArray


class Candidate(NamedTuple):
    """The likeliest period of an orbit, and whether it is `near` enough to be worth confirming.

    `x` is a state of it, one step on. It `repeats` if it came back to the last bit. Under forcing,
    `apart` is its nearest return at any shorter lag, in units of rounding.
    """

    period: Array
    near: Array
    repeats: Array
    apart: Array
    x: Array
    tolerances: Tolerances


class _Best(NamedTuple):
    """The best lag so far and its gap, and the least gap at any lag, in units of what is near."""

    period: Array
    gap: Array
    least: Array


def candidate(system: System, x: Array, t: int | Array, longest: int, x0: Array) -> Candidate:
    """For the orbit that began at `x0` and is at `x` at time `t`, up to a period of `longest`."""
    t = jnp.asarray(t, jnp.int32)
    tolerances = tolerances_at(system, x, t, x0)
    start = system.step(x, t)
    allowed = tolerances
    if system.f.recorded.has_phase:
        # It is the late states of the stretch compared that are least precise.
        coarse = forced_rounding(system, x, t + longest, longest + 1)
        allowed = Tolerances(coarse, tolerances.near + JITTER * coarse)
    weights = [1 / jnp.maximum(one, jnp.finfo(x.dtype).tiny) for one in allowed]

    def weighed(gaps: Array) -> tuple[Array, ...]:
        return tuple(jnp.max(jnp.abs(gaps * weight)) for weight in weights)

    search = _returns_to if system.f.autonomous else _repeats_of
    end, (period, gap, _), apart = search(system, start, t + 1, longest, weighed)
    near = system.alive(end) & (gap <= 1)
    return Candidate(period, near, gap == _REPEATS, apart, start, tolerances)


def tolerances_at(system: System, x: Array, t: Array, x0: Array) -> Tolerances:
    """Near is half the digits of the way that a component has come since the start `x0`.

    A component that tends to zero never repeats relative to its own size, so it needs that.
    """
    reach = jnp.abs(system.space.difference(x, x0))
    if x.size > 1:
        reach = jnp.maximum(reach, _first_moves(system, x0))
    rounding = system.rounding(x, t)
    return Tolerances(rounding, JITTER * rounding + HALF_DIGITS(x) * reach)


def _first_moves(system: System, x0: Array) -> Array:
    """How far each component goes when it first leaves its start."""

    def step(t: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        x, move = system.step(carried[0], t), carried[1]
        return x, jnp.where(move > 0, move, jnp.abs(system.space.difference(x, x0)))

    steps = jnp.int32(min(x0.size, _MOST_DELAY))
    return lax.fori_loop(jnp.int32(0), steps, step, (x0, jnp.zeros_like(x0)))[1]


def _returns_to(
    system: System, start: Array, t: Array, longest: int, weighed: _Weigh
) -> tuple[Array, _Best, Array]:
    """The last state, and the best lag with its gap."""

    def step(lag: Array, carried: tuple[Array, _Best]) -> tuple[Array, _Best]:
        x = system.step(carried[0], t)
        return x, _better(carried[1], lag, *weighed(system.space.difference(x, start)))

    far = jnp.array(jnp.inf, start.dtype)
    first = (start, _Best(jnp.int32(1), far, far))
    end, best = lax.fori_loop(jnp.int32(1), jnp.int32(longest + 1), step, first)
    return end, best, far


def _repeats_of(
    system: System, start: Array, t: Array, longest: int, weighed: _Weigh
) -> tuple[Array, _Best, Array]:
    """Under forcing, one state can recur at another phase, so a whole stretch has to repeat."""
    states = record(system, start, t, 2 * longest + 1)

    def step(lag: Array, carried: tuple[_Best, Array, Array]) -> tuple[_Best, Array, Array]:
        best, apart, least = carried
        later = lax.dynamic_slice_in_dim(states, lag, longest + 1)
        gaps = jnp.abs(system.space.difference(later, states[: longest + 1]))
        rounding, near = weighed(jnp.max(gaps, axis=0))
        best = _better(best, lag, rounding, near)
        return best, jnp.where(best.period == lag, least, apart), jnp.minimum(least, rounding)

    far = jnp.array(jnp.inf, states.dtype)
    first = (_Best(jnp.int32(1), far, far), far, far)
    best, apart, _ = lax.fori_loop(jnp.int32(1), jnp.int32(longest + 1), step, first)
    return states[-1], best, apart


def _better(best: _Best, lag: Array, rounding: Array, near: Array) -> _Best:
    """Take in the gap at the next lag, given in units of each tolerance."""
    period, gap, least = best
    exact = jnp.where(rounding == 0, _REPEATS, _ROUNDED)
    new = jnp.where(rounding <= 1, exact, near).astype(gap.dtype)
    better = (gap > 0) & (RETURN_CONTRAST[jnp.finfo(gap.dtype).bits] * new < least)
    period, gap = jnp.where(better, lag, period), jnp.where(better, new, gap)
    return _Best(period, gap, jnp.minimum(least, near))
