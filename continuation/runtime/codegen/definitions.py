"""Operations of JAX's, written in simpler ones that the generator has."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.runtime.codegen.graph import Declined
from continuation.runtime.internals.jaxprs import Equation

# LAPACK is the quicker on a matrix with more rows than this.
_LARGEST_FACTORED = 48
# A sort here compares every pair.
_MOST_SORTED = 64


def _first_extreme(equation: Equation, x: Array) -> Array:
    """argmax or argmin, in which a NaN wins."""
    (axis,), dtype = equation.params["axes"], equation.params["index_dtype"]
    best = (jnp.max if equation.primitive.name == "argmax" else jnp.min)(x, axis, keepdims=True)
    places = lax.broadcasted_iota(dtype, x.shape, axis)
    return jnp.min(jnp.where((x == best) | (x != x), places, x.shape[axis] - 1), axis)


def _sorted(equation: Equation, *operands: Array) -> list[Array]:
    """Each element goes after as many as come before it. A NaN comes last, and ties keep order."""
    axis, count = equation.params["dimension"], equation.params["num_keys"]
    rows = [jnp.moveaxis(x, axis, -1) for x in operands]
    places = jnp.arange(rows[0].shape[-1], dtype=jnp.int32)
    if len(places) > _MOST_SORTED or any(map(jnp.iscomplexobj, rows[:count])):
        raise Declined(f"a sort of {len(places)} of {rows[0].dtype}")
    is_before = places < places[:, None]
    for key in reversed(rows[:count]):
        other, own = key[..., None, :], key[..., None]
        is_less = (other < own) | ((own != own) & (other == other))
        is_more = (other > own) | ((other != other) & (own == own))
        is_before = is_less | (is_before & ~is_more)
    ranks = jnp.sum(is_before, axis=-1, dtype=jnp.int32)
    order = jnp.max(jnp.where(ranks[..., None, :] == places[:, None], places, 0), axis=-1)
    return [jnp.moveaxis(jnp.take_along_axis(x, order, -1, mode="clip"), -1, axis) for x in rows]


def _polynomial(equation: Equation, x: Array, *coefficients: Array) -> Array:
    total = functools.reduce(lambda so_far, one: so_far * x + one, reversed(coefficients))
    return jnp.broadcast_to(total, equation.outvars[0].aval.shape)


def _empty(equation: Equation) -> Array:
    return jnp.zeros(equation.outvars[0].aval.shape, equation.outvars[0].aval.dtype)


def _drawn(equation: Equation, *inputs: Array) -> Array:
    """Bits or keys from keys or seeds, as JAX computes them from the words of a key."""
    from jax.extend.random import threefry_prng_impl as generator

    name, params = equation.primitive.name.removeprefix("random_"), equation.params
    if params.get("num_streams", 1) != 1:
        raise Declined("several streams of random bits")

    def one(words: Array, *data: Array) -> Array:
        if name == "bits":
            return generator.random_bits(words, params["bit_width"], params["shape"])
        if name == "split":
            return generator.split(words, params["shape"])
        return generator.seed(words) if name == "seed" else generator.fold_in(words, *data)

    keys, *data = jnp.broadcast_arrays(*inputs)
    drawn = _over(keys.ndim, one)(keys if name == "seed" else jax.random.key_data(keys), *data)
    return drawn if name == "bits" else jax.random.wrap_key_data(drawn, impl=generator.name)


def _poisson(equation: Equation, key: Array, mean: Array) -> Array:
    """Later versions of JAX make one operation of this, and keep its steps private."""
    steps = getattr(inspect.getmodule(jax.random.poisson), "_poisson_impl_local", None)
    if steps is None:
        raise Declined("random_poisson")
    return steps(key, mean, dtype=equation.params["dtype"])


def _lu(equation: Equation, matrices: Array) -> tuple[Array, Array, Array]:
    """With partial pivoting: the factors, the row swapped with each, and the rows' new order."""
    _require_small_and_real(matrices)
    rows = jnp.arange(matrices.shape[-1], dtype=jnp.int32)

    def eliminate(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        matrix, swaps, order = state
        best = lax.argmax(jnp.where(rows >= k, abs(_row(matrix, k, 1)), -1), 0, jnp.int32)
        matrix, top = _swapped(matrix, k, best), _row(matrix, best)
        pivot, column = _row(top, k), _row(matrix, k, 1)
        shares = (column / jnp.where(pivot == 0, 1, pivot))[:, None]
        reduced = jnp.where(rows > k, matrix - shares * top, jnp.where(rows == k, shares, matrix))
        matrix = jnp.where((rows > k)[:, None], reduced, matrix)
        return matrix, jnp.where(rows == k, best, swaps), _swapped(order, k, best)

    def one(matrix: Array) -> tuple[Array, Array, Array]:
        return lax.fori_loop(jnp.int32(0), jnp.int32(len(rows)), eliminate, (matrix, rows, rows))

    return _over(matrices.ndim - 2, one)(matrices)


def _triangular_solve(equation: Equation, matrices: Array, sides: Array) -> Array:
    _require_small_and_real(matrices)
    params, rows = equation.params, jnp.arange(matrices.shape[-1], dtype=jnp.int32)
    # x A = b is the transpose of Aᵀ xᵀ = bᵀ.
    is_turned = params["transpose_a"] == params["left_side"]
    is_lower = params["lower"] != is_turned

    def substitute(matrix: Array, x: Array, k: Array) -> tuple[Array, None]:
        column = _row(matrix, k, 0 if is_turned else 1)
        solved = _row(x, k) if params["unit_diagonal"] else _row(x, k) / _row(column, k)
        is_later = (rows > k if is_lower else rows < k)[:, None]
        x = jnp.where(is_later, x - column[:, None] * solved, x)
        return jnp.where((rows == k)[:, None], solved, x), None

    def one(matrix: Array, side: Array) -> Array:
        first = side if params["left_side"] else side.T
        x = lax.scan(functools.partial(substitute, matrix), first, rows, reverse=not is_lower)[0]
        return x if params["left_side"] else x.T

    return _over(matrices.ndim - 2, one)(matrices, sides)


def _require_small_and_real(matrices: Array) -> None:
    height, width = matrices.shape[-2:]
    if height != width or width > _LARGEST_FACTORED or jnp.iscomplexobj(matrices):
        raise Declined(f"linear algebra on {height} × {width} of {matrices.dtype}")


def _row(x: Array, k: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(x, k, axis, keepdims=False, allow_negative_indices=False)


def _swapped(x: Array, i: Array, j: Array) -> Array:
    rows = lax.broadcasted_iota(jnp.int32, x.shape, 0)
    return jnp.where(rows == i, _row(x, j), jnp.where(rows == j, _row(x, i), x))


def _over(axes: int, function: Callable[..., Any]) -> Callable[..., Any]:
    for _ in range(axes):
        function = jax.vmap(function)
    return function


RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["argmax", "argmin"], _first_extreme),
    **dict.fromkeys(["random_bits", "random_fold_in", "random_seed", "random_split"], _drawn),
    **dict.fromkeys(["empty", "empty2"], _empty),
    # JAX's own definition, of frexp, searchsorted and others.
    "call_hi_primitive": lambda equation, *x: equation.primitive.to_lojax(*x, **equation.params),
    "fmuladd": lambda equation, x, y, z: x * y + z,
    "lu": _lu,
    "one_minus_square": lambda equation, x: (1 + x) * (1 - x),
    "polynomial": _polynomial,
    "sort": _sorted,
    "random_poisson": _poisson,
    "triangular_solve": _triangular_solve,
}
