"""The forms that data may take: arrays, pandas objects, Series, Pairs, and dicts of them."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxmaps.reading import DataError, Pairs, Series
from jaxmaps.reading.columns import names_time
from jaxmaps.reading.dates import days_since_first
from jaxmaps.reading.errors import quoted
from jaxmaps.reading.series import as_numbers

_One: TypeAlias = Series | Pairs | pd.Series | pd.DataFrame | npt.ArrayLike
SeriesLike: TypeAlias = _One | Sequence[Series | Pairs] | Mapping[Any, _One]

# What the times measure in data that were given with none.
STEPS = "step"


def named_series(data: SeriesLike) -> dict[str, Series | Pairs]:
    if isinstance(data, list | tuple) and data and isinstance(data[0], Series | Pairs):
        data = dict(enumerate(data))
    if not isinstance(data, Mapping):
        return {"": as_series(data)}
    if not data:
        raise DataError("There are no series to fit.")
    _refuse_times(label for label, each in data.items() if not isinstance(each, Series | Pairs))
    return {str(label): as_series(each) for label, each in data.items()}


def as_series(data: Any) -> Series | Pairs:
    if isinstance(data, Series | Pairs):
        return data
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError("Give the series, not its path: read it first with read_series(path).")
    if isinstance(data, pd.DataFrame):
        _refuse_times(data.columns)
    values = as_numbers(data, "values")
    if values.ndim == 2 and values.shape[1] > 1 and _rises_evenly(values[:, 0]):
        raise DataError(
            "The first column rises evenly, as times do, but would be fitted as a population. "
            "Give Series(times, values), with every component of the state in the values."
        )
    columns = tuple(map(str, data.columns)) if isinstance(data, pd.DataFrame) else ()
    if (timed := with_times(data, values)) is not None:
        return dataclasses.replace(timed, columns=columns)
    if len(values) < values[0].size:
        raise DataError(
            f"An array of shape {values.shape} is {len(values)} samples of a state with "
            f"{values.shape[1]} components. Transpose it, give several series as a dict, or, if "
            "that is meant, give a Series."
        )
    return Series(np.arange(len(values)), values, step=1.0, time_name=STEPS, columns=columns)


def with_times(data: object, values: np.ndarray) -> Series | None:
    """A pandas object as a Series, if its index holds numbers or dates."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    if isinstance(data.index, pd.DatetimeIndex):
        days = days_since_first(data.index.to_series())
        return Series(days, values, time_name=f"days since {data.index.min():%Y-%m-%d}")
    is_numbered = pd.api.types.is_numeric_dtype(data.index)
    return Series(_index_times(data.index), values) if is_numbered else None


def first_day(series: Series | Pairs) -> pd.Timestamp | None:
    """The date of time 0, if the times are dates."""
    date = re.fullmatch(r"days since (\d{4}-\d\d-\d\d)", getattr(series, "time_name", ""))
    return pd.Timestamp(date[1]) if date else None


def time_in_words(named: Mapping[str, Series | Pairs], label: str, time: float) -> str:
    series, whose = named[label], f" of {label!r}" if label else ""
    if isinstance(series, Pairs):
        return f"pair {time:g}{whose}"
    if (day := first_day(series)) is not None:
        return f"{day + pd.Timedelta(days=round(time)):%Y-%m-%d}{whose}"
    return f"{series.time_name} {time:.10g}{whose}"


def _refuse_times(names: Iterable[Any]) -> None:
    """A scalar map applies to any column, so it would fit the days as readily as the counts."""
    for name in map(str, names):
        if names_time(name) and len(name) > 1:  # A lone T may be a treatment, or a species.
            raise DataError(
                f"{quoted(name)} seems to hold times, but would be fitted as a population. "
                "Give read_series(table) or Series(times, values), or else rename it."
            )


def _rises_evenly(column: np.ndarray) -> bool:
    rises = np.diff(column)
    return len(rises) > 3 and rises[0] > 0 and np.allclose(rises, rises[0], rtol=1e-9, atol=0)


def _index_times(index: pd.Index) -> np.ndarray:
    """The holes that dropna leaves in an index are gaps."""
    if not (index.is_monotonic_increasing or names_time(str(index.name))):
        raise DataError(
            "The index is out of order. If it holds the times, use .sort_index(); if the rows "
            "are consecutive steps as they stand, use .to_numpy()."
        )
    return np.asarray(index)
