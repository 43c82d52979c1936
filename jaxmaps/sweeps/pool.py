"""Stepping many orbits in stages, and retiring those that need no further steps."""

import dataclasses
import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from continuation.core.internals import xla
from continuation.core.maps import Map
from continuation.core.status import Status
from jaxmaps.sweeps.accumulators import Stage, summed
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.programs import Batching, EachCell, Program, program
from jaxmaps.sweeps.stages import GROWTH, Watch, run_stage

# An orbit is seen to repeat when its period divides a stage's length: this times a power of two.
_SHORTEST_STAGE = 120
# Stages end often enough to show progress, and for float32 sums to stay accurate.
_LONGEST_STAGE = {4: 16 * _SHORTEST_STAGE, 8: 128 * _SHORTEST_STAGE}

Rows = TypeVar("Rows")
Report = Callable[[float], None]

_CARRIED = ("x", "directions")


@dataclasses.dataclass
class Pool:
    """Orbits at a common time `t`. `report` hears of the steps done, and may raise to stop."""

    f: Map
    params: Row
    rows: Row
    batching: Batching
    retire: bool
    report: Report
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
        end, rows = self.t + steps, self._rows_for(watch)
        active = self.living() if self.retire else np.arange(len(self.status))
        for length in stage_lengths(steps, self._longest, self.retire):
            remaining = end - self.t - length
            # A start on an unstable cycle looks settled until rounding has had time to grow.
            trusted = may_repeat and self.t + length >= _SHORTEST_STAGE
            repeats = remaining // length if trusted and remaining % length == 0 else -1
            if len(active):
                result = self._run(watch, rows, active, length, repeats, stir)
                if self.retire:
                    active = active[~result["retires"] & (result["status"] == Status.OK)]
            self._passed(length)

    def record(self, steps: int, watch: Watch) -> np.ndarray:
        """As `advance`, and return the state of each orbit before each step."""
        rows, everyone, parts = self._rows_for(watch), np.arange(len(self.status)), []
        for length in stage_lengths(steps, self._longest, False):
            recording = dataclasses.replace(watch, record=length)
            parts.append(self._run(recording, rows, everyone, length)["states"])
            self._passed(length)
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
        return run({"params": self.params, "t": np.int32(self.t)}, take(rows, where))

    def check(
        self, function: Callable[..., Any], where: np.ndarray, own: Row, **shared: Any
    ) -> Any:
        """As `evaluate`, for work that few orbits need, and of their `own` values and no state."""
        self.report(0)
        options = xla.WIDE_VECTORS + xla.QUICK_TO_COMPILE
        run = Program(EachCell(function), self.batching.narrow, (self.f,), options)
        rows = take({n: x for n, x in self.rows.items() if n in ("params", "stream")}, where)
        return run({"params": self.params, "t": np.int32(self.t), **shared}, rows | own)

    @property
    def _longest(self) -> int:
        return _LONGEST_STAGE[self.rows["x"].itemsize]

    def _rows_for(self, watch: Watch) -> Row:
        """What a stage reads, in the very arrays that hold it."""
        x, size = self.rows["x"][0], len(self.status)
        blanks = {name: accumulator.blank(x) for name, accumulator in watch.accumulators}
        if watch.tangents:
            blanks[GROWTH] = np.zeros((2, self.rows["directions"].shape[1]), x.dtype)
        for name in blanks.keys() - self.totals.keys():
            self.totals[name] = jax.tree.map(lambda one: one[None].repeat(size, 0), blanks[name])
        unused = ("x0",) if watch.tangents else ("x0", "directions", "units")
        rows = {name: values for name, values in self.rows.items() if name not in unused}
        return rows | {"totals": {name: self.totals[name] for name in blanks}}

    def _run(
        self,
        watch: Watch,
        rows: Row,
        active: np.ndarray,
        length: int,
        repeats: int = -1,
        stir: bool = False,
    ) -> Row:
        counts = self.t, length, self.t - self._began, self._horizon, repeats
        shared = {"params": self.params, "stage": Stage._make([*np.array(counts, np.int32), stir])}
        where = slice(None) if len(active) == len(self.status) else active
        result = Program(run_stage, self.batching, (self.f, watch))(shared, take(rows, where))
        self.status[where] = result["status"]
        for name in result.keys() & rows.keys():
            jax.tree.map(
                lambda old, new: operator.setitem(old, where, new), rows[name], result[name]
            )
        return result

    def _passed(self, steps: int) -> None:
        self.t += steps
        self.report(steps * len(self.status))


def take(rows: Rows, where: np.ndarray | slice | int) -> Rows:
    return jax.tree.map(lambda leaf: leaf[where], rows)


def stage_lengths(steps: int, longest: int, retire: bool) -> Iterator[int]:
    """Lengths that sum to `steps`. To `retire`, they start short and divide what is left."""
    done = 0
    while done < steps:
        remaining = steps - done
        length = min(remaining, longest)
        if retire:
            length = remaining % _SHORTEST_STAGE or _SHORTEST_STAGE
            while remaining % (2 * length) == 0 and 2 * length <= min(done // 2, longest):
                length *= 2
        yield length
        done += length
