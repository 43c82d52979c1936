"""Matching the columns of the data to the components that a model names."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmaps.fitting.covariates import Covariate
from jaxmaps.fitting.data_forms import SeriesLike, named_series
from jaxmaps.reading import DataError, Pairs, Series


def by_names(data: SeriesLike, names: Sequence[str], effort: SeriesLike | None) -> SeriesLike:
    """Columns that are called as components are go in their places, and others stay in order.

    A component that then has no column is never observed.
    """
    if len(names) < 2:
        return data
    named = named_series(data)
    has_own_efforts = effort is not None and Covariate.of("effort", effort, named).shape > (1,)
    return {label: _arranged(one, names, has_own_efforts) for label, one in named.items()}


def _arranged(series: Series | Pairs, names: Sequence[str], must_stay: bool) -> Series | Pairs:
    if isinstance(series, Pairs) or series.replicated:
        return series
    values, listed = series.values.reshape(len(series), -1), ", ".join(names)
    # The name of a group ends in its label.
    columns = series.columns or [series.name.partition(", ")[0]] * (values.shape[1] == 1)
    places = [_place(column, names) for column in columns]
    is_in_order = all(place in (i, None) for i, place in enumerate(places))
    if None in places or not places:
        if not is_in_order or values.shape[1] != len(names):
            raise DataError(
                f"The map has the components {listed}, and the data have "
                f"{', '.join(columns) or f'{values.shape[1]} columns'}. Name the columns as the "
                "components are named, or give one for each, in that order."
            )
        return dataclasses.replace(series, columns=series.columns or tuple(names))
    if len(set(places)) < len(places) or (must_stay and places != list(range(len(names)))):
        raise DataError(f"Give one column of counts, and of any efforts, for each of {listed}.")
    whole = np.full((len(series), len(names)), np.nan)
    whole[:, places] = values  # type: ignore[index]
    return dataclasses.replace(series, values=whole, columns=tuple(names))


def _place(column: str, names: Sequence[str]) -> int | None:
    """Capitals count only where two names differ in nothing else."""
    alike = [i for i, name in enumerate(names) if name.casefold() == column.casefold()]
    return names.index(column) if column in names else alike[0] if len(alike) == 1 else None
