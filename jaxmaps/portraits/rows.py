"""A portrait's boundaries as the rows of a table."""

from collections.abc import Iterable

import numpy as np

from jaxmaps.portraits.boundaries import is_on_arc
from jaxmaps.portraits.result import Portrait
from jaxmaps.spreadsheets import Name, Rows


def boundary_rows(charts: Iterable[Portrait], names: list[str]) -> Rows:
    """The points that were solved for, and not the lines that are drawn between them."""
    yield "boundary", "kind", "period", *map(Name, names), "bounding"
    listed = [(one, chart._subject.lattice) for chart in charts for one in chart.boundaries]
    for number, (one, lattice) in enumerate(listed):
        params = one.params if one.curve is None else one.curve.params
        values = np.column_stack([params[name] for name in names]).tolist()
        for point, flag in zip(values, is_on_arc(one, lattice, params).tolist(), strict=True):
            yield number, one.kind, one.period, *point, flag


def special_point_rows(charts: Iterable[Portrait], names: list[str]) -> Rows:
    yield "kind", "period", *map(Name, names)
    for chart in charts:
        for one in chart.special_points:
            yield one.kind, one.period, *(float(one.params[name]) for name in names)
