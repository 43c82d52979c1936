"""What a spectrum of Lyapunov exponents says: the Kaplan-Yorke dimension, and hyperchaos."""

from continuation.numerics.arrays import AnArray
from jaxmaps.dynamics.fates import CLEAR_GROWTH

# However short the run, a direction that shrinks by this much at every step is not neutral.
_CLEAR_RATE = 0.01


def unclear_rate(steps: AnArray) -> AnArray:
    """The fastest contraction that a run of so many steps may show along a neutral direction."""
    return steps.__array_namespace__().minimum(CLEAR_GROWTH / steps, _CLEAR_RATE)


def kaplan_yorke(exponents: AnArray, size: int, neutral: AnArray) -> AnArray:
    """From the largest of `size` exponents, falling along the last axis. NaN if they are too few.

    One that is negative by no more than `neutral` counts as zero. The formula jumps there, so the
    sign of an error would otherwise decide whether an invariant circle has dimension 0 or 1.
    """
    xp = exponents.__array_namespace__()
    rates = xp.where((exponents < 0) & (exponents >= -neutral), 0, exponents)
    expands = xp.cumsum(rates, axis=-1) >= 0
    whole = xp.sum(expands, axis=-1).astype(rates.dtype)
    growth = xp.sum(xp.where(expands, rates, 0), axis=-1)
    following = xp.max(xp.where(expands, -xp.inf, rates), axis=-1)
    too_few = expands[..., -1] & (rates.shape[-1] < size)
    unknown = too_few | xp.any(xp.isnan(rates), axis=-1)
    return xp.where(unknown, xp.nan, whole - growth / following)


def is_hyperchaotic(exponents: AnArray, stderr: AnArray, steps: AnArray) -> AnArray:
    """Whether two exponents are positive, beyond their errors and what shear gives."""
    xp = exponents.__array_namespace__()
    return xp.sum(exponents > xp.fmax(2 * stderr, (CLEAR_GROWTH + xp.log(steps)) / steps)) >= 2
