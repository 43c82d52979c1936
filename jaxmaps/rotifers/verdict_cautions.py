"""What a verdict has to say plainly about its estimates and its data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmaps.fitting import Fit
from jaxmaps.fitting.result import solved
from jaxmaps.rotifers.verdict_text import OFF_PORTRAIT, percent

EXPLOSION = 1000
_NOTABLE = 0.05


def wrong_signs(a: float, b: float) -> Iterator[str]:
    if a <= 0:
        yield f"The fitted a is {a:.3g}, not positive: nothing stops a dense population growing."
    if b <= 0:
        yield f"The fitted b is {b:.3g}, not positive: thinning a dense population harms it."


def model_cautions(
    placed: dict[str, Any], c: float, lowest: float, exploded: float
) -> Iterator[str]:
    gamma, off = placed["gamma"], placed["domain_probabilities"][OFF_PORTRAIT]
    if placed["domain"] != OFF_PORTRAIT and off >= _NOTABLE / 2:
        yield (
            f"a or b is not positive in {percent(off)} of the bootstrap estimates; the intervals "
            "for the regime leave those out."
        )
    if c < 0:
        yield (
            "gamma is negative, so the model has a sparse population grow without limit. It is "
            f"unreliable below the lowest count, {lowest:.3g}, and may understate the risk."
        )
    elif gamma.value >= 0 and gamma.low < 0:
        yield "gamma may be negative, so the data do not establish an Allee threshold."
    if 0 < placed["allee_threshold"].value < lowest:
        yield f"The Allee threshold is an extrapolation: no count was below {lowest:.3g}."
    if exploded >= _NOTABLE:
        yield (
            f"{percent(exploded)} of the simulated populations passed {EXPLOSION} times the "
            "highest count, which is not realistic; the chance of extinction is unreliable."
        )


def final_zeros(fit: Fit, number: int) -> np.ndarray:
    """The places in a series of the zeros that no positive count follows."""
    own = fit.series == number
    zero = solved(fit)[0].samples.zero[own, 0]
    places = np.flatnonzero(zero)
    return places[places > np.flatnonzero(np.isfinite(fit.observed[own]) & ~zero).max(initial=-1)]


def data_cautions(fit: Fit, number: int, start: float, extinct_below: float) -> Iterator[str]:
    own = fit.series == number
    counts, final = fit.observed[own], final_zeros(fit, number)
    left_out = np.isnan(counts[solved(fit)[0].samples.zero[own, 0]]).any()
    if len(final) and left_out:
        yield (
            "The fit leaves out the final zeros. If they only mean too few to find, set zeros to "
            "'half' for a forecast."
        )
    elif len(final):
        yield (
            "The series ends in a zero, so the population may be extinct already. The forecast "
            "assumes that it is not."
        )
    elif np.isnan(counts[-1]):
        yield "The last count is missing, so the forecast starts from an earlier one."
    if left_out and not len(final):
        yield "The zeros were left out. If they were real crashes, the risk is understated."
    if fit.noise == "process":
        yield "The counts are taken as exact. If they are not, compare a fit with both noises."
    if start <= extinct_below:
        yield "The last count is already at or below the density that counts as extinct."
