"""Reading series from spreadsheets."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.reading import cells as parse
from jaxmaps.reading.clocks import ROW_ORDER, calendar_clock, named_clock
from jaxmaps.reading.columns import mostly, named_column, value_column
from jaxmaps.reading.errors import DataError, NoCounts, left_out, listed
from jaxmaps.reading.extraction import KEEP, Layout, Names, Reader, as_list, find_layout, unit_notes
from jaxmaps.reading.groups import Group, require_labels, select_group
from jaxmaps.reading.limits import check_replicates, is_too_large
from jaxmaps.reading.series import Pairs, Series
from jaxmaps.reading.table import Source, load_table
from jaxmaps.reading.times import DATE_ORDERS
from jaxmaps.reading.wide import Wide, as_wide, names_a_column

REPEATS = ("mean", "sum", "first", "last", KEEP)
_TRIAL_GROUPS = 8
_LOCK = threading.RLock()


@contextlib.contextmanager
def in_turn() -> Iterator[None]:
    """pandas swaps the warning filters as it works, and threads would restore each other's."""
    with _LOCK:
        yield


@in_turn()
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
    signed: bool = False,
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
        repeats: What to make of samples at the same time: "mean", "sum", "first" or "last"; or
            "keep", which makes them, and a list of `value` columns, replicate counts.
        date_order: "dmy", "mdy" or "ymd", for 01/02/03; "seasons" or "months", for 2011-12.
        decimal: "." or ",", for numbers such as 1,234.
        missing: Further spellings of a missing value, such as -999.
        sheet: The name of a workbook's sheet.
        encoding: The encoding of a text file that is neither Unicode nor Western European.
        signed: Whether values may be negative, as those of a covariate such as temperature may.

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
    reader = _open(path, repeats, date_order, decimal, missing, sheet, encoding, signed)
    wide = _wide(reader.table.cells, value, time)
    if wide and group is None and isinstance(value, str) and (row := wide.row_named(value)):
        group, value = row, None
    if wide:
        value, time = value or wide.value, time or wide.clock
    cells, labels, wide = _selected(reader.table.cells, wide, group)
    cells = wide.stacked(cells) if wide else cells
    layout = find_layout(cells, value, time, list(labels))
    pooled = group is not None and not labels
    series = reader.series(cells, layout, labels, pooled=pooled)
    step = series.step if step is None else step
    notes = reader.notes(labels, layout, was_named=value is not None)
    return dataclasses.replace(series, step=step, notes=series.notes + notes)


@in_turn()
def read_groups(path: Source, *, by: str | Sequence[str], **options: Any) -> dict[str, Series]:
    """Read every series of a long or wide table, by the labels in column `by`. Driver.

    With a list of columns, such as dose and replicate, the keys join their labels, as in "0.5, A".
    The other options are those of `read_series`. All the series get the same step, and the
    same number of replicates.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"jar": list("AABB"), "day": [0, 1, 0, 1], "N": [5, 9, 4, 6]})
        >>> {jar: series.values.tolist() for jar, series in jm.read_groups(table, by="jar").items()}
        {'A': [5.0, 9.0], 'B': [4.0, 6.0]}
    """
    value, time, group, step = (options.pop(k, None) for k in ("value", "time", "group", "step"))
    reader = _open(path, **options)
    if wide := _wide(reader.table.cells, value, time):
        value, time = value or wide.value, time or wide.clock
        by = list(map(wide.label_column, as_list(by)))
    cells, _, wide = _selected(reader.table.cells, wide, group)
    columns = [named_column(cells, name, "by") for name in as_list(by)]
    for column in columns:
        require_labels(cells, column)
    # A row without numbers is a missing sample if others share its labels, and else a remark.
    groups = {
        labels: wide.stacked(rows) if wide else rows
        for labels, rows in cells.groupby(columns, sort=False)
        if wide or any(map(_is_data, rows.to_numpy().flat))
    }
    if not groups:
        raise DataError("The file holds no table of numbers.")
    layout = _shared_layout(list(groups.values()), value, time, columns)
    found = {}
    for labels, rows in groups.items():
        with contextlib.suppress(NoCounts):
            chosen = dict(zip(columns, labels, strict=True))
            found[", ".join(labels)] = reader.series(rows, layout, chosen)
    if not found:
        raise DataError(f"No group has numbers in {listed(layout.counts)}.")
    _require_one_timing({series.time_name.partition(" since ")[0] for series in found.values()})
    empty = [label for label in map(", ".join, groups) if label not in found]
    if reader.repeats == KEEP:
        found = _equally_wide(found)
    if step is None:
        step = float(np.quantile([series.step for series in found.values()], 0.5, method="lower"))
    notes = reader.notes(columns, layout, was_named=value is not None)
    notes += (f"left out {listed(empty)} (no counts)",) if empty else ()
    for label, series in found.items():
        found[label] = dataclasses.replace(series, step=step, notes=series.notes + notes)
        notes = ()  # Once, since a fit repeats the notes of each series.
    return found


@in_turn()
def read_pairs(
    path: Source, *, stock: str, recruits: str, signed: bool = False, **options: Any
) -> Pairs:
    """Read stock and recruitment from two columns, a pair in each row. Driver.

    A missing value is NaN, and `notes` gives the lines that were left out. The rows do not depend
    on the columns, so a second call gives a covariate row for row. The pairs' `years` are the first
    other column of years or dates, if there is one. The other options are `time`, `signed`,
    `group`, `date_order`, `decimal`, `missing`, `sheet` and `encoding`, as in `read_series`.

    Examples:
        >>> import pandas as pd, jaxmaps as jm
        >>> table = pd.DataFrame({"spawners": [14, 28], "returns": [24, 149]})
        >>> jm.read_pairs(table, stock="spawners", recruits="returns").recruits.tolist()
        [24.0, 149.0]
    """
    group, time = options.pop("group", None), options.pop("time", None)
    reader = _open(path, signed=signed, untimed=True, **options)
    cells = select_group(reader.table.cells, group)[0]
    names = [named_column(cells, stock, "stock"), named_column(cells, recruits, "recruits")]
    kept = cells.map(_is_data).any(axis=1) | _is_marked_missing(cells, reader.missing)
    empty = (cells == "").all(axis=1)
    if isinstance(path, pd.DataFrame):
        kept |= empty  # A row of NaN. In a file, an empty line is only layout.
    columns = [cells.loc[kept, name] for name in names]
    notes = left_out(list(cells.index[~kept & ~empty]), "no numbers") + unit_notes(columns)
    notes += reader.table.notes
    pairs = Pairs(*map(reader.counts, columns), notes=notes, stock_name=names[0], name=names[1])
    cells = cells[kept]
    if not (clock := calendar_clock(cells, names) if time is None else named_clock(cells, time)):
        return pairs
    try:
        timed, times = reader.timed_rows(cells, clock, names)
    except DataError as error:
        if time is not None:
            raise
        note = f"left out the times ({error.problem.rstrip('.')})"  # A fit does not need them.
        return dataclasses.replace(pairs, notes=(*notes, note))
    each = pd.Series(times.values, timed.index).reindex(cells.index).to_numpy()
    return dataclasses.replace(pairs, years=each, time_name=times.name)


def _open(
    path: Source,
    repeats: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: object = (),
    sheet: str | None = None,
    encoding: str | None = None,
    signed: bool = False,
    *,
    untimed: bool = False,
) -> Reader:
    _require_choice("repeats", repeats, REPEATS)
    _require_choice("date_order", date_order, DATE_ORDERS)
    _require_choice("decimal", decimal, (".", ","))
    table = load_table(path, sheet=sheet, encoding=encoding, untimed=untimed)
    spellings = [parse.tidy(str(each)) for each in np.atleast_1d(np.array(missing, object))]
    return Reader(table, repeats, date_order, decimal, spellings, signed)


def _wide(cells: pd.DataFrame, value: Names, time: Names) -> Wide | None:
    """If the times run across the top, and no option says not."""
    as_it_stands = time == ROW_ORDER or any(names_a_column(cells, str(n)) for n in as_list(value))
    return None if as_it_stands else as_wide(cells)


def _selected(
    cells: pd.DataFrame, wide: Wide | None, group: Group | None
) -> tuple[pd.DataFrame, dict[str, str], Wide | None]:
    """The rows of a group, their labels, and the wide table if they have yet to be stacked."""
    # Stacking first lets a time across the top pick out a group too.
    if wide and is_too_large(len(wide.cells) * len(wide.times), len(wide.labels) + 2):
        return *select_group(wide.cells, group, wide.labels), wide
    return *select_group(wide.stacked(wide.cells) if wide else cells, group), None


def _shared_layout(groups: list[pd.DataFrame], value: Names, time: Names, by: list[str]) -> Layout:
    """Finding the time is slow, so the longest groups, which show most, settle it for all."""
    found = [
        find_layout(rows, value, time, by) for rows in sorted(groups, key=len)[-_TRIAL_GROUPS:]
    ]
    _require_one_timing({"+".join(each.clock.values()) or ROW_ORDER for each in found})
    layout = found[-1]
    try:
        counts = layout.counts or [value_column(groups, layout.taken)]
    except DataError:
        return layout  # Each group may have a column of its own, and otherwise says why not.
    return layout._replace(counts=counts, taken=layout.taken + counts)


def _require_one_timing(ways: set[str]) -> None:
    if len(ways) > 1:
        raise DataError(
            f"The groups are timed in different ways: by {listed(sorted(ways))}.",
            "Name the column or columns of times, as in {time}.",
            time="NAME",
        )


def _is_data(cell: str) -> bool:
    return parse.is_datum(cell) or parse.is_rough_number(cell)


def _is_marked_missing(cells: pd.DataFrame, codes: list[str]) -> pd.Series:
    """The rows that say NA, and nothing else, where the others have numbers."""
    cells = cells.mask(cells.isin(codes), "NA")
    numeric = cells[[name for name in cells.columns if mostly(parse.holds_amount, cells[name])]]
    return numeric.map(parse.is_missing).all(axis=1) & (numeric != "").any(axis=1)


def _equally_wide(groups: dict[str, Series]) -> dict[str, Series]:
    widest = max(groups.values(), key=lambda series: series.values.shape[1])
    width = widest.values.shape[1]
    check_replicates(sum(map(len, groups.values())), width)

    def padded(series: Series) -> Series:
        more = ((0, 0), (0, width - series.values.shape[1]))
        values = np.pad(series.values, more, constant_values=np.nan)
        return dataclasses.replace(series, values=values, columns=widest.columns)

    return {label: padded(series) for label, series in groups.items()}


def _require_choice(option: str, given: str | None, choices: Sequence[str]) -> None:
    if given is not None and given not in choices:
        raise ValueError(f"{option} must be one of {', '.join(map(repr, choices))}, not {given!r}.")
