"""The loop over the steps of a stage, as a CPU wants it and as an accelerator does."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.runtime.internals import jaxprs, xla
from continuation.runtime.internals.lanes import across_lanes, by_vmap
from continuation.runtime.internals.passes import in_passes, stored
from jaxmaps.dynamics.iteration import BLOCK, Walker
from jaxmaps.sweeps.cells import Row

# `part(shared, t, row, walker)`, for one orbit.
Part = Callable[[Row, Array, Row, Walker], Any]

# Fewer orbits than this do not fill a vector.
_FEWEST_LANES = 8
# An accelerator takes this many steps before it tells the host anything.
ROUND = 5 * BLOCK
# The most operations that are written out in a row. More would take minutes to compile.
_MOST_UNROLLED = 4000
# A TPU runs its own loops, and is slow to compile the float64 that it has to emulate.
_MOST_STEPS_ON_TPU = 2


@dataclasses.dataclass(frozen=True)
class Loop:
    """For a CPU. The `rows` and the walkers have the orbits on the last axis of every array."""

    shared: Row
    rows: Row
    step: Part
    tidy: Part

    def until(self, first: Array, end: Array, walkers: Walker) -> Walker:
        def block(carried: tuple[Array, Walker]) -> tuple[Array, Walker]:
            t, walkers = carried
            last = jnp.minimum(t + BLOCK, end)
            walkers = lax.fori_loop(t, last, functools.partial(self.each, self.step), walkers)
            return last, self.each(self.tidy, last, walkers)

        def whole(first: Array, walkers: Walker) -> Walker:
            return lax.while_loop(lambda carried: carried[0] < end, block, (first, walkers))[1]

        return xla.without_dispatch(whole, first, walkers)

    def recording(self, state: Part, first: Array, count: int, walkers: Walker) -> tuple[Any, Any]:
        """The walkers `count` steps later, and the `state` before each step."""

        def visit(walkers: Walker, t: Array) -> tuple[Walker, Array]:
            following = self.each(self.tidy, t, self.each(self.step, t, walkers))
            return following, self.each(state, t, walkers)

        return lax.scan(visit, walkers, first + jnp.arange(count, dtype=jnp.int32))

    def each(self, part: Part, t: Array, walkers: Walker) -> Any:
        def all_(fixed: tuple[Row, Row], moving: tuple[Array, Walker]) -> Any:
            return across_lanes(_paired(part), (fixed[0], moving[0]), (fixed[1], moving[1]))

        if self.rows["x"].shape[-1] < _FEWEST_LANES:
            return by_vmap(_paired(part), (self.shared, t), (self.rows, walkers))
        return in_passes(all_, (self.shared, self.rows), (t, walkers))


class UnrolledLoop(Loop):
    """For an accelerator, which waits for the host at every turn of a loop of unknown length.

    So it takes whole rounds, in which steps past the end change nothing. The steps of a block are
    written out, and become one kernel that keeps the orbit in registers.
    """

    def until(self, first: Array, end: Array, walkers: Walker) -> Walker:
        length = jaxprs.length(functools.partial(self.each, self.step), first, walkers)
        unroll = max(
            n for n in range(1, BLOCK + 1) if BLOCK % n == 0 and (n - 1) * length < _MOST_UNROLLED
        )
        counts = np.int32(0), np.int32(BLOCK)

        def step(t: Array, left: Array, k: Array, walkers: Walker) -> Walker:
            following = self.each(self.step, t + k, walkers)
            walkers = jax.tree.map(functools.partial(jnp.where, k < left), following, walkers)
            # A CPU on this path would compute each step again for every later use of it.
            return lax.platform_dependent(walkers, cpu=stored, default=lambda same: same)

        def block(t: Array, index: Array, carried: tuple[Array, Walker]) -> tuple[Array, Walker]:
            (left, walkers), t = carried, t + index * BLOCK
            loop = functools.partial(lax.fori_loop, *counts, functools.partial(step, t, left))
            walkers = lax.platform_dependent(
                walkers,
                tpu=functools.partial(loop, unroll=math.gcd(unroll, _MOST_STEPS_ON_TPU)),
                default=functools.partial(loop, unroll=unroll),
            )
            return left - BLOCK, self.each(self.tidy, t, walkers)

        def round_(carried: tuple[Array, Any]) -> tuple[Array, Any]:
            t, rest = carried
            blocks = functools.partial(block, t)
            return t + ROUND, lax.fori_loop(np.int32(0), np.int32(ROUND // BLOCK), blocks, rest)

        # Each orbit counts for itself, since arithmetic on one shared number takes a launch.
        left = jnp.full(self.rows["x"].shape[-1], end - first)
        return lax.while_loop(lambda c: c[0] < end, round_, (first, (left, walkers)))[1][1]

    def each(self, part: Part, t: Array, walkers: Walker) -> Any:
        return by_vmap(_paired(part), (self.shared, t), (self.rows, walkers))


def _paired(part: Part) -> Callable[[Any, Any], Any]:
    return lambda common, own: part(*common, *own)
