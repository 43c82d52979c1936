"""Calendar dates as days."""

import dataclasses
import re
import warnings

import numpy as np
import pandas as pd

from jaxmaps.reading.cells import is_day_or_month
from jaxmaps.reading.errors import DataError, cell_at, quoted

SEASONS, MONTHS = "seasons", "months"
DATE_ORDERS = ("dmy", "mdy", SEASONS, MONTHS)

_DAY_ORDERS = DATE_ORDERS[:2]
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?:[ T](.*))?")
_CENTURY = pd.DateOffset(years=100)


@dataclasses.dataclass(frozen=True)
class Times:
    """The time of each row, what it measures, and what was assumed to find it."""

    values: np.ndarray
    name: str
    notes: tuple[str, ...] = ()


def dates(column: pd.Series, order: str | None) -> pd.Series:
    """The dates in a column indexed by line. Day or month first is never guessed."""
    orders = [each for each in _DAY_ORDERS if each == order] or _DAY_ORDERS
    readings = [_parsed(column, each == "dmy") for each in orders]
    complete = [reading for reading in readings if reading.notna().all()]
    if not complete:
        line = min(readings, key=lambda reading: reading.isna().sum()).isna().idxmax()
        raise DataError(
            f"{cell_at(line, column[line], column.name)}, which is not a date in the form of the "
            "others. Write dates as 2024-12-31."
        )
    if not complete[0].equals(complete[-1]):
        line = (complete[0] != complete[-1]).idxmax()
        raise DataError(
            f"The date {quoted(column[line])} on line {line} may be "
            f"{complete[0][line]:%d %B} or {complete[-1][line]:%d %B}.",
            "Give {date_order} if the day comes first, or mdy if the month does.",
            date_order="dmy",
        )
    short_years = not column.str.contains(r"\d{4}").any()
    return in_one_span(complete[0]) if short_years else complete[0]


def days_since_first(moments: pd.Series) -> np.ndarray:
    return ((moments - moments.min()) / pd.Timedelta(days=1)).to_numpy(float)


def as_days(moments: pd.Series) -> Times:
    return Times(days_since_first(moments), f"days since {moments.min():%Y-%m-%d}")


def _parsed(column: pd.Series, dayfirst: bool) -> pd.Series:
    def unambiguous(cell: str) -> str | None:
        if not (match := _YEAR_LAST.fullmatch(cell)):
            # A short first number would be read as a day, month or year, whichever fits.
            is_short = re.match(r"\d{1,3}([-/.] ?\d+){2}", cell)
            return cell if is_day_or_month(cell) and not is_short else None
        first, second, year, clock = match.groups("")
        day, month = (first, second) if dayfirst else (second, first)
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
        return f"{year}-{month:0>2}-{day:0>2} {clock}".strip() if int(month) <= 12 else None

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.to_datetime(column.map(unambiguous), format="mixed", errors="coerce", utc=True)


def in_one_span(moments: pd.Series) -> pd.Series:
    """Move two-digit years back a century where that brings the series together."""
    ordered = moments.sort_values()
    jumps = ordered.diff()
    if not jumps.max() > pd.Timedelta(days=50 * 365):
        return moments
    return moments.where(moments < ordered[jumps.idxmax()], moments - _CENTURY)
