"""Finding the table in a file, among titles, comments, units and notes."""

import collections
import dataclasses
import os
import re
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jaxmaps.fitting.reading import text
from jaxmaps.fitting.reading.cells import is_datum, is_missing, is_text
from jaxmaps.fitting.reading.columns import names_time
from jaxmaps.fitting.reading.errors import DataError
from jaxmaps.fitting.reading.text import Row
from jaxmaps.fitting.reading.workbook import as_cell, sheet_rows

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

MOST_BYTES = 20_000_000
MOST_ROWS = 200_000
MOST_COLUMNS = 1_000

_MOST_CELLS = 5_000_000
_SAMPLE_ROWS = 500
_UNIT = re.compile(r"[(\[].*[)\]]|.*(/|\bper\b).*|%|units?|[a-zµμ°]{1,2}|days|years|ind\.?")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|median|min|max|sd|std|se)\b.{0,12}",
    re.IGNORECASE,
)


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells as text, indexed by line number, and the delimiter if they came from a text file."""

    cells: pd.DataFrame
    delimiter: str | None = None


def load_table(source: Source, *, sheet: str | None, encoding: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    content = _content(source)
    if content.startswith(b"PK\x03\x04"):
        return Table(_framed(sheet_rows(content, sheet), [], ragged=True))
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")):
        raise DataError("Old .xls, PDF and compressed files are not read. Save it as CSV or xlsx.")
    lines = text.decoded_lines(content, encoding)
    _check_size(len(lines), 1)
    delimiter = text.find_delimiter(lines)
    comments = {n: line for n, line in enumerate(lines, start=1) if text.is_comment(line)}
    bare = ["" if n in comments else line for n, line in enumerate(lines, start=1)]
    rows = [row for row in text.split_rows(bare, delimiter) if row[0] not in comments]
    first = next((line for line, cells in rows if any(cells)), 0)
    # Some programs write the header as the last comment.
    above = [line.lstrip("#%/ ") for n, line in comments.items() if n == first - 1]
    fallback = next((cells for _, cells in text.split_rows(above, delimiter)), [])
    return Table(_framed(rows, fallback, ragged=False), delimiter)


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


def _check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > _MOST_CELLS:
        raise DataError(
            f"The table is too large: the limits are {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns "
            f"and {_MOST_CELLS:,} cells. Save the part that you need."
        )


def _from_frame(frame: pd.DataFrame) -> Table:
    _check_size(*frame.shape)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index()
    cells = frame.astype(object).map(lambda value: "" if pd.isna(value) else as_cell(value))
    names = _unique([as_cell(name) for name in frame.columns])
    return Table(pd.DataFrame(cells.to_numpy(), range(1, len(frame) + 1), names, dtype=object))


def _framed(rows: list[Row], fallback_header: list[str], *, ragged: bool) -> pd.DataFrame:
    """The rows below the header. Only in a `ragged` table may they be wider than it."""
    core = _data_columns(rows)
    first = next((i for i, (_, cells) in enumerate(rows) if _is_record(cells, core)), None)
    if first is None:
        raise DataError("The file holds no table of numbers.")
    place = _header_place(rows[:first], core)
    if place is None:
        width = len(rows[first][1])
        header = fallback_header if len(fallback_header) == width else [""] * width
        body = rows[first:]
    else:
        header = rows[place][1]
        early = [row for row in rows[place + 1 : first] if any(map(is_datum, row[1]))]
        body = early + rows[first:]
    body = [row for row in body if row[1] != header and not _is_summary(row[1], core)]
    while body and not any(body[-1][1]):
        body.pop()
    if not ragged:
        header = _fitting_header(header, body)
    width = max([len(header), *(len(cells) for _, cells in body)])
    _check_size(len(body), width)
    padded = [cells + [""] * (width - len(cells)) for _, cells in body]
    names = _unique(header + [""] * (width - len(header)))
    return pd.DataFrame(padded, [line for line, _ in body], names, dtype=object)


def _data_columns(rows: list[Row]) -> list[int]:
    """The positions that hold numbers or dates more often than text."""
    sample = [cells for _, cells in rows[:_SAMPLE_ROWS] if any(map(is_datum, cells))]
    _check_size(1, max(map(len, sample), default=0))
    votes: collections.Counter[int] = collections.Counter()
    for cells in sample:
        for position, cell in enumerate(cells):
            votes[position] += is_datum(cell) - is_text(cell)
    return sorted(position for position, count in votes.items() if count > 0)


def _at(cells: list[str], positions: list[int]) -> list[str]:
    return [cells[position] if position < len(cells) else "" for position in positions]


def _is_record(cells: list[str], core: list[int]) -> bool:
    chosen = _at(cells, core)
    if any(map(is_text, chosen)) or not any(map(is_datum, chosen)):
        return False
    return len(core) == 1 or sum(map(bool, cells)) > 1


def _is_summary(cells: list[str], core: list[int]) -> bool:
    """A totals row: its label stands first, or where a number or date belongs."""
    labels = _at(cells, core) if 0 in core else _at(cells, [0, *core])
    incomplete = not all(map(is_datum, _at(cells, core))) or len(core) == 1
    return incomplete and any(map(_SUMMARY.fullmatch, labels))


def _header_place(above: list[Row], core: list[int]) -> int | None:
    """The row that best names the data columns; of equals, the last."""

    def merit(place: int) -> tuple[bool, float, int]:
        cells = above[place][1]
        names = [cell for cell in _at(cells, core) if cell]
        units = sum(bool(_UNIT.fullmatch(name)) for name in names)
        worth = len({name for name in names if not is_datum(name)}) - 0.4 * units
        return len(names) == len(core), worth + 0.5 * any(map(names_time, names)), place

    def is_plausible(cells: list[str]) -> bool:
        is_title = len(core) > 1 and not any(cells[1:])
        names = [name for name in _at(cells, core) if not is_missing(name) or name.isalpha()]
        return not is_title and not all(map(is_datum, names)) and any(map(is_text, cells))

    places = [place for place, (_, cells) in enumerate(above) if is_plausible(cells)]
    return max(places[-4:], key=merit, default=None)


def _fitting_header(header: list[str], body: list[Row]) -> list[str]:
    """Refuse rows whose cells have slipped, as an unquoted 1,234 makes them."""
    filled = [row for row in body if any(map(is_datum, row[1]))]
    numbered = [[str(n)] for n in range(1, len(filled) + 1)] == [row[1][:1] for row in filled]
    if numbered and all(len(cells) == len(header) + 1 and cells[-1] for _, cells in filled):
        return ["", *header]  # R leaves its row names out of the header.
    for line, cells in filled:
        surplus = cells[len(header) :]
        is_remark = is_text(cells[len(header) - 1]) if surplus else False
        if any(surplus) and not is_remark:
            raise DataError(
                f"Line {line} has {len(cells)} cells, but the table has {len(header)} columns. "
                "Name every column, and put quotes round any cell that contains the separator."
            )
    return header


def _unique(names: list[str]) -> list[str]:
    """Nameless columns are called by position, and namesakes get theirs added."""
    names = [" ".join(name.split()) for name in names]
    counts = collections.Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} column {position}".strip()
        for position, name in enumerate(names, start=1)
    ]
