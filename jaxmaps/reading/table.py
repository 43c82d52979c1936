"""Finding the table in a file, among titles, comments, units and notes."""

import collections
import dataclasses
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jaxmaps.reading import text
from jaxmaps.reading.cells import as_cell, is_datum, is_text
from jaxmaps.reading.columns import holds_years
from jaxmaps.reading.errors import DataError, left_out
from jaxmaps.reading.header import data_columns, header_and_body
from jaxmaps.reading.limits import MOST_BYTES, check_size
from jaxmaps.reading.row_names import with_row_names
from jaxmaps.reading.summaries import summary_lines
from jaxmaps.reading.text import Row
from jaxmaps.reading.wide import header_of_times
from jaxmaps.reading.workbook import sheet_rows

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells as text by line number, a text file's delimiter, and which lines were left out."""

    cells: pd.DataFrame
    delimiter: str | None = None
    notes: tuple[str, ...] = ()


def load_table(
    source: Source, *, sheet: str | None, encoding: str | None, untimed: bool = False
) -> Table:
    """If `untimed`, no times will show up a lost row or a stray total, so both are looked for."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source)
        return _without_summaries(table.cells) if untimed else table
    content = _content(source)
    if content.startswith(b"PK\x03\x04"):
        return _framed(sheet_rows(content, sheet), [], ragged=True, every_row=untimed)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise DataError("Old .xls, PDF and compressed files are not read. Save it as CSV or xlsx.")
    lines = text.decoded_lines(content, encoding)
    check_size(len(lines), 1)
    delimiter = text.find_delimiter(lines)
    comments = {n: line for n, line in enumerate(lines, start=1) if text.is_comment(line)}
    bare = ["" if n in comments else line for n, line in enumerate(lines, start=1)]
    rows = [row for row in text.split_rows(bare, delimiter) if row[0] not in comments]
    first = next((line for line, cells in rows if any(cells)), 0)
    # Some programs write the header as the last comment.
    above = [line.lstrip("#%/ ") for n, line in comments.items() if n == first - 1]
    fallback = next((cells for _, cells in text.split_rows(above, delimiter)), [])
    rows = with_row_names(rows, lines, delimiter)
    table = _framed(rows, fallback, ragged=False, every_row=untimed)
    hidden = _commented_rows(comments, table.cells, delimiter)
    return Table(table.cells, delimiter, table.notes + left_out(hidden, "marked as a comment"))


def _commented_rows(comments: dict[int, str], cells: pd.DataFrame, delimiter: str) -> list[int]:
    """The comments in or next to the table that would be rows of it without their mark."""
    start = min(cells.index, default=0)
    while start - 1 in comments:
        start -= 1
    rows = {n: text.split_line(line.lstrip("#%/ "), delimiter) for n, line in comments.items()}
    width = len(cells.columns)
    return [
        line
        for line, row in rows.items()
        if line >= start and len(row) == width and sum(map(is_datum, row)) >= min(2, width)
    ]


def _content(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Give the path of a file, or a DataFrame, not a {type(path).__name__}.")
    with Path(path).expanduser().open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise DataError(
            f"The file is larger than {MOST_BYTES // 10**6} MB. Save the part that you need."
        )
    return content


def _from_frame(frame: pd.DataFrame) -> Table:
    check_size(*frame.shape)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index()
    elif not pd.api.types.is_integer_dtype(frame.index) or _is_indexed_by_year(frame):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).map(as_cell)
    names = _unique([as_cell(name) for name in frame.columns])
    return Table(pd.DataFrame(cells.to_numpy(), range(1, len(frame) + 1), names, dtype=object))


def _without_summaries(cells: pd.DataFrame) -> Table:
    rows = list(zip(cells.index, cells.to_numpy().tolist(), strict=True))
    lines = sorted(summary_lines(rows, list(cells.columns), data_columns(rows), timed=True))
    return Table(cells.drop(lines), notes=left_out(lines, "a summary"))


def _is_indexed_by_year(frame: pd.DataFrame) -> bool:
    return holds_years(pd.Series(frame.index.map(str), dtype=object))


def _framed(rows: list[Row], fallback_header: list[str], *, ragged: bool, every_row: bool) -> Table:
    """The rows below the header. Only in a `ragged` table may they be wider than it."""
    core = data_columns(rows)
    if across := header_of_times(rows):
        place, core = across
        header = rows[place][1]
        body = [row for row in rows[place + 1 :] if row[1] != header]
    else:
        header, body = header_and_body(rows, core, fallback_header, every_row=every_row)
    summaries = summary_lines(body, header, core, timed=not across)
    body = [row for row in body if row[0] not in summaries]
    while body and not any(body[-1][1]):
        body.pop()
    if not ragged:
        _refuse_slipped_rows(header, body)
    width = max([len(header), *(len(cells) for _, cells in body)])
    check_size(len(body), width)
    padded = [cells + [""] * (width - len(cells)) for _, cells in body]
    names = _unique(header + [""] * (width - len(header)))
    cells = pd.DataFrame(padded, [line for line, _ in body], names, dtype=object)
    return Table(cells, notes=left_out(sorted(summaries), "a summary"))


def _refuse_slipped_rows(header: list[str], body: list[Row]) -> None:
    """Refuse rows whose cells have slipped, as an unquoted 1,234 makes them."""
    filled = [row for row in body if any(map(is_datum, row[1]))]
    for line, cells in filled:
        surplus = cells[len(header) :]
        is_remark = is_text(cells[len(header) - 1]) if surplus else False
        if any(surplus) and not is_remark:
            raise DataError(
                f"Line {line} has {len(cells)} cells, but the table has {len(header)} columns. "
                "Name every column, and put quotes round any cell that contains the separator."
            )


def _unique(names: list[str]) -> list[str]:
    """Nameless columns are called by position, and namesakes get theirs added."""
    names = [" ".join(name.split()) for name in names]
    counts = collections.Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} column {position}".strip()
        for position, name in enumerate(names, start=1)
    ]
