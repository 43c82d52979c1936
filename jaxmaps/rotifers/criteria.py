"""Tests on the scaled Consensus map G that hold anywhere in the (a, γ) plane.

Each margin is continuous, and positive exactly where its property holds. They assume that the
equilibrium N₂ is unstable, which puts it on the falling part of G, between the hump N⁻ and the
trough N⁺. Densities are held as logarithms, since orbits outrun the range of a float. This is
NumPy, so that an array of any size is answered at once, with nothing to compile.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.runtime.progress import checkpoint

Margin = Callable[[np.ndarray, np.ndarray], np.ndarray]

_GOLDEN = (5**0.5 - 1) / 2
# Enough to place a maximum to 1e-9 of its interval, and so to get its height to rounding.
_SECTIONS = 44
_HUGE_LOGARITHM = 700.0


class ScaledMap:
    """G for arrays of parameters, with the logarithms of its fixed and critical points."""

    def __init__(self, a: np.ndarray, gamma: np.ndarray) -> None:
        self.a, self.gamma = a, gamma
        allee = np.log(np.maximum(gamma, 0))
        # Each smaller root is found from the product of the two, to avoid cancellation.
        mean = np.log((1 + np.sqrt(np.maximum(1 - 4 * a * gamma, 0))) / 2)
        self.threshold, self.equilibrium = allee - mean, mean - np.log(a)
        self.trough = np.log((1 + np.sqrt(1 - 8 * gamma)) / 2)
        self.hump = np.log(2) + allee - self.trough

    def image(self, x: np.ndarray) -> np.ndarray:
        inverse = np.exp(np.minimum(-x, _HUGE_LOGARITHM))
        return x - self.a + inverse * (1 - self.gamma * inverse)

    def falling(self, x: np.ndarray) -> np.ndarray:
        """G between the hump and the trough, continued level on either side."""
        return self.image(np.minimum(np.maximum(x, self.hump), self.trough))


def is_unstable(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Whether the multiplier of N₂ is below -1."""
    return (a > 1) & (gamma < (a - 2) / (4 * (a - 1) ** 2))


def crisis_margin(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Positive where G²(N⁻) < N₁, for γ > 0."""
    G = ScaledMap(a, gamma)
    return _below_threshold(G, G.image(G.image(G.hump)))


def escape_margin(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Positive where an established population can fall below N₁, for γ > 0.

    It never exceeds G(N⁻), so the lowest it can reach is G²(N⁻) or, if the trough lies within
    that range, G(N⁺).
    """
    G = ScaledMap(a, gamma)
    return _below_threshold(G, G.falling(G.image(G.hump)))


def escapes_by_trough(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    G = ScaledMap(a, gamma)
    return G.image(G.hump) > G.trough


def upper_cycle_margin(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Positive where there is a 3-cycle that rises twice and falls once, for γ > 0."""
    G = ScaledMap(a, gamma)
    return _cycle_margin(G, G.hump, np.minimum)


def lower_cycle_margin(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Positive where there is a 3-cycle that falls twice and rises once."""
    G = ScaledMap(a, gamma)
    return _cycle_margin(G, G.trough, np.maximum)


def highest(
    function: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    end: np.ndarray,
    enough: float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """The place and height of the one maximum between `start` and `end`, by golden sections.

    Each search stops at a height above `enough`.
    SciPy's elementwise minimiser needs a bracket, which a maximum at an end does not have.
    """
    best = start + _GOLDEN * (end - start)
    height = function(best)
    for _ in range(_SECTIONS):
        checkpoint()
        if (is_done := height > enough).all():
            break
        trial = end + _GOLDEN * (start - end)
        value = function(trial)
        better = (value > height) & ~is_done
        start, end = np.where(better, start, end), np.where(better, best, trial)
        best, height = np.where(better, trial, best), np.where(better, value, height)
    return best, height


def _below_threshold(G: ScaledMap, x: np.ndarray) -> np.ndarray:
    return np.arctan2(G.threshold - x, G.equilibrium - G.threshold)


def _cycle_margin(G: ScaledMap, turn: np.ndarray, beyond: Callable[[Any, Any], Any]) -> np.ndarray:
    """The condition of Li and Yorke, for the cycles whose middle point m is on the side of `turn`.

    Two steps on the falling part, and one on the rising part beyond `turn`, must carry some m
    at least as far from N₂ as it began. G has a negative Schwarzian derivative, so the ratio of
    those distances has a single maximum.
    """

    def stretch(m: np.ndarray) -> np.ndarray:
        returned = G.image(beyond(G.falling(G.falling(m)), turn))
        return np.expm1(returned - G.equilibrium) / np.expm1(m - G.equilibrium)

    return np.arctan(highest(stretch, G.equilibrium, turn)[1] - 1)
