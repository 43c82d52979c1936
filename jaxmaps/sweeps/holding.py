"""Where orbits are held from one stage to the next: on the host, or on an accelerator.

Either way, only those still going take a stage, packed into as few groups as they fill.
"""

import dataclasses
import operator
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
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.programs import Program
from jaxmaps.sweeps.stages import Watch, run_stage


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

    def run(self, shared: Row) -> Row:
        if not len(self.going):
            return {}
        where = slice(None) if len(self.going) == len(self.status) else self.going
        stage = Program(run_stage, self.batching, (self.f, self.watch, self.batching.accelerated))
        result = stage(shared, take(self.rows, where), int(shared["stage"].steps))
        self._write(where, result)
        if self.retire:
            self.going = self.going[~result["retires"] & (result["status"] == Status.OK)]
        return result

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

    def run(self, shared: Row) -> Row:
        static = self.f, self.watch, self.batching.lanes
        for index in np.flatnonzero(self._counts):
            given = shared, self._held[index], np.bool_(self.retire)
            stage = compiling.program(held_stage, static, given, xla.WIDE_VECTORS)
            self._held[index], count = stage.run(*given)
            self._counts[index] = int(count)
            checkpoint()
        return {}

    def close(self) -> None:
        for piece, held in zip(self._pieces, self._held, strict=True):
            changed = {n: x for n, x in held.rows.items() if n in ("x", "directions", "totals")}
            found = jax.device_get(changed | {"status": held.status})
            self._write(piece, take(found, slice(len(piece))))


def held_stage(
    f: Map, watch: Watch, lanes: int, shared: Row, held: Held, retire: Array
) -> tuple[Held, Array]:
    """The orbits after a stage, and how many of them are still going."""
    size = len(held.going)
    # Those going close ranks. The places left over point past the end, where nothing is written.
    places = jnp.where(held.going, jnp.cumsum(held.going, dtype=jnp.int32) - 1, size)
    order = jnp.full(size, size, jnp.int32).at[places].set(jnp.arange(size, dtype=jnp.int32))

    def group(index: Array, held: Held) -> Held:
        where = lax.dynamic_slice_in_dim(order, index * lanes, lanes)
        rows = jax.tree.map(lambda x: x.at[where].get(mode="clip"), held.rows)
        result = run_stage(f, watch, True, shared, rows)
        going = ~retire | (~result["retires"] & (result["status"] == Status.OK))
        changed = {name: result[name] for name in rows if name in result}
        old = Held({name: held.rows[name] for name in changed}, held.status, held.going)
        new = Held(changed, result["status"], going)
        new = jax.tree.map(lambda all_, own: all_.at[where].set(own, mode="drop"), old, new)
        return new._replace(rows=held.rows | new.rows)

    groups = (jnp.sum(held.going, dtype=jnp.int32) + (lanes - 1)) // lanes
    held = lax.fori_loop(np.int32(0), groups, group, held)
    return held, jnp.sum(held.going, dtype=jnp.int32)
