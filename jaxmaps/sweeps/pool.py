"""Stepping many orbits in stages, and retiring those that need no further steps."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from continuation.core.internals import xla
from continuation.core.maps import Map
from continuation.core.status import Status
from jaxmaps.dynamics.tangents import stirred
from jaxmaps.sweeps.cells import Row, Watch, run_stage
from jaxmaps.sweeps.programs import Batching, Program, program

# An orbit is seen to repeat when its period divides a stage's length: this times a power of two.
_SHORTEST_STAGE = 120
# Stages end often enough to show progress, and for float32 sums to stay accurate.
_LONGEST_STAGE = {4: 16 * _SHORTEST_STAGE, 8: 128 * _SHORTEST_STAGE}

Rows = TypeVar("Rows")

_CARRIED = ("x", "directions")
_EXTREMES = {"min": np.fmin, "max": np.fmax}


@dataclasses.dataclass
class Pool:
    """Orbits at a common time `t`, held on the host between stages."""

    f: Map
    params: Row
    rows: Row
    batching: Batching
    retire: bool
    report: Callable[[float], None]
    t: int = 0

    def __post_init__(self) -> None:
        self.rows = {n: np.array(x) if n in _CARRIED else x for n, x in self.rows.items()}
        self.status = np.zeros(len(self.rows["x"]), np.int8)
        self.totals: dict[str, np.ndarray] = {}

    def advance(self, steps: int, watch: Watch, *, stir: bool = False) -> None:
        """Move every orbit on by `steps`, adding what `watch` names to `totals`.

        To `stir` is to keep the tangent vectors in general position.
        """
        stage = program(run_stage, self.batching, self.f, watch)
        may_repeat = self.retire and self.f.autonomous
        end = self.t + steps
        active = self.living() if self.retire else np.arange(len(self.status))
        unused = ("x0",) if watch.tangents else ("x0", "directions", "units")
        wanted = {n: x for n, x in self.rows.items() if n not in unused}
        for length in stage_lengths(steps, _LONGEST_STAGE[self.rows["x"].itemsize], self.retire):
            if len(active):
                timing = {"t": np.int32(self.t), "steps": np.int32(length)}
                where = self._index(active)
                result = stage({"params": self.params, **timing}, take(wanted, where))
                remaining = end - self.t - length
                # A start on an unstable cycle looks settled until rounding has had time to grow.
                trusted = may_repeat and self.t + length >= _SHORTEST_STAGE
                repeats = result.pop("settled") & (trusted and remaining % length == 0)
                self._absorb(where, result, 1.0 + repeats * (remaining // length))
                if stir:
                    self.rows["directions"][where] = stirred(self.rows["directions"][where])
                if self.retire:
                    active = active[~repeats & (self.status[where] == Status.OK)]
            self.t += length
            self.report(length * len(self.status))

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
        run = Program(function, self.batching.narrow, (self.f,), options)
        rows = take({n: x for n, x in self.rows.items() if n in ("params", "stream")}, where)
        return run({"params": self.params, "t": np.int32(self.t), **shared}, rows | own)

    def _index(self, active: np.ndarray) -> np.ndarray | slice:
        return slice(None) if len(active) == len(self.status) else active

    def _absorb(self, where: np.ndarray | slice, result: Row, times: np.ndarray) -> None:
        """Take in a stage's result, counted `times` over for an orbit that will repeat it."""
        self.status[where] = result.pop("status")
        for name, value in result.items():
            if name in _CARRIED:
                self.rows[name][where] = value
                continue
            if name not in self.totals:
                neutral = np.nan if name in _EXTREMES else 0.0
                self.totals[name] = np.full((len(self.status), *value.shape[1:]), neutral)
            total = self.totals[name]
            if name in _EXTREMES:
                total[where] = _EXTREMES[name](total[where], value)
            else:
                total[where] += value * times.reshape(-1, *[1] * (value.ndim - 1))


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
