"""Running a map on one array per state component, however the map is written.

XLA vectorises a loop over cells well only when each component is an array of its own. This
module replays a map's operations on scalars, so `N - N[::-1]` runs as fast as `N[0] - N[1]`.
A map that uses any other operation is called as it stands.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import ELEMENTWISE, REARRANGING, Equation, Jaxpr

Scalars = tuple[Array, ...]

MOST_COMPONENTS = 8
_LARGEST_ARRAY = MOST_COMPONENTS**2


def _as_it_stands(
    function: Callable[[Array], Array], scalars: Scalars, shape: tuple[int, ...]
) -> Scalars:
    return tuple(function(jnp.stack(scalars).reshape(shape)).ravel())


@or_else(_as_it_stands)
def on_scalars(
    function: Callable[[Array], Array], scalars: Scalars, shape: tuple[int, ...]
) -> Scalars:
    """`function` of an array of `shape`, whose elements come and go as `scalars`."""
    traced = jax.make_jaxpr(function)(jax.ShapeDtypeStruct(shape, scalars[0].dtype))
    if not replayable(traced):
        return _as_it_stands(function, scalars, shape)
    replay = _Replay()
    (result,) = replay.run(traced, [replay.store(scalars, shape)])
    return tuple(replay.scalars[position] for position in result.flat)


def replayable(traced: Jaxpr) -> bool:
    return all(map(_is_known, jaxprs.equations(traced)))


def _is_known(equation: Equation) -> bool:
    name, variables = equation.primitive.name, [*equation.invars, *equation.outvars]
    if any(math.prod(getattr(v.aval, "shape", ())) > _LARGEST_ARRAY for v in variables):
        return False
    if name == "dot_general":
        return not equation.params["dimension_numbers"][1][0]
    return name in ELEMENTWISE or name in REARRANGING or name in ("jit", "reduce_sum")


@jax.custom_jvp
def _divide(x: Array, y: Array, reciprocal: Array) -> Array:
    return lax.div(x, y)


@functools.partial(_divide.defjvp, symbolic_zeros=True)
def _divide_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """JAX's own rule divides by y², a second division where 1 / y is usually at hand already."""
    quotient, reciprocal = _divide(*primals), primals[2]
    slopes = zip(tangents, (reciprocal, -quotient * reciprocal), strict=False)
    terms = [change * slope for change, slope in slopes if not isinstance(change, SymbolicZero)]
    return quotient, functools.reduce(jnp.add, terms)


class _Replay:
    """Evaluates a jaxpr with each array held as positions in a list of scalars."""

    def __init__(self) -> None:
        self.scalars: list[Array] = []
        # The base and exponent of each power, by its id, so that 1 / y² can reuse 1 / y.
        self.powers: dict[int, tuple[Array, int]] = {}

    def store(self, scalars: Sequence[Array], shape: tuple[int, ...]) -> np.ndarray:
        first = len(self.scalars)
        self.scalars.extend(scalars)
        return np.arange(first, len(self.scalars)).reshape(shape)

    def run(self, jaxpr: Jaxpr, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        constants = jaxprs.constants(jaxpr)
        known = dict(zip(jaxpr.invars, inputs, strict=True))

        def read(variable: Any) -> np.ndarray:
            if not jaxprs.is_literal(variable) and variable in known:
                return known[variable]
            value = variable.val if jaxprs.is_literal(variable) else constants[variable]
            array = jnp.asarray(value, variable.aval.dtype)
            return self.store(list(array.ravel()) if array.ndim else [array], array.shape)

        for equation in jaxpr.eqns:
            results = self._evaluate(equation, [read(variable) for variable in equation.invars])
            results = results if equation.primitive.multiple_results else [results]
            known.update(zip(equation.outvars, map(np.asarray, results), strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def _evaluate(self, equation: Equation, inputs: list[np.ndarray]) -> Any:
        name, params = equation.primitive.name, equation.params
        if name == "jit":
            return self.run(params["jaxpr"], inputs)
        if name in REARRANGING:
            return REARRANGING[name](*inputs, **params)
        if name == "reduce_sum":
            return self._sum(inputs[0], params["axes"], equation.outvars[0].aval)
        if name == "dot_general":
            return self._dot(inputs, params["dimension_numbers"][0], equation.outvars[0].aval)
        if name == "div" and jnp.issubdtype(equation.outvars[0].aval.dtype, jnp.floating):
            return self._map(self._quotient, inputs)
        if name in ("integer_pow", "square"):
            return self._map(functools.partial(self._power, exponent=params.get("y", 2)), inputs)
        return self._map(functools.partial(equation.primitive.bind, **params), inputs)

    def _power(self, base: Array, exponent: int) -> Array:
        power = lax.integer_pow(base, exponent)
        self.powers[id(power)] = base, exponent
        return power

    def _quotient(self, x: Array, y: Array) -> Array:
        base, exponent = self.powers.get(id(y), (y, 1))
        return _divide(x, y, (1 / base) ** exponent)

    def _map(self, function: Callable[..., Array], inputs: Sequence[np.ndarray]) -> np.ndarray:
        # NumPy's own broadcasting takes at most 64 arrays, and a sum may have more terms.
        shape = functools.reduce(np.broadcast_shapes, (x.shape for x in inputs))
        columns = zip(*(np.broadcast_to(x, shape).flat for x in inputs), strict=True)
        return self.store([function(*(self.scalars[i] for i in one)) for one in columns], shape)

    def _sum(
        self, terms: np.ndarray, axes: Sequence[int], result: "jax.core.ShapedArray"
    ) -> np.ndarray:
        count = math.prod(terms.shape[axis] for axis in axes)
        rows = np.moveaxis(terms, axes, range(len(axes))).reshape(count, *result.shape)
        zero = self.store([jnp.zeros((), result.dtype)], ())
        return self._map(
            lambda *column: functools.reduce(jnp.add, column),
            [np.broadcast_to(zero, result.shape), *rows],
        )

    def _dot(
        self,
        inputs: list[np.ndarray],
        contracted: Sequence[Sequence[int]],
        result: "jax.core.ShapedArray",
    ) -> np.ndarray:
        count = len(contracted[0])
        left, right = (
            np.moveaxis(x, axes, range(count)) for x, axes in zip(inputs, contracted, strict=True)
        )
        left_free, right_free = left.ndim - count, right.ndim - count
        left = left.reshape(left.shape + (1,) * right_free)
        right = right.reshape(right.shape[:count] + (1,) * left_free + right.shape[count:])
        return self._sum(self._map(jnp.multiply, [left, right]), range(count), result)
