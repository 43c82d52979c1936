"""Choosing the columns that hold the time. One that could is either read or asked about."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxmaps.reading import date_parts
from jaxmaps.reading.cells import is_calendar, is_count, is_date, is_missing, is_text
from jaxmaps.reading.columns import (
    counts_up,
    holds_years,
    matching_columns,
    mostly,
    name_words,
    named_column,
    names_time,
    row_names,
)
from jaxmaps.reading.errors import DataError, listed, offering
from jaxmaps.reading.periods import is_month_name
from jaxmaps.reading.times import spelt_out

ROW_ORDER = "row"
WHOLE = "time"

# The column of each part of the time. It is empty if the rows are consecutive steps.
Clock = dict[str, str]

_TIME_HINT = re.compile(
    r"winter|season|saison|period[eo]?|when|gen|visit|occasion|session|round|census|survey|age"
    r"|\w*(year|jahr|date|datum|time|zeit)\w*"
)
_REMARKS = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)
_TIME_TEXT = re.compile(
    r".{0,20}\d.{0,20}|[ivx]+|spring|summer|autumn|fall|winter|(mon|tue|wed|thu|fri|sat|sun)\w{0,6}",
    re.IGNORECASE,
)


def named_clock(cells: pd.DataFrame, wanted: str | Sequence[str]) -> Clock:
    if isinstance(wanted, list | tuple):
        pieces = list(wanted)
    elif wanted == ROW_ORDER and ROW_ORDER not in cells.columns:
        return {}
    else:
        whole = str(wanted)
        pieces = [whole] if matching_columns(whole, cells.columns) else re.split("[+,]", whole)
    names = [named_column(cells, piece, "time") for piece in pieces]
    return {WHOLE: names[0]} if len(names) == 1 else date_parts.named_parts(cells, names)


def find_clock(cells: pd.DataFrame, taken: list[str], *, has_counts: bool) -> Clock:
    """The time among the columns not `taken`. Unless `has_counts`, one of those is the counts."""
    others = [name for name in cells.columns if name not in taken]
    filled = [name for name in others if not all(map(is_missing, cells[name]))]
    numeric = [n for n in filled if mostly(lambda cell: is_count(cell) or is_date(cell), cells[n])]
    found = [name for name in filled if names_time(name) or mostly(is_date, cells[name])]
    rest = [name for name in numeric if name not in found]
    if not has_counts and len(rest) == 1:
        filled.remove(rest[0])  # The counts, whatever they look like.
    if not any(mostly(is_calendar, cells[n]) for n in found):
        found += [name for name in filled if name not in found and _holds_calendar(cells[name])]
    parts = date_parts.find_parts(cells, filled)
    if (clock := date_parts.finest_parts(parts)) and not _is_yearly(cells, clock):
        rivals = [name for name in found if name not in parts.values()]
        if date_parts.is_doubtful(cells, parts):
            raise _which([*parts.values(), *rivals, "+".join(clock.values())])
        if rivals:
            raise _which([*rivals, "+".join(clock.values()), *parts.values()])
        return clock
    if len(found) > 1:
        raise _which(found)
    name = found[0] if found else _unnamed_time(cells, filled, numeric, has_counts)
    return {} if name is None else {WHOLE: name}


def calendar_clock(cells: pd.DataFrame, taken: list[str]) -> Clock:
    """The first column of years or dates that is not `taken`, where a time is not needed."""
    found = (name for name in cells.columns if name not in taken and _holds_calendar(cells[name]))
    return {WHOLE: name} if (name := next(found, None)) else {}


def _holds_calendar(column: pd.Series) -> bool:
    """Years, or dates that are written like numbers."""
    return holds_years(column) or mostly(is_date, spelt_out(column))


def _is_yearly(cells: pd.DataFrame, clock: Clock) -> bool:
    """One sample a year, beside a mere record of when in the year it was taken."""
    year, *finer = clock.values()
    return cells[year].is_unique and not any(map(names_time, finer))


def _unnamed_time(
    cells: pd.DataFrame, names: list[str], numeric: list[str], has_counts: bool
) -> str | None:
    """The one column that counts up, if no other could be the time."""
    numbering = row_names(cells)
    rest = [name for name in numeric if name != numbering]
    are_counts = rest if not has_counts and len(rest) == 1 else []
    numbers = [name for name in rest if name in names and name not in are_counts]
    texts = [name for name in names if name not in numeric and _could_be_times(cells[name])]
    counters = [name for name in numbers if counts_up(cells[name])]
    if not counters and numbering is not None and numbering in numeric:
        numbers.append(numbering)
        counters = [numbering] if counts_up(cells[numbering]) else []
    if not numbers and not texts:
        return None
    if len(counters) == 1:
        counter = cells[counters[0]]
        weak = counter.name == numbering or _numbers_the_rows(counter)
        rivals = [
            name
            for name in numbers
            if name != counter.name
            if _hints_at_time(name) or (weak and _could_be_steps(cells[name]))
        ]
        if not rivals and not (texts and (weak or any(map(_hints_at_time, texts)))):
            return counters[0]
    choices = [*texts, *numbers]
    raise _which(sorted(choices, key=lambda name: (not _hints_at_time(name), name not in counters)))


def _hints_at_time(name: str) -> bool:
    hints = (
        names_time(word) or date_parts.part_named(word) or _TIME_HINT.fullmatch(word)
        for word in name_words(name)
    )
    return "per" not in name_words(name) and any(hints)


def _could_be_times(column: pd.Series) -> bool:
    """Text that changes from row to row, and is named or written like a time."""
    name = str(column.name)
    filled = column[column.map(is_text).astype(bool)]
    if _REMARKS.fullmatch(name) or filled.nunique() < 2 or 2 * len(filled) < len(column):
        return False
    if _hints_at_time(name) or mostly(is_month_name, column):
        return True
    varied = 2 * filled.nunique() > len(filled)
    return varied and mostly(_TIME_TEXT.fullmatch, column)


def _numbers(column: pd.Series) -> np.ndarray:
    return pd.to_numeric(column.str.replace(",", "."), errors="coerce").dropna().to_numpy(float)


def _numbers_the_rows(column: pd.Series) -> bool:
    is_id = {"id", "no", "nr", "row", "index", "record"} & set(name_words(str(column.name)))
    return bool(is_id) or bool(np.all(np.diff(_numbers(column)) == 1))


def _could_be_steps(column: pd.Series) -> bool:
    """Numbers that run one way, or that would count up if the rows were sorted."""
    numbers = _numbers(column)
    rises = np.diff(numbers)
    runs_one_way = len(rises) > 0 and (np.all(rises > 0) or np.all(rises < 0))
    return bool(runs_one_way) or counts_up(pd.Series(np.sort(numbers)))


def _which(choices: list[str]) -> DataError:
    error = DataError(
        f"Which column holds the time? The choices are {listed(choices)}.",
        f"Choose one, as in {{time}}, or give {ROW_ORDER!r} if each row is one step.",
        time=choices[0],
    )
    return offering(error, choices)
