"""Choosing columns: by the user's name for them, or where there is only one choice."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from jaxmaps.reading.cells import is_count, is_missing, is_number, tidy
from jaxmaps.reading.errors import DataError, UnmatchedColumn, listed, offering, quoted
from jaxmaps.reading.periods import is_year

_TIME = re.compile(
    r"t|yr|(date|time)+|timestamp|(day|year|week|month|hour|generation|step)s?"
    r"|datum|zeit|tag|jahr|jour|année|annee|temps|fecha|año|día|dia|tiempo|anno|ano|jaar|år"
)
_TIME_QUALIFIER = re.compile(r"sampl\w+|survey|census|julian|number|no|nr|of|in|elapsed|point|[hd]")
_TRAILING_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+")
_ROW_NAMES = re.compile(r"column 1|Unnamed: 0|X|\.\.\.1|row[._ ]?names?", re.IGNORECASE)
_SAMPLE_ROWS = 2000


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", tidy(name).casefold())


def without_unit(name: str) -> str:
    return _TRAILING_UNIT.sub("", tidy(name))


def name_words(name: str) -> list[str]:
    """The words of a name without its unit, with SampleYear as two."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", without_unit(name)))


def names_time(name: str) -> bool:
    rest = [word for word in words(without_unit(name)) if not _TIME_QUALIFIER.fullmatch(word)]
    return bool(rest) and all(map(_TIME.fullmatch, rest))


def matching_columns(wanted: str, names: Iterable[str]) -> list[str]:
    """The closest matches: exact, then regardless of case, spaces and unit, then by whole words."""
    key = "".join(words(wanted))
    singular = {word.removesuffix("s") for word in words(wanted)}
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: "".join(words(name)) == key,
        lambda name: "".join(words(without_unit(name))) == key,
        lambda name: singular <= {word.removesuffix("s") for word in words(without_unit(name))},
        lambda name: names_time(name) and singular <= {w.removesuffix("s") for w in words(name)},
    ]
    names = list(names)
    for test in tests if key else tests[:1]:
        if found := list(filter(test, names)):
            return found
    return []


def named_column(cells: pd.DataFrame, wanted: str, option: str) -> str:
    found = matching_columns(str(wanted), cells.columns)
    if not found and (place := re.search(r"\bcolumn ([1-9]\d*)$", str(wanted))):
        # As namesakes are called in a plain header.
        found = list(cells.columns[int(place[1]) - 1 :][:1])
    if len(found) == 1:
        return found[0]
    choices = found or [name for name in cells.columns if cells[name].any()]
    problem = f"{quoted(str(wanted))} matches " + ("several columns:" if found else "none of")
    remedy = f"Give one of them as {{{option}}}."
    if not found and not "".join(choices).isascii():
        remedy += " If these names look garbled, give the file's {encoding}."
    raise UnmatchedColumn(
        f"{problem} {listed(choices)}.", remedy, encoding="NAME", **{option: "NAME"}
    )


def value_column(groups: list[pd.DataFrame], taken: list[str]) -> str:
    """The only column of numbers that could be the abundance, in any of the groups of rows."""
    columns = groups[0].columns
    names = [n for n in columns if n not in taken and any(n != row_names(g) for g in groups)]
    found = [name for name in names if any(mostly(is_count, g[name]) for g in groups)]
    if not found:
        others = [name for name in names if any(g[name].any() for g in groups)]
        if len(others) == 1:
            return others[0]  # Reading it will name the first cell at fault.
        raise DataError(f"There is no column of counts among {listed(columns)}.")
    found = [name for name in found if not all(_is_bookkeeping(g[name]) for g in groups)] or found
    if len(found) > 1:
        error = DataError(
            f"Which column holds the counts? The choices are {listed(found)}.",
            "Choose one, as in {value}.",
            value=without_unit(found[0]),
        )
        raise offering(error, found)
    return found[0]


def mostly(test: Callable[[str], object], column: Iterable[str]) -> bool:
    filled = [cell for cell in column if cell][:_SAMPLE_ROWS]
    verdicts = [bool(test(cell)) for cell in filled if not is_missing(cell)]
    return 2 * sum(verdicts) > len(verdicts)


def counts_up(column: pd.Series) -> bool:
    """Whether the numbers rise, mostly by the same amount."""
    rises = np.diff(pd.to_numeric(column[column != ""], errors="coerce").to_numpy(float))
    return len(rises) > 1 and bool(np.all(rises > 0) and np.median(rises) <= 1.001 * rises.min())


def holds_years(column: pd.Series) -> bool:
    """Whether the numbers are years: close together, or under a name with a time in it."""
    numbers = [cell for cell in column.unique() if is_number(cell)]
    if len(numbers) < 2 or not all(map(is_year, numbers)) or not mostly(is_number, column):
        return False
    rises = np.diff(np.unique(np.array(numbers, float)))
    is_named = re.search("year|yr|jahr|winter|season", str(column.name), re.IGNORECASE)
    return bool(is_named) or (len(rises) > 1 and np.median(rises) == 1)


def row_names(cells: pd.DataFrame) -> str | None:
    """The first column, if it is the one in which R or pandas saved the names of the rows."""
    first, *others = cells.columns
    if not _ROW_NAMES.fullmatch(first) or all(map(_UNNAMED.fullmatch, others)):
        return None
    names = cells[first][cells[first] != ""]
    if first.casefold() == "x":  # R's name for the column, but also a common name for a state.
        return first if first == "X" and len(others) > 1 and counts_up(names) else None
    return first if names.is_unique else None


def _is_bookkeeping(column: pd.Series) -> bool:
    """A constant, another time, or nameless row numbers."""
    name = str(column.name)
    row_numbers = bool(_UNNAMED.fullmatch(name)) and counts_up(column)
    return len(set(column) - {""}) <= 1 or names_time(name) or row_numbers
