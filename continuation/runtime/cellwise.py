"""A function of one cell, run on many: as generated code on a CPU, and otherwise by `vmap`."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np
from jax import lax

from continuation.runtime.compiling import fetched, generated
from continuation.runtime.devices import is_accelerated
from continuation.runtime.internals import xla

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Cellwise:
    """`function(*static, shared, cell)`, for a pytree of NumPy arrays with a row for each cell.

    Generated code has so many vector `registers` to a number. What is left to XLA is compiled with
    its `options`, and takes `lanes` cells side by side, in up to so many `groups` a call.
    """

    function: Callable[..., Any]
    static: tuple[Hashable, ...]
    lanes: int
    groups: int = 1
    options: xla.Options = ()
    registers: int = 1

    def __call__(self, shared: object, cells: object) -> Any:
        return self.compiled(shared, cells)(shared, cells)

    def compiled(self, shared: object, cells: object) -> Callable[[Any, Any], Any]:
        """What to call, for arguments like these and any number of cells."""
        if is_accelerated():
            return self._by_vmap
        return generated(self.function, self.static, shared, cells, self.registers) or self._by_vmap

    def _by_vmap(self, shared: object, cells: object) -> Any:
        count, most, parts = len(jax.tree.leaves(cells)[0]), self.lanes * self.groups, []
        for first in range(0, count, most):
            size = min(most, count - first)
            padded = jax.tree.map(functools.partial(self._padded, first, size), cells)
            work = self.function, self.static, shared, padded, np.int32(-(-size // self.lanes))
            found = fetched(_over_groups, *work, static=2, options=self.options)
            parts.append(jax.tree.map(lambda x, n=size: x.reshape(most, *x.shape[2:])[:n], found))
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *parts)

    def _padded(self, first: int, size: int, rows: np.ndarray) -> np.ndarray:
        """The last group is filled up with its last cell, and those after it are not read."""
        buffer = np.empty((self.groups * self.lanes, *rows.shape[1:]), rows.dtype)
        buffer[:size] = rows[first : first + size]
        buffer[size : size + -size % self.lanes] = buffer[size - 1]
        return buffer.reshape(self.groups, self.lanes, *rows.shape[1:])


def _over_groups(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    shared: object,
    cells: object,
    count: jax.Array,
) -> Any:
    groups, lanes = jax.tree.leaves(cells)[0].shape[:2]

    @jax.jit
    def run_group(index: int | jax.Array) -> Any:
        group = jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False), cells)
        one = functools.partial(function, *static, shared)
        # Under `vmap` even a lone cell would take both sides of every condition.
        return jax.vmap(one)(group) if lanes > 1 else lax.map(one, group)

    def store_group(index: int | jax.Array, results: T) -> T:
        store = functools.partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return jax.tree.map(store, results, run_group(index))

    shapes = jax.eval_shape(run_group, count)
    empty = jax.tree.map(lambda x: lax.full((groups, *x.shape), 0, x.dtype), shapes)
    return lax.fori_loop(np.int32(0), count, store_group, empty)
