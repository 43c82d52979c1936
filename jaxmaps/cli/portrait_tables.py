"""The tables that the portrait command writes of a model."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits import Portrait
from jaxmaps.portraits.boundaries import is_on_arc

FORMAT_VERSION = 1

# The first is the header.
Rows = Iterator[Sequence[object]]


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*next(rows), "format_version"])
    writer.writerows([*row, FORMAT_VERSION] for row in rows)
    return text.getvalue()


def _boundaries(chart: Portrait) -> Rows:
    """The points that were solved for, and not the lines that are drawn between them."""
    yield "boundary", "kind", "period", *chart.bounds, "bounding"
    for number, one in enumerate(chart.boundaries):
        params = one.params if one.curve is None else one.curve.params
        values = np.column_stack([params[name] for name in chart.bounds]).tolist()
        is_bounding = is_on_arc(one, chart._subject.lattice, params)
        for point, flag in zip(values, is_bounding.tolist(), strict=True):
            yield number, one.kind, one.period, *point, flag


def _points(chart: Portrait) -> Rows:
    yield "kind", "period", *chart.bounds
    for one in chart.special_points:
        yield one.kind, one.period, *(float(one.params[name]) for name in chart.bounds)


def _cells(chart: Portrait) -> Rows:
    lattice, cells = chart._subject.lattice, chart._findings.cells
    columns = {name: values.tolist() for name, values in lattice.values(lattice.centres).items()}
    for name in ("fate", "period", "attractors", "simplest_fate", "simplest_period"):
        columns[name] = cells[name].tolist()
        if name.endswith("fate"):
            columns[name] = [Fate(code).name.lower() for code in columns[name]]
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def _unexplained(chart: Portrait) -> Rows:
    yield *chart.bounds, "before", "after", "counts", "reason"
    for edge in chart.unexplained:
        yield *edge.params.values(), *edge.between, edge.counts, edge.reason


TABLES: dict[str, Callable[[Portrait], Rows]] = {
    "boundaries.csv": _boundaries,
    "points.csv": _points,
    "cells.csv": _cells,
    "unexplained.csv": _unexplained,
}
