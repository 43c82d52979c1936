"""Compiling a function of a group of cells into a program that runs any number of them."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np
from jax import lax

from continuation.runtime.compiling import fetched
from continuation.runtime.internals import xla
from continuation.runtime.progress import pace_of
from jaxmaps.sweeps.batching import Batching

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class EachCell:
    """A function of one row, as a function of a group of them."""

    function: Callable[..., Any]

    def __call__(self, *arguments: object) -> Any:
        *others, group = arguments
        return jax.vmap(functools.partial(self.function, *others))(group)


@dataclasses.dataclass(frozen=True)
class Program:
    """`function(*settings, shared, group)`, compiled for a NumPy pytree of any number of rows."""

    function: Callable[..., Any]
    batching: Batching
    settings: tuple[Hashable, ...]
    options: xla.Options = xla.WIDE_VECTORS

    def __call__(self, shared: dict[str, Any], rows: dict[str, Any], steps: int = 1) -> Any:
        """The work goes as `steps`. It can be stopped between calls, which are kept short."""
        size, pace = len(jax.tree.leaves(rows)[0]), pace_of(self)
        lanes, first, parts = self.batching.lanes, 0, []
        while first < size:
            groups = int(np.clip(pace.units / steps, 1, self.batching.groups))
            some = slice(first, min(size, first + lanes * groups))
            with pace.timing(steps * math.ceil((some.stop - first) / lanes)):
                parts.append(self._run(shared, jax.tree.map(lambda leaf, i=some: leaf[i], rows)))
            first = some.stop
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *parts)

    def _run(self, shared: dict[str, Any], rows: dict[str, Any]) -> Any:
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
    function: Callable[..., Any],
    settings: tuple[Hashable, ...],
    shared: dict[str, Any],
    rows: dict[str, Any],
    count: jax.Array,
) -> Any:
    @jax.jit
    def run_group(index: int | jax.Array) -> Any:
        group = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False), rows)
        return function(*settings, shared, group)

    def store_group(index: int | jax.Array, results: T) -> T:
        store = functools.partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return jax.tree.map(store, results, run_group(index))

    groups = len(jax.tree.leaves(rows)[0])
    shapes = jax.eval_shape(run_group, count)
    empty = jax.tree.map(lambda x: lax.full((groups, *x.shape), 0, x.dtype), shapes)
    return lax.fori_loop(np.int32(0), count, store_group, empty)
