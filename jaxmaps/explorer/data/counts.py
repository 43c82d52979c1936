"""The counts and covariates in a file, read as the user has chosen."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from jaxmaps.equations.function import Equations
from jaxmaps.explorer.limits import MOST_CHOICES, MOST_SLIDERS
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Name, Record
from jaxmaps.models.delays import lags_of
from jaxmaps.reading import Series, read_series

Cell = Annotated[str, Meta(max_length=2000)]
# The column of each variable of the map, or None for one that was not counted.
Columns = Annotated[tuple[Cell | None, ...], Meta(max_length=MOST_CHOICES)]
Covariates = Annotated[dict[Name, Cell], Meta(max_length=MOST_SLIDERS)]

# No other may be named, since Python has codecs that are not for text, or take very long.
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European",
    "mac_roman": "Western European, from an old Mac",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "gbk": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
}


class Reading(Record, frozen=True, omit_defaults=True):
    """The options of `read_series`, but for the columns of counts."""

    time: Cell | None = None
    group: Annotated[dict[Cell, Cell], Meta(max_length=20)] | Literal["all"] | None = None
    step: Annotated[float, Meta(gt=0)] | None = None
    repeats: Literal["mean", "sum", "first", "last", "keep"] | None = None
    date_order: Literal["dmy", "mdy", "ymd", "seasons", "months"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[Cell, ...], Meta(max_length=100)] = ()
    sheet: Cell | None = None
    encoding: Name | None = None
    signed: bool = False

    def __post_init__(self) -> None:
        if self.encoding not in (None, *ENCODINGS):
            raise ValueError(f"The encoding must be one of {', '.join(ENCODINGS)}")

    def for_counts(self, columns: Columns) -> dict[str, Any]:
        counted = [name for name in columns if name is not None]
        if len(columns) > 1 and not counted:
            raise ValueError("Choose the column of counts for at least one component.")
        if len(set(counted)) < len(counted):
            raise ValueError("Two components have the same column. Give each its own.")
        if len(columns) > 1 and self.repeats == "keep":
            raise ValueError("Replicate counts are of one population. Take their mean instead.")
        value = counted if len(columns) > 1 else counted[0] if counted else None
        return ({} if value is None else {"value": value}) | msgspec.to_builtins(self)

    def for_covariate(self, column: str) -> dict[str, Any]:
        # Samples at one time had the same weather, however their counts are pooled.
        pooled = {"repeats": "mean"} if self.repeats else {}
        return self.for_counts((column,)) | pooled | {"signed": True}


def variables(scene: Scene) -> list[str]:
    """The components that could be counted, which their lags cannot."""
    if isinstance(function := scene.model.function, Equations):
        return list(dict.fromkeys(key.name for key in function.system.components))
    return scene.names[: scene.space.size // (lags_of(scene.model) + 1)]


def read_counts(path: Path, reading: Reading, columns: Columns, names: list[str]) -> Series:
    """For several variables, with a column for each of their `names`: NaN if it is hidden."""
    series = read_series(path, **reading.for_counts(columns))
    if len(columns) < 2:
        return series
    if len(columns) != len(names):
        raise ValueError(f"There are {len(columns)} columns for {len(names)} components.")
    values = np.full((len(series), len(names)), np.nan)
    values[:, counted_places(columns)] = series.values
    return dataclasses.replace(series, values=values, columns=tuple(names))


def counted_places(columns: Columns) -> list[int]:
    return [place for place, name in enumerate(columns) if name is not None]


def read_covariates(path: Path, reading: Reading, columns: Covariates) -> dict[str, Series]:
    return {name: read_series(path, **reading.for_covariate(own)) for name, own in columns.items()}
