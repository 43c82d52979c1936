"""Cells that name a stretch of the calendar: a year, a season, a quarter, a month or a week."""

import re

# The calendar module would give these in the language of the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(_MONTHS, 1) for n in (3, 4, len(name))}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR = r"(?P<year>(?:1[6-9]|20)\d\d)"
_QUARTER = r"(?:q|qtr\.?|quarter) ?(?P<part>[1-4])"
_ORDINAL_QUARTER = r"(?P<part>[1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr\.?|quarter)"
_GAP = r"(?:[-/_.: ]{0,3}|, )"
_SEASON_WORD = r"(?:winter|summer|season|fy|wy)"


def _forms(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(pattern, re.IGNORECASE | re.ASCII) for pattern in patterns]


_SEASON = re.compile(
    rf"(?:{_SEASON_WORD} ?)?([12]\d{{3}}(?= ?[-–—‐/_t])|\d\d(?=/\d\d\b)) ?(?:[-–—‐/_]|to) ?"
    rf"(\d{{4}}|\d\d?)(?: {_SEASON_WORD})?",
    re.IGNORECASE | re.ASCII,
)
_QUARTERS = _forms(
    _YEAR + _GAP + _QUARTER,
    _YEAR + _GAP + _ORDINAL_QUARTER,
    _QUARTER + _GAP + _YEAR,
    _ORDINAL_QUARTER + _GAP + _YEAR,
    _QUARTER + r"[-/' ]{1,2}(?P<year>\d\d)",
    r"(?P<part>[1-4])q(?P<year>\d\d)",
    r"(?P<year>\d\d)-?q(?P<part>[1-4])",
)
_WEEKS = _forms(_YEAR + r"[- ]?w(?P<part>\d\d?)")
_YEAR_MONTHS = _forms(
    _YEAR + r"(?:[-/_]|[- ]?m)(?P<part>\d\d?)",
    r"(?P<part>\d\d?)[-/]" + _YEAR,
    _YEAR + _GAP + r"(?P<part>[a-z]{3,9})\.?",
    r"(?P<part>[a-z]{3,9})" + _GAP + _YEAR,
)
_SHORT_MONTHS = _forms(r"(?P<part>[a-z]{3,9})\.?[-/' ]{1,2}(?P<year>\d\d)")
_ANY_YEAR = re.compile(r"(1[6-9]|20)\d\d(\.0+)?", re.ASCII)


def is_year(cell: str) -> bool:
    return bool(_ANY_YEAR.fullmatch(cell))


def is_period(cell: str) -> bool:
    if len(cell) > 24 or not any(map(str.isdigit, cell)):
        return False
    return any(read(cell) for read in (season, year_month, year_quarter, year_week, short_month))


def season(cell: str) -> int | None:
    """The first year of a season such as 2012/13."""
    if not (match := _SEASON.fullmatch(cell)):
        return None
    first = full_year(match[1])
    return first if str(first + 1).endswith(match[2]) else None


def year_quarter(cell: str) -> tuple[int, int] | None:
    found = _parts(_QUARTERS, cell)
    return (found[0], int(found[1])) if found else None


def year_week(cell: str) -> tuple[int, int] | None:
    found = _parts(_WEEKS, cell)
    return (found[0], int(found[1])) if found else None


def year_month(cell: str) -> tuple[int, int] | None:
    found = _parts(_YEAR_MONTHS, cell)
    return (found[0], number) if found and (number := month_number(found[1])) else None


def short_month(cell: str) -> tuple[int, int] | None:
    """The year and month of Mar-12, if the 12 is not a day."""
    found = _parts(_SHORT_MONTHS, cell)
    return (found[0], number) if found and (number := month_number(found[1])) else None


def is_month_name(cell: str) -> bool:
    return cell.casefold().removesuffix(".") in _MONTH_NUMBERS


def month_number(cell: str) -> int | None:
    number = _MONTH_NUMBERS.get(cell.casefold().removesuffix(".")) or whole_number(cell)
    return number if number and number <= 12 else None


def quarter_number(cell: str) -> int | None:
    bare = re.sub(r"quarter|qtr\.?|q|st|nd|rd|th| ", "", cell.casefold())
    number = _ROMAN.get(bare) or whole_number(bare)
    return number if number and number <= 4 else None


def week_number(cell: str) -> int | None:
    return whole_number(re.sub(r"^(week|wk|w) ?", "", cell.casefold()))


def whole_number(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0{1,2})?", cell, re.ASCII)
    return int(match[1]) if match else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 69 else 2000)


def _parts(forms: list[re.Pattern[str]], cell: str) -> tuple[int, str] | None:
    for form in forms:
        if match := form.fullmatch(cell):
            return full_year(match["year"]), match["part"]
    return None
