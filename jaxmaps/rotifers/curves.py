"""The eight curves of the portrait, each continued from a rough guess."""

import functools
import math
from collections.abc import Callable

import jax
from jax import Array

import continuation as ct
from jaxmaps.models import scaled_consensus

# With no upper limit, steps in γ are sized by the guess and not by this wide range.
_PLANE = {"a": (0.2, 7.0), "gamma": (-250.0, math.inf)}
# Just above γ = 0.1 the two equilibria merge, and the trough would land on N₂ in place of N₁.
_WITH_THRESHOLD = {"a": _PLANE["a"], "gamma": (0.0, 0.1)}


def _slope_after_hump(x: Array, points: Array, a: Array, gamma: Array) -> Array:
    """Zero where the hump's image is the trough, G(N⁻) = N⁺."""
    return jax.grad(scaled_consensus)(points[1], a, gamma)


def _from_guess(
    driver: Callable[..., ct.Curve], N: float, a: float, gamma: float, **options: object
) -> Callable[[], ct.Curve]:
    options = {"vary": _PLANE} | options
    return functools.partial(driver, scaled_consensus, N, {"a": a, "gamma": gamma}, **options)


_TRACERS = {
    "saddle_node": _from_guess(ct.fold_curve, 0.2, 2.5, 0.1),
    "flip": _from_guess(ct.flip_curve, 0.3, 2.5, 0.05),
    "sarkovskii_upper": _from_guess(ct.superstable_curve, 0.1, 4.5, 0.045, period=3),
    "sarkovskii_lower": _from_guess(ct.superstable_curve, 1.0, 3.5, 0.02, period=3),
    "period3_fold_upper": _from_guess(ct.fold_curve, 0.1, 4.5, 0.045, period=3),
    "period3_fold_lower": _from_guess(ct.fold_curve, 1.0, 3.5, 0.02, period=3),
    "crisis": _from_guess(
        ct.crisis_curve,
        *(0.1, 4.5, 0.045),
        target=0.06,
        steps=2,
        vary=_WITH_THRESHOLD,
        events={"junction": _slope_after_hump},
    ),
    "trough_crisis": _from_guess(
        ct.crisis_curve, 1.0, 4.5, 0.025, target=0.03, steps=1, vary=_WITH_THRESHOLD
    ),
}
CURVES = tuple(_TRACERS)


@functools.cache
def traced(name: str) -> ct.Curve:
    curve = _TRACERS[name]()
    if curve.status != ct.Status.OK:
        raise ct.ConvergenceError(f"{name} is incomplete: {curve.status.message}.", curve.status)
    return curve
