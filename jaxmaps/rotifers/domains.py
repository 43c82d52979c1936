"""The eight domains of the (a, γ) plane."""

import functools
from typing import Any

import numpy as np
import numpy.typing as npt

from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.rotifers import criteria
from jaxmaps.rotifers.species import real_arrays

MEANINGS = {
    "I": "extinction",
    "II": "equilibrium or extinction",
    "III": "oscillation or extinction",
    "IV": "3-cycle, chaos or extinction",
    "IVa": "extinction after oscillations",
    "V": "equilibrium",
    "VI": "oscillation",
    "VII": "3-cycle and chaos",
}
LARGEST = 1e100
# No boundary within the limit on a lies between this γ and zero.
_SMALLEST_GAMMA = 1e-300
_IN_CACHE = 8192


def domain(a: npt.ArrayLike, gamma: npt.ArrayLike, *, progress: ProgressOption = True) -> Any:
    """The domain of the portrait in which a point lies: "I" to "VII", or "IVa". Driver.

    | Domain | Where |
    |---|---|
    | I | γ > 1/(4a): there is no equilibrium but zero |
    | II, V | the equilibrium N₂ is stable; II for γ > 0, V for γ ≤ 0 |
    | IVa | γ > 0, and G²(N⁻) < N₁: the hump's second image is below the Allee threshold |
    | IV, VII | otherwise, a 3-cycle exists; IV for γ > 0, VII for γ ≤ 0 |
    | III, VI | otherwise; III for γ > 0, VI for γ ≤ 0 |

    These are the domains of Figure 3 of Berezovskaya, Karev and Snell. Each condition is tested
    on the map itself, so the answer is right to rounding at any distance from a boundary, and
    beyond the traced curves. Populations also die out in much of IV: see `stress_path`.

    Args:
        a: The stress, positive and up to 1e100.
        gamma: The species' index c/b², up to 1e100 in size. It broadcasts with `a`.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` has an empty string for each point that is still to do.

    Returns:
        A string, or an array of strings.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.rotifers.domain(4.5, 0.04)
        'IVa'
        >>> jm.rotifers.domain([1.0, 3.9, 9.0], 0.03).tolist()
        ['II', 'III', 'I']
    """
    a, gamma = checked_points(a, gamma)
    labels = np.empty(a.size, "U3")
    stress, index = a.ravel(), gamma.ravel()

    def first(count: int) -> Any:
        known = np.where(np.arange(a.size) < count, labels, "")
        return known.reshape(a.shape) if a.ndim else str(known[0])

    with Progress("domains", a.size, progress) as bar:
        for start in range(0, a.size, _IN_CACHE):
            part = slice(start, start + _IN_CACHE)
            labels[part] = _classify(stress[part], index[part])
            bar.advance(_IN_CACHE, functools.partial(first, part.stop))
    return first(a.size)


def checked_points(a: npt.ArrayLike, gamma: npt.ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    a, gamma = real_arrays(a=a, gamma=gamma)
    if (a <= 0).any():
        raise ValueError(
            f"a must be positive, not {a.min():g}: with no mortality the population grows "
            "without limit, and the portrait does not apply."
        )
    if (a > LARGEST).any() or (np.abs(gamma) > LARGEST).any():
        raise ValueError(f"a and gamma must be at most {LARGEST:g} in size.")
    return a, gamma


def label(
    gamma: np.ndarray,
    *,
    gone: np.ndarray,
    unstable: np.ndarray,
    crisis: np.ndarray,
    cycle: np.ndarray,
) -> np.ndarray:
    """The domain that has these properties."""
    with_threshold = np.select([gone, ~unstable, crisis, cycle], ["I", "II", "IVa", "IV"], "III")
    return np.where(gamma > 0, with_threshold, np.select([~unstable, cycle], ["V", "VII"], "VI"))


@np.errstate(all="ignore")
def _classify(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    allee = gamma > 0
    gamma = np.where(allee, np.maximum(gamma, _SMALLEST_GAMMA), gamma)

    def holds(margin: criteria.Margin, candidates: np.ndarray) -> np.ndarray:
        found = np.zeros(a.shape, bool)
        if candidates.any():
            found[candidates] = margin(a[candidates], gamma[candidates]) > 0
        return found

    unstable = criteria.is_unstable(a, gamma)
    crisis = holds(criteria.crisis_margin, unstable & allee)
    # A map that folds an interval twice over itself has every period, and that is quick to see.
    cycle = holds(criteria.escape_margin, unstable & allee)
    cycle |= holds(criteria.lower_cycle_margin, unstable & ~cycle)
    cycle |= holds(criteria.upper_cycle_margin, unstable & allee & ~cycle)
    return label(gamma, gone=gamma > 1 / (4 * a), unstable=unstable, crisis=crisis, cycle=cycle)
