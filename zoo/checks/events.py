"""The events of a branch of cycles, and their absence, against differenced multipliers."""

import functools
import itertools
from typing import Any

import numpy as np

import continuation as ct
from zoo.asking import ask, autonomous
from zoo.entry import Entry
from zoo.reference.borders import touches_border
from zoo.reference.differences import TOLERANCE, VAGUE, Multipliers, multipliers
from zoo.reference.iterating import DISTINCT
from zoo.reference.plain import Plain
from zoo.report import Report

MAX_STEPS = 400
SCANNED = 40
_CRITICAL = {"fold": 1, "branch_point": 1, "flip": -1}


def check(entry: Entry) -> Report:
    report = Report()
    trace = functools.partial(
        ct.cycle_branch,
        autonomous(entry),
        params=entry.params,
        vary=entry.vary,
        max_steps=MAX_STEPS,
    )
    for guess in (entry.start, entry.edge):
        if guess is not None:
            call = functools.partial(trace, guess)
            report.add(ask(f"cycle_branch from {guess}", call, functools.partial(judge, entry)))
    return report


class Branch:
    """A curve's points as flat arrays, with their multipliers by differences."""

    def __init__(self, entry: Entry, curve: Any) -> None:
        self.entry, self.name = entry, entry.varied
        self.values = curve.params[self.name]
        self.cycles = entry.rows(curve.points).reshape(len(self.values), curve.period, -1)
        self.width = np.ptp(entry.vary[self.name])

    def map_at(self, value: float) -> Plain:
        return Plain(self.entry, {self.name: value})

    def slopes(self, value: float, cycle: np.ndarray) -> Multipliers:
        return multipliers(self.map_at(value), cycle)

    def place(self, value: float, cycle: np.ndarray) -> str:
        return f"at {self.name}={value:.12g}, state {cycle[0]}"

    def beside(self, event: Any, gap: float) -> list[int]:
        """The nearest row on each side that is at least `gap` from the event."""
        value, cycle = event.params[self.name], self.entry.rows(event.points)
        gaps = self.map_at(value).distance(self.cycles, cycle).max(axis=1)
        rows = np.flatnonzero(np.maximum(gaps, abs(self.values - value) / self.width) > gap)
        return [*rows[rows < event.position][-1:], *rows[rows > event.position][:1]]


def judge(entry: Entry, curve: Any) -> Report:
    report, branch = Report(), Branch(entry, curve)
    if curve.status != ct.Status.OK:
        report.admitted.append(f"the branch of period {curve.period} is {curve.status.name}")
    for event in curve.events:
        if event.converged:
            _judge_event(report, branch, event, curve.events)
        else:
            report.admitted.append(f"a {event.kind} is not converged")
    _scan(report, branch, curve)
    return report


def _judge_event(report: Report, branch: Branch, event: Any, events: list[Any]) -> None:
    value, cycle = event.params[branch.name], branch.entry.rows(event.points)
    f, name = branch.map_at(value), f"{event.kind} {branch.place(value, cycle)}"
    if not report.claim(f.misfit(cycle) < DISTINCT, f"{name} is out by {f.misfit(cycle):.1e}"):
        return
    if not report.claim(np.isfinite(event.multipliers[0]), f"{name} has no multipliers"):
        return
    if event.kind == "border_collision":
        if np.isnan(event.multiplier):
            # The branch ends there, so there is no other side to compare with.
            report.claim(touches_border(f, cycle), f"{name} is on no border")
        else:
            report.claim(_jumps(branch, event), f"{name} has no jump to {event.multiplier:.6g}")
        return
    slopes = multipliers(f, cycle)
    critical = _CRITICAL.get(event.kind) or event.multiplier / abs(event.multiplier)
    # Even a vague estimate can rule a multiplier out.
    holds = bool(slopes.near(critical)) if np.isfinite(slopes.doubts).all() else True
    if not report.claim(
        None if holds and not slopes.are_clear else holds, f"{name} has multipliers {slopes}"
    ):
        return
    copies = [other for other in events if _coincide(branch, f, event, other)]
    report.claim(
        len(copies) <= slopes.near(critical, 100 * TOLERANCE) or copies[0] is not event,
        f"{name} is listed {len(copies)} times",
    )
    if event.kind == "fold":
        report.claim(_turns(branch, event, events), f"{name} is passed without turning")


def _coincide(branch: Branch, f: Plain, event: Any, other: Any) -> bool:
    gap = abs(event.params[branch.name] - other.params[branch.name]) / branch.width
    cycles = (branch.entry.rows(one.points) for one in (event, other))
    same = event.kind == other.kind or {event.kind, other.kind} == {"fold", "branch_point"}
    return same and gap < DISTINCT and f.apart(*cycles) < DISTINCT**0.5


def _turns(branch: Branch, event: Any, events: list[Any]) -> bool | None:
    rows = branch.beside(event, 1e-4)
    if len(rows) < 2 or sum(rows[0] <= one.position <= rows[1] for one in events) > 1:
        return None
    gaps = (branch.values[rows] - event.params[branch.name]) / branch.width
    # Along a continuum at one value of the parameter, only rounding turns.
    is_level = abs(gaps) < 1e-13
    return None if is_level.sum() == 1 else bool(gaps.prod() > 0 and not is_level.any())


def _jumps(branch: Branch, event: Any) -> bool | None:
    """Whether the multipliers differ on the two sides, and those of one have the claimed value."""
    value, cycle = event.params[branch.name], branch.entry.rows(event.points)
    f, sides = branch.map_at(value), []
    for row in branch.beside(event, 1e-4):
        gap = max(f.distance(branch.cycles[row], cycle).max(), 1e-4)
        share = min(1e-5 / gap, 1e-4 * branch.width / abs(branch.values[row] - value))
        moved = cycle + share * f.difference(branch.cycles[row], cycle)
        sides.append(branch.slopes(value + share * (branch.values[row] - value), moved))
    if not sides or not all(side.are_clear for side in sides):
        return None
    having = sum(side.near(event.multiplier, VAGUE) > 0 for side in sides)
    if len(sides) == 1:
        return True if having else None
    return having > 0 and any(not sides[0].near(one, 10 * TOLERANCE) for one in sides[1].values)


def _scan(report: Report, branch: Branch, curve: Any) -> None:
    """Each change in the count of unstable multipliers needs an event."""
    last = len(branch.values) - 1
    positions = [event.position for event in curve.events]
    rows = {*np.linspace(0, last, SCANNED).round(), *np.floor(positions), *np.ceil(positions)}
    points, counts = Report(), {}
    stable, largest = curve.stable, curve.multipliers[:, 0]
    for row in sorted(int(row) for row in rows if 0 <= row <= last):
        value, cycle = branch.values[row], branch.cycles[row]
        place, slopes = branch.place(value, cycle), branch.slopes(value, cycle)
        misfit = branch.map_at(value).misfit(cycle)
        if not points.claim(misfit < DISTINCT, f"the point {place} is out by {misfit:.1e}"):
            continue
        if not slopes.are_clear or slopes.unstable is None:
            points.undecided += 1
            continue
        counts[row] = slopes.unstable
        points.claim(
            stable[row] == (slopes.unstable == 0) and slopes.near(largest[row]) > 0,
            f"{place}, stable={stable[row]} and multiplier {largest[row]:.6g}, not {slopes}",
        )
    # One cause spoils a whole stretch of points.
    points.faults = points.faults[:1]
    report.add(points)
    for before, after in itertools.pairwise(counts):
        if not any(before <= position <= after for position in positions):
            ends = " and ".join(
                f"{counts[row]} {branch.place(branch.values[row], branch.cycles[row])}"
                for row in (before, after)
            )
            words = f"no event, but the unstable multipliers number {ends}"
            report.claim(counts[before] == counts[after], words)
