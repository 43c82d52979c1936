"""Long format: several series in one table, told apart by a column of labels."""

import collections
import re
import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.reading.cells import is_datum, is_number, tidy
from jaxmaps.reading.columns import matching_columns, named_column, names_time, words
from jaxmaps.reading.errors import DataError, listed, offering, quoted

Group = str | float | Mapping[str, Any]

POOLED = "all"

_GROUP_WORD = re.compile(
    r"group|series|site|station|species|taxon|strain|clone|population|replicate|rep|treatment|dose"
)


def select_group(
    cells: pd.DataFrame, group: Group | None, labels: list[str] | None = None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of one group, and the label that each column had to have.

    `labels` are the columns that hold labels, if they are known.
    """
    chosen = {}
    for name, label in ({} if group is None else _conditions(cells, group, labels)).items():
        column = named_column(cells, name, "group")
        require_labels(cells, column)
        rows = _labelled(cells[column], str(label))
        if not rows.any():
            raise _choose(f"No row has the label {quoted(str(label))}.", cells[column])
        cells = cells[rows]
        chosen[column] = cells[column].iloc[0]
    return cells, chosen


def refuse_mixed_series(
    cells: pd.DataFrame, times: np.ndarray, taken: list[str], chosen: dict[str, str]
) -> None:
    """Stop if some column shows that the rows, with the labels `chosen`, are several series."""
    columns = [cells[name] for name in cells.columns if name not in taken]
    found = [column for column in columns if _separates(column, times)]
    if found:
        best = max(found, key=lambda column: (_has_group_name(column), column.nunique()))
        repeats = len(set(times)) < len(times)
        merge = "average them, give {repeats}, or 'keep' if they are counts of one population"
        pool = merge if repeats else f"pool them, give {POOLED!r}"
        more = f" To {pool}." if repeats or not chosen else ""
        raise _choose("The file holds several series.", best, more, chosen)


def merged_columns(cells: pd.DataFrame, times: np.ndarray, taken: list[str]) -> list[str]:
    """The columns of labels that tell apart samples taken at the same time."""
    return [
        name
        for name, column in cells.drop(columns=taken).items()
        if (_has_group_name(column) and _is_labels(column)) or _separates(column, times)
        if column.groupby(times).nunique().max() > 1
    ]


def spelling_note(labels: list[str]) -> str:
    """Pond and POND may be one site, but Aa and aa are two genotypes, so neither is merged."""
    plain = {label: "".join(label.casefold().split()).rstrip(".,;") for label in labels}
    spellings = collections.Counter(plain.values())
    alike = [label for label in labels if spellings[plain[label]] > 1]
    return f"the labels {listed(alike)} differ only in case, spaces or a stop" if alike else ""


def require_labels(cells: pd.DataFrame, column: str) -> None:
    """Refuse a label written only at the head of its block, which would select one row."""
    for line, row in cells[cells[column] == ""].iterrows():
        if any(map(is_datum, row)):
            raise DataError(
                f"Line {line} has no label in column {quoted(column)}. Fill it in on every row."
            )


def _conditions(cells: pd.DataFrame, group: Group, labels: list[str] | None) -> Mapping[str, Any]:
    if isinstance(group, Mapping):
        return group
    label = str(group)
    holders = [name for name in labels or cells.columns if _labelled(cells[name], label).any()]
    labels = (
        [name for name in labels if cells[name].nunique() > 1]
        if labels
        else [name for name in cells.columns if _is_labels(cells[name])]
    )
    holders = [name for name in holders if name in labels] or holders
    if len(holders) == 1:
        return {holders[0]: label}
    if holders:
        raise DataError(
            f"The label {quoted(label)} occurs in columns {listed(holders)}.",
            "Name the column too, as in {group}.",
            group=f"{holders[0]}={label}",
        )
    if label == POOLED:
        return {}
    if "=" in label:
        parts = (part.partition("=") for part in re.split(r",(?=[^,]*=)", label))
        return {name.strip(): value for name, _, value in parts}
    likely = matching_columns(label, cells.columns) + labels
    problem = f"No row has the label {quoted(label)}."
    raise _choose(problem, cells[likely[0]]) if likely else DataError(problem)


def _labelled(column: pd.Series, label: str) -> pd.Series:
    label = tidy(label)
    if (exact := column == label).any():
        return exact
    same_number = pd.to_numeric(column, errors="coerce") == pd.to_numeric(label, errors="coerce")
    return same_number | (column.map(str.casefold) == label.casefold())


def _is_labels(column: pd.Series) -> bool:
    sizes = collections.Counter(column.tolist()).values()
    return len(sizes) > 1 and statistics.median(sizes) >= 2 and not names_time(str(column.name))


def _has_group_name(column: pd.Series) -> bool:
    """Named like `site` or `Population (id)`, but not like `population size`."""
    name = words(str(column.name).partition("(")[0])
    name = [word for word in name if word not in ("id", "name", "code", "no")]
    return len(name) == 1 and bool(_GROUP_WORD.fullmatch(name[0]))


def _separates(column: pd.Series, times: np.ndarray) -> bool:
    labels = column.to_numpy()
    if not _is_labels(column) or "" in labels:
        return False
    repeats = len(times) - len(set(times))
    within = len(times) - len(set(zip(labels, times, strict=True)))
    explains_repeats = repeats >= max(2, 0.2 * len(times)) and within <= 0.1 * repeats
    changes = labels[1:] != labels[:-1]
    in_blocks = changes.sum() == len(set(labels)) - 1
    rising = np.diff(times) >= 0
    restarts = in_blocks and rising[~changes].all() and not rising[changes].any()
    are_words = not any(map(is_number, labels))
    return explains_repeats or restarts or (_has_group_name(column) and (are_words or in_blocks))


def _choose(
    problem: str, column: pd.Series, more: str = "", chosen: dict[str, str] | None = None
) -> DataError:
    labels = [label for label in column.unique() if label]
    found = listed(labels), spelling_note(labels)
    example = labels[0] if labels else "LABEL"
    if chosen:
        example = ",".join(f"{k}={v}" for k, v in (chosen | {str(column.name): example}).items())
    error = DataError(
        f"{problem} Column {quoted(str(column.name))} has {'; '.join(filter(None, found))}.",
        "Choose one, as in {group}." + more,
        group=example,
        repeats="mean",
    )
    return offering(error, ({str(column.name): label} for label in labels))
