"""The times in the index of a pandas object, read as those in a file are."""

import re

import numpy as np
import pandas as pd

from jaxmaps.reading import date_parts
from jaxmaps.reading.cells import as_cell, is_datum, is_number, numbers
from jaxmaps.reading.columns import mostly, names_time
from jaxmaps.reading.errors import DataError, listed
from jaxmaps.reading.timeline import Times
from jaxmaps.reading.times import calendar_times, spelt_out

_LIKE_A_DATE = re.compile(r"\d\d?\D+(\d\d?\D+)?\d{4}|\d{4}\D\d\d\D\d\d")


def index_times(index: pd.Index) -> Times | None:
    """None if the index holds only labels. The holes that dropna leaves in it are gaps."""
    cells = pd.DataFrame(index=range(1, len(index) + 1))
    for level, name in enumerate(index.names):
        cells[str(name or f"level {level}")] = list(map(as_cell, index.get_level_values(level)))
    try:
        if parts := date_parts.finest_parts(date_parts.find_parts(cells, list(cells))):
            return date_parts.joined_times(cells, parts)
        found = [name for name in cells if _holds_times(cells[name], is_alone=index.nlevels == 1)]
        if len(found) > 1:
            raise DataError(f"The levels {listed(found)} all hold times.")
        return _times(spelt_out(cells[found[0]])) if found else None
    except DataError as error:
        raise DataError(
            f"The index cannot be read as times. {error.problem} Give it dates or numbers in "
            "order or, if the rows are consecutive steps as they stand, use .to_numpy()."
        ) from None


def _holds_times(column: pd.Series, *, is_alone: bool) -> bool:
    """Day 3 is a time, but plot 3 is not, nor is a plain 3 in one level of several."""
    if mostly(_LIKE_A_DATE.match, column):
        return True  # Even if it cannot be read, for its gaps would vanish.
    if names_time(str(column.name)) or mostly(names_time, column.str.strip("-.0123456789")):
        return mostly(is_datum, spelt_out(column))
    return mostly(is_datum, column) and (is_alone or not mostly(is_number, column))


def _times(column: pd.Series) -> Times:
    if dated := calendar_times(column, (), None):
        return dated
    if strays := [cell for cell in column if not is_number(cell)]:
        raise DataError(f"It has {listed(strays[:1])}.")
    times = numbers(column, column.tolist(), ".", strict=False)
    if np.any(np.diff(times) < 0) and not names_time(str(column.name)):
        raise DataError("It is out of order. If it holds the times, use .sort_index().")
    return Times(times, "time")
