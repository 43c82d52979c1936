"""From the cells of a table to the samples of one series."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.reading import cells as parse
from jaxmaps.reading import date_parts
from jaxmaps.reading.clocks import ROW_ORDER, WHOLE, Clock, find_clock, named_clock
from jaxmaps.reading.columns import named_column, value_column
from jaxmaps.reading.errors import DataError, listed, quoted
from jaxmaps.reading.groups import Group, merged_columns, refuse_mixed_series, select_group
from jaxmaps.reading.limits import check_replicates
from jaxmaps.reading.series import Series
from jaxmaps.reading.timeline import Times
from jaxmaps.reading.times import calendar_times, spelt_out, untimed_rows
from jaxmaps.reading.wide import Stacked, names_a_column, stacked

KEEP = "keep"

_EVIDENCE_ROWS = 200


@dataclasses.dataclass(frozen=True)
class Reader:
    """A table, and how to interpret its cells."""

    cells: pd.DataFrame
    delimiter: str | None
    repeats: str | None
    date_order: str | None
    decimal: str | None
    missing: list[str]
    notes: tuple[str, ...]
    signed: bool = False
    wide: Stacked | None = None

    def in_long_format(self, value: object, time: object) -> "Reader":
        """With the times put in a column, if they run across the top and no option says not."""
        if time == ROW_ORDER or any(names_a_column(self.cells, str(n)) for n in as_list(value)):
            return self
        wide = stacked(self.cells)
        return self if wide is None else dataclasses.replace(self, cells=wide.cells, wide=wide)

    def noted(self, series: Series) -> Series:
        return dataclasses.replace(series, notes=series.notes + self.notes)

    def series(
        self,
        value: str | Sequence[str] | None,
        time: str | Sequence[str] | None,
        group: Group | None,
        step: float | None,
        rows: pd.DataFrame | None = None,
    ) -> Series:
        cells = self.cells if rows is None else rows
        if self.wide is not None:
            if group is None and isinstance(value, str) and (row := self.wide.row_named(value)):
                group, value = row, None
            value, time = value or self.wide.value, time or self.wide.time
        cells, labels = (cells, {}) if group is None else select_group(cells, group)
        is_vector = isinstance(value, list | tuple)
        names = [named_column(cells, name, "value") for name in as_list(value)]
        if time is None:
            clock = find_clock(cells, [*names, *labels], has_counts=bool(names))
        else:
            clock = named_clock(cells, time)
        if both := set(clock.values()) & set(names):
            raise DataError(f"Column {quoted(min(both))} cannot be both the time and the counts.")
        cells, timing = self._timed_rows(cells, clock, names, by_line=not labels)
        times = timing.values
        taken = [*labels, *clock.values()]
        if len(clock) > 1:
            taken += date_parts.find_parts(cells, list(cells.columns.drop(names))).values()
        mostly_repeated = self.repeats and pd.Series(times).duplicated(keep=False).mean() > 0.5
        if (labels or group is None) and not mostly_repeated:
            refuse_mixed_series(cells, times, taken + names, labels)
        names = names or [value_column(cells, taken)]
        counts = pd.DataFrame({i: self.counts(cells[name]) for i, name in enumerate(names)}, times)
        counts, notes = self._one_per_time(counts, cells, clock)
        if notes and (merged := merged_columns(cells, times, taken + names)):
            notes = (f"{notes[0]}, across the different labels in {listed(merged)}",)
        replicated = self.repeats == KEEP
        return Series(
            counts.index.to_numpy(),
            counts.to_numpy() if is_vector or replicated else counts[0].to_numpy(),
            step=1.0 if step is None and not clock else step,  # type: ignore[arg-type]
            name=", ".join(names + list(labels.values())),
            time_name=timing.name,
            notes=notes + timing.notes,
            columns=tuple(names) * (counts.shape[1] // len(names)) if is_vector else (),
            replicated=replicated,
        )

    def counts(self, column: pd.Series) -> np.ndarray:
        codes = pd.to_numeric(pd.Series(self.missing, dtype=object), errors="coerce").to_numpy()
        values = self._numbers(column.where(~column.isin(self.missing), ""))
        values[np.isin(values, codes)] = np.nan
        if np.isnan(values).all():
            raise DataError(f"Column {quoted(str(column.name))} holds no numbers.")
        if not self.signed and (values < 0).any():
            line = column.index[np.argmax(values < 0)]
            raise DataError(
                f"Line {line} has a negative count, {column[line]}, in {quoted(str(column.name))}.",
                "Counts must be on their own scale, not logarithms. If this is a code for a "
                "missing value, give {missing}.",
                missing=column[line],
            )
        return values

    def _numbers(self, column: pd.Series) -> np.ndarray:
        mark = self.decimal or parse.decimal_mark(column) or self._likely_mark(column)
        return parse.numbers(column, mark, strict=self.decimal is not None)

    def _likely_mark(self, column: pd.Series) -> str | None:
        """The decimal mark of the other columns, or a point where nothing suggests otherwise."""
        if mark := parse.decimal_mark(self.cells.head(_EVIDENCE_ROWS).to_numpy().ravel()):
            return mark
        has_hundreds = self.delimiter != "," and column.str.fullmatch(r"\d{3}").any()
        doubtful = self.delimiter == ";" or has_hundreds or column.str.contains(",").any()
        return None if doubtful else "."

    def _timed_rows(
        self, cells: pd.DataFrame, clock: Clock, names: list[str], *, by_line: bool
    ) -> tuple[pd.DataFrame, Times]:
        """The rows that are samples, and their times."""
        if not clock:
            # Without times, an empty row is a missing sample.
            rows = cells.index.to_series() if by_line and self.delimiter is None else None
            places = np.arange(len(cells)) if rows is None else (rows - rows.min()).to_numpy()
            return cells, Times(places + 1.0, "row")
        if WHOLE not in clock:
            timed = date_parts.is_timed(cells, clock)
            notes = untimed_rows(cells, timed, list(clock.values()), names)
            times = date_parts.joined_times(cells[timed], clock)
        else:
            name = clock[WHOLE]
            column = spelt_out(cells[name])
            timed = np.array([parse.is_datum(cell) for cell in column], bool)
            notes = untimed_rows(cells, timed, [name], names)
            dated = calendar_times(column[timed], self.cells[name], self.date_order)
            times = dated or Times(self._numbers(column[timed]), name)
        return cells[timed], dataclasses.replace(times, notes=times.notes + notes)

    def _one_per_time(
        self, counts: pd.DataFrame, cells: pd.DataFrame, clock: Clock
    ) -> tuple[pd.DataFrame, tuple[str, ...]]:
        repeated = counts.index[counts.index.duplicated()].unique()
        if repeated.empty:
            return counts, ()
        if self.repeats is None:
            lines = cells.index[counts.index == repeated[0]]
            raise DataError(
                f"Lines {lines[0]} and {lines[1]} have the same time, "
                f"{listed(cells.loc[lines[0], list(clock.values())])}.",
                "Correct one, or combine such samples with {repeats}, or sum, first or last. "
                "If they are replicate counts, 'keep' keeps them all.",
                repeats="mean",
            )
        times = "1 repeated time" if len(repeated) == 1 else f"{len(repeated)} repeated times"
        if self.repeats == KEEP:
            return _side_by_side(counts), (f"kept the replicates at {times}",)
        by_time = counts.groupby(level=0)
        # A sum with a part missing is not known.
        combined = by_time.agg(self.repeats)
        if self.repeats == "sum":
            combined = combined.mask(counts.isna().groupby(level=0).any())
        return combined, (f"took the {self.repeats} at {times}",)


def _side_by_side(counts: pd.DataFrame) -> pd.DataFrame:
    """One row a time, with its counts in the file's order. A missing one keeps its place."""
    times, rows = np.unique(counts.index, return_inverse=True)
    places = counts.groupby(level=0).cumcount().to_numpy()
    shape = (len(times), places.max() + 1, counts.shape[1])
    check_replicates(shape[0], shape[1] * shape[2])
    values = np.full(shape, np.nan)
    values[rows, places] = counts.to_numpy()
    return pd.DataFrame(values.reshape(len(times), -1), times)


def as_list(names: object) -> list[Any]:
    return list(names) if isinstance(names, list | tuple) else [] if names is None else [names]
