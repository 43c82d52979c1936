"""The result of comparing scenarios."""

import dataclasses
import os
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from continuation.runtime.files import replacing
from continuation.runtime.text import aligned, printable
from jaxmaps.fitting.wording import chance, figure, percent, wrapped
from jaxmaps.forecasting import result
from jaxmaps.forecasting.result import Forecast
from jaxmaps.spreadsheets import as_text

FORMAT_VERSION = 1
# The start of the name of each model's own column.
RISK_BY = "risk_by_"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ScenarioComparison:
    """Scenarios side by side. Printing it gives the table.

    Attributes:
        table: A row for each scenario. `risk` is the chance of being at or below the threshold at
            any step, and `final_risk` at the last. `yield` is the median over the paths of their
            mean yield in a step, or NaN. `abundance` is the median at the last step. Columns such
            as `risk_low` and `risk_high` have the intervals: over the models and refits for the
            risk, and over the paths for the others. An upper end is infinite if it would show only
            that a model has no ceiling. `risk_on_record` is the part of the risk that falls before
            the scenario's covariates take over from the record. `risk_by_NAME` is each model's own.
        forecasts: The `Forecast` of each scenario, by name.
        harvest: The covariate or parameter whose yield is given, or None.
        yield_meaning: A sentence that says what counts as yield.
        cautions: Limits on the comparison, and on each forecast.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> found = jm.compare_scenarios(fit, {"as now": {}, "half the habitat": {"K": "K/2"}})
        >>> found.table["abundance"].round(-1).tolist()
        [100.0, 50.0]
    """

    table: pd.DataFrame
    forecasts: dict[str, Forecast]
    harvest: str | None
    yield_meaning: str
    cautions: tuple[str, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as CSV, with what each scenario sets, the threshold and the horizon."""
        first = next(iter(self.forecasts.values()))
        table = self.table.rename(index=as_text, columns=as_text).assign(
            changes=[as_text(result.scenario_in_words(one)) for one in self.forecasts.values()],
            threshold=first.extinct_below,
            steps=first.steps,
            level=first.level,
            format_version=FORMAT_VERSION,
        )
        with replacing(path) as scratch:
            scratch.write_text(table.to_csv(lineterminator="\n"), encoding="utf-8", newline="")

    def __repr__(self) -> str:
        table, forecasts = self.table, self.forecasts.values()
        first, rows = next(iter(forecasts)), [row for _, row in table.iterrows()]
        names = {"": [printable(str(name)) for name in table.index]}
        columns = names | {"Risk": list(map(_risk, forecasts))}
        if table["risk_on_record"].any():
            columns["Before it starts"] = [
                chance(risk) if risk else "none" for risk in table["risk_on_record"]
            ]
        columns["At the end"] = list(map(chance, table["final_risk"]))
        if self.harvest is not None:
            columns["Yield a step"] = [_with_interval(row, "yield") for row in rows]
        columns["Final abundance"] = [_with_interval(row, "abundance") for row in rows]
        lines = [wrapped(f"Scenarios, from {source_in_words(first)}:", ""), *_lines(columns)]
        if len(first.models) > 1:
            own = {
                f"by {printable(name)}": list(map(chance, table[RISK_BY + name]))
                for name in first.models.index
            }
            lines += ["The risk under each model alone:", *_lines(names | own)]
        notes = [
            f"Risk is the chance of {risk_in_words(first)}.",
            record_in_words(self),
            self.yield_meaning,
            f"Brackets hold {percent(first.level)} intervals.",
            *omissions(self),
        ]
        return result.printed([*lines, wrapped(" ".join(filter(None, notes)), "")], self.cautions)


def record_in_words(comparison: ScenarioComparison) -> str:
    """Empty unless some of the risk falls before a scenario can act."""
    forecast = max(comparison.forecasts.values(), key=result.risk_on_record)
    if not (risk := result.risk_on_record(forecast)):
        return ""
    risks = comparison.table["risk_on_record"]
    bound = "" if chance(risks[risks > 0].min()) == chance(risk) else "up to "
    return (
        f"A chance of {bound}{chance(risk)} falls {result.record_in_words(forecast)}, before a "
        "scenario that keeps the record can act."
    )


def omissions(comparison: ScenarioComparison) -> Iterator[str]:
    """Why an interval, or the end of one, is not shown."""
    has_interval = [each._has_interval for each in comparison.forecasts.values()]
    if not all(has_interval):
        which = "Some risks have" if any(has_interval) else "The risk has"
        yield f"{which} no interval, since {result.ALL_OR_NONE}."
    if np.isinf(comparison.table["abundance_high"]).any():
        yield "An upper end is left open where it comes only from a model with no ceiling."


def source_in_words(forecast: Forecast) -> str:
    weights = forecast.models["weight"]
    if len(weights) == 1:
        return f"{weights.index[0]} alone"
    return " and ".join(f"{name} (weight {percent(weight)})" for name, weight in weights.items())


def risk_in_words(forecast: Forecast) -> str:
    event = "extinction" if result.is_extinction(forecast) else "a fall"
    return f"{event} {result.fall_in_words(forecast)}"


def _lines(columns: Mapping[str, list[str]]) -> list[str]:
    return aligned([list(columns), *zip(*columns.values(), strict=True)], indent=2)


def _risk(forecast: Forecast) -> str:
    risk, low, high = map(chance, forecast.extinction_probability)
    is_shown = forecast._has_interval and not low == high == risk
    return f"{risk} ({low} to {high})" if is_shown else risk


def _with_interval(row: pd.Series, name: str) -> str:
    value, low, high = (figure(row[name + end]) for end in ("", "_low", "_high"))
    if low == high:
        return value
    is_open = np.isinf(row[f"{name}_high"])
    return f"{value} ({low} or more)" if is_open else f"{value} ({low} to {high})"
