"""The times in the index of a pandas object, read as those in a file are."""

import numpy as np
import pandas as pd

from jaxmaps.reading import date_parts
from jaxmaps.reading.cells import as_cell, is_datum, is_number, numbers
from jaxmaps.reading.columns import mostly, names_time
from jaxmaps.reading.errors import DataError
from jaxmaps.reading.timeline import Times
from jaxmaps.reading.times import calendar_times, spelt_out


def index_times(index: pd.Index) -> Times | None:
    """None if the index holds only labels. The holes that dropna leaves in it are gaps."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    texts = {
        str(level.name or f"index {i}"): list(map(as_cell, level))
        for i, level in enumerate(levels, 1)
    }
    cells = pd.DataFrame(texts, range(1, len(index) + 1), dtype=object)
    try:
        if parts := date_parts.finest_parts(date_parts.find_parts(cells, list(cells))):
            return date_parts.joined_times(cells, parts)
        found = [name for name in cells if _holds_times(cells[name], is_alone=len(levels) == 1)]
        return _times(spelt_out(cells[found[0]])) if len(found) == 1 else None
    except DataError as error:
        raise DataError(
            f"The index cannot be read as times. {error.problem} Give it dates or numbers in "
            "order or, if the rows are consecutive steps as they stand, use .to_numpy()."
        ) from None


def _holds_times(column: pd.Series, *, is_alone: bool) -> bool:
    """Day 3 is a time, but plot 3 is not, nor is a plain 3 in one level of several."""
    if names_time(str(column.name)) or mostly(
        lambda c: names_time(c.strip("-.0123456789")), column
    ):
        return mostly(is_datum, spelt_out(column))
    return mostly(is_datum, column) and (is_alone or not mostly(is_number, column))


def _times(column: pd.Series) -> Times:
    if dated := calendar_times(column, (), None):
        return dated
    times = numbers(column, column.tolist(), ".", strict=False)
    if np.any(np.diff(times) < 0) and not names_time(str(column.name)):
        raise DataError("It is out of order. If it holds the times, use .sort_index().")
    return Times(times, "time")
