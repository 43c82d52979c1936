"""The tracer: a curve so far, which can be looked at, and carried on a stretch at a time."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.engine import halves, loops, sign_changes, turns
from continuation.engine.defining_system import NO_EVENT, PENDING, DefiningSystem, Settings
from continuation.engine.dips import deepest
from continuation.engine.execution import Runner, on_host
from continuation.engine.front import FIRST_STEP, Front, front_at
from continuation.engine.halves import Half
from continuation.engine.locating import ENDING, locate
from continuation.engine.solutions import (
    SolvedCurve,
    SpecialPoints,
    in_order,
    no_special_points,
    solutions_of,
    turned,
)
from continuation.engine.stepper import Steps
from continuation.numerics.arrays import Array, integer, joined, stacked, take
from continuation.runtime.status import Status


class Direction(NamedTuple):
    """One way along the curve: it has `room` for so many more points, and closes at `origin`."""

    front: Front
    origin: Array
    room: int
    stretches: tuple[Steps, ...] = ()

    @property
    def is_finished(self) -> bool:
        return bool(self.front.status != PENDING) or self.room <= 0

    def advanced(self, run: Runner, settings: Settings) -> "Direction":
        front, steps = run.march(settings, self.front, self.origin, self.room)
        if steps is None:
            return self._replace(front=front)
        return Direction(front, self.origin, self.room - len(steps.u), (*self.stretches, steps))


@dataclasses.dataclass(frozen=True)
class Tracer:
    """Iterating gives a new tracer after each stretch, and leaves this one as it is.

    It may carry on an `earlier` curve from one end. `located` keeps the zeros found so far.
    """

    run: Runner
    settings: Settings
    forward: Direction
    backward: Direction
    earlier: SolvedCurve | None = None
    located: dict[bytes, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def through(
        cls,
        run: Runner,
        settings: Settings,
        u: Array,
        tangent: Array,
        max_steps: int,
        step: float = FIRST_STEP,
    ) -> "Tracer":
        fronts = (front_at(u, sign * tangent, step=step) for sign in (1, -1))
        ways = (Direction(front, u, max_steps + 1) for front in fronts)
        return cls(run, settings, next(ways), next(ways))

    @classmethod
    def beyond(
        cls, run: Runner, settings: Settings, curve: SolvedCurve, row: int, max_steps: int
    ) -> "Tracer":
        """From the first `row` of a curve, 0, or from its last, -1."""
        u, tangent = curve.solutions.u, curve.solutions.tangent[row]
        forward = Direction(front_at(u[row], tangent), u[0], max_steps + 1 if row else 0)
        backward = Direction(front_at(u[row], -tangent), u[-1], 0 if row else max_steps + 1)
        return cls(run, settings, forward, backward, curve)

    def resuming_at(self, u: Array, tangent: Array) -> "Tracer":
        """Before it has begun, with a known point as its first step backward.

        So no step has to be taken near whatever lies between the two.
        """
        backward = self.backward
        first = self.run.march(self.settings, backward.front, backward.origin, 1)[1]
        assert first is not None
        front = front_at(u, -tangent)._replace(step=backward.front.step)
        return dataclasses.replace(
            self, backward=Direction(front, backward.origin, backward.room - 1, (first,))
        )

    def __iter__(self) -> Iterator["Tracer"]:
        forward, backward = self.forward, self.backward
        while not (forward.is_finished and backward.is_finished):
            if forward.is_finished:
                backward = backward.advanced(self.run, self.settings)
            else:
                forward = forward.advanced(self.run, self.settings)
                origin, status = loops.way_back(forward.front, PENDING)
                backward = backward._replace(
                    front=backward.front._replace(status=status), origin=origin
                )
            yield dataclasses.replace(self, forward=forward, backward=backward)

    def finished(self, report: Callable[[int, "Tracer"], None] | None = None) -> "Tracer":
        """At both ends. After each stretch, `report` gets its number of points and the tracer."""
        last = self
        for tracer in self:
            if report is not None:
                report(last._room - tracer._room, tracer)
            last = tracer
        return last

    @property
    def _room(self) -> int:
        return self.forward.room + self.backward.room

    def halves(self) -> tuple[Half, Half]:
        """Forward and backward. One that has not begun has only the first point of the other."""

        def half(own: Direction, other: Direction) -> Half:
            if own.stretches:
                steps = joined(own.stretches)
            else:
                steps = turned(self.run.system, take(other.stretches[0], slice(1)))
            return Half(steps, integer(len(steps.u)), own.front.status)

        return half(self.forward, self.backward), half(self.backward, self.forward)

    def curve(self) -> SolvedCurve:
        """The points and events so far. An end that can go on is OUT_OF_STEPS."""
        curve = completed(self.run, self.settings, *self.halves(), self.located)
        if self.earlier is None:
            return curve
        parts = (self.earlier, curve) if self.forward.stretches else (curve, self.earlier)
        whole = _spliced(self.run.system, self.settings, *parts)
        return whole._replace(ends=curve.ends) if Status.CLOSED in curve.ends else whole


def completed(
    run: Runner, settings: Settings, forward: Half, backward: Half, known: dict[bytes, Any]
) -> SolvedCurve:
    """Two halves as one curve, with its events. What is found is added to what is `known`."""
    system = run.system

    def found(stage: Callable[..., Any], *arguments: object) -> Any:
        key = b"".join(leaf.tobytes() for leaf in jax.tree.leaves(arguments))
        if key not in known:
            known[key] = run(stage, settings, *arguments)
        return known[key]

    with on_host():
        both, ends = (forward, backward), halves.ends_of(forward, backward)
        edges = [
            found(locate, halves.edge_search(half)) if halves.has_edge(system, half) else None
            for half in both
        ]
        trimmed = (halves.trimmed(system, *pair) for pair in zip(both, edges, strict=True))
        steps, count = halves.in_line(system, *trimmed)
        steps = take(steps, slice(count))
        crossings, dips = sign_changes.candidates(system, settings, steps.u, *steps.tests[:2], ends)
        triples = zip(*halves.around_dips(steps, count, dips), strict=True)
        bottoms: Any = np.array([found(deepest, *triple) for triple in triples])
        searches = halves.event_searches(settings, steps, count, ends, crossings, dips, bottoms)
        wanted = [take(searches, index) for index in np.flatnonzero(searches.real)]
        events = [halves.event_at(system, one, found(locate, one.search)) for one in wanted]
        if len(events) > 1:
            kept = halves.without_repeats(stacked(events), searches.unsigned[searches.real])
            kept = halves.without_scatter(system, settings, steps, kept)
            events = [take(kept, index) for index in range(len(events))]
        if system.may_have_corners:
            events = turns.with_turns(
                system, settings, steps, events, functools.partial(found, locate)
            )
        for half, edge, position in zip(both, edges, (count - 1, integer(0)), strict=True):
            if edge is not None and half.status == Status.LOWER_PERIOD:
                events.append(halves.collapse_at(system, settings, half, edge, position))
        solutions = solutions_of(system, steps)
        if not events:
            return SolvedCurve(solutions, no_special_points(solutions), ends)
        special = _distinct(system, settings, stacked(events))
        return SolvedCurve(solutions, _with_coefficients(system, settings, special), ends)


def _with_coefficients(
    system: DefiningSystem, settings: Settings, special: SpecialPoints
) -> SpecialPoints:
    """There are few events, so these are always found on the host."""
    values: Any = np.full(len(special.code), np.nan)
    for index in np.flatnonzero(special.test != ENDING):
        one = take(special, index)
        values[index] = system.coefficient(one.solutions.u, one.code, one.multiplier, settings)
    return special._replace(coefficient=values)


def _distinct(system: DefiningSystem, settings: Settings, special: SpecialPoints) -> SpecialPoints:
    special = in_order(system, settings, special)
    return take(special, special.code != NO_EVENT)


def _spliced(
    system: DefiningSystem, settings: Settings, first: SolvedCurve, second: SolvedCurve
) -> SolvedCurve:
    """Two curves, where the second begins at the last point of the first."""
    later = second.special._replace(position=second.special.position + len(first.solutions.u) - 1)
    return SolvedCurve(
        joined([first.solutions, take(second.solutions, slice(1, None))]),
        _distinct(system, settings, joined([first.special, later])),
        joined([first.ends[:1], second.ends[1:]]),
    )
