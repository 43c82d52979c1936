"""What is ambiguous in a file, as lists to choose from."""

from typing import Any, NamedTuple

from jaxmaps.explorer.data.counts import ENCODINGS
from jaxmaps.explorer.data.wording import explained
from jaxmaps.explorer.limits import MOST_CHOICES
from jaxmaps.reading import DataError
from jaxmaps.reading.clocks import ROW_ORDER
from jaxmaps.reading.errors import choices_in, quoted
from jaxmaps.reading.groups import POOLED

_TITLES = {
    "time": "Time",
    "repeats": "Samples at the same time",
    "date_order": "Dates",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "sheet": "Sheet",
}
_DAYS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_LABELS = {
    "repeats": {
        "mean": "take their mean",
        "sum": "add them up",
        "first": "take the first",
        "last": "take the last",
        "keep": "keep them as replicate counts",
    },
    "date_order": _DAYS | {"seasons": "2011-12 is a season", "months": "2011-12 is a month"},
    "decimal": {
        ".": "1.234 is under two; 1,234 is over a thousand",
        ",": "1,234 is under two; 1.234 is over a thousand",
    },
    "encoding": ENCODINGS,
}
_EACH_ROW = {ROW_ORDER: "each row is one step"}


class Choice(NamedTuple):
    """`reading` has the options that it sets."""

    label: str
    reading: dict[str, Any]


def optional(columns: list[str]) -> list[dict[str, Any]]:
    """Those that the user may answer though the reader has not asked."""
    times = {name: name for name in columns} | _EACH_ROW
    return [_about(option, labels) for option, labels in ({"time": times} | _LABELS).items()]


def asked_by(error: DataError, columns: list[str]) -> dict[str, Any] | None:
    """None if no choice would settle it. The columns of counts have lists of their own."""
    option, example = next(iter(error.options.items()), (None, None))
    offered = choices_in(error)
    if option == "group" and offered:
        return _of_groups(error)
    if option == "missing":
        text = quoted(str(example))
        choices = [Choice(f"{text} marks a missing value", {"missing": [example]})]
        if "negative" in error.problem:
            choices.append(Choice("the values can be negative", {"signed": True}))
        return _question(f"missing {example}", f"Meaning of {text}", choices)
    if option == "sheet":
        return _about(option, {name: name for name in offered})
    if option == "time":
        return _about(option, {name: name for name in offered or columns} | _EACH_ROW)
    if option == "date_order":
        labels = _LABELS[option].items()
        return _about(option, {k: v for k, v in labels if (k in _DAYS) == (example in _DAYS)})
    return _about(option, _LABELS[option]) if option in _LABELS else None


def problem_in(error: ValueError, *, has_list: bool) -> str:
    """Beside a list of the choices, the message need not name them."""
    if has_list and isinstance(error, DataError):
        return error.problem.partition(" The choices are ")[0]
    return explained(error)


def _of_groups(error: DataError) -> dict[str, Any]:
    groups = choices_in(error)
    (column,) = groups[0]
    choices = [Choice(group[column], {"group": group}) for group in groups[: MOST_CHOICES - 2]]
    if "{repeats}" in error.remedy:
        choices.append(Choice("all of them, as their mean", {"repeats": "mean"}))
        choices.append(Choice("all of them, as replicate counts", {"repeats": "keep"}))
    elif repr(POOLED) in error.remedy:
        choices.append(Choice("all of them, as one series", {"group": POOLED}))
    return _question(f"group {column}", column, choices)


def _about(option: str, labels: dict[str, str]) -> dict[str, Any]:
    choices = [Choice(label, {option: value}) for value, label in labels.items()]
    return _question(option, _TITLES[option], choices)


def _question(key: str, title: str, choices: list[Choice]) -> dict[str, Any]:
    return {"key": key, "title": title, "choices": [choice._asdict() for choice in choices]}
