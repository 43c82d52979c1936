"""Reading series from spreadsheets."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.fitting.reading import cells as parse
from jaxmaps.fitting.reading import date_parts
from jaxmaps.fitting.reading.clocks import ROW_ORDER, WHOLE, Clock, find_clock, named_clock
from jaxmaps.fitting.reading.columns import named_column, value_column
from jaxmaps.fitting.reading.dates import DATE_ORDERS, Times
from jaxmaps.fitting.reading.errors import DataError, listed, quoted
from jaxmaps.fitting.reading.groups import (
    Group,
    merged_columns,
    refuse_mixed_series,
    require_labels,
    select_group,
)
from jaxmaps.fitting.reading.series import Pairs, Series
from jaxmaps.fitting.reading.table import Source, load_table
from jaxmaps.fitting.reading.times import calendar_times, spelt_out, untimed_rows
from jaxmaps.fitting.reading.wide import Stacked, stacked

REPEATS = ("mean", "sum", "first", "last")

_EVIDENCE_ROWS = 200


def read_series(
    path: Source,
    *,
    value: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    group: Group | None = None,
    step: float | None = None,
    repeats: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> Series:
    """Read one series from a CSV, TSV or xlsx file, or from a DataFrame. Driver.

    No option is needed unless the file is ambiguous, and then the error names it. Columns match
    regardless of case, spaces and a trailing unit. Dates become days since the first sample, and
    seasons and quarters become years. The times may also run across the top.

    Args:
        path: The file, of at most 20 MB and 200,000 rows.
        value: The column of counts, or a list of columns for a vector state.
        time: The column of times or dates, the columns of a date as in "year+month", or "row" if
            each row is one step.
        group: The label of one series of several, or `{column: label}`, or "all" to pool.
        step: The time that one step of a map stands for. By default, the usual interval.
        repeats: What to make of samples at the same time: "mean", "sum", "first" or "last".
        date_order: "dmy" or "mdy", for 01/02/2024; "seasons" or "months", for 2011-12.
        decimal: "." or ",", for numbers such as 1,234.
        missing: Further spellings of a missing value, such as -999.
        sheet: The name of a workbook's sheet.
        encoding: The encoding of a text file that is neither Unicode nor Western European.

    Raises:
        DataError: If the file is faulty or ambiguous, or a count is negative.
        OSError: If it cannot be opened.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"Year": [2003, 2001, 2002], "Pairs (n)": ["7", "12", "n/a"]})
        >>> series = jm.read_series(table, value="pairs")
        >>> series.times.tolist(), series.values.tolist()
        ([2001.0, 2002.0, 2003.0], [12.0, nan, 7.0])
    """
    reader = _Reader.open(path, repeats, date_order, decimal, missing, sheet, encoding)
    reader = reader.in_long_format(value, time)
    return reader.noted(reader.series(value, time, group, step))


def read_groups(path: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Series]:
    """Read every series of a long or wide table, by the labels in column `by`. Driver.

    With a list of columns, such as dose and replicate, the keys join their labels, as in "0.5, A".
    The other options are those of `read_series`. All the series get the same step.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"jar": list("AABB"), "day": [0, 1, 0, 1], "N": [5, 9, 4, 6]})
        >>> {jar: series.values.tolist() for jar, series in jm.read_groups(table, by="jar").items()}
        {'A': [5.0, 9.0], 'B': [4.0, 6.0]}
    """
    value, time, group, step = (options.pop(k, None) for k in ("value", "time", "group", "step"))
    reader = _Reader.open(path, **options).in_long_format(value, time)
    cells = reader.cells if group is None else select_group(reader.cells, group)[0]
    columns = [named_column(cells, name, "by") for name in _as_list(by)]
    if reader.wide is not None:
        columns = list(map(reader.wide.label_column, columns))
    for column in columns:
        require_labels(cells, column)
    # A row without numbers is a missing sample if others share its labels, and else a remark.
    cells = cells[_holds_data(cells).groupby([cells[name] for name in columns]).transform("any")]
    found = {
        ", ".join(labels): reader.series(
            value, time, dict(zip(columns, labels, strict=True)), step, rows
        )
        for labels, rows in cells.groupby(columns, sort=False)
    }
    if not found:
        raise DataError("The file holds no table of numbers.")
    first = next(iter(found))
    found[first] = reader.noted(found[first])  # Once, since a fit repeats the notes of each series.
    shared = float(np.quantile([series.step for series in found.values()], 0.5, method="lower"))
    return {label: dataclasses.replace(series, step=shared) for label, series in found.items()}


def read_pairs(path: Source, *, stock: str, recruits: str, **options: Any) -> Pairs:
    """Read stock and recruitment from two columns, a pair in each row. Driver.

    The other options are `group`, `decimal`, `missing`, `sheet` and `encoding`, as in
    `read_series`.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"spawners": [14, 28], "returns": [24, 149]})
        >>> jm.read_pairs(table, stock="spawners", recruits="returns").recruits.tolist()
        [24.0, 149.0]
    """
    group = options.pop("group", None)
    reader = _Reader.open(path, **options)
    cells = reader.cells if group is None else select_group(reader.cells, group)[0]
    names = [named_column(cells, stock, "stock"), named_column(cells, recruits, "recruits")]
    cells = cells[_holds_data(cells)]
    return Pairs(*(reader.counts(cells[name]) for name in names))


@dataclasses.dataclass(frozen=True)
class _Reader:
    """A table, and how to interpret its cells."""

    cells: pd.DataFrame
    delimiter: str | None
    repeats: str | None
    date_order: str | None
    decimal: str | None
    missing: list[str]
    notes: tuple[str, ...]
    wide: Stacked | None = None

    @classmethod
    def open(
        cls,
        path: Source,
        repeats: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        missing: Any = (),
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> "_Reader":
        _require_choice("repeats", repeats, REPEATS)
        _require_choice("date_order", date_order, DATE_ORDERS)
        _require_choice("decimal", decimal, (".", ","))
        table = load_table(path, sheet=sheet, encoding=encoding)
        spellings = [parse.tidy(str(each)) for each in np.atleast_1d(np.array(missing, object))]
        return cls(
            table.cells, table.delimiter, repeats, date_order, decimal, spellings, table.notes
        )

    def in_long_format(self, value: Any, time: Any) -> "_Reader":
        """With the times put in a column, if they run across the top and no option says not."""
        names = self.cells.columns
        if time == ROW_ORDER or any(str(name) in names for name in _as_list(value)):
            return self
        wide = stacked(self.cells)
        if wide is None or {str(n).casefold() for n in _as_list(value)} & {
            n.casefold() for n in wide.across
        }:
            return self
        return dataclasses.replace(self, cells=wide.cells, wide=wide)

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
        names = [named_column(cells, name, "value") for name in _as_list(value)]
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
        return Series(
            counts.index.to_numpy(),
            counts.to_numpy() if is_vector else counts[0].to_numpy(),
            step=1.0 if step is None and not clock else step,  # type: ignore[arg-type]
            name=", ".join(names + list(labels.values())),
            time_name=timing.name,
            notes=notes + timing.notes,
        )

    def counts(self, column: pd.Series) -> np.ndarray:
        codes = pd.to_numeric(pd.Series(self.missing, dtype=object), errors="coerce").to_numpy()
        values = self._numbers(column.where(~column.isin(self.missing), ""))
        values[np.isin(values, codes)] = np.nan
        if np.isnan(values).all():
            raise DataError(f"Column {quoted(str(column.name))} holds no numbers.")
        if (values < 0).any():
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
            timed = column.map(parse.is_datum).astype(bool)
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
                "Correct one, or combine such samples with {repeats}, or sum, first or last.",
                repeats="mean",
            )
        by_time = counts.groupby(level=0)
        # A sum with a part missing is not known.
        combined = by_time.agg(self.repeats)
        if self.repeats == "sum":
            combined = combined.mask(counts.isna().groupby(level=0).any())
        times = "1 repeated time" if len(repeated) == 1 else f"{len(repeated)} repeated times"
        return combined, (f"took the {self.repeats} at {times}",)


def _as_list(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple) else [] if names is None else [names]


def _holds_data(cells: pd.DataFrame) -> pd.Series:
    return cells.map(lambda cell: parse.is_datum(cell) or parse.is_rough_number(cell)).any(axis=1)


def _require_choice(option: str, given: str | None, choices: Sequence[str]) -> None:
    if given is not None and given not in choices:
        raise ValueError(f"{option} must be one of {', '.join(map(repr, choices))}, not {given!r}.")
