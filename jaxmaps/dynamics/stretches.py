"""The long loop of a kernel, which can be stopped, or else transformed."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.runtime.compiling import compiled
from continuation.runtime.precision import is_traced
from continuation.runtime.progress import pace_of
from jaxmaps.dynamics.iteration import Walker, take_steps
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import LIFETIME

P = ParamSpec("P")
R = TypeVar("R")
Carried = TypeVar("Carried")

# Under jit even this is traced, though a kernel's arguments may all be constants.
_constant = jax.jit(lambda: False)


def stoppable(static: int) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a function of a map that calls `in_stretches`: `compiled` only under a transformation."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        whole = compiled(static)(function)

        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            f: Any = args[0]
            is_transformed = f.recorded.is_traced or is_traced((args[static:], _constant()))
            return (whole if is_transformed else function)(*args, **kwargs)

        return call

    return decorate


def in_stretches(
    walk: Callable[..., Carried], f: Map, carried: Carried, steps: int, *given: object
) -> Carried:
    """`carried` after `steps` steps, of which `walk(f, carried, length, *given)` takes `length`.

    No walk goes past the end of a block of √steps. Under a transformation each is a whole block,
    and reverse mode keeps only its start. Otherwise the host makes short calls of one program,
    which serves any number of steps, and between which Ctrl-C is heard. `steps` may be traced if
    the walk has no use for blocks, and nothing is differentiated.
    """
    if is_traced(steps):
        return _stretch(walk, f, (0, steps, steps), carried, given)
    if is_traced(carried):
        return _all_blocks(walk, f, steps, carried, given) if steps else carried
    pace, done = pace_of(walk, f, *map(np.shape, jax.tree.leaves(carried))), 0
    while done < steps:
        until = done + int(min(max(pace.units, 1), steps - done))
        with pace.timing(until - done):
            span = np.array([done, until, math.isqrt(steps)], np.int32)
            carried = jax.block_until_ready(_stretch(walk, f, span, carried, given))
        done = until
    return carried


def _all_blocks(walk: Callable[..., Any], f: Map, steps: int, carried: Any, given: Any) -> Any:
    length = math.isqrt(steps)
    block = jax.checkpoint(lambda before: walk(f, before, length, *given), prevent_cse=False)
    carried = lax.fori_loop(0, steps // length, lambda _, before: block(before), carried)
    return walk(f, carried, steps % length, *given) if steps % length else carried


@compiled(static=2)
def _stretch(walk: Callable[..., Any], f: Map, span: Any, carried: Any, given: Any) -> Any:
    first, last, length = span

    def block(number: Array, before: Any) -> Any:
        begin, end = jnp.maximum(first, number * length), jnp.minimum(last, (number + 1) * length)
        return walk(f, before, end - begin, *given)

    return lax.fori_loop(first // length, (last - 1) // length + 1, block, carried)


def walker_at(x: Array) -> Walker:
    """An orbit at its start, for `walk_on`."""
    return Walker(x, np.int32(0), None, {"lifetime": np.int32(0)})


def walk_on(
    f: Map, walker: Walker, length: int | Array, params: Params, stream: Array | None
) -> Walker:
    """The walk that only counts the states in which the orbit is alive."""
    return take_steps(System(f, params, stream), walker, length, {"lifetime": LIFETIME})
