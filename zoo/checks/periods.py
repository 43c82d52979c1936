"""A sweep's periods, statuses and exponents on cycles, against iterating."""

import math
from typing import NamedTuple

import numpy as np

import jaxmaps as jm
from zoo.asking import ask, stepwise
from zoo.entry import Entry
from zoo.reference.differences import multipliers
from zoo.reference.iterating import DISTINCT, MAX_PERIOD, attracts, orbit, settled, strobed
from zoo.reference.plain import Plain
from zoo.report import Report

CELLS, TRANSIENT, STEPS = 12, 2000, 1000
# An average over STEPS steps has an error of order 1 / STEPS.
EXPONENT_ERROR = 20 / STEPS


class Cell(NamedTuple):
    """What a sweep says of one orbit. `last` is a late state, at the start of the forcing."""

    status: jm.Status
    period: int
    exponent: float
    last: np.ndarray


def check(entry: Entry) -> Report:
    name, forcing = entry.varied, entry.forcing or 1
    low, high = entry.vary[name]
    # An irrational offset keeps the cells off round values, where bifurcations often lie.
    values = low + (high - low) * (np.arange(CELLS) + 1 / math.sqrt(2)) / CELLS
    # The last state then comes a whole number of periods after the start.
    transient = TRANSIENT + (1 - TRANSIENT - STEPS) % forcing

    def swept() -> list[Cell]:
        line = jm.sweep(
            stepwise(entry),
            entry.start,
            {other: value for other, value in entry.params.items() if other != name},
            over={name: values},
            measure=["period", "lyapunov", "samples"],
            samples=1,
            steps=STEPS,
            transient=transient,
            max_period=MAX_PERIOD,
            progress=False,
        )
        statuses = map(jm.Status, line["status"].values)
        last = entry.rows(line["samples"].values)
        return list(map(Cell, statuses, line["period"].values, line["lyapunov"].values, last))

    def judge_all(cells: list[Cell]) -> Report:
        report = Report()
        for value, cell in zip(values, cells, strict=True):
            report.add(judge(Plain(entry, {name: value}), cell))
        return report

    return ask("sweep", swept, judge_all)


def judge(f: Plain, cell: Cell) -> Report:
    report = Report()
    place = f"at {f.entry.varied}={f.params[f.entry.varied]:.12g}"
    if cell.status == jm.Status.OK and cell.period:
        _judge_period(report, f, cell, place)
    elif cell.status == jm.Status.REPELLING:
        cycle = settled(f, cell.last, 1)
        stable = None if cycle is None else attracts(f, strobed(f, cycle))
        report.claim(None if stable is None else not stable, f"{place}, REPELLING, but it attracts")
    elif cell.status in (jm.Status.OK, jm.Status.DIVERGED):
        found = _plain_period(f)
        said = "no period" if cell.status == jm.Status.OK else cell.status.name
        report.claim(not found, f"{place}, {said}, but the orbit soon has period {found}")
    else:
        report.admitted.append(f"{place}, {cell.status.name}")
    return report


def judge_exponent(report: Report, f: Plain, cycle: np.ndarray, claimed: float, place: str) -> None:
    """That of a stable cycle, for each call of `f`."""
    slopes = multipliers(f, cycle)
    steps = len(cycle) * (f.entry.forcing or 1)
    low, high = (bound ** (1 / steps) for bound in slopes.radius)
    rate = np.exp(claimed / (f.entry.forcing or 1))
    report.claim(
        bool(low - EXPONENT_ERROR <= rate <= high + EXPONENT_ERROR) if slopes.are_clear else None,
        f"{place}, exponent {claimed:.6g}, but {len(cycle)} steps have multipliers {slopes}",
    )


def _judge_period(report: Report, f: Plain, cell: Cell, place: str) -> None:
    cycle = settled(f, cell.last, STEPS)
    if cycle is None:
        states = orbit(f, cell.last, 3 * cell.period)
        gap = f.distance(states[cell.period :], states[: -cell.period]).max()
        words = f"{place}, period {cell.period}, but the orbit misses that by {gap:.1e}"
        report.claim(None if gap < 100 * DISTINCT else False, words)
    elif report.claim(
        len(cycle) == cell.period, f"{place}, period {cell.period}, not {len(cycle)}"
    ):
        cycle = strobed(f, cycle)
        report.claim(attracts(f, cycle), f"{place}, period {cell.period}, but {cycle[0]} repels")
        judge_exponent(report, f, cycle, cell.exponent * (f.entry.forcing or 1), place)


def _plain_period(f: Plain) -> int:
    """The period of a stable cycle that the start plainly leads to, or 0."""
    start = f.entry.each(f.entry.start)
    cycle = settled(f, start, TRANSIENT // 2)
    if cycle is None or not attracts(f, strobed(f, cycle)):
        return 0
    # After a chaotic transient, rounding decides where an orbit ends and when.
    ends = [orbit(f, start * factor, TRANSIENT // 2) for factor in (1, 1 + 1e-13)]
    return len(cycle) if f.distance(*ends).max() < DISTINCT else 0
