"""A mistake in equations, shown where it is."""

import difflib
import re
from collections.abc import Iterable
from typing import NamedTuple

# Of a faulty line, so many characters are shown to either side of the mistake.
_AROUND = 50
_LONGEST_MESSAGE = 400


class EquationError(ValueError):
    """Equations cannot be read. The message shows the place, and a likely mend.

    Attributes:
        problem: What is wrong and what to do, without the place.
        line: Counted from 1.
        column: Counted from 1, in characters.
        file: The path, if the equations were read from one.

    Examples:
        >>> import jaxmaps as jm
        >>> try:
        ...     jm.parse_map("x' = 1/2x")
        ... except jm.EquationError as error:
        ...     print(error.line, error.column, error.problem)
        1 9 1/2 x can be read two ways. Write (1/2) x or 1/(2 x).
    """

    def __init__(self, problem: str, line: int, column: int, source: str = "") -> None:
        super().__init__(problem, line, column, source)
        is_long = len(problem) > _LONGEST_MESSAGE
        self.problem = _visible(problem[:_LONGEST_MESSAGE]) + ("..." if is_long else "")
        self.line, self.column, self._source = line, column, source
        self.file: str | None = None

    def __str__(self) -> str:
        where = "Line" if self.file is None else f"{_visible(self.file)}, line"
        message = f"{where} {self.line}, column {self.column}: {self.problem}"
        if not self._source.strip():
            return message
        at = self.column - 1
        before = ("..." if at > _AROUND else "") + _visible(self._source[:at][-_AROUND:])
        after = _visible(self._source[at:][:_AROUND])
        more = "..." if len(self._source) > at + _AROUND else ""
        return f"{message}\n    {before}{after}{more}\n    {' ' * len(before)}^"


class Place(NamedTuple):
    """`source` is the whole of that line."""

    line: int = 1
    column: int = 1
    source: str = ""

    def error(self, problem: str) -> EquationError:
        return EquationError(problem, *self)


def lines_of(text: str) -> list[str]:
    """A file that was converted for Windows twice has two carriage returns at each end."""
    return re.split(r"\r{0,2}\n|[\r\x85\u2028\u2029]", text)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` may be a misspelling."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[close[0]] if close else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    close = closest(word, choices)
    return f" Did you mean {close}?" if close else ""


def _visible(text: str) -> str:
    """With escapes for whatever could command a terminal, or hide in it."""
    spaced = re.sub(r"[\t\xa0\u2000-\u200a\u202f]", " ", text)
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in spaced)
