"""Compiling a function of one cell into a program that runs many, a cacheful at a time."""

import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jax import lax

from continuation.core.devices import accepted_options
from continuation.core.lapack import is_heavy, taking_turns

# Cells side by side, and groups of them a call. A CPU wants a group to stay in its cache; an
# accelerator wants one group large enough to fill it. JAX 0.10 pays to dispatch each pass over a
# group, so it gains from longer ones.
_LANES = {"cpu": 1024 if jax.__version_info__ < (0, 11) else 512}
_GROUPS = {"cpu": 2**14 // _LANES["cpu"]}
_ACCELERATOR_LANES = 2**18
_BYTES_A_CALL = {"cpu": 2**25}
_ACCELERATOR_BYTES = 2**30


@dataclasses.dataclass(frozen=True)
class Batching:
    lanes: int
    groups: int

    @property
    def capacity(self) -> int:
        return self.lanes * self.groups


def batching_for(platform: str, orbits: int, carried: int, stored: int) -> Batching:
    """Sizes for `orbits` orbits, each with `carried` numbers in the loop and `stored` outside.

    They depend on the whole grid but not on its tiling, so neither does any rounding.
    """
    fitting = max(1, _BYTES_A_CALL.get(platform, _ACCELERATOR_BYTES) // (8 * (carried + stored)))
    lanes = _LANES.get(platform, _ACCELERATOR_LANES)
    if platform == "cpu":
        lanes = max(8, lanes // _power_of_two(max(1, carried // 3)))
    lanes = min(lanes, _power_of_two(fitting))
    # Few sizes mean few compilations, and a small grid is not padded to a large group.
    while lanes >= 8 and lanes > 2 * orbits:
        lanes //= 8
    return Batching(lanes, max(1, min(_GROUPS.get(platform, 1), fitting // lanes)))


def _power_of_two(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


class Program:
    """`function(shared, row)`, compiled to run over a NumPy pytree of any number of rows."""

    def __init__(self, function: Callable[[Any, Any], Any], batching: Batching) -> None:
        self.batching = batching
        self.compiled = jax.jit(
            functools.partial(_over_groups, function),
            compiler_options=accepted_options(xla_cpu_prefer_vector_width=512),
        )
        self._compiling = threading.Lock()
        self._heavy: bool | None = None

    def __call__(self, shared: Any, rows: Any) -> Any:
        size, capacity = len(jax.tree.leaves(rows)[0]), self.batching.capacity
        parts = [
            self._run(shared, jax.tree.map(lambda leaf, i=first: leaf[i : i + capacity], rows))
            for first in range(0, size, capacity)
        ]
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *parts)

    def _run(self, shared: Any, rows: Any) -> Any:
        size = len(jax.tree.leaves(rows)[0])
        groups = -(-size // self.batching.lanes)
        padded = jax.tree.map(functools.partial(self._padded, groups=groups), rows)
        if self._heavy is None:
            # An empty run compiles, so that the other threads wait instead of compiling too.
            with self._compiling:
                self.compiled(shared, padded, np.int32(0))
                self._heavy = is_heavy(self.compiled.trace(shared, padded, np.int32(0)).jaxpr)
        with taking_turns(self._heavy):
            results = jax.block_until_ready(self.compiled(shared, padded, np.int32(groups)))
        return jax.tree.map(lambda x: np.asarray(x).reshape(-1, *x.shape[2:])[:size], results)

    def _padded(self, rows: np.ndarray, groups: int) -> np.ndarray:
        buffer = np.empty((self.batching.capacity, *rows.shape[1:]), rows.dtype)
        buffer[: len(rows)] = rows
        buffer[len(rows) : groups * self.batching.lanes] = rows[-1]
        return buffer.reshape(self.batching.groups, self.batching.lanes, *rows.shape[1:])


@functools.lru_cache(maxsize=128)
def program(function: Callable[..., Any], batching: Batching, *settings: Hashable) -> Program:
    """The program for `function(*settings, shared, row)`, compiled once."""
    return Program(functools.partial(function, *settings), batching)


def _over_groups(function: Callable[[Any, Any], Any], shared: Any, rows: Any, count: Any) -> Any:
    @jax.jit
    def run_group(index: Any) -> Any:
        return jax.vmap(function, (None, 0))(shared, jax.tree.map(lambda x: x[index], rows))

    def store_group(index: Any, results: Any) -> Any:
        return jax.tree.map(lambda all_, x: all_.at[index].set(x), results, run_group(index))

    groups = len(jax.tree.leaves(rows)[0])
    shapes = jax.eval_shape(run_group, count)
    empty = jax.tree.map(lambda x: lax.full((groups, *x.shape), 0, x.dtype), shapes)
    return lax.fori_loop(np.int32(0), count, store_group, empty)
