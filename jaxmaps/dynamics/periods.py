"""Reading the period of an orbit from a stretch of its states."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

MAX_PERIOD = 4096


class Recurrence(NamedTuple):
    """`period` is 0 unless the orbit has settled on a cycle; `closest` is its nearest return."""

    period: Array
    closest: Array


def recurrence(window: Array, x0: Array) -> Recurrence:
    """Find the period, up to half the length of `window`, of an orbit that began at `x0`.

    A lag counts only if the orbit returns after it far more closely than after any shorter one.
    Otherwise a slow, alternating approach to a fixed point would pass for a 2-cycle.
    """
    rows = window.reshape(len(window), -1)
    half = len(rows) // 2
    info = jnp.finfo(rows.dtype)
    # Near a flip, rounding alone sustains a 2-cycle as wide as the cube root of the precision.
    tolerance, separation, contrast = (1e-9, 1e-6, 1e-7) if info.bits == 64 else (1e-5, 2e-2, 1e-4)

    sizes = jnp.max(jnp.abs(rows), axis=0)
    # The middle term lets a component that is vanishing beside the others count as settled.
    scaled = rows / (sizes + 1e-5 * jnp.max(sizes) + info.tiny / info.eps)
    # States near zero all look alike, so returns are measured from the largest one too.
    anchor = jnp.argmax(jnp.sum(jnp.abs(scaled), axis=1))
    lags = jnp.arange(1, half + 1)
    from_anchor = jnp.abs(scaled[anchor + jnp.where(anchor < half, lags, -lags)] - scaled[anchor])
    from_end = jnp.abs(scaled[half - 1 : -1][::-1] - scaled[-1])
    gaps = jnp.max(jnp.maximum(from_anchor, from_end), axis=1)

    first = jnp.argmax(gaps <= tolerance)
    shorter = jnp.min(jnp.where(lags <= first, gaps, jnp.inf))
    distinct = (shorter > separation) & (gaps[first] <= contrast * shorter)
    period = jnp.where((gaps[first] <= tolerance) & distinct, first + 1, 0)

    # An orbit that falls to the origin never returns relative to its own size.
    early, late = jnp.max(jnp.abs(rows[:half])), jnp.max(jnp.abs(rows[half:]))
    vanished = (period == 0) & (late < early) & (early < 1e-18 * jnp.max(jnp.abs(x0)))
    return Recurrence(jnp.where(vanished, 1, period).astype(jnp.int32), jnp.min(gaps))
