"""Where orbits are held from one stage to the next: on the host, or on an accelerator.

Either way, only those still going take a stage, packed into as few groups as they fill.
"""

import dataclasses
import operator
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.numerics.arrays import take
from continuation.runtime import compiling
from continuation.runtime.internals import xla
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import Status
from jaxmaps.sweeps.accumulators import Stage
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.stages import MOST_STAGES, Watch, accelerated_stage, record_stage, run_stages


@dataclasses.dataclass
class OnHost:
    """The arrays of `rows`, and `status`, are up to date once this is closed."""

    f: Map
    watch: Watch
    batching: Batching
    rows: Row
    status: np.ndarray
    retire: bool

    def __post_init__(self) -> None:
        self.going = np.flatnonzero((self.status == Status.OK) | (not self.retire))

    def run(self, params: Row, stages: Sequence[Stage]) -> None:
        if not len(self.going):
            return
        where = slice(None) if len(self.going) == len(self.status) else self.going
        listed = Stage._make(np.resize(column, MOST_STAGES) for column in zip(*stages, strict=True))
        shared = {"params": params, "stages": listed, "count": np.int32(len(stages))}
        shared["retire"] = np.bool_(self.retire)
        steps = sum(int(stage.steps) for stage in stages)
        run = program(run_stages, self.batching, self.f, self.watch)
        result = run(shared, take(self.rows, where), steps)
        self._write(where, result)
        self.going = self.going[result["going"]]

    def record(self, params: Row, stage: Stage) -> np.ndarray:
        """Take every orbit through a stage, and return its state before each step."""
        shared, steps = {"params": params, "stage": stage}, int(stage.steps)
        run = program(record_stage, self.batching, self.f, self.watch, steps)
        result = run(shared, self.rows, steps)
        self._write(slice(None), result)
        return result["states"]

    def close(self) -> None:
        pass

    def _write(self, where: np.ndarray | slice, result: Row) -> None:
        self.status[where] = result["status"]
        for name in result.keys() & self.rows.keys():
            arrays = self.rows[name], result[name]
            jax.tree.map(lambda old, new: operator.setitem(old, where, new), *arrays)


class Held(NamedTuple):
    """A call's worth of orbits on a device."""

    rows: Row
    status: Array
    going: Array


class OnDevice(OnHost):
    """After each stage the host learns only how many orbits are still going."""

    def __post_init__(self) -> None:
        super().__post_init__()
        size = self.batching.capacity
        self._pieces = [self.going[i : i + size] for i in range(0, len(self.going), size)]
        self._counts, self._held = list(map(len, self._pieces)), []
        for piece in self._pieces:
            padded, going = np.resize(piece, size), np.arange(size) < len(piece)
            held = Held(take(self.rows, padded), self.status[padded], going)  # type: ignore[arg-type]
            self._held.append(jax.device_put(held))

    def run(self, params: Row, stages: Sequence[Stage]) -> None:
        (stage,), static = stages, (self.f, self.watch, self.batching.lanes)
        shared = {"params": params, "stage": stage, "retire": np.bool_(self.retire)}
        for index in np.flatnonzero(self._counts):
            given = shared, self._held[index]
            compiled = compiling.program(held_stage, static, given, xla.WIDE_VECTORS)
            self._held[index], count = compiled.run(*given)
            self._counts[index] = int(count)
            checkpoint()

    def close(self) -> None:
        for piece, held in zip(self._pieces, self._held, strict=True):
            changed = {n: x for n, x in held.rows.items() if n in ("x", "directions", "totals")}
            found = jax.device_get(changed | {"status": held.status})
            self._write(piece, take(found, slice(len(piece))))


def held_stage(f: Map, watch: Watch, lanes: int, shared: Row, held: Held) -> tuple[Held, Array]:
    """The orbits after a stage, and how many of them are still going."""
    size = len(held.going)
    # Those going close ranks. The places left over point past the end, where nothing is written.
    places = jnp.where(held.going, jnp.cumsum(held.going, dtype=jnp.int32) - 1, size)
    order = jnp.full(size, size, jnp.int32).at[places].set(jnp.arange(size, dtype=jnp.int32))

    def group(index: Array, held: Held) -> Held:
        where = lax.dynamic_slice_in_dim(order, index * lanes, lanes)
        rows = jax.tree.map(lambda x: x.at[where].get(mode="clip"), held.rows)
        result = accelerated_stage(f, watch, shared, rows)
        changed = {name: result[name] for name in rows if name in result}
        old = Held({name: held.rows[name] for name in changed}, held.status, held.going)
        new = Held(changed, result["status"], result["going"])
        new = jax.tree.map(lambda all_, own: all_.at[where].set(own, mode="drop"), old, new)
        return new._replace(rows=held.rows | new.rows)

    groups = (jnp.sum(held.going, dtype=jnp.int32) + (lanes - 1)) // lanes
    held = lax.fori_loop(np.int32(0), groups, group, held)
    return held, jnp.sum(held.going, dtype=jnp.int32)
