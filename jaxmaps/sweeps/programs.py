"""Compiling a function of one cell into a program that runs many, a cacheful at a time."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jax import lax

from continuation.core.compiling import fetched
from continuation.core.internals import xla

# Cells side by side, and groups of them a call. A CPU wants a group to stay in its cache; an
# accelerator wants one group large enough to fill it.
_LANES = {"cpu": xla.CPU_LANES}
_GROUPS = {"cpu": 2**14 // _LANES["cpu"]}
_NARROW_LANES = {"cpu": 64}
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

    @property
    def narrow(self) -> "Batching":
        """For work that few cells need, or that takes each group as long as its slowest cell."""
        lanes = min(self.lanes, _NARROW_LANES.get(jax.default_backend(), self.lanes))
        return Batching(lanes, self.capacity // lanes)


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


@dataclasses.dataclass(frozen=True)
class EachCell:
    """A function of one row, as a function of a group of them."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        *others, group = arguments
        return jax.vmap(functools.partial(self.function, *others))(group)


@dataclasses.dataclass(frozen=True)
class Program:
    """`function(*settings, shared, group)`, compiled for a NumPy pytree of any number of rows."""

    function: Callable[..., Any]
    batching: Batching
    settings: tuple[Hashable, ...]
    options: xla.Options = xla.WIDE_VECTORS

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
        work = self.function, self.settings, shared, padded, np.int32(groups)
        results = fetched(over_groups, *work, static=2, options=self.options)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:size], results)

    def _padded(self, rows: np.ndarray, groups: int) -> np.ndarray:
        buffer = np.empty((self.batching.capacity, *rows.shape[1:]), rows.dtype)
        buffer[: len(rows)] = rows
        buffer[len(rows) : groups * self.batching.lanes] = rows[-1]
        return buffer.reshape(self.batching.groups, self.batching.lanes, *rows.shape[1:])


def program(function: Callable[..., Any], batching: Batching, *settings: Hashable) -> Program:
    """The program of `function(*settings, shared, row)`."""
    return Program(EachCell(function), batching, settings)


def over_groups(
    function: Callable[..., Any], settings: tuple[Hashable, ...], shared: Any, rows: Any, count: Any
) -> Any:
    @jax.jit
    def run_group(index: Any) -> Any:
        return function(*settings, shared, jax.tree.map(lambda x: x[index], rows))

    def store_group(index: Any, results: Any) -> Any:
        return jax.tree.map(lambda all_, x: all_.at[index].set(x), results, run_group(index))

    groups = len(jax.tree.leaves(rows)[0])
    shapes = jax.eval_shape(run_group, count)
    empty = jax.tree.map(lambda x: lax.full((groups, *x.shape), 0, x.dtype), shapes)
    return lax.fori_loop(np.int32(0), count, store_group, empty)
