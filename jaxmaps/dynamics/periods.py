"""Finding the period of an orbit from its returns."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmaps.dynamics.iteration import advance
from jaxmaps.dynamics.system import Parts, System, largest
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
    seen: Array
    sizes: Parts
    peak: Parts
    peak_at: Array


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
    returns = {"returns": _returns_to(survey)}
    # A time that differs between orbits slows a batch of them, so only a map that needs it gets it.
    peak_time = t if system.f.autonomous else t + survey.peak_at
    walker = advance(system, survey.peak, peak_time, jnp.int32(longest + 1), tallies=returns)
    _, period, closest = walker.totals["returns"]
    # An orbit that falls to the origin never returns relative to its own size.
    size = largest(survey.sizes)
    vanished = (largest(walker.x) < size) & (size < 1e-18 * jnp.max(jnp.abs(x0)))
    period = jnp.where(period > 0, period, vanished)
    alive = system.alive(surveyed.x) & system.alive(walker.x)
    return Recurrence(jnp.where(alive, period, 0), jnp.where(alive, closest, 0))


def _extend_survey(survey: _Survey, x: Parts, _: Array) -> _Survey:
    higher = largest(x) > largest(survey.peak)
    peak = jax.tree.map(functools.partial(jnp.where, higher), x, survey.peak)
    sizes = tuple(
        jnp.maximum(size, jnp.abs(part)) for size, part in zip(survey.sizes, x, strict=True)
    )
    return _Survey(survey.seen + 1, sizes, peak, jnp.where(higher, survey.seen, survey.peak_at))


_SURVEY = Tally(
    lambda x: _Survey(jnp.int32(0), tuple(map(jnp.abs, x)), x, jnp.int32(0)), _extend_survey
)


def _returns_to(survey: _Survey) -> Tally:
    """Tally the first return to the peak. Its lag is the period, or -1 if it is not convincing.

    It must be far closer than at any shorter lag, or a slow, alternating approach to a fixed point
    would pass for a 2-cycle.
    """
    info = jnp.finfo(survey.peak[0].dtype)
    tolerance, separation, contrast = _THRESHOLDS[info.bits]
    # The floor lets a component that is vanishing beside the others count as settled.
    floor = 1e-5 * largest(survey.sizes) + info.tiny / info.eps
    weights = [1 / (size + floor) for size in survey.sizes]

    def update(found: _Returns, x: Parts, _: Array) -> _Returns:
        gaps = tuple((a - b) * w for a, b, w in zip(x, survey.peak, weights, strict=True))
        gap = jnp.where(found.lag > 0, largest(gaps), jnp.inf)
        convincing = (found.closest > separation) & (gap <= contrast * found.closest)
        first = (found.period == 0) & (gap <= tolerance)
        period = jnp.where(first, jnp.where(convincing, found.lag, -1), found.period)
        return _Returns(found.lag + 1, period, jnp.minimum(found.closest, gap))

    return Tally(
        lambda x: _Returns(jnp.int32(0), jnp.int32(0), jnp.array(jnp.inf, info.dtype)), update
    )
