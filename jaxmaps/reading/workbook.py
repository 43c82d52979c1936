"""From an xlsx workbook to rows of cells."""

import io
import re
import zipfile

from jaxmaps.reading.cells import as_cell, is_number, tidy
from jaxmaps.reading.errors import DataError, listed, offering, quoted
from jaxmaps.reading.limits import MOST_CELLS, check_size
from jaxmaps.reading.text import Row

_MOST_UNPACKED_BYTES = 100_000_000
_LAST_ROW = 1_048_576  # Of the xlsx format.
_TOO_LARGE = "The workbook is too large. Save the columns that you need as CSV."
_SHEET = re.compile(r"xl/worksheets/[^/]+")
_FORMULA = re.compile(rb'<c( r="\w+")?([^<>]*)><f\b[^<>]*>(?:([^<]*)</f>)?(<v ?/>|<v>0?</v>)?</c>')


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
        choices = names or list(sheets)
        raise offering(DataError(problem, "Choose one, as in {sheet}.", sheet=choices[0]), choices)
    return sheets[names[0]]


def _is_named(title: str, sheet: str) -> bool:
    return tidy(title).casefold() == tidy(sheet).casefold()


def _values_only(content: bytes, sheet: str | None) -> io.BytesIO:
    """The workbook without what follows each sheet's cells, about which openpyxl would warn."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise DataError(_TOO_LARGE)
        parts = {name: archive.read(name) for name in archive.namelist()}
    # XlsxWriter saves 0 for every formula, and asks whoever opens the file to calculate them.
    is_stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")

    def shown(cell: re.Match[bytes]) -> bytes:
        """A formula with no saved value becomes its text, or it would pass for a missing count."""
        place, kind, formula, value = cell.groups(b"")
        is_saved = not is_stale if value == b"<v>0</v>" else value and b't="str"' in kind
        return cell[0] if is_saved else b'<c%s t="str"><v>=%s</v></c>' % (place, formula or b"...")

    filled = []
    for name in filter(_SHEET.fullmatch, parts):
        # Counting tags is far quicker than parsing them.
        filled.append(sum(b"</v>" in r or b"</is>" in r for r in parts[name].split(b"</row>")))
        cells, end, _ = parts[name].partition(b"</sheetData>")
        parts[name] = _FORMULA.sub(shown, cells) + (end and end + b"</worksheet>")
    check_size((max if sheet is None else min)(filled, default=0), 1)
    with zipfile.ZipFile(plain := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return plain


def _read_sheets(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The rows of each sheet. If one is named, the others are left empty."""
    import openpyxl  # Slow to import, and most files are text.

    plain, cells = _values_only(content, sheet), 0
    sheets: dict[str, list[Row]] = {}
    for page in openpyxl.load_workbook(plain, read_only=True, data_only=True).worksheets:
        page.reset_dimensions()
        rows = sheets[page.title] = []
        if sheet is not None and not _is_named(page.title, sheet):
            continue
        for line, values in enumerate(page.iter_rows(values_only=True), start=1):
            if (cells := cells + len(values)) > MOST_CELLS or line > _LAST_ROW:
                raise DataError(_TOO_LARGE)
            if any(value is not None for value in values):
                rows.append((line, [as_cell(value) for value in values]))
                check_size(len(rows), 1)
    return sheets


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(any(map(is_number, cells)) for _, cells in rows) >= 2
