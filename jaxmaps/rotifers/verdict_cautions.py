"""What a verdict has to say plainly about its estimates and its data."""

from collections.abc import Iterator
from typing import Any

from jaxmaps.fitting.wording import percent
from jaxmaps.forecasting.cautions import NOTABLE
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.rotifers.verdict_result import OFF_PORTRAIT


def wrong_signs(a: float, b: float) -> Iterator[str]:
    if a <= 0:
        yield f"The fitted a is {a:.3g}, not positive: nothing stops a dense population growing."
    if b <= 0:
        yield f"The fitted b is {b:.3g}, not positive: thinning a dense population harms it."


def model_cautions(placed: dict[str, Any], c: float, lowest: float) -> Iterator[str]:
    gamma, off = placed["gamma"], placed["domain_probabilities"][OFF_PORTRAIT]
    if placed["domain"] != OFF_PORTRAIT and off >= NOTABLE / 2:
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
        yield f"The Allee threshold is an extrapolation: the fit saw no count below {lowest:.3g}."


def data_cautions(population: FittedPopulation) -> Iterator[str]:
    if not population.noise.has_hidden_state:
        yield "The counts are taken as exact. If they are not, compare a fit with both noises."


def few_counts(population: FittedPopulation) -> Iterator[str]:
    fit = population.fit
    if any(flag.kind == "few_observations" for flag in fit.flags):
        yield (
            f"{fit.observation_count} observations are too few to test the model well: a wrong "
            "one would pass as easily."
        )
