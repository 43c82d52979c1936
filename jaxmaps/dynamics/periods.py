"""Finding the period of an orbit from its returns."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmaps.dynamics.iteration import advance, record
from jaxmaps.dynamics.layouts import Parts
from jaxmaps.dynamics.system import System, largest
from jaxmaps.dynamics.tallies import Tally

MAX_PERIOD = 4096

# By the bits of a float: the largest gap that is a return, the least gap at any shorter lag, and
# the greatest ratio of the two. Near a flip, rounding alone sustains a narrow 2-cycle.
_THRESHOLDS = {64: (1e-9, 1e-6, 1e-7), 32: (1e-5, 2e-2, 1e-4)}


class Recurrence(NamedTuple):
    """`period` is 0 unless the orbit has settled on a cycle; `closest` is its nearest return."""

    period: Array
    closest: Array


class _Survey(NamedTuple):
    sizes: Parts
    peak: Parts


class _Returns(NamedTuple):
    lag: Array
    period: Array
    closest: Array


def recurrence(system: System, x: Parts, t: Any, longest: int, x0: Array) -> Recurrence:
    """Find the period, up to `longest`, of the orbit that began at `x0` and is at `x` at time `t`.

    States near zero all look alike, so returns are measured from the largest state.
    """
    surveyed = advance(system, x, t, jnp.int32(longest), tallies={"survey": _SURVEY})
    survey: _Survey = surveyed.totals["survey"]
    if system.f.autonomous:
        returns = {"returns": _returns_to(survey)}
        walker = advance(system, survey.peak, t, jnp.int32(longest + 1), tallies=returns)
        end, (_, period, closest) = walker.x, walker.totals["returns"]
    else:
        states = record(system, x, t, 2 * longest + 1)
        end = system.layout.split(states[-1])
        _, period, closest = _repeats_of(states, system.layout.join(_weights(survey)), longest)
    # An orbit that falls to the origin never returns relative to its own size.
    size = largest(survey.sizes)
    vanished = (largest(end) < size) & (size < 1e-18 * jnp.max(jnp.abs(x0)))
    period = jnp.where(period > 0, period, vanished)
    alive = system.alive(surveyed.x) & system.alive(end)
    return Recurrence(jnp.where(alive, period, 0), jnp.where(alive, closest, 0))


def _extend_survey(survey: _Survey, x: Parts, _: Array) -> _Survey:
    higher = largest(x) > largest(survey.peak)
    peak = jax.tree.map(functools.partial(jnp.where, higher), x, survey.peak)
    sizes = tuple(
        jnp.maximum(size, jnp.abs(part)) for size, part in zip(survey.sizes, x, strict=True)
    )
    return _Survey(sizes, peak)


_SURVEY = Tally(lambda x: _Survey(tuple(map(jnp.abs, x)), x), _extend_survey)


def _returns_to(survey: _Survey) -> Tally:
    """Tally the first return to the peak."""
    weights = _weights(survey)

    def update(found: _Returns, x: Parts, _: Array) -> _Returns:
        gaps = tuple((a - b) * w for a, b, w in zip(x, survey.peak, weights, strict=True))
        return _with_gap(found, largest(gaps))

    return Tally(lambda x: _no_returns(x[0].dtype), update)


def _repeats_of(states: Array, weights: Array, longest: int) -> _Returns:
    """The first lag at which a whole stretch of `states` repeats.

    Under forcing, one state can recur at another phase, so a single return shows nothing.
    """

    def update(lag: Array, found: _Returns) -> _Returns:
        gaps = lax.dynamic_slice_in_dim(states, lag, longest + 1) - states[: longest + 1]
        return _with_gap(found, jnp.max(jnp.abs(gaps * weights)))

    return lax.fori_loop(0, longest + 1, update, _no_returns(states.dtype))


def _weights(survey: _Survey) -> Parts:
    info = jnp.finfo(survey.peak[0].dtype)
    # The floor lets a component that is vanishing beside the others count as settled.
    floor = 1e-5 * largest(survey.sizes) + info.tiny / info.eps
    return tuple(1 / (size + floor) for size in survey.sizes)


def _no_returns(dtype: Any) -> _Returns:
    return _Returns(jnp.int32(0), jnp.int32(0), jnp.array(jnp.inf, dtype))


def _with_gap(found: _Returns, gap: Array) -> _Returns:
    """Take in the gap at the next lag. The first return is the period, or -1 if not convincing.

    It must be far closer than at any shorter lag, or a slow, alternating approach to a fixed point
    would pass for a 2-cycle.
    """
    tolerance, separation, contrast = _THRESHOLDS[jnp.finfo(gap.dtype).bits]
    gap = jnp.where(found.lag > 0, gap, jnp.inf)
    convincing = (found.closest > separation) & (gap <= contrast * found.closest)
    first = (found.period == 0) & (gap <= tolerance)
    period = jnp.where(first, jnp.where(convincing, found.lag, -1), found.period)
    return _Returns(found.lag + 1, period, jnp.minimum(found.closest, gap))
