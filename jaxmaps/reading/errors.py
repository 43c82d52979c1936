"""The error for data that cannot be used as they are."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

Error = TypeVar("Error", bound="DataError")

_MOST_CHOICES = 20
_LONGEST_QUOTE = 60


class DataError(ValueError):
    """A file or series is faulty or ambiguous. The message names the option that settles it.

    Args:
        problem: What is wrong.
        remedy: What to do, with a `{field}` for each option.
        **options: The options that the remedy names, each with a value to show.

    Examples:
        >>> import jaxmaps as jm
        >>> print(jm.DataError("Two columns hold numbers.", "Choose with {value}.", value="N"))
        Two columns hold numbers. Choose with value='N'.
    """

    def __init__(self, problem: str, remedy: str = "", **options: object) -> None:
        self.problem, self.remedy, self.options = problem, remedy, options
        self._choices: tuple[Any, ...] = ()
        super().__init__(self.explain(lambda name, value: f"{name}={value!r}"))

    def explain(self, spell: Callable[[str, Any], str]) -> str:
        """The message, with each option written as `spell(name, value)`."""
        spelt = {name: spell(name, value) for name, value in self.options.items()}
        return f"{self.problem} {self.remedy.format(**spelt)}".strip()


def offering(error: Error, choices: Iterable[Any]) -> Error:
    """The error, with every value that the file allows for the first of its options."""
    error._choices = tuple(choices)
    return error


def choices_in(error: DataError) -> tuple[Any, ...]:
    return error._choices


class UnmatchedColumn(DataError):
    """No one column has the name that was asked for."""


class NoCounts(DataError):
    """Every count of a series is missing."""


def quoted(text: str) -> str:
    """A user's text, shortened, with control characters made visible."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def cell_at(line: object, cell: str, column: object) -> str:
    """The start of a message about one cell."""
    return f"Line {line} has {quoted(cell)} in column {quoted(str(column))}"


def left_out(lines: Sequence[Any], reason: str) -> tuple[str, ...]:
    """A note on the lines that were not read, if there are any."""
    shown = ", ".join(map(str, lines[:_MOST_CHOICES]))
    more = f" and {len(lines) - _MOST_CHOICES} more" if len(lines) > _MOST_CHOICES else ""
    noun = "lines" if len(lines) > 1 else "line"
    return (f"left out {noun} {shown}{more} ({reason})",) if lines else ()


def listed(choices: Iterable[str]) -> str:
    shown = [quoted(choice) for choice in choices]
    more = f" and {len(shown) - _MOST_CHOICES} more" if len(shown) > _MOST_CHOICES else ""
    return ", ".join(shown[:_MOST_CHOICES]) + more
