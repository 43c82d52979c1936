"""Reading series from spreadsheets."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.fitting.reading import cells as parse
from jaxmaps.fitting.reading.columns import mostly, named_column, time_column, value_column
from jaxmaps.fitting.reading.dates import DATE_ORDERS, dates, days_since_first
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

REPEATS = ("mean", "sum", "first", "last")

_EVIDENCE_ROWS = 200


def read_series(
    path: Source,
    *,
    value: str | Sequence[str] | None = None,
    time: str | None = None,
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
    regardless of case, spaces and a trailing unit. Dates become days since the first sample.

    Args:
        path: The file, of at most 20 MB and 200,000 rows.
        value: The column of counts, or a list of columns for a vector state.
        time: The column of times or dates, or "row" if each row is one step.
        group: In long format, the label of the series, or `{column: label}`, or "all" to pool.
        step: The time that one step of a map stands for. By default, the usual interval.
        repeats: What to make of samples at the same time: "mean", "sum", "first" or "last".
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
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
    return reader.series(value, time, group, step)


def read_groups(path: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Series]:
    """Read every series of a long-format table, by the labels in column `by`. Driver.

    With a list of columns, such as dose and replicate, the keys join their labels, as in "0.5, A".
    The other options are those of `read_series`. All the series get the same step.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"jar": list("AABB"), "day": [0, 1, 0, 1], "N": [5, 9, 4, 6]})
        >>> {jar: series.values.tolist() for jar, series in jm.read_groups(table, by="jar").items()}
        {'A': [5.0, 9.0], 'B': [4.0, 6.0]}
    """
    value, time, group, step = (options.pop(k, None) for k in ("value", "time", "group", "step"))
    reader = _Reader.open(path, **options)
    cells = reader.cells if group is None else select_group(reader.cells, group)[0]
    cells = cells[cells.map(parse.is_datum).any(axis=1)]
    wanted: Any = by if isinstance(by, list | tuple) else [by]
    columns = [named_column(cells, name, "by") for name in wanted]
    for column in columns:
        require_labels(cells, column)
    found = {
        ", ".join(labels): dataclasses.replace(reader, cells=rows).series(
            value, time, dict(zip(columns, labels, strict=True)), step
        )
        for labels, rows in cells.groupby(columns, sort=False)
    }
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
    cells = cells[cells.map(parse.is_datum).any(axis=1)]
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
        return cls(table.cells, table.delimiter, repeats, date_order, decimal, spellings)

    def series(
        self,
        value: str | Sequence[str] | None,
        time: str | None,
        group: Group | None,
        step: float | None,
    ) -> Series:
        cells, labels = (self.cells, {}) if group is None else select_group(self.cells, group)
        is_vector = isinstance(value, list | tuple)
        wanted: Any = value if is_vector else [] if value is None else [value]
        names = [named_column(cells, name, "value") for name in wanted]
        clock = time_column(cells, time, [*names, *labels])
        if clock in names:
            raise DataError(f"Column {quoted(str(clock))} cannot be both the time and the counts.")
        cells, times, time_name = self._timed_rows(cells, clock, names, by_line=not labels)
        taken = [*labels, *([] if clock is None else [clock])]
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
            step=1.0 if step is None and clock is None else step,  # type: ignore[arg-type]
            name=", ".join(names + list(labels.values())),
            time_name=time_name,
            notes=notes,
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
        self, cells: pd.DataFrame, clock: str | None, names: list[str], *, by_line: bool
    ) -> tuple[pd.DataFrame, np.ndarray, str]:
        """The rows that are samples, their times, and what those measure."""
        if clock is None:
            # Without times, an empty row is a missing sample.
            rows = cells.index.to_series() if by_line and self.delimiter is None else None
            places = np.arange(len(cells)) if rows is None else (rows - rows.min()).to_numpy()
            return cells, places + 1.0, "row"
        timed = cells[clock].map(parse.is_datum).astype(bool)
        others = cells.loc[~timed, names or cells.columns]
        for line, row in others.iterrows():
            if any(map(parse.is_number, row)):
                raise DataError(
                    f"Line {line} has a count, but {quoted(cells[clock][line])} in column "
                    f"{quoted(clock)} is not a time. Use a number, or a date such as 2024-12-31."
                )
        column = cells.loc[timed, clock]
        if column.empty:
            raise DataError(f"Column {quoted(clock)} holds no times.", "Give {time}.", time="NAME")
        if _are_compact_dates(column):
            column = column.str.replace(r"(....)(..)(..)", r"\1-\2-\3", regex=True)
        if not mostly(parse.is_date, column):
            return cells[timed], self._numbers(column), clock
        moments = dates(column, self.date_order)
        return cells[timed], days_since_first(moments), f"days since {moments.min():%Y-%m-%d}"

    def _one_per_time(
        self, counts: pd.DataFrame, cells: pd.DataFrame, clock: str | None
    ) -> tuple[pd.DataFrame, tuple[str, ...]]:
        repeated = counts.index[counts.index.duplicated()].unique()
        if repeated.empty:
            return counts, ()
        if self.repeats is None:
            lines = cells.index[counts.index == repeated[0]]
            raise DataError(
                f"Lines {lines[0]} and {lines[1]} have the same time, "
                f"{quoted(cells[clock][lines[0]])}.",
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


def _are_compact_dates(column: pd.Series) -> bool:
    return bool(column.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d").all())


def _require_choice(option: str, given: str | None, choices: Sequence[str]) -> None:
    if given is not None and given not in choices:
        raise ValueError(f"{option} must be one of {', '.join(map(repr, choices))}, not {given!r}.")
