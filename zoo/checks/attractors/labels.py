"""That each start leads to the outcome whose label it has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.checks.attractors.listed import APERIODIC, name_of
from zoo.checks.periods import STEPS
from zoo.reference import sets
from zoo.reference.differences import multipliers
from zoo.reference.ensembles import last_foreseen, parts_from_its_twins, tails
from zoo.reference.iterating import DISTINCT, attracts, settled, stable_end, strobed
from zoo.reference.plain import ROUNDING, Plain
from zoo.report import Report


def judge(f: Plain, seeds: np.ndarray, outcomes: Sequence[Any]) -> Report:
    """`outcomes` has that of each start."""
    report, waiting = Report(), []
    if len(transient := seeds[np.isfinite([one.lifetime for one in outcomes])]):
        is_chaotic = sets.patiently(
            lambda longer: any(parts_from_its_twins(f, start, longer) for start in transient)
        )
        report.claim(is_chaotic, f"{transient[0]} is on a chaotic transient, but no orbits part")
    for index, (start, one) in enumerate(zip(seeds, outcomes, strict=True)):
        if (cycle := stable_end(f, start, STEPS)) is not None:
            _judge_stable_end(report, f, start, cycle, one)
        elif one.period or one.fate in (*APERIODIC, jm.Fate.REPELLING):
            waiting.append(index)
    if not waiting:
        return report
    for index, tail in zip(waiting, tails(f, seeds[waiting]), strict=True):
        start, one, own = seeds[index], outcomes[index], Report()
        if one.fate == jm.Fate.REPELLING:
            words = f"the start {start} is REPELLING, but what it leads to attracts, at {tail[-1]}"
            own.claim(_rests_on_a_repeller(f, start, tail), words)
        else:
            words = f"the start {start} is given to {name_of(f, one)}, but leads to {tail[-1]}"
            own.claim(_reaches(f, start, tail, one), words)
        report.add(own.excused() if one.cautions else own)
    return report


def _judge_stable_end(
    report: Report, f: Plain, start: np.ndarray, cycle: np.ndarray, one: Any
) -> None:
    points = f.entry.rows(one.points)
    is_same = one.period == len(cycle) and f.distance(points, cycle[0]).min() < DISTINCT
    # Rounding decides the end of a start on a boundary, or of a chaotic transient.
    is_plain = is_same or f.distance(cycle, last_foreseen(f, start)).min() < DISTINCT
    words = f"the start {start} is {one.fate.name}, but leads to the cycle through {cycle[0]}"
    report.claim(is_same if is_plain else None, words)


def _reaches(f: Plain, start: np.ndarray, tail: np.ndarray, one: Any) -> bool | None:
    def verdict(tail: np.ndarray) -> bool | None:
        if one.is_continuum:
            return _is_in_a_continuum(f, tail, one.period)
        return sets.is_on(f, tail, f.entry.rows(one.points))

    if (holds := verdict(tail)) is not False:
        return holds
    return (
        verdict(*tails(f, start[None], sets.LONGER)) if sets.is_foregone(f, start, tail) else None
    )


def _is_in_a_continuum(f: Plain, tail: np.ndarray, period: int) -> bool | None:
    cycle = np.array([f(tail[-1], k) for k in range(period)])
    if f.misfit(cycle) > DISTINCT:
        return False if sets.recurs(f, tail) or not np.isfinite(tail).all() else None
    slopes = multipliers(f, cycle)
    return slopes.near(1) > 0 if slopes.are_clear else None


def _rests_on_a_repeller(f: Plain, start: np.ndarray, tail: np.ndarray) -> bool | None:
    # Rounding may take NumPy's orbit off it, as where the sine of a whole turn is not zero.
    if f.misfit(start[None]) < ROUNDING and attracts(f, start[None]) is False:
        return True
    if not sets.recurs(f, tail):
        return None
    stable = _attracts(f, tail)
    if stable is False:
        return True
    return False if stable and sets.is_foregone(f, start, tail) else None


def _attracts(f: Plain, tail: np.ndarray) -> bool | None:
    if (cycle := settled(f, tail[-1], 1)) is None:
        return sets.Nudging(f, tail).draws_back()
    return attracts(f, strobed(f, cycle))
