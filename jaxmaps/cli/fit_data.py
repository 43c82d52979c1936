"""The data of `jaxmaps fit`: the counts, and the columns that go with them."""

import argparse
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.cli.arguments import LIST, assignments
from jaxmaps.cli.fit_errors import FLAGS, standard_errors
from jaxmaps.reading import DataError, Pairs, Series, read_groups, read_pairs, read_series
from jaxmaps.reading.columns import (
    matching_columns,
    named_column,
    value_column,
    without_unit,
    words,
)
from jaxmaps.reading.errors import UnmatchedColumn, listed, quoted
from jaxmaps.reading.extraction import find_layout
from jaxmaps.reading.groups import select_group
from jaxmaps.reading.reader import REPEATS
from jaxmaps.reading.table import load_table
from jaxmaps.reading.timeline import origin
from jaxmaps.reading.times import DATE_ORDERS

_READING: dict[str, dict[str, Any]] = {
    "value": {
        "action": "append",
        "metavar": "COLUMN",
        "help": "the counts or an index; repeatable",
    },
    "time": {"metavar": "COLUMN", "help": "the times or dates, or 'row' if each row is a step"},
    "group": {
        "action": "append",
        "metavar": "LABEL",
        "help": "one series: LABEL, or COLUMN=LABEL for each column",
    },
    "step": {"type": float, "help": "the time of one step (default: the usual interval)"},
    "repeats": {"choices": REPEATS, "help": "for samples at the same time; keep makes replicates"},
    "date_order": {"choices": DATE_ORDERS, "help": "for 01/02/03 or 2011-12"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "'.' or ',', for 1,234"},
    "missing": {"action": "append", "metavar": "TEXT", "help": "a code for no value, as -999"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "encoding": {"metavar": "NAME", "help": "if neither Unicode nor Western European"},
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_OF_SERIES = ("value", "step", "repeats", "hidden")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading, where the file is ambiguous").add_argument
    for name, settings in _READING.items():
        add("--" + name.replace("_", "-"), **settings)
    add = parser.add_argument_group("other columns").add_argument
    add("--by", action="append", metavar="COLUMN", help="labels of series to fit jointly")
    add("--stock", metavar="COLUMN", help="with --recruits, a pair in each row")
    add("--recruits", metavar="COLUMN", help="what each stock gave rise to")
    add("--effort", metavar="COLUMN", help="the sampling effort of each count")
    for flag, settings in FLAGS.items():
        add(flag, **settings)
    add("--covariate", **LIST, metavar="NAME[=[FILE:]COLUMN]", help="a series that the map takes")
    add("--hidden", **LIST, metavar="NAME", help="further components, never counted")


def origin_of_example(file: str) -> str:
    """The comments in the example's file, which say how it was simulated."""
    lines = Path(file).read_text(encoding="utf-8").splitlines()
    return "\n".join(line.removeprefix("# ") for line in lines if line.startswith("#"))


def read(
    args: argparse.Namespace, components: Sequence[str], wanted: Mapping[str, str]
) -> tuple[Any, dict[str, Any], list[str]]:
    """The series, the options of `fit` that are columns too, and notes on those found unasked.

    `wanted` has covariates to look for, each with the model that needs it.
    """
    options = {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}
    if len(options.get("value", ())) == 1:
        options["value"] = options["value"][0]
    if groups := options.get("group"):
        if len(groups) > 1 and not all("=" in group for group in groups):
            raise DataError("Name the column in each --group, as in --group dose=0 --group jar=A.")
        options["group"] = ",".join(groups)
    if (args.stock is None) != (args.recruits is None):
        raise DataError("Give both --stock and --recruits.")
    strays = [name for name in _OF_SERIES if args.stock and getattr(args, name)]
    if strays:
        raise DataError(f"--{strays[0].replace('_', '-')} does not apply to stock and recruits.")
    file = _File(args.file, args.by, bool(args.stock), options)
    texts = [text if "=" in text else f"{text}={text}" for text in args.covariate]
    columns = assignments("--covariate", texts, str)
    found = {name: file.named(name, model) for name, model in wanted.items() if name not in columns}
    columns |= found
    if args.stock:
        data = file.pairs(args.stock, args.recruits)
    else:
        others = [*columns.values(), *(text for _, text in args.errors), args.effort]
        data = file.counts(components, [name for name in others if name])
    width = 1 if args.repeats == "keep" else len(args.value or components or [data])
    if args.observe and len(args.observe) != width:
        raise DataError(
            f"--observe has {len(args.observe)} formula(s) for {width} column(s) of counts. Give "
            "one for each --value, in the same order."
        )
    more = {
        "effort": args.effort and file.column(args.effort),
        "covariates": {name: file.covariate(name, column) for name, column in columns.items()},
        "standard_errors": standard_errors(args, data, file.column) if args.errors else None,
    }
    if args.hidden:
        data = _each(lambda series: _with_hidden(series, args.hidden), data)
    return data, more, [f"The {name} is from column {quoted(own)}." for name, own in found.items()]


@dataclasses.dataclass(frozen=True)
class _File:
    """Each method gives one result or, with `by`, a dict of them."""

    path: str
    by: list[str] | None
    is_paired: bool
    options: dict[str, Any]

    def series(self, **changes: Any) -> Any:
        if self.by:
            return read_groups(self.path, by=self.by, **self.options | changes)
        return read_series(self.path, **self.options | changes)

    def counts(self, components: Sequence[str], others: Sequence[str]) -> Any:
        """The chosen columns, or those of a vector's `components`, or any but the `others`."""
        if "value" in self.options:
            return self.series()
        if len(components) > 1:
            with contextlib.suppress(UnmatchedColumn):
                return self.series(value=list(components))
        matches = (matching_columns(name, self.cells.columns) for name in others)
        taken = [found[0] for found in matches if len(found) == 1]
        return self.series(value=self._remaining(taken)) if taken else self.series()

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        options = {name: self.options.get(name) for name in ("sheet", "encoding")}
        return load_table(self.path, **options, untimed=self.is_paired).cells

    def named(self, name: str, model: str) -> str:
        """The column that is called just that, since "catch rate" is no catch."""
        found = [each for each in self.cells.columns if words(without_unit(each)) == words(name)]
        counts = np.atleast_1d(self.options.get("value", []))
        if len(found) != 1 or any(matching_columns(v, self.cells.columns) == found for v in counts):
            raise DataError(
                f"{model} takes a {name}, and no one column other than the counts has that name. "
                f"Give it as --covariate {name}=COLUMN, or --fix {name}=0 if there is none."
            )
        return found[0]

    def _remaining(self, taken: list[str]) -> str:
        cells, labels = select_group(self.cells, self.options.get("group"))
        by = [named_column(cells, name, "by") for name in self.by or ()]
        groups = [rows for _, rows in cells.groupby(by, sort=False)] if by else [cells]
        longest, time = max(groups, key=len), self.options.get("time")
        layout = find_layout(longest.drop(columns=taken), None, time, [*labels, *by])
        try:
            return value_column(groups, [*layout.taken, *taken])
        except DataError as error:
            if error.options:
                raise
            raise DataError(f"There is no column of counts besides {listed(taken)}.") from None

    def pairs(self, stock: str, recruits: str, **changes: Any) -> Any:
        if not self.by:
            return read_pairs(self.path, stock=stock, recruits=recruits, **self.options | changes)
        stocks, found = (
            self.series(value=name, time="row", **changes) for name in (stock, recruits)
        )
        clock, years = self._years(stock, recruits, **changes)
        return {
            label: Pairs(
                stocks[label].values,
                own.values,
                notes=tuple(dict.fromkeys(own.notes + stocks[label].notes)),
                name=own.name,
                stock_name=stocks[label].name,
                years=years[label].values if label in years else None,
                time_name=clock,
            )
            for label, own in found.items()
            if label in stocks
        }

    def _years(self, stock: str, recruits: str, **changes: Any) -> tuple[str, dict[str, Series]]:
        """The name of the pairs' times and, if they are plain numbers, those of each group."""
        whole = dataclasses.replace(self, by=None).pairs(stock, recruits, **changes)
        if whole.years is not None and not origin(whole.time_name):
            with contextlib.suppress(DataError):
                return whole.time_name, self.series(value=whole.time_name, time="row")
        return whole.time_name, {}

    def column(self, name: str, **changes: Any) -> Any:
        if self.is_paired:
            return _each(lambda pairs: pairs.stock, self.pairs(name, name, **changes))
        return self.series(value=name, **changes)

    def covariate(self, name: str, text: str) -> Any:
        # Samples at one time had the same weather, however their counts are pooled.
        pooled = {"repeats": "mean"} if "repeats" in self.options else {}
        path, _, column = text.rpartition(":")
        if text.lower().endswith(_SUFFIXES):
            path, column = text, name
        if not path.lower().endswith(_SUFFIXES):
            return self.column(text, signed=True, **pooled)
        shared = {
            k: v for k, v in self.options.items() if k in ("date_order", "missing", "decimal")
        }
        try:
            return read_series(path, value=column, signed=True, **shared)
        except DataError as error:
            # It may be laid out as the counts are, with the same groups or times.
            alike = {k: v for k, v in self.options.items() if k not in ("sheet", "step")}
            try:
                return _File(path, self.by, False, alike).column(column, signed=True, **pooled)
            except DataError:
                raise DataError(
                    f"In {path}: {error.problem}", error.remedy, **error.options
                ) from None


def _each(change: Callable[[Any], Series | np.ndarray], data: Any) -> Any:
    if isinstance(data, dict):
        return {label: change(own) for label, own in data.items()}
    return change(data)


def _with_hidden(series: Series, names: list[str]) -> Series:
    if series.replicated:
        raise DataError("Replicate counts are of a state that is one number. Leave out --hidden.")
    values = np.column_stack([series.values, np.full((len(series), len(names)), np.nan)])
    return dataclasses.replace(
        series, values=values, columns=(*(series.columns or [series.name]), *names)
    )
