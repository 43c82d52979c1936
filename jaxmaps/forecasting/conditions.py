"""What drives each future step: its number, and the covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import numpy.typing as npt

from jaxmaps.fitting.covariates import Covariate
from jaxmaps.fitting.data_forms import STEPS, with_times
from jaxmaps.fitting.fitted_map import Drive
from jaxmaps.fitting.simulation import for_paths
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.reading import DataError, Series
from jaxmaps.reading.series import as_numbers


class Conditions:
    """For the steps that begin at `offsets` from the origin, which may be before it.

    A covariate has the value that is `given`, or else the one that the fit was given for that time.
    Failing both, each path takes all such covariates from one of the fitted steps, at random.
    """

    def __init__(self, population: FittedPopulation, offsets: np.ndarray, given: Mapping[str, Any]):
        problem, samples, number = population.problem, population.samples, population.number
        first = 0 if samples.paired else samples.steps[population.own][population.origin]
        self.t, self.number = (first + offsets).astype(int), number
        where = np.full(len(offsets), number), population.times(offsets), samples.tally.step
        self.known = {}
        for name, own in problem.data.covariates.items():
            values = (
                np.full((len(offsets), *own.shape), np.nan) if samples.paired else own.at(*where)
            )
            if name in given:
                values[offsets >= 0] = _future(population, own, given[name], int(offsets[-1]) + 1)
            self.known[name] = values
        rows = problem.rows
        used = (rows.drive.series == number) & rows.linked
        self.past = {name: values[used] for name, values in rows.drive.covariates.items()}

    @property
    def resampled(self) -> list[str]:
        return [name for name, values in self.known.items() if np.isnan(values).any()]

    def at(self, place: int, shape: tuple[int, int], rng: np.random.Generator) -> Drive:
        known = {name: values[place] for name, values in self.known.items()}
        drive = for_paths(Drive(self.t[place], np.int64(self.number), known), shape)
        if lacking := [name for name, value in known.items() if np.isnan(value).any()]:
            picks = rng.integers(len(self.past[lacking[0]]), size=shape)
            drive.covariates.update({name: self.past[name][picks] for name in lacking})
        return drive


def _future(
    population: FittedPopulation, own: Covariate, given: Series | npt.ArrayLike, steps: int
) -> np.ndarray:
    """From a number, a value for each step, or a series with its own times."""
    label, step = population.fit.labels[population.number], population.samples.tally.step
    counts = own.counts[label]
    if not isinstance(given, Series):
        values = as_numbers(np.atleast_1d(given), f"values of {own.name}")
        is_timed = getattr(counts, "time_name", STEPS) != STEPS and with_times(given, values)
        if np.shape(given) in ((), own.shape):
            values = np.broadcast_to(values, (steps, *own.shape))
        if not is_timed:
            if values[:steps].shape != (steps, *own.shape) or np.isnan(values[:steps]).any():
                raise DataError(
                    f"The covariate {own.name!r} needs a value for each of the {steps} steps, the "
                    "first for the time of the last count, or one value for all."
                )
            return values[:steps]
    where = np.zeros(steps, int), population.times(np.arange(steps)), step
    future = Covariate.of(own.name, given, {label: counts})
    # The fit may already have the value for the time of the last count.
    known = own.at(where[0] + population.number, *where[1:])
    values = np.where(np.isnan(found := future.at(*where)), known, found)
    lacking = np.isnan(values).reshape(steps, -1).any(axis=1)
    if lacking.any():
        future.required_at(where[0][lacking], where[1][lacking], step)
    return values
