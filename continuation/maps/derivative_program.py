"""The one program that a driver compiles for a map before its first curve.

It evaluates f(z), f'(z) a, f''(z)(v, a) and f'''(z)(v, v, a) for each row (z, v, a) of a table.
Here z holds the state and every scalar parameter, and the number of rows is an argument, so it
serves every period, every kind of curve and every choice of the parameters that vary. The time to
compile grows with the number of separate pieces: there is one nest of derivatives, in one loop,
with one array in and one out, and all the arranging is done on the host.

A map with a loop or many components runs for longer than it compiles. It gets optimised machine
code, and a program for each order as that is first needed.
"""

import functools
import math
import weakref
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics.arrays import Array
from continuation.runtime.compiling import Program, program
from continuation.runtime.fallbacks import LOG, log_fallback
from continuation.runtime.internals import xla

# A table with room for this many numbers of states costs a call little, even when it is not full.
_TABLE_SIZE = 200
_LARGEST_CHEAP = 16


class _Packing(NamedTuple):
    """The argument is the count of rows, the table, then the parameters that are arrays.

    The derivative is taken in the scalar parameters that are `movable`.
    """

    f: Map
    scalars: tuple[str, ...]
    arrays: tuple[tuple[str, tuple[int, ...]], ...]
    movable: tuple[str, ...]

    @property
    def is_costly(self) -> bool:
        return self.f.space.size > _LARGEST_CHEAP or self.f.recorded.has_loop

    @property
    def table(self) -> tuple[int, int, int]:
        size = self.f.space.size
        return max(size + 2, _TABLE_SIZE // size), 3, size + len(self.scalars)

    @property
    def length(self) -> int:
        return 1 + math.prod(self.table) + sum(math.prod(shape) for _, shape in self.arrays)


class DerivativeProgram:
    """Calls that program for a map in which the parameters `names` vary, beside fixed `params`."""

    def __init__(self, f: Map, names: tuple[str | None, ...], params: Params) -> None:
        varied = [name for name in names if name]
        shapes = {name: np.shape(value) for name, value in params.items()}
        listed = sorted((shapes | dict.fromkeys(varied, ())).items())
        scalars = tuple(name for name, shape in listed if not shape)
        arrays = tuple((name, shape) for name, shape in listed if shape)
        # `fewer` indexes these: derivatives in every scalar, in the varied ones, or in none.
        choices = scalars, tuple(sorted(varied)), ()
        self._layouts = [_Packing(f, scalars, arrays, movable) for movable in choices]
        # Held weakly, so that the one bounded cache decides how long a program lives.
        self._programs: dict[tuple[int, int], weakref.ref[Program]] = {}
        self._lowest_order = 1 if self._layouts[0].is_costly else 3
        self.params = params

        self._size, (rows, _, width) = f.space.size, self._layouts[0].table
        self._columns = self._size + len(names)
        self._places = np.array(
            [*range(self._size), *(self._size + scalars.index(n) for n in varied)]
        )
        table = np.zeros((rows, 3, width))
        table[:, 0, self._size :] = [params.get(name, 0.0) for name in scalars]
        for column, place in enumerate(self._places):
            table[column :: self._columns, 2, place] = 1
        parts = [np.zeros(1), table.ravel(), *(np.ravel(params[name]) for name, _ in arrays)]
        self._blank, self._most_points = np.concatenate(parts), rows // self._columns

    def __call__(self, order: int, z: Array | np.ndarray, v: Array | None = None) -> Any:
        """An array [order of derivative, point, component, column of z], good up to `order`."""
        found = self._evaluated(0, order, z, v)
        if math.isfinite(found[1 : order + 1].sum()):
            return found
        # Moving a parameter by zero gives 0 × ∞ where its slope is infinite, as for √p at 0. So
        # such entries come from a program that moves only the varied ones, or else none.
        for fewer, kept in ((1, self._columns), (2, self._size)):
            lost = np.isnan(found[: order + 1, :, :, :kept]).any(axis=(0, 2, 3))
            if (lost & np.isfinite(found[0]).all(axis=(1, 2))).any():
                again = self._evaluated(fewer, order, z, v)
                found = np.concatenate([again[..., :kept], found[..., kept:]], axis=-1)
        return found

    def _evaluated(
        self, fewer: int, order: int, z: Array | np.ndarray, v: Array | None
    ) -> np.ndarray:
        if len(z) > self._most_points:
            most = self._most_points
            parts = [slice(start, start + most) for start in range(0, len(z), most)]
            found = [
                self._evaluated(fewer, order, z[part], v if v is None else v[part])
                for part in parts
            ]
            return np.concatenate(found, axis=1)
        packed, rows, places = self._blank.copy(), len(z) * self._columns, self._places
        packed[0] = rows
        width = self._size + len(self._layouts[0].scalars)
        table = packed[1 : 1 + rows * 3 * width].reshape(len(z), self._columns, 3, width)
        table[:, :, 0, places] = z[:, None, : len(places)]
        if v is not None:
            table[:, :, 1, places[: v.shape[1]]] = v[:, None, : len(places)]
        compiled = self._program(fewer, max(order, self._lowest_order))
        result = np.asarray(compiled.jitted(packed))[:rows]
        return result.reshape(len(z), self._columns, 4, self._size).transpose(2, 0, 3, 1)

    def _program(self, fewer: int, order: int) -> Program:
        known = self._programs.get((fewer, order))
        if found := known and known():
            return found
        try:
            found = _compiled(self._layouts[fewer], order)
        except (NotImplementedError, TypeError, ValueError):
            # The map may have no derivative in a parameter that is not varied.
            if fewer:
                raise
            found = self._program(1, order)
        self._programs[fewer, order] = weakref.ref(found)
        return found


def _compiled(layout: _Packing, order: int, marked: bool = True) -> Program:
    """The program of this order, or as high as the map has: a rule of its own may give only one."""
    level = 2 if layout.is_costly else 0
    empty = np.zeros(layout.length)
    compiled = program(_evaluate, (layout, order, marked), (empty,), xla.optimised_to(level))
    try:
        jax.block_until_ready(compiled.jitted(empty))
    except jax.errors.JaxRuntimeError as error:
        if not marked:
            raise
        compiled = _compiled(layout, order, False)
        log_fallback("as_one_kernel", error)
    except (NotImplementedError, TypeError, ValueError) as error:
        if order == 1:
            raise
        compiled = _compiled(layout, order - 1)
        LOG.info("Derivatives of order %d of %s are NaN: %s", order, layout.f.name, error)
    return compiled


def _evaluate(layout: _Packing, order: int, marked: bool, packed: Array) -> Array:
    if marked:
        return xla.as_one_kernel(functools.partial(_evaluate, layout, order, False), packed)
    f, size, (rows, _, width) = layout.f, layout.f.space.size, layout.table
    end, arrays = 1 + math.prod(layout.table), {}
    for name, shape in layout.arrays:
        start, end = end, end + math.prod(shape)
        arrays[name] = packed[start:end].reshape(shape)

    def fill(turn: Array, found: Array) -> Array:
        start = 1 + turn * (3 * width)
        row = lax.dynamic_slice(packed, [start], [3 * width], allow_negative_indices=False)

        def parts(offset: int, names: tuple[str, ...]) -> tuple[Array, dict[str, Array]]:
            places = {name: offset + size + layout.scalars.index(name) for name in names}
            x = lax.slice_in_dim(row, offset, offset + size).reshape(f.space.shape)
            return x, {name: lax.index_in_dim(row, i, keepdims=False) for name, i in places.items()}

        x, scalars = parts(0, layout.scalars)
        moved = {name: scalars[name] for name in layout.movable}
        v, a = parts(width, layout.movable), parts(2 * width, layout.movable)

        def first(x: Array, moved: Params) -> list[Array]:
            return list(jax.jvp(lambda y, p: f.continued(y, arrays | scalars | p), (x, moved), a))

        def second(x: Array) -> list[Array]:
            lower, changes = jax.jvp(first, (x, moved), v)
            return [*lower, changes[-1]]

        if order == 3:
            lower, changes = jax.jvp(second, (x,), v[:1])
            results = [*lower, changes[-1]]
        else:
            results = (second(x) if order == 2 else first(x, moved)) + [x * np.nan] * (3 - order)
        entries = lax.concatenate([part.reshape(1, size) for part in results], 1)
        return lax.dynamic_update_slice_in_dim(
            found, entries, turn, 0, allow_negative_indices=False
        )

    count = packed[0].astype(np.int32)
    return lax.fori_loop(np.int32(0), count, fill, jnp.zeros((rows, 4 * size)))
