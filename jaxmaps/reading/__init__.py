"""Reading series of counts from files."""

from jaxmaps.reading.errors import DataError
from jaxmaps.reading.reader import read_groups, read_pairs, read_series
from jaxmaps.reading.series import Pairs, Series

__all__ = ["DataError", "Pairs", "Series", "read_groups", "read_pairs", "read_series"]
