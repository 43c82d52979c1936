"""The outcomes that `basins` lists: that each is what it is called, attracts, and is there once."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.checks.attractors import spectra
from zoo.checks.cycles import MOST_JUDGED, judge_points
from zoo.checks.periods import STEPS, judge_exponent
from zoo.reference import sets
from zoo.reference.differences import multipliers
from zoo.reference.ensembles import spread_over, tails
from zoo.reference.iterating import attracts, leaves_the_edge, stable_end
from zoo.reference.plain import ROUNDING, Plain
from zoo.report import Report

APERIODIC = (jm.Fate.CHAOTIC, jm.Fate.QUASI_PERIODIC)


def judge(f: Plain, outcomes: Sequence[Any]) -> Report:
    report = Report()
    for one in outcomes:
        report.admitted += [f"{one.fate.name}: {words}" for words in one.cautions]
        if one.fate == jm.Fate.UNSETTLED:
            report.claim(bool(one.cautions), "starts are UNSETTLED, and no caution says why")
    attractors = [one for one in outcomes if one.period or one.fate in APERIODIC][:MOST_JUDGED]
    for one in attractors:
        if one.is_continuum:
            _judge_continuum(report, f, one)
        elif one.period:
            _judge_cycle(report, f, one)
        else:
            _judge_set(report, f, one)
    for one, other in itertools.combinations(attractors, 2):
        # That a set does not lead to a cycle is among its own claims.
        if bool(one.period) == bool(other.period):
            words = f"{name_of(f, one)} is listed twice, also as {name_of(f, other)}"
            report.claim(_are_disjoint(f, one, other), words)
    return report


def name_of(f: Plain, one: Any) -> str:
    points = f.entry.rows(one.points)
    return f"the {one.fate.name} attractor through {points[0]}" if len(points) else one.fate.name


def cycles_of(f: Plain, one: Any) -> np.ndarray:
    points = f.entry.rows(one.points)
    return points.reshape(-1, one.period, points.shape[1])


def _judge_cycle(report: Report, f: Plain, one: Any) -> None:
    cycle, name = f.entry.rows(one.points), name_of(f, one)
    words = f"{name} has {len(cycle)} points, period {one.period} and {one.pieces} pieces"
    report.claim(len(cycle) == one.period == one.pieces, words)
    if judge_points(report, f, cycle) and report.claim(attracts(f, cycle), f"{name} repels"):
        judge_exponent(report, f, cycle, one.exponent, name)
        spectra.judge_cycles(report, f, cycle[None], one, name)


def _judge_continuum(report: Report, f: Plain, one: Any) -> None:
    count, name = len(f.entry.rows(one.points)), name_of(f, one)
    is_whole = count > one.period == one.pieces and count % one.period == 0
    words = f"{name} is a continuum of {count} points, period {one.period} and {one.pieces} pieces"
    if not report.claim(is_whole, words):
        return
    cycles = cycles_of(f, one)
    twice = [a[0] for a, b in itertools.combinations(cycles, 2) if f.apart(a, b) <= ROUNDING]
    report.claim(not twice, f"{name} is a continuum that has {twice[:3]} twice")
    for cycle in spread_over(cycles, min(len(cycles), MOST_JUDGED)):
        if judge_points(report, f, cycle):
            slopes, words = multipliers(f, cycle), f"{name} is a continuum, but {cycle[0]}"
            is_neutral = slopes.near(1) > 0 if slopes.are_clear else None
            if report.claim(is_neutral, f"{words} has multipliers {slopes}"):
                report.claim(attracts(f, cycle) is not False, f"{words} repels")
    spectra.judge_cycles(report, f, cycles, one, name)


def _judge_set(report: Report, f: Plain, one: Any) -> None:
    points, name = f.entry.rows(one.points), name_of(f, one)
    report.aperiodic += 1
    trial, nudging = Report(), sets.Nudging(f, points)
    is_attractor = (
        trial.claim(not leaves_the_edge(f, points), f"{name} repels from the edge")
        and trial.claim(stable_end(f, points[-1], STEPS) is None, f"{name} leads to a stable cycle")
        and trial.claim(nudging.draws_back(), f"{name} does not draw back a nudge")
        and trial.claim(nudging.is_undivided(), f"{name} is more than one")
    )
    report.add(trial.excused() if one.cautions else trial)
    if is_attractor:
        _judge_pieces(report, f, points[-1], one.pieces, name)
        spectra.judge_set(report, f, points, one, name)


def _judge_pieces(report: Report, f: Plain, x: np.ndarray, claimed: int, name: str) -> None:
    counts = sets.pieces(f, x)
    if not claimed:
        report.admitted.append(f"the pieces of {name} were not counted; NumPy has {counts}")
        return
    if counts not in (None, (claimed, claimed)):
        counts = sets.pieces(f, x, sets.LONGER)
    holds: bool | None = None
    if counts == (claimed, claimed):
        holds = True
    elif counts is not None and (claimed % counts[0] or counts[1] % claimed):
        holds = False
    report.claim(holds, f"{name} has {claimed} pieces, but the fewest and the most are {counts}")


def _are_disjoint(f: Plain, one: Any, other: Any) -> bool | None:
    if one.period:
        pairs = itertools.product(cycles_of(f, one), cycles_of(f, other))
        return one.period != other.period or all(f.apart(a, b) > ROUNDING for a, b in pairs)
    ends = np.array([f.entry.rows(each.points)[-1] for each in (one, other)])

    def verdict(longer: int) -> bool | None:
        are_one = sets.are_one_set(f, *tails(f, ends, longer))
        return None if are_one is None else not are_one

    return sets.patiently(verdict)
