"""The tables that the portrait command writes of a model."""

from collections.abc import Callable

from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits import Portrait
from jaxmaps.portraits.rows import boundary_rows, special_point_rows
from jaxmaps.spreadsheets import Name, Rows, csv_pieces

FORMAT_VERSION = 1


def as_csv(rows: Rows) -> str:
    return "".join(csv_pieces(rows, FORMAT_VERSION))


def _cells(chart: Portrait) -> Rows:
    lattice, cells = chart._subject.lattice, chart._findings.cells
    places = lattice.values(lattice.centres)
    columns = {}
    for name in ("fate", "period", "attractors", "simplest_fate", "simplest_period"):
        columns[name] = cells[name].tolist()
        if name.endswith("fate"):
            columns[name] = [Fate(code).name.lower() for code in columns[name]]
    yield *map(Name, places), *columns
    yield from zip(*(one.tolist() for one in places.values()), *columns.values(), strict=True)


def _unexplained(chart: Portrait) -> Rows:
    yield *map(Name, chart.bounds), "before", "after", "counts", "reason"
    for edge in chart.unexplained:
        yield *edge.params.values(), *edge.between, edge.counts, edge.reason


TABLES: dict[str, Callable[[Portrait], Rows]] = {
    "boundaries.csv": lambda chart: boundary_rows([chart], list(chart.bounds)),
    "points.csv": lambda chart: special_point_rows([chart], list(chart.bounds)),
    "cells.csv": _cells,
    "unexplained.csv": _unexplained,
}
