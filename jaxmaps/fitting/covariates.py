"""Other series, such as weather or sampling effort, looked up at the times of the counts."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.runtime.text import suggest
from jaxmaps.fitting.data_forms import (
    SeriesLike,
    has_hours,
    midnights,
    time_in_words,
    time_zero,
    with_times,
)
from jaxmaps.reading import DataError, Pairs, Series
from jaxmaps.reading.series import as_numbers
from jaxmaps.reading.timeline import DAY

# A value dated this share of a step after a count goes with it.
_JITTER = 0.1


@dataclasses.dataclass(frozen=True)
class Covariate:
    """`own` has it for each series of `counts`, on that series' clock. A number holds always."""

    name: str
    own: tuple[Series | float, ...]
    counts: Mapping[str, Series | Pairs]

    @classmethod
    def of(cls, name: str, given: SeriesLike, counts: Mapping[str, Series | Pairs]) -> "Covariate":
        """From one for all the series, or a dict with one for each."""
        each = dict.fromkeys(counts, given)
        if isinstance(given, Mapping):
            each = {str(label): value for label, value in given.items()}
        for label in set(counts) - set(each):
            raise DataError(f"{name} has nothing for the series {label!r}.{suggest(label, each)}")
        own = tuple(_on_clock(name, each[label], series) for label, series in counts.items())
        if len({_shape(one) for one in own}) > 1 and name != "effort":
            raise DataError(f"{name} must have values of one shape for all the series.")
        return cls(name, own, counts)

    @property
    def shape(self) -> tuple[int, ...]:
        return max(map(_shape, self.own))

    def as_given(self) -> dict[str, Any]:
        """As `fit` takes it. It is on the clock of the counts already, and must not move again."""
        found: dict[str, Any] = {}
        for own, (label, counts) in zip(self.own, self.counts.items(), strict=True):
            if not isinstance(own, Series):
                found[label] = own
            elif isinstance(counts, Pairs):
                found[label] = own.values
            else:
                found[label] = dataclasses.replace(own, time_name=counts.time_name)
        return found

    def earlier_times(self, label: str) -> np.ndarray:
        """Those of its unbroken record that leads up to the first sample of a series."""
        own, counts = self.own[list(self.counts).index(label)], self.counts[label]
        if not (isinstance(own, Series) and isinstance(counts, Series)):
            return np.empty(0)
        is_known = np.isfinite(own.values).reshape(len(own), -1).all(axis=1)
        times = own.times[is_known & (own.times < counts.times[0] - counts.step / 2)]
        breaks = np.flatnonzero(
            np.abs(np.diff(times, append=counts.times[0]) / counts.step - 1) > 0.5
        )
        return times[breaks.max(initial=-1) + 1 :]

    def at(self, series: np.ndarray, times: np.ndarray, step: float) -> np.ndarray:
        """The latest values, and NaN where they are a whole step of their own out of date."""
        found = np.full((len(times), max(self.shape, default=1)), np.nan)
        for number, (own, counts) in enumerate(zip(self.own, self.counts.values(), strict=True)):
            if (where := series == number).any():
                part = (
                    _in_force(own, counts, times[where], step) if isinstance(own, Series) else own
                )
                found[where, : max(_shape(own), default=None)] = part
        return found.reshape(len(times), *self.shape)

    def required_at(self, series: np.ndarray, times: np.ndarray, step: float) -> np.ndarray:
        found = self.at(series, times, step)
        lacking = np.flatnonzero(np.isnan(found).reshape(len(found), -1).any(axis=1))
        if len(lacking):
            label = list(self.counts)[series[lacking[0]]]
            when = time_in_words(self.counts, label, times[lacking[0]])
            others = f", nor at {len(lacking) - 1} later times" if len(lacking) > 1 else ""
            raise DataError(
                f"The covariate {self.name!r} has no value at {when}{others}. It is needed at the "
                "start of every step."
            )
        return found


def covariates_of(given: object, counts: Mapping[str, Series | Pairs]) -> dict[str, Covariate]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError("covariates must be a dict such as {'temp': series}.")
    return {name: Covariate.of(name, value, counts) for name, value in (given or {}).items()}


def _shape(own: Series | float) -> tuple[int, ...]:
    return own.values.shape[1:] if isinstance(own, Series) else ()


def _on_clock(name: str, given: Any, counts: Series | Pairs) -> Series | float:
    if isinstance(given, str):
        raise TypeError(f"Give the values of {name}, not {given!r}: read them with read_series.")
    if not isinstance(given, Series):
        values = as_numbers(np.atleast_1d(given), f"values of {name}")
        if np.ndim(given) == 0:
            return float(values[0])
        columns = tuple(map(str, getattr(given, "columns", ())))
        timed = None if isinstance(counts, Pairs) else with_times(given, values)
        if timed is None or _goes_row_by_row(timed, counts):
            return dataclasses.replace(_by_position(name, values, counts), columns=columns)
        given = dataclasses.replace(timed, columns=columns)
    if isinstance(counts, Pairs):
        raise DataError(
            f"Pairs are not matched by time. Give {name} as an array, with a value for each pair."
        )
    own, theirs = time_zero(given), time_zero(counts)
    if own is None and theirs is None:
        return given
    if own is None or theirs is None:
        raise DataError(
            f"Either {name} or the counts have dates, and the other has not. Time both alike."
        )
    # Only a covariate with hours can be moved to another zone. A date is the same in any.
    if not (own.tzinfo and theirs.tzinfo and has_hours(given)):
        own, theirs = own.replace(tzinfo=None), theirs.replace(tzinfo=None)
    times = given.times + (own - theirs) / DAY
    dates = midnights(counts, times)
    is_daily = given.step > 1 - _JITTER and len(np.unique(dates)) == len(dates)
    # Effort, and whatever else was measured with each count, is matched already.
    by_date = is_daily and not np.array_equal(times, counts.times)
    return dataclasses.replace(given, times=dates if by_date else times, time_name=counts.time_name)


def _goes_row_by_row(indexed: Series, counts: Series | Pairs) -> bool:
    """Whether one has dates, and the other as many rows that are only numbered from 0."""
    undated = [one for one in (indexed, counts) if isinstance(one, Series) and not time_zero(one)]
    is_alike = len(undated) == 1 and len(indexed) == len(counts)
    return is_alike and np.array_equal(undated[0].times, np.arange(len(counts)))


def _by_position(name: str, values: np.ndarray, counts: Series | Pairs) -> Series:
    if len(values) > len(counts):
        raise DataError(
            f"{name} has {len(values)} values for {len(counts)} samples, so it is not clear which "
            "go together. Give one for each sample, or a Series with its own times."
        )
    if isinstance(counts, Pairs):
        return Series(np.arange(1.0, len(values) + 1), values, step=1.0)
    return Series(counts.times[: len(values)], values, step=counts.step)


def _in_force(own: Series, counts: Series | Pairs, times: np.ndarray, step: float) -> np.ndarray:
    if isinstance(counts, Series) and has_hours(counts) and time_zero(own) and not has_hours(own):
        times = midnights(counts, times)  # A count late in the evening is still of that day.
    latest = np.searchsorted(own.times, times + _JITTER * min(step, own.step), side="right") - 1
    holds = (latest >= 0) & (times - own.times[latest] < (1 - _JITTER / 2) * own.step)
    return np.where(holds[:, None], own.values.reshape(len(own), -1)[latest], np.nan)
