"""Whole diagrams: each curve is a true one, has some length, and is there once."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import continuation as ct
from zoo.asking import ask, autonomous
from zoo.checks import events
from zoo.entry import Entry
from zoo.reference.borders import either_side, is_beside_another, is_on_border, touches_border
from zoo.reference.differences import VAGUE, multipliers
from zoo.reference.iterating import DISTINCT
from zoo.reference.plain import Plain
from zoo.report import Report

PROBES = 7
# A curve that spans less than this share of every range and of the box shows nothing.
SHORTEST = 1e-4


def check(entry: Entry) -> Report:
    given = (autonomous(entry), entry.start, entry.params)
    options: dict[str, Any] = {"vary": entry.vary, "depth": 2, "max_steps": events.MAX_STEPS}
    call = functools.partial(ct.bifurcation_diagram, *given, **options)
    report = ask("bifurcation_diagram", call, functools.partial(judge_branches, entry))
    if entry.second:
        options |= {"vary": entry.vary | entry.second, "depth": 1}
        call = functools.partial(ct.two_parameter_diagram, *given, **options)
        report.add(ask("two_parameter_diagram", call, functools.partial(judge_curves, entry)))
    return report


def judge_branches(entry: Entry, curves: Sequence[Any]) -> Report:
    report = judge_layout(entry, curves)
    # The first is the branch through the start, which the check of events has seen.
    for curve in curves[1:]:
        report.add(events.judge(entry, curve))
    return report


def judge_curves(entry: Entry, curves: Sequence[Any]) -> Report:
    report = judge_layout(entry, curves)
    for curve in curves:
        if curve.status != ct.Status.OK:
            report.admitted.append(f"{_name(curve)} is {curve.status.name}")
        cycles = _cycles(entry, curve)
        for row in probes(len(cycles)):
            params = {name: float(values[row]) for name, values in curve.params.items()}
            f = Plain(entry, params)
            holds = _is_critical(f, cycles[row], curve.kind)
            if not report.claim(holds, f"{_name(curve)} has no {curve.kind} at {params}"):
                break
            if curve.kind == "border_collision":
                largest = curve.multipliers[row, 0]
                words = f"{_name(curve)} has no side with multiplier {largest:.6g} at {params}"
                if not report.claim(_has_side(f, cycles[row], largest), words):
                    break
        for end, row in zip(curve.ends, (0, -1), strict=True):
            if end == ct.Status.ON_BORDER and curve.kind != "border_collision":
                f = Plain(entry, {name: values[row] for name, values in curve.params.items()})
                holds = touches_border(f, cycles[row])
                report.claim(holds, f"{_name(curve)} ends on no border")
    return report


def judge_layout(entry: Entry, curves: Sequence[Any]) -> Report:
    report, whole = Report(), []
    for curve in curves:
        places = _places(entry, curve, 0)
        has_length = len(places) > 1 and np.ptp(places, axis=0).max() > SHORTEST
        if report.claim(has_length, f"{_name(curve)} is a stub of {len(places)} points"):
            whole.append(curve)
    for one, other in itertools.combinations(whole, 2):
        if (one.kind, one.period) == (other.kind, other.period):
            twice = _lies_on(entry, one, other) or _lies_on(entry, other, one)
            report.claim(not twice, f"{_name(other)} repeats {_name(one)}")
    return report


def _is_critical(f: Plain, cycle: np.ndarray, kind: str) -> bool | None:
    if not f.misfit(cycle) < DISTINCT:
        return False
    if kind == "border_collision":
        return is_on_border(f, cycle[0])
    slopes = multipliers(f, cycle)
    if not slopes.are_clear:
        return None
    if kind == "neimark_sacker":
        return any(slopes.near(value / abs(value)) for value in slopes.values if value)
    return slopes.near(-1 if kind == "flip" else 1) > 0


def _has_side(f: Plain, cycle: np.ndarray, multiplier: complex) -> bool | None:
    sides = either_side(f, cycle)
    if any(side.are_clear and side.near(multiplier, VAGUE) for side in sides):
        return True
    is_clear = all(side.are_clear for side in sides) and not is_beside_another(f, cycle[0])
    return False if is_clear else None


def _lies_on(entry: Entry, curve: Any, other: Any) -> bool:
    """Whether most of a curve is on another, in some phase of its cycle."""
    path = _places(entry, other, 0)
    turns = np.concatenate(
        [np.full(len(curve.params), np.nan), np.tile(_turns(entry), curve.period)]
    )

    def short(gap: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(turns), gap, gap - turns * np.round(gap / turns))

    chords = short(np.diff(path, axis=0))
    lengths = np.linalg.norm(chords, axis=1)

    def is_on(place: np.ndarray) -> bool:
        offsets = short(place - path[:-1])
        along = np.clip((offsets * chords).sum(axis=1) / np.maximum(lengths**2, 1e-300), 0, 1)
        gaps = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
        # A chord that turns by a few degrees strays from its arc by a hundredth of its length.
        return bool(np.any(gaps < np.minimum(0.02 * lengths, 1e-3) + DISTINCT))

    for phase in range(curve.period):
        places = _places(entry, curve, phase)
        # Points crowd where curves meet, so the probes are spaced by length.
        walked = np.cumsum([0, *np.linalg.norm(short(np.diff(places, axis=0)), axis=1)])
        rows = np.searchsorted(walked, walked[-1] * (np.arange(PROBES) + 0.5) / PROBES)
        if sum(map(is_on, places[rows])) > PROBES / 2:
            return True
    return False


def _places(entry: Entry, curve: Any, phase: int) -> np.ndarray:
    """A row for each point of the curve: its parameters and its cycle, in units of their ranges."""
    ranges = entry.vary | (entry.second or {})
    params = [values / np.ptp(ranges[name]) for name, values in sorted(curve.params.items())]
    cycles = np.roll(_cycles(entry, curve), phase, axis=1) / Plain(entry).unit
    return np.column_stack([*params, cycles.reshape(len(cycles), curve.period * cycles.shape[2])])


def _turns(entry: Entry) -> np.ndarray:
    f = Plain(entry)
    return f.turn / f.unit


def _cycles(entry: Entry, curve: Any) -> np.ndarray:
    return entry.rows(curve.points).reshape(-1, curve.period, np.size(entry.start))


def probes(count: int) -> np.ndarray:
    return np.unique((np.arange(PROBES) + 0.5) / PROBES * count // 1).astype(int)[:count]


def _name(curve: Any) -> str:
    ends = [", ".join(f"{v[row]:.6g}" for v in curve.params.values() if len(v)) for row in (0, -1)]
    return f"the {curve.kind} curve of period {curve.period} from ({ends[0]}) to ({ends[1]})"
