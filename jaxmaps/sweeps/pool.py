"""Stepping many orbits in stages, and retiring those that need no further steps."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from continuation.maps.prepared import Map
from continuation.numerics.arrays import take
from continuation.runtime.internals import xla
from continuation.runtime.status import Status
from jaxmaps.sweeps.accumulators import Stage, summed
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.holding import OnDevice, OnHost
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.stages import GROWTH, MOST_STAGES, Watch

# Stages end often enough for float32 sums to stay accurate.
_LONGEST_STAGE = {4: 1920, 8: 15360}
# A start on an unstable cycle looks settled until rounding has had time to grow.
_FIRST_TRUSTED = 120

CountSteps = Callable[[float], None]

_CARRIED = ("x", "directions")


@dataclasses.dataclass
class Pool:
    """Orbits at a common time `t`. `report` hears of the steps done, and may raise to stop."""

    f: Map
    params: Row
    rows: Row
    batching: Batching
    retire: bool
    report: CountSteps
    t: int = 0

    def __post_init__(self) -> None:
        self.rows = {n: np.array(x) if n in _CARRIED else x for n, x in self.rows.items()}
        self.status = np.zeros(len(self.rows["x"]), np.int8)
        self.totals: dict[str, Any] = {}
        self.begin_measuring(0)

    def begin_measuring(self, horizon: int, kept: tuple[str, ...] = ()) -> None:
        """Clear the totals but for those `kept`, before `horizon` steps that count."""
        self.totals = {name: total for name, total in self.totals.items() if name in kept}
        self._began, self._horizon = self.t, horizon

    def advance(self, steps: int, watch: Watch, *, stir: bool = False) -> None:
        """Move every orbit on by `steps`, adding what `watch` names to `totals`."""
        may_repeat = self.retire and self.f.autonomous
        may_repeat &= all(accumulator.repeats for _, accumulator in watch.accumulators)
        end = self.t + steps
        held = self._held(OnDevice if self.batching.accelerated else OnHost, watch, self.retire)
        lengths = stage_lengths(steps, self._longest, self.retire and self.batching.shortest)
        for together in _joined(lengths, min(self.batching.joined, self._longest)):
            stages = []
            for length in together:
                remaining = end - self.t - length
                trusted = may_repeat and self.t + length >= _FIRST_TRUSTED
                repeats = remaining // length if trusted and remaining % length == 0 else -1
                stages.append(self._next_stage(length, repeats, stir))
            held.run(self.params, stages)
            self.report(sum(together) * len(self.status))
        held.close()

    def record(self, steps: int, watch: Watch) -> np.ndarray:
        """As `advance`, and return the state of each orbit before each step."""
        parts = []
        for length in stage_lengths(steps, self._longest):
            held = self._held(OnHost, watch, False)
            parts.append(held.record(self.params, self._next_stage(length)))
            self.report(length * len(self.status))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    @property
    def growth(self) -> np.ndarray:
        """The logarithm of the growth of each tangent vector since measuring began."""
        return summed(self.totals[GROWTH])

    def living(self) -> np.ndarray:
        return np.flatnonzero(self.status == Status.OK)

    def part(self, where: np.ndarray) -> "Pool":
        """A copy of the chosen orbits, to carry on beyond the steps that progress counts."""
        rows = take(self.rows, where)
        return dataclasses.replace(self, rows=rows, report=lambda done: self.report(0))

    def evaluate(self, function: Callable[..., Any], where: np.ndarray, *settings: int) -> Any:
        """`function` of the chosen orbits as they stand now, leaving them there."""
        run = program(function, self.batching, self.f, *settings)
        rows = {name: x for name, x in self.rows.items() if name not in ("directions", "units")}
        shared = {"params": self.params, "t": np.int32(self.t)}
        return run(shared, take(rows, where))

    def check(
        self, function: Callable[..., Any], where: np.ndarray, own: Row, **shared: Any
    ) -> Any:
        """As `evaluate`, for work that few orbits need, and of their `own` values and no state."""
        run = program(function, self.batching.narrow, self.f, options=xla.QUICK_TO_COMPILE)
        rows = take(
            {n: x for n, x in self.rows.items() if n in ("params", "stream", "start")}, where
        )
        steps = int(max(shared.values(), default=1))
        shared |= {"params": self.params, "t": np.int32(self.t)}
        return run(shared, rows | own, steps)

    @property
    def _longest(self) -> int:
        return int(min(_LONGEST_STAGE[self.rows["x"].itemsize], self.batching.longest))

    def _held(self, holder: type[OnHost], watch: Watch, retire: bool) -> OnHost:
        x, size = self.rows["x"][0], len(self.status)
        blanks = {name: accumulator.blank(x) for name, accumulator in watch.accumulators}
        if watch.tangents:
            blanks[GROWTH] = np.zeros((2, self.rows["directions"].shape[1]), x.dtype)
        for name in blanks.keys() - self.totals.keys():
            self.totals[name] = jax.tree.map(lambda one: one[None].repeat(size, 0), blanks[name])
        unused = ("x0",) if watch.tangents else ("x0", "directions", "units")
        rows = {name: values for name, values in self.rows.items() if name not in unused}
        rows["totals"] = {name: self.totals[name] for name in blanks}
        return holder(self.f, watch, self.batching, rows, self.status, retire)

    def _next_stage(self, length: int, repeats: int = -1, stir: bool = False) -> Stage:
        counts = np.array([self.t, length, self.t - self._began, self._horizon, repeats], np.int32)
        self.t += length
        return Stage._make([*counts, np.bool_(stir)])


def _joined(lengths: Iterable[int], most: int) -> Iterator[list[int]]:
    """Runs of stages that have no more than `most` steps in all, or else one stage."""
    run: list[int] = []
    for length in lengths:
        if run and (sum(run) + length > most or len(run) == MOST_STAGES):
            yield run
            run = []
        run.append(length)
    if run:
        yield run


def stage_lengths(steps: int, longest: int, shortest: int = 0) -> Iterator[int]:
    """Lengths that sum to `steps`. From any `shortest`, they grow and divide what is left."""
    done = 0
    while done < steps:
        remaining = steps - done
        length = min(remaining, longest)
        if 0 < shortest <= longest:
            length = remaining % shortest or shortest
            while remaining % (2 * length) == 0 and 2 * length <= min(done // 2, longest):
                length *= 2
        yield length
        done += length
