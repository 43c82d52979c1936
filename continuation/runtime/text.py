"""Plain text for people: tables, and the choices after a misspelt word."""

import difflib
from collections.abc import Collection, Iterable, Sequence


def aligned(
    rows: Sequence[Sequence[str]], indent: int = 0, gap: int = 2, right: Collection[int] = ()
) -> list[str]:
    """A line for each row, with its cells in columns. Those numbered in `right` are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{'>' if number in right else '<'}{width}" for number, width in enumerate(widths)]
    return [" " * indent + (" " * gap).join(map(format, row, forms)).rstrip() for row in rows]


def suggest(word: str, choices: Iterable[str]) -> str:
    """Sentences to append to a message about a misspelt `word`."""
    options = list(choices)
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    return f"{hint} The choices are: {', '.join(options) or 'none'}."


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)
