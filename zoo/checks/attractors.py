"""The attractors that `basins` lists, against nudging and iterating."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.asking import ask, autonomous
from zoo.checks.cycles import MOST_JUDGED, judge_points
from zoo.checks.periods import STEPS, judge_exponent
from zoo.entry import Entry
from zoo.reference.iterating import (
    DISTINCT,
    MAX_PERIOD,
    attracts,
    leaves_the_edge,
    settled,
    strobed,
)
from zoo.reference.plain import ROUNDING, Plain
from zoo.reference.searching import starts
from zoo.report import Report

STARTS = 32


def check(entry: Entry) -> Report:
    f = Plain(entry)
    seeds = starts(f, STARTS)

    def call() -> jm.Basins:
        over = {"x0": entry.shaped(seeds)}
        options: dict[str, Any] = {"steps": STEPS, "max_period": MAX_PERIOD, "progress": False}
        return jm.basins(autonomous(entry), None, entry.params, over=over, **options)

    return ask("basins", call, functools.partial(_judge_basins, f, seeds))


def _judge_basins(f: Plain, seeds: np.ndarray, found: jm.Basins) -> Report:
    report = judge(f, found.attractors)
    report.add(judge_labels(f, seeds, [found.attractors[k] for k in found.labels.values]))
    return report


def judge(f: Plain, outcomes: Sequence[Any]) -> Report:
    """That each attractor attracts, and is listed once."""
    report, cycles = Report(), []
    for one in outcomes[:MOST_JUDGED]:
        if one.fate in (jm.Fate.FIXED, jm.Fate.PERIODIC):
            cycle = f.entry.rows(one.points)
            cycles.append(cycle)
            if judge_points(report, f, cycle):
                report.claim(attracts(f, cycle), f"the attractor through {cycle[0]} repels")
                judge_exponent(report, f, cycle, one.exponent, f"through {cycle[0]}")
        elif one.fate in (jm.Fate.CHAOTIC, jm.Fate.QUASI_PERIODIC):
            points = f.entry.rows(one.points)
            name = f"the {one.fate.name} attractor through {points[0]}"
            report.claim(not leaves_the_edge(f, points), f"{name} repels from the edge")
            report.claim(_stable_end(f, points[-1]) is None, f"{name} leads to a stable cycle")
        elif one.fate == jm.Fate.UNSETTLED:
            report.admitted.append(f"{one.share:.0%} of the starts are UNSETTLED")
    for one, other in itertools.combinations(cycles, 2):
        if len(one) == len(other):
            report.claim(f.apart(one, other) > ROUNDING, f"lists {one[0]} twice")
    return report


def judge_labels(f: Plain, seeds: np.ndarray, outcomes: Sequence[Any]) -> Report:
    """That a start which plainly leads to a stable cycle is given to that cycle."""
    report = Report()
    for start, one in list(zip(seeds, outcomes, strict=True))[:MOST_JUDGED]:
        cycle = _stable_end(f, start)
        if cycle is None:
            continue
        is_same = one.period == len(cycle) and f.apart(cycle, f.entry.rows(one.points)) < DISTINCT
        # Rounding decides the end of a start on a boundary, or of a chaotic transient.
        is_plain = is_same or all(
            f.distance(f(start * factor, times), f(start, times)) < DISTINCT
            for factor in (1 - 1e-12, 1 + 1e-12)
            for times in (30, 100, 300)
        )
        words = f"the start {start} is {one.fate.name}, but leads to the cycle through {cycle[0]}"
        report.claim(is_same if is_plain else None, words)
    return report


def _stable_end(f: Plain, x: np.ndarray) -> np.ndarray | None:
    cycle = settled(f, x, STEPS)
    if cycle is None:
        return None
    cycle = strobed(f, cycle)
    return cycle if attracts(f, cycle) else None
