"""The standard error of each count, where the survey reports one."""

import numpy as np

from jaxmaps.fitting.covariates import Covariate
from jaxmaps.fitting.data_forms import SeriesLike
from jaxmaps.fitting.samples import Samples
from jaxmaps.reading import DataError


def errors_of(given: SeriesLike | None, samples: Samples) -> np.ndarray | None:
    """For each value, in its own unit; NaN where there is no value."""
    if given is None:
        return None
    source = Covariate.of("standard_errors", given, samples.sources)
    seen = np.isfinite(samples.values)
    found = source.at(samples.series, samples.times, samples.tally.step).reshape(len(seen), -1)
    if found.shape[1] != seen.shape[1] and (found.shape[1] > 1 or not samples.replicated):
        raise DataError(
            f"There are {seen.shape[1]} column(s) of counts and {found.shape[1]} of standard "
            "errors. Give one for each count."
        )
    columns = getattr(samples.first, "columns", ())
    for number, errors in enumerate(source.own):
        own, rows = getattr(errors, "columns", ()), samples.series == number
        if columns and own != columns and set(own) == set(columns):
            found[rows] = found[rows][:, [own.index(name) for name in columns]]
    if len(faults := np.argwhere(seen & ~(found > 0))):
        raise DataError(
            f"The count at {samples.place(faults[0, 0])} has no positive standard error."
        )
    return np.where(seen, found, np.nan)


def errors_on_scale(errors: np.ndarray, values: np.ndarray, scale: str) -> np.ndarray:
    """On the log scale, the standard deviation of a log-normal with that relative error."""
    return np.sqrt(np.log1p((errors / values) ** 2)) if scale == "log" else errors
