"""CSV tables that a spreadsheet opens safely, whatever names the user has chosen."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence

from continuation.runtime.text import printable

# The first is the header.
Rows = Iterator[Sequence[object]]

_ROWS_AT_ONCE = 2**14


class Name(str):
    """In a header, the user's name for a parameter or a component."""


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, unless a quote comes first."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_pieces(rows: Rows, version: int) -> Iterator[str]:
    """The header, and then many rows at a time. The last column is the format's `version`."""
    batch = [_headings([*next(rows), "format_version"])]
    while batch:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(batch)
        yield text.getvalue()
        batch = [[*row, version] for row in itertools.islice(rows, _ROWS_AT_ONCE)]


def _headings(header: list[object]) -> list[object]:
    """A `Name` that another column has gets an underscore after it."""
    taken, headings = {one for one in header if not isinstance(one, Name)}, []
    for one in header:
        if isinstance(one, Name):
            one = as_text(one)
            while one in taken:
                one += "_"
            taken.add(one)
        headings.append(one)
    return headings
