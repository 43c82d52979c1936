"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile

from jaxmaps.reading.cells import as_cell, is_number, tidy
from jaxmaps.reading.errors import DataError, listed, quoted
from jaxmaps.reading.limits import MOST_CELLS, check_size
from jaxmaps.reading.text import Row

_MOST_UNPACKED_BYTES = 100_000_000
_LAST_ROW = 1_048_576  # Of the xlsx format.


def sheet_rows(content: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds numbers."""
    try:
        sheets = _read_sheets(content, sheet)
    except DataError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer.
        raise DataError(
            "The file is not a readable xlsx workbook. Save the table again as xlsx or CSV."
        ) from error
    if sheet is None:
        names = [name for name, rows in sheets.items() if _holds_numbers(rows)]
        problem = f"Several sheets hold numbers: {listed(names)}."
        if not names:
            return []
    else:
        names = [name for name in sheets if _is_named(name, sheet)]
        problem = f"There is no sheet {quoted(sheet)}. The sheets are {listed(sheets)}."
    if len(names) != 1:
        raise DataError(problem, "Choose one, as in {sheet}.", sheet=(names or list(sheets))[0])
    return sheets[names[0]]


def _is_named(title: str, sheet: str) -> bool:
    return tidy(title).casefold() == tidy(sheet).casefold()


def _filled_rows(archive: zipfile.ZipFile) -> list[int]:
    """Each sheet's rows that hold a value. Counting tags is far quicker than parsing them."""
    pages = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+", name)]
    return [
        sum(b"</v>" in row or b"</is>" in row for row in archive.read(name).split(b"</row>"))
        for name in pages
    ]


def _read_sheets(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The rows of each sheet. If one is named, the others are left empty."""
    import openpyxl  # Slow to import, and most files are text.

    too_large = DataError("The workbook is too large. Save the columns that you need as CSV.")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise too_large
        check_size((max if sheet is None else min)(_filled_rows(archive), default=0), 1)
    sheets: dict[str, list[Row]] = {}
    cells = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
            rows = sheets[page.title] = []
            if sheet is not None and not _is_named(page.title, sheet):
                continue
            for line, values in enumerate(page.iter_rows(values_only=True), start=1):
                if (cells := cells + len(values)) > MOST_CELLS or line > _LAST_ROW:
                    raise too_large
                if values and any(value is not None for value in values):
                    rows.append((line, [as_cell(value) for value in values]))
                    check_size(len(rows), 1)
    return sheets


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(any(map(is_number, cells)) for _, cells in rows) >= 2
