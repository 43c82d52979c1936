"""Dates that are split over columns: a year, and a quarter, month, week or day."""

import calendar
import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxmaps.reading import periods
from jaxmaps.reading.columns import holds_years, mostly, name_words, names_time
from jaxmaps.reading.errors import DataError, listed, quoted
from jaxmaps.reading.timeline import Times, as_days

_PARTS = {
    "day of year": r"doy|yday|[jy]d|jday|julian( ?da(y|te))?|ordinal da(y|te)|day ?(of)? ?year",
    "week": r"(iso|epi|calendar)? ?(week|wk)( ?(of)? ?year)?|woy|woche|kw|semaine|semana",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month( year)?|mon|mo|mth|mnth|monat|mois|mes|maand",
    "day": r"day( ?(of)? ?month)?|dom|dd|tag|jour|día|dia|dag",
    "hour": r"hour|hr|hh",
    "year": r"year|yr|yy|yyyy|jahr|année|annee|año|anno|ano|jaar|år",
}
# Beside a column called "year", m is more likely males, and mm rain.
_INITIALS = {"y": "year", "q": "quarter", "m": "month", "mm": "month", "d": "day"}
_FILLER = re.compile(r"sampl\w+|survey|census|obs\w*|number|num|no|nr|name|of|the|in")
_COMBINATIONS = (
    ("year", "month", "day", "hour"),
    ("year", "month", "day"),
    ("year", "day of year"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
    ("year", "day"),
)
_READERS: dict[str, Callable[[str], int | None]] = {
    "month": periods.month_number,
    "quarter": periods.quarter_number,
    "week": periods.week_number,
}


def part_named(name: str, shared: frozenset[str] = frozenset()) -> str | None:
    """The part of a date that a column is named for, apart from the `shared` words."""
    rest = " ".join(w for w in name_words(name) if w not in shared and not _FILLER.fullmatch(w))
    return next((part for part, form in _PARTS.items() if re.fullmatch(form, rest)), None)


def find_parts(cells: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """The column of each part of a date among `names`, if there is a year and no part twice."""
    years = [name for name in names if _is_year_part(cells[name])]
    years = years or [name for name in names if holds_years(cells[name])]
    if len(years) != 1:
        return {}
    shared = frozenset(word for word in name_words(years[0]) if part_named(word) != "year")
    by_initials = years[0].casefold() in ("y", "yy", "yyyy")
    parts = {"year": years[0]}
    for name in names:
        part = part_named(name, shared)
        if by_initials or name.casefold() == "q":
            part = part or _INITIALS.get(name.casefold())
        if part is None and mostly(periods.is_month_name, cells[name]):
            part = "month"
        if name == years[0] or part is None or not mostly(_reads_as(part), cells[name]):
            continue
        if part in parts:
            if part == "month":
                continue  # Its name beside its number.
            return {}
        parts[part] = name
    return parts


def finest_parts(parts: dict[str, str]) -> dict[str, str]:
    """Those of the parts that together give the most exact time."""
    fitting = (each for each in _COMBINATIONS if set(each) <= set(parts))
    return {part: parts[part] for part in next(fitting, ())}


def is_doubtful(cells: pd.DataFrame, parts: dict[str, str]) -> bool:
    """Whether the day or week may be counted from something other than the start of the year."""
    finest = finest_parts(parts)

    def largest(part: str) -> int:
        return max(_reader(part)(cell) or 0 for cell in cells[parts[part]])

    if "day" in finest and "month" not in finest:
        return not 31 < largest("day") <= 366
    return "week" in finest and ("day" in parts or ("month" in parts and largest("week") <= 6))


def named_parts(cells: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """The parts in columns that the user chose: by their names, or else from the year down."""
    parts = finest_parts(find_parts(cells, names))
    if len(parts) == len(names):
        return parts
    in_order = _COMBINATIONS[0][: len(names)]
    named = [part_named(name) for name in names]
    if len(names) > 4 or any(a not in (None, b) for a, b in zip(named, in_order, strict=True)):
        raise DataError(
            f"Columns {listed(names)} do not make a date. That takes a year, and a quarter, a "
            "month, a week, a day of the year, or a month and a day."
        )
    return dict(zip(in_order, names, strict=True))


def is_timed(cells: pd.DataFrame, parts: dict[str, str]) -> np.ndarray:
    return np.all([list(map(_reads_as(part), cells[name])) for part, name in parts.items()], axis=0)


def joined_times(cells: pd.DataFrame, parts: dict[str, str]) -> Times:
    """The times of rows in which every part can be read."""
    numbers = {part: [_reader(part)(c) or 0 for c in cells[name]] for part, name in parts.items()}
    years = numbers["year"]
    if max(years) < 100:
        years = numbers["year"] = periods.full_years([f"{year:02}" for year in years])
    if "quarter" in parts:
        return Times(np.array(years) + (np.array(numbers["quarter"]) - 1) / 4, parts["year"])
    if "day" in parts and "month" not in parts:
        numbers["day of year"] = numbers.pop("day")
    is_iso = "week" in parts and all(map(_is_iso_week, years, numbers["week"]))
    found = [_date({part: numbers[part][i] for part in numbers}, is_iso) for i in range(len(years))]
    if None in found:
        line = cells.index[found.index(None)]
        raise DataError(
            f"Line {line} has {listed(cells.loc[line, list(parts.values())])} in columns "
            f"{listed(parts.values())}, which is not a date.",
            "Correct it or, if one column holds the time by itself, give that, as in {time}.",
            time=list(parts.values())[-1],
        )
    times = as_days(list(filter(None, found)))
    if not is_iso or max(numbers["week"]) > 52:
        return times
    # Many surveys number 52 weeks in every year, and the calendar would put false gaps in them.
    weeks = 52.0 * np.array(years) + numbers["week"]
    note = f"counted 52 weeks to a year, as {quoted(parts['week'])} has no 53"
    has_long_year = any(map(_has_53_weeks, range(min(years), max(years))))
    return Times(7 * (weeks - weeks.min()), times.name, (note,) if has_long_year else ())


def _is_year_part(column: pd.Series) -> bool:
    name = str(column.name)
    if any(part_named(word) == "year" for word in name_words(name)) or name.casefold() == "y":
        is_short = (names_time(name) or len(name) == 2) and part_named(name) == "year"
        return mostly(periods.is_year, column) or (
            is_short and mostly(lambda cell: len(cell) == 2 and cell.isdigit(), column)
        )
    return False


def _reader(part: str) -> Callable[[str], int | None]:
    return _READERS.get(part, periods.whole_number)


def _reads_as(part: str) -> Callable[[str], bool]:
    return lambda cell: _reader(part)(cell) is not None


def _is_iso_week(year: int, week: int) -> bool:
    return 1 <= week <= 52 or (week == 53 and _has_53_weeks(year))


def _has_53_weeks(year: int) -> bool:
    return year > 0 and datetime.date(year, 12, 28).isocalendar().week == 53


def _date(row: dict[str, int], is_iso: bool) -> datetime.datetime | None:
    year = row["year"]
    try:
        if "month" in row:
            day = datetime.datetime(year, row["month"], row.get("day", 1))
            hour = row.get("hour", 0)
            return day + datetime.timedelta(hours=hour) if hour <= 24 else None
        if is_iso:
            return datetime.datetime.fromisocalendar(year, row["week"], 1)
        if "week" in row:
            weeks = datetime.timedelta(weeks=row["week"] - 1)
            return datetime.datetime(year, 1, 1) + weeks if row["week"] <= 53 else None
        days = datetime.timedelta(row["day of year"] - 1)
        is_in_year = 0 <= days.days < 365 + calendar.isleap(year)
        return datetime.datetime(year, 1, 1) + days if is_in_year else None
    except (ValueError, OverflowError):
        return None
