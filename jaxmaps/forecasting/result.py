"""The result of a forecast."""

import dataclasses
from typing import Any, NamedTuple

import pandas as pd

from jaxmaps.fitting.wording import bullets, chance, figure, labelled, percent

QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


class Estimate(NamedTuple):
    """A value with its interval."""

    value: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The future of a population. Printing it gives a summary.

    Attributes:
        extinction_probability: The chance of being at or below `extinct_below` at one of the next
            `steps`. Its `value` allows for all the uncertainty. `low` and `high` show how much it
            varies with the model and its parameters.
        quantiles: Of abundance, with a row for each future time and a column for each of 0.025,
            0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
        cumulative_probability: The chance of such a fall by each of those times.
        models: A row for each, with its `weight`, whether it is `density_dependent`, and its own
            `extinction_probability`.
        history: The abundances so far, by time. Its name says what is forecast.
        start: The median abundance from which the forecast starts.
        step: The time that one step stands for.
        cautions: Limits on the forecast.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> jm.forecast(jm.fit(jm.models.ricker, counts), steps=5).quantiles.shape
        (5, 7)
    """

    extinction_probability: Estimate
    quantiles: pd.DataFrame
    cumulative_probability: pd.Series
    models: pd.DataFrame
    history: pd.Series
    start: float
    extinct_below: float
    steps: int
    step: float
    level: float
    cautions: tuple[str, ...]
    _has_upper_limit: bool = True

    def __repr__(self) -> str:
        cautions = ["Cautions:", *bullets(self.cautions)] if self.cautions else []
        return "\n".join([*report_lines(self), *cautions])


def report_lines(forecast: Forecast) -> list[str]:
    models, last = forecast.models, forecast.quantiles.iloc[-1]
    source = f"{len(models)} models combined" if len(models) > 1 else f"{models.index[0]} alone"
    risk = chance(forecast.extinction_probability.value)
    low, median, high = (figure(last[share]) for share in (0.025, 0.5, 0.975))
    rows = [("Chance of extinction", f"{risk} {fall_in_words(forecast)}")]
    if len(models) > 1:
        rows += [
            (f"  by {name}", f"{chance(own.extinction_probability)}, weight {percent(own.weight)}")
            for name, own in models.iterrows()
        ]
    span = f"95% between {low} and {high}"
    if not forecast._has_upper_limit:
        span = f"97.5% above {low}, with no useful upper limit"
    rows.append(("Abundance by then", f"median {median}, and {span}"))
    return [f"Forecast, from {source}:", *labelled(rows)]


def fall_in_words(forecast: Forecast) -> str:
    steps = f"{forecast.steps} step{'s' if forecast.steps > 1 else ''}"
    steps += "" if forecast.step == 1 else f" of {forecast.step:g}"
    ends = f"{figure(forecast.start)} to {figure(forecast.extinct_below)}"
    return f"within {steps}, as a fall from {ends}"


def summary(forecast: Forecast) -> dict[str, Any]:
    """What is saved of a forecast."""
    plain = ("start", "extinct_below", "steps", "level", "cautions")
    return {name: getattr(forecast, name) for name in plain} | {
        "extinction_probability": forecast.extinction_probability._asdict(),
        "models": forecast.models.to_dict("index"),
        "times": forecast.quantiles.index.tolist(),
        "quantiles": forecast.quantiles.to_dict("list"),
        "cumulative_probability": forecast.cumulative_probability.tolist(),
    }
