"""Portraits: each curve is a true one and is there once, and each cycle in a cell attracts."""

import dataclasses
import functools
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.asking import ask, autonomous
from zoo.checks import diagrams, events
from zoo.entry import Entry
from zoo.reference.iterating import DISTINCT, attracts
from zoo.reference.plain import Plain
from zoo.report import Report

CELLS = 12
# A map with no second range varies its first other parameter by this share, either way.
SPREAD = 0.3


def check(entry: Entry) -> Report:
    others = {name: value for name, value in entry.params.items() if name not in entry.vary}
    if entry.second is None and others:
        name, value = next(iter(others.items()))
        low, high = sorted([value * (1 - SPREAD), value * (1 + SPREAD)])
        entry = dataclasses.replace(entry, second={name: (low, high)})
    options: dict[str, Any] = {"vary": entry.vary | (entry.second or {}), "progress": False}
    call = functools.partial(jm.portrait, autonomous(entry), entry.start, entry.params, **options)
    return ask("portrait", call, functools.partial(judge, entry))


def judge(entry: Entry, chart: Any) -> Report:
    of_cycles = [curve for curve in chart.curves if curve.kind != "crisis"]
    if entry.second:
        report = diagrams.judge_curves(entry, of_cycles)
    else:
        report = diagrams.judge_layout(entry, of_cycles)
        for branch in of_cycles:
            report.add(events.judge(entry, branch))
    for curve in (curve for curve in chart.curves if curve.kind == "crisis"):
        for row in diagrams.probes(len(curve)):
            params = {name: float(values[row]) for name, values in curve.params.items()}
            holds = _is_crisis(Plain(entry, params), entry.rows(curve.points[row]), curve.period)
            report.claim(holds, f"no critical orbit lands on a cycle at {params}")
    report.add(_judge_cells(entry, chart))
    report.explained.append(chart.explained)
    reasons = [edge.reason for edge in chart.unexplained if edge.counts]
    report.admitted += chart.cautions + [
        f"{reasons.count(reason)} edges of a portrait that is {chart.explained:.1%} explained: "
        f"{reason}"
        for reason in dict.fromkeys(reasons)
    ]
    return report


def _is_crisis(f: Plain, points: np.ndarray, period: int) -> bool:
    """Whether the first point is an extremum, whose images end in a cycle of that period."""
    images = np.array([f(x) for x in points])
    is_orbit = f.distance(images, np.vstack([points[1:], points[-period]])).max() < DISTINCT
    aside = 1e-4 * np.minimum(f.unit, abs(points[0]) + 1e-3 * f.unit)
    left, right = (f.difference(f(points[0] + way * aside), images[0]) for way in (-1, 1))
    return bool(is_orbit and left * right > 0)


def _judge_cells(entry: Entry, chart: Any) -> Report:
    """One of the states kept for a cell must be on an attracting cycle of its simplest period."""
    report, starts, lattice = Report(), chart._findings.starts, chart._subject.lattice
    periods = chart.plane["simplest_period"].values.ravel()
    cells = np.flatnonzero((periods > 0) & (periods <= chart.max_period))
    cells = np.intersect1d(cells, starts.cell)
    for cell in np.random.default_rng(0).permutation(cells)[:CELLS]:
        params = lattice.params_at(lattice.centres[cell])
        f, period = Plain(entry, params), periods[cell]
        orbits = [np.array([f(x, k) for k in range(period)]) for x in starts.x[starts.cell == cell]]
        verdicts = [attracts(f, one) for one in orbits if f.misfit(one) < DISTINCT]
        holds = any(verdicts) or (None if None in verdicts else False)
        report.claim(holds, f"no cycle of period {period} attracts at {params}")
    return report
