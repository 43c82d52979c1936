"""The loop over a stage on an accelerator, which waits for the host at each turn of a `while`.

So it takes whole rounds, in which steps past the end change nothing. The steps of a block are
written out, so that they can become one kernel that keeps the orbit in registers.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.scalars import in_arrays, in_scalars, on_scalars
from jaxmaps.dynamics.iteration import BLOCK, Walker

# An accelerator takes this many steps before it tells the host anything.
ROUND = 5 * BLOCK
# The most operations that are written out in a row. More would take minutes to compile.
_MOST_UNROLLED = 4000
# A TPU runs its own loops, and is slow to compile the float64 that it has to emulate.
_MOST_STEPS_ON_TPU = 2


def in_rounds(step: Callable[[Walker], Walker], first: Walker, end: Array, left: Array) -> Walker:
    """The walker at the time `end`, which is `left` steps away. It no longer holds a time."""

    def timed_step(t: Array, walker: Walker) -> Walker:
        return step(walker._replace(t=t))._replace(t=None)

    start = in_scalars(first._replace(t=None))
    length = jaxprs.length(functools.partial(on_scalars, timed_step), in_scalars(first.t), start)
    unroll = max(
        n for n in range(1, BLOCK + 1) if BLOCK % n == 0 and (n - 1) * length < _MOST_UNROLLED
    )

    def one(t: Array, left: Array, k: Array, walker: Walker) -> Walker:
        following = on_scalars(timed_step, in_scalars(t + k), walker)
        return jax.tree.map(functools.partial(jnp.where, k < left), following, walker)

    def block(t: Array, index: Array, carried: tuple[Array, Walker]) -> tuple[Array, Walker]:
        left, walker = carried
        body = functools.partial(one, t + index * BLOCK, left)
        loop = functools.partial(lax.fori_loop, np.int32(0), np.int32(BLOCK), body)
        walker = lax.platform_dependent(
            walker,
            # A CPU on this path would compute each step again for every later use of it.
            cpu=loop,
            tpu=functools.partial(loop, unroll=math.gcd(unroll, _MOST_STEPS_ON_TPU)),
            default=functools.partial(loop, unroll=unroll),
        )
        return left - BLOCK, on_scalars(Walker.tidied, walker)

    def round_(carried: tuple[Array, Any]) -> tuple[Array, Any]:
        t, rest = carried
        blocks = functools.partial(block, t)
        return t + ROUND, lax.fori_loop(np.int32(0), np.int32(ROUND // BLOCK), blocks, rest)

    last = lax.while_loop(lambda carried: carried[0] < end, round_, (first.t, (left, start)))
    return in_arrays(last[1][1])
