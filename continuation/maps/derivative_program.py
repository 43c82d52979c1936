"""The one program that a driver compiles for a map before its first curve.

It evaluates f(z), f'(z) a, f''(z)(v, a) and f'''(z)(v, v, a) for each row (z, v, a) of a table.
Here z holds the state and every scalar parameter, and the rows may be any number, so it serves
every period, every kind of curve and every choice of the parameters that vary.

A map with a loop or many components runs for longer than it compiles. It gets a program for each
order, as that is first needed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics.arrays import Array
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.fallbacks import LOG
from continuation.runtime.internals import xla

# XLA's table has room for this many numbers of states, which cost a call little if unused.
_TABLE_SIZE = 200
_LARGEST_CHEAP = 16

_Compiled = Callable[[Any, np.ndarray], np.ndarray]


class _Columns(NamedTuple):
    """After the state come the `scalars`. The derivative is taken in those that are `movable`."""

    f: Map
    scalars: tuple[str, ...]
    movable: tuple[str, ...]


class DerivativeProgram:
    """Calls that program for a map in which the parameters `names` vary, beside fixed `params`."""

    def __init__(self, f: Map, names: tuple[str | None, ...], params: Params) -> None:
        varied, size = [name for name in names if name], f.space.size
        fixed = {name: np.asarray(x) for name, x in params.items() if name not in varied}
        self._arrays = {name: x for name, x in fixed.items() if x.ndim}
        scalars = tuple(sorted({*params, *varied} - set(self._arrays)))
        # `fewer` indexes these: derivatives in every scalar, in the varied ones, or in none.
        self._choices = [_Columns(f, scalars, own) for own in (scalars, tuple(sorted(varied)), ())]
        self._programs: dict[tuple[int, int], _Compiled] = {}
        self._is_costly = size > _LARGEST_CHEAP or f.recorded.has_loop
        self._size, self._directions, self.params = size, size + len(names), params

        self._places = np.array([*range(size), *(size + scalars.index(name) for name in varied)])
        # The rows of one point.
        self._blank = np.zeros((1, self._directions, 3, size + len(scalars)))
        self._blank[:, :, 0, size:] = [params.get(name, 0.0) for name in scalars]
        self._blank[:, np.arange(len(self._places)), 2, self._places] = 1

    def __call__(self, order: int, z: Array | np.ndarray, v: Array | None = None) -> Any:
        """An array [order of derivative, point, component, column of z], good up to `order`."""
        found = self._evaluated(0, order, z, v)
        if math.isfinite(found[1 : order + 1].sum()):
            return found
        # Moving a parameter by zero gives 0 × ∞ where its slope is infinite, as for √p at 0. So
        # such entries come from a program that moves only the varied ones, or else none.
        for fewer, kept in ((1, self._directions), (2, self._size)):
            lost = np.isnan(found[: order + 1, :, :, :kept]).any(axis=(0, 2, 3))
            if (lost & np.isfinite(found[0]).all(axis=(1, 2))).any():
                again = self._evaluated(fewer, order, z, v)
                found = np.concatenate([again[..., :kept], found[..., kept:]], axis=-1)
        return found

    def _evaluated(
        self, fewer: int, order: int, z: Array | np.ndarray, v: Array | None
    ) -> np.ndarray:
        table, places = self._blank.repeat(len(z), axis=0), self._places
        table[:, :, 0, places] = z[:, None, : len(places)]
        if v is not None:
            table[:, :, 1, places[: v.shape[1]]] = v[:, None, : len(places)]
        program = self._program(fewer, max(order, 1 if self._is_costly else 3))
        result = program(self._arrays, table.reshape(-1, *table.shape[2:]))
        return result.reshape(len(z), self._directions, 4, self._size).transpose(2, 0, 3, 1)

    def _program(self, fewer: int, order: int) -> _Compiled:
        if (fewer, order) not in self._programs:
            try:
                found = self._highest(self._choices[fewer], order)
            except (NotImplementedError, TypeError, ValueError):
                # The map may have no derivative in a parameter that is not varied.
                if fewer:
                    raise
                found = self._program(1, order)
            self._programs[fewer, order] = found
        return self._programs[fewer, order]

    def _highest(self, columns: _Columns, order: int) -> _Compiled:
        """The program of this order, or as high as the map has: its own rule may give only one."""
        rows = max(self._size + 2, _TABLE_SIZE // self._size)
        options = xla.optimised_to(2 if self._is_costly else 0)
        example = self._arrays, 0 * self._blank[:, 0]
        try:
            program = Cellwise(_derivatives, (columns, order), 1, rows, options).compiled(*example)
            program(*example)
        except (NotImplementedError, TypeError, ValueError) as error:
            if order == 1:
                raise
            program = self._highest(columns, order - 1)
            LOG.info("Derivatives of order %d of %s are NaN: %s", order, columns.f.name, error)
        return program


def _derivatives(columns: _Columns, order: int, arrays: Params, row: Array) -> Array:
    f, size = columns.f, columns.f.space.size

    def parts(numbers: Array, names: tuple[str, ...]) -> tuple[Array, dict[str, Array]]:
        state, rest = jnp.split(numbers, [size])
        scalars = dict(zip(columns.scalars, jnp.unstack(rest), strict=True))
        return state.reshape(f.space.shape), {name: scalars[name] for name in names}

    (x, scalars), v, a = map(parts, jnp.unstack(row), (columns.scalars, *[columns.movable] * 2))
    moved, fixed = {name: scalars[name] for name in columns.movable}, {**arrays, **scalars}

    def first(x: Array, moved: Params) -> list[Array]:
        return list(jax.jvp(lambda y, p: f.continued(y, fixed | p), (x, moved), a))

    def second(x: Array) -> list[Array]:
        lower, changes = jax.jvp(first, (x, moved), v)
        return [*lower, changes[-1]]

    if order == 3:
        lower, changes = jax.jvp(second, (x,), v[:1])
        return jnp.stack([*lower, changes[-1]])
    return jnp.stack((second(x) if order == 2 else first(x, moved)) + [x * np.nan] * (3 - order))
