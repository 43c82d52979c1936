"""From the cells of a time column to numbers."""

import collections
import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxmaps.reading import periods
from jaxmaps.reading.cells import holds_amount, is_date, is_datum, is_missing
from jaxmaps.reading.columns import mostly, name_words
from jaxmaps.reading.date_parts import part_named, whole_span
from jaxmaps.reading.dates import MONTHS, SEASONS, Times, as_days, dates, in_one_span
from jaxmaps.reading.errors import DataError, cell_at, left_out, listed

_LABELLED = re.compile(r"((?:[^\W\d_]+[ _.]{0,2})?)(\d+)((?: ?[^\W\d_]+)?)")
_SEASON_NAME = re.compile(r"(winter|summer|season|saison)s?")
_CENTURY = r"(?:1[89]|20)\d\d"


def spelt_out(column: pd.Series) -> pd.Series:
    """The column with `Day 3` as `3`, and with dates that look like numbers written as dates."""
    column = _without_label(column)
    slashed = column.str.replace(r"^(\d\d)[-–](\d\d)$", r"\1/\2", regex=True)
    if not slashed.equals(column) and mostly(lambda cell: bool(periods.season(cell)), slashed):
        return slashed
    data = column[column.map(is_datum).astype(bool)]
    part = part_named(str(column.name))
    forms = [(rf"({_CENTURY})(0[1-9]|1[0-2])([0-3]\d)", r"\1-\2-\3")]
    if part == "quarter":
        forms.append((rf"({_CENTURY})[-/.]?0?([1-4])", r"\1Q\2"))
    if part == "week":
        forms.append((rf"({_CENTURY})[-/]?([0-4]\d|5[0-3])", r"\1W\2"))
    forms.append((rf"({_CENTURY})(0[1-9]|1[0-2])", r"\1-\2"))
    # 2012.03 may be a decimal year, but hardly if several samples a year all lie below .13.
    is_monthly = part == "month" or 2 < 2 * data.str[:4].nunique() < data.nunique()
    if is_monthly and data.str.fullmatch(r".*\.0[1-9]").any():
        # As a number, October loses its last zero.
        padded = column.str.replace(r"^(\d{4}\.1)$", r"\g<1>0", regex=True)
        if padded[data.index].str.fullmatch(rf"{_CENTURY}\.(?:0[1-9]|1[0-2])").all():
            return padded.str.replace(".", "-")
    if part == "month" or data.str[-4:].nunique() > 1 or data.str.startswith("0").any():
        forms.append((rf"(0?[1-9]|1[0-2])\.({_CENTURY})", r"\2M\1"))
    for form, spelling in forms:
        if len(data) and all(re.fullmatch(form, cell) for cell in data):
            return column.str.replace(f"^{form}$", spelling, regex=True)
    return column


def calendar_times(column: pd.Series, whole: pd.Series, order: str | None) -> Times | None:
    """The times in a column of dates or periods, or None if it holds plain numbers.

    `whole` is the column with the rows of every group, which may settle what a cell means.
    """
    if not mostly(is_date, column):
        return None
    name = str(column.name)
    evidence = list(filter(is_date, dict.fromkeys([*whole, *column])))
    if _are_seasons(column, evidence, order):
        return Times(_years(column, _each(column, periods.season, "season")), name)
    if mostly(lambda cell: bool(periods.year_quarter(cell)), column):
        years, quarters = zip(*_each(column, periods.year_quarter, "quarter"), strict=True)
        return Times(_years(column, list(years)) + (np.array(quarters) - 1) / 4, "year")
    if mostly(lambda cell: bool(periods.year_week(cell)), column):
        return as_days(dates(pd.Series(_each(column, _monday, "week"), column.index), "dmy"))
    if mostly(lambda cell: bool(periods.short_month(cell)), column):
        _require_years(column, evidence, order)
        return as_days(in_one_span(_first_days(column, periods.short_month)))
    if all(map(periods.year_month, column)):
        return as_days(_first_days(column, periods.year_month))
    return as_days(dates(column, order))


def untimed_rows(
    cells: pd.DataFrame, timed: pd.Series, clock: list[str], counts: list[str]
) -> tuple[str, ...]:
    """Refuse a count that has no time, and note any other such row that may be a sample."""
    doubtful = []
    for line, row in cells[~timed].iterrows():
        values = row[counts] if counts else row.drop(clock)
        if any(map(holds_amount, values)):
            raise DataError(
                f"Line {line} has a count, but {listed(row[clock])} in "
                f"column{'s' if len(clock) > 1 else ''} {listed(clock)} is not a time.",
                "Use a number, or a date such as 2024-12-31. If another column holds the time, "
                "give {time}, or 'row' if each row is one step.",
                time="NAME",
            )
        if any(values) and re.search(r"\d", "".join(row)):
            doubtful.append(line)
    if not timed.any():
        raise DataError(f"Column {listed(clock)} holds no times.", "Give {time}.", time="NAME")
    return left_out(doubtful, "no time and no count")


def _without_label(column: pd.Series) -> pd.Series:
    texts = [cell for cell in column if not is_missing(cell) and not is_datum(cell)]
    matches = {cell: match for cell in texts if (match := _LABELLED.fullmatch(cell))}

    def label(cell: str) -> tuple[str, str]:
        before, _, after = (piece.strip(" _.").casefold() for piece in matches[cell].groups())
        return before.removesuffix("s"), after.removesuffix("s")

    labels = collections.Counter(label(cell) for cell in texts if cell in matches)
    if not labels or 2 * max(labels.values()) <= sum(not is_missing(cell) for cell in column):
        return column
    usual = labels.most_common(1)[0][0]
    bare = {cell: match[2] for cell, match in matches.items() if label(cell) == usual}
    return column.map(lambda cell: bare.get(cell, cell))


def _are_seasons(column: pd.Series, evidence: list[str], order: str | None) -> bool:
    """Whether cells such as 2011-12 span two years, and are not months."""
    seasons = [cell for cell in evidence if periods.season(cell)]
    if order == SEASONS or any(not periods.year_month(cell) for cell in seasons):
        return True
    if order == MONTHS or 2 * len(seasons) <= len(evidence):
        return False
    words = name_words(str(column.name))
    parts = set(map(part_named, words))
    if "month" in parts:
        return False
    if "year" in parts or any(map(_SEASON_NAME.fullmatch, words)):
        return True
    if len(seasons) < len(evidence):
        return False
    line, cell = next(iter(column.items()))
    year = periods.season(cell) or 0
    raise DataError(
        f"{cell_at(line, cell, column.name)}, which may be the season from {year} to {year + 1} or "
        f"a month of {year}.",
        f"Give {{date_order}} or {MONTHS!r}.",
        date_order=SEASONS,
    )


def _require_years(column: pd.Series, evidence: list[str], order: str | None) -> None:
    """Refuse Mar-12 if it may be the twelfth of March."""
    found = [each for each in map(periods.short_month, evidence) if each]
    rises = np.diff([12 * year + month for year, month in found])
    in_turn = len(rises) > 1 and abs(rises.sum()) == np.abs(rises).sum() <= 6 * len(rises)
    no_day = any(not 1 <= year % 100 <= 31 for year, _ in found)
    if not (in_turn or no_day or order == MONTHS or part_named(str(column.name)) == "month"):
        where = cell_at(column.index[0], column.iloc[0], column.name)
        raise DataError(
            f"{where}, where the number may be a year or a day.",
            "Give {date_order} if it is a year, or else write dates as 2024-12-31.",
            date_order=MONTHS,
        )


def _each(column: pd.Series, read: Callable[[str], object], kind: str) -> list:
    found = [read(cell) for cell in column]
    if None in found:
        place = found.index(None)
        where = cell_at(column.index[place], column.iloc[place], column.name)
        raise DataError(f"{where}, which is not a {kind} in the form of the others.")
    return found


def _years(column: pd.Series, years: list[int]) -> np.ndarray:
    numbers = np.array(years, float)
    return numbers if column.str.contains(r"\d{4}").any() else whole_span(numbers)


def _monday(cell: str) -> str | None:
    found = periods.year_week(cell)
    try:
        return datetime.date.fromisocalendar(*found, 1).isoformat() if found else None
    except ValueError:
        return None


def _first_days(column: pd.Series, read: Callable[[str], tuple[int, int] | None]) -> pd.Series:
    days = [f"{year}-{month:02}-01" for year, month in _each(column, read, "month")]
    return dates(pd.Series(days, column.index, name=column.name), "dmy")
