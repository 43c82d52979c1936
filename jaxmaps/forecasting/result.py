"""The result of a forecast."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd

from continuation.runtime.text import printable
from jaxmaps.fitting.estimate import Estimate
from jaxmaps.fitting.wording import bullets, chance, figure, labelled, percent
from jaxmaps.forecasting import saving
from jaxmaps.reading.timeline import origin, time_text

QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
ALL_OR_NONE = "without process noise each refit either falls or does not"

# To stay above this share of the highest count is plainly not to die out.
_NO_EXTINCTION = 0.1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The future of a population. Printing it gives a summary.

    Attributes:
        extinction_probability: The chance of being at or below `extinct_below` at one of the next
            `steps`. Its `value` allows for all the uncertainty. `low` and `high` show how much it
            varies with the model and its parameters. They are not printed if a model has no
            process noise, since each of its refits then gives 0 or 1.
        quantiles: Of abundance, with a row for each future time and a column for each of 0.025,
            0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
        cumulative_probability: The chance of such a fall by each of those times.
        models: A row for each, with its `weight`, whether it is `density_dependent`, and its own
            `extinction_probability`.
        history: The abundances so far, by time: as counted or, if the data are indices, as
            fitted. Its name says what is forecast.
        start: The median abundance from which the forecast starts.
        step: The time that one step stands for.
        cautions: Limits on the forecast.
        paths: `paths[replicate, step]`: up to 5,000 simulated futures in random order, with a
            column for each row of `quantiles`. Each model has its share of them, by weight.
        thresholds: The threshold for each of the `paths`. They differ if the reference depends on
            the parameters, and `extinct_below` is then their median.
        reference: The formula of the reference point, "" if it is a number, and None if the
            threshold was not given as one.
        scenario: What was given for the future, by name and in words.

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
    _: dataclasses.KW_ONLY
    paths: np.ndarray = dataclasses.field(default_factory=lambda: np.empty((0, 0)))
    thresholds: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))
    reference: str | None = None
    _is_history_fitted: bool = False
    scenario: dict[str, str] = dataclasses.field(default_factory=dict)
    _has_interval: bool = True
    # For each covariate of the scenario that starts late, how many steps are on record.
    _postponed: dict[str, int] = dataclasses.field(default_factory=dict)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole forecast as JSON, which `load_forecast` reads."""
        saving.write(path, vars(self))

    def __repr__(self) -> str:
        return printed(report_lines(self), self.cautions)


def load_forecast(path: str | os.PathLike[str]) -> Forecast:
    """Read a forecast written by `Forecast.save`. Driver.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> jm.forecast(jm.fit(jm.models.ricker, counts), steps=5).save("forecast.json")
        >>> jm.load_forecast("forecast.json").paths.shape
        (5000, 5)
    """
    fields = saving.FORMAT.parsed(path, saving.fields)
    fields["extinction_probability"] = Estimate(*fields["extinction_probability"])
    return Forecast(**fields)


def printed(lines: list[str], cautions: tuple[str, ...]) -> str:
    """A user's names cannot command the terminal."""
    whole = "\n".join([*lines, *(["Cautions:", *bullets(cautions)] if cautions else [])])
    return "\n".join(map(printable, whole.split("\n")))


def report_lines(forecast: Forecast) -> list[str]:
    models = forecast.models
    source = f"{len(models)} models combined" if len(models) > 1 else f"{models.index[0]} alone"
    return [f"Forecast, from {source}:", *labelled(report_rows(forecast))]


def report_rows(forecast: Forecast) -> list[tuple[str, str]]:
    models, last = forecast.models, forecast.quantiles.iloc[-1]
    risk, least, most = map(chance, forecast.extinction_probability)
    low, median, high = (figure(last[share]) for share in (0.025, 0.5, 0.975))
    event = "extinction" if is_extinction(forecast) else "a fall"
    sources = "models and their refits" if len(models) > 1 else "refits"
    rows = [("Scenario", scenario_in_words(forecast))] if forecast.scenario else []
    spread = f"{least} to {most}, over the" if least != most else f"{least} throughout the"
    rows.append((f"Chance of {event}", f"{risk} {fall_in_words(forecast)}"))
    if early := risk_on_record(forecast):
        rows.append(("  before the scenario", f"{chance(early)} {record_in_words(forecast)}"))
    interval = f"{spread} {sources}" if forecast._has_interval else f"none, since {ALL_OR_NONE}"
    rows.append((f"  {percent(forecast.level)} interval", interval))
    if len(models) > 1:
        rows += [
            (f"  by {name}", f"{chance(own.extinction_probability)}, weight {percent(own.weight)}")
            for name, own in models.iterrows()
        ]
    span = f"95% between {low} and {high}"
    if not forecast._has_upper_limit:
        span = f"97.5% above {low}, with no useful upper limit"
    rows.append(("Abundance by then", f"median {median}, and {span}"))
    return rows


def risk_on_record(forecast: Forecast) -> float:
    """The part of the chance that falls before the covariates of the scenario take over."""
    delay = min(forecast._postponed.values(), default=0)
    return float(forecast.cumulative_probability.iloc[delay - 1]) if delay else 0.0


def record_in_words(forecast: Forecast) -> str:
    when = end_in_words(forecast, min(forecast._postponed.values()))
    return f"by {when}, under the {' and '.join(forecast._postponed)} on record"


def fall_in_words(forecast: Forecast) -> str:
    ends = f"from {figure(forecast.start)} to {threshold_in_words(forecast)}"
    return f"{horizon_in_words(forecast)}, {'as a fall ' if is_extinction(forecast) else ''}{ends}"


def is_extinction(forecast: Forecast) -> bool:
    """Whether a fall to the threshold may be called that."""
    highest = np.fmax.reduce([*forecast.history, forecast.start])
    is_low = 0 <= forecast.extinct_below <= _NO_EXTINCTION * highest
    return forecast.reference is None and is_low and not np.any(forecast.history < 0)


def threshold_in_words(forecast: Forecast) -> str:
    level = figure(forecast.extinct_below)
    if not forecast.reference:
        return level if forecast.reference is None else f"the reference point, {level}"
    return f"the reference point, {forecast.reference} (about {level})"


def horizon_in_words(forecast: Forecast) -> str:
    steps = f"within {forecast.steps} step{'s' if forecast.steps > 1 else ''}"
    clock, step = str(forecast.quantiles.index.name), forecast.step
    if origin(clock) is None:
        return steps if step == 1 else f"{steps} of {step:g}"
    return f"{steps} (by {end_in_words(forecast)})"


def end_in_words(forecast: Forecast, steps: int | None = None) -> str:
    """The time after so many steps, or all: a date, or such as year 2044."""
    clock = str(forecast.quantiles.index.name)
    time = time_text(clock, forecast.quantiles.index[(steps or forecast.steps) - 1], forecast.step)
    return f"{clock} {time}" if origin(clock) is None else time


def scenario_in_words(forecast: Forecast) -> str:
    return "; ".join(f"{name} = {value}" for name, value in forecast.scenario.items())


def summary(forecast: Forecast) -> dict[str, Any]:
    """What is saved of a forecast."""
    plain = ("start", "extinct_below", "steps", "level", "cautions", "reference", "scenario")
    return {name: getattr(forecast, name) for name in plain} | {
        "extinction_probability": forecast.extinction_probability._asdict(),
        "models": forecast.models.to_dict("index"),
        "times": forecast.quantiles.index.tolist(),
        "quantiles": forecast.quantiles.to_dict("list"),
        "cumulative_probability": forecast.cumulative_probability.tolist(),
    }
