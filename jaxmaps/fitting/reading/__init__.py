"""Reading series of counts from files."""

from jaxmaps.fitting.reading.errors import DataError
from jaxmaps.fitting.reading.reader import read_groups, read_pairs, read_series
from jaxmaps.fitting.reading.series import Pairs, Series

__all__ = ["DataError", "Pairs", "Series", "read_groups", "read_pairs", "read_series"]
