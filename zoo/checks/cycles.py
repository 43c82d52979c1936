"""The cycles that `find_cycles` lists: that they are cycles, their stability, and any left out."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.asking import ask, autonomous
from zoo.entry import Entry
from zoo.reference.differences import multipliers
from zoo.reference.iterating import DISTINCT, attracts
from zoo.reference.plain import ROUNDING, Plain
from zoo.reference.searching import has_lower_period, isolated_cycles
from zoo.report import Report

PERIODS = (1, 2)
# A continuum gives as many cycles as there are starts.
MOST_JUDGED = 12


def check(entry: Entry) -> Report:
    report, f = Report(), Plain(entry)
    low, high = map(entry.shaped, f.box)
    search = functools.partial(jm.find_cycles, autonomous(entry), low, high, entry.params)
    for period in PERIODS:
        call = functools.partial(search, period=period, max_starts=2048)
        report.add(ask(f"find_cycles, period {period}", call, functools.partial(judge, f, period)))
    return report


def judge(f: Plain, period: int, listed: Sequence[Any]) -> Report:
    report = Report()
    cycles = [f.entry.rows(one.points) for one in listed]
    for one, cycle in zip(listed[:MOST_JUDGED], cycles, strict=False):
        if judge_points(report, f, cycle):
            _judge_stability(report, f, cycle, one)
    pairs = itertools.combinations(cycles[:MOST_JUDGED], 2)
    twice = [one[0] for one, other in pairs if f.apart(one, other) < ROUNDING]
    if len(cycles) > 1:
        report.claim(not twice, f"lists {twice} twice")
    for cycle in isolated_cycles(f, period):
        is_listed = any(f.apart(cycle, one) < DISTINCT for one in cycles)
        report.claim(is_listed, f"leaves out the cycle through {cycle[0]}")
    return report


def judge_points(report: Report, f: Plain, cycle: np.ndarray) -> bool:
    """Whether they are a cycle, of that minimal period."""
    misfit, name = f.misfit(cycle), f"the {len(cycle)}-cycle through {cycle[0]}"
    return report.claim(misfit < DISTINCT, f"{name} is out by {misfit:.1e}") and report.claim(
        not has_lower_period(f, cycle, ROUNDING), f"{name} has a lower period"
    )


def _judge_stability(report: Report, f: Plain, cycle: np.ndarray, claimed: Any) -> None:
    stable, slopes = attracts(f, cycle), multipliers(f, cycle)
    report.claim(
        None if stable is None else stable == bool(claimed.stable),
        f"{cycle[0]} has stable={claimed.stable}, but nudging shows otherwise",
    )
    largest = claimed.multipliers[0]
    report.claim(
        slopes.near(largest) > 0 if slopes.are_clear else None,
        f"{cycle[0]} has multiplier {largest:.6g}, but differences give {slopes}",
    )
