"""Code that runs both on the host, on NumPy's arrays, and under JAX, to be compiled.

Such code takes its functions from `namespace`, and makes its choices and loops through this file.
"""

import operator
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import lax

from continuation.runtime.progress import checkpoint

# NumPy's arrays and scalars stand in for JAX's on the host.
Array: TypeAlias = jax.Array
Tree = TypeVar("Tree")

EitherArray: TypeAlias = np.ndarray | jax.Array
# For a function whose result is NumPy's or JAX's as its argument is.
AnArray = TypeVar("AnArray", np.ndarray, jax.Array)
Integer: TypeAlias = int | np.integer | jax.Array
Index: TypeAlias = Integer | slice | np.ndarray | tuple[int | slice, ...] | None

# Unlike Python's own, these are negated by `~`.
TRUE, FALSE = cast(Array, np.True_), cast(Array, np.False_)

_OF_NUMPY = (np.ndarray, np.generic)


def namespace(array: Array | np.ndarray) -> ModuleType:
    return np if isinstance(array, _OF_NUMPY) else jnp


def epsilon(array: Array | np.ndarray) -> float:
    return 2.0**-52 if array.dtype == np.float64 else float(jnp.finfo(array.dtype).eps)


def integer(value: int) -> Array:
    """A count or a code, with the one type that a compiled loop can carry it in."""
    return cast(Array, np.int32(value))


def number(value: float, like: Array) -> Array:
    """`value` in the precision of `like`."""
    return cast(Array, np.dtype(like.dtype).type(value))


def constant(values: npt.ArrayLike, like: Array | np.ndarray) -> Array:
    return cast(Array, np.asarray(values, like.dtype))


def held_fixed(tree: Tree, xp: ModuleType) -> Tree:
    """`tree`, with no derivative."""
    return tree if xp is np else lax.stop_gradient(tree)


def select(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """One of two arrays, or of two records of them, by a single truth value."""
    if isinstance(condition, _OF_NUMPY):
        return chosen if condition else otherwise
    return jax.tree.map(
        lambda one, other: one if one is other else jnp.where(condition, one, other),
        chosen,
        otherwise,
    )


def when(condition: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """As `select`, for brief work that the host skips and compiled code does regardless."""
    if isinstance(condition, _OF_NUMPY):
        return compute() if condition else otherwise
    return select(condition, compute(), otherwise)


def seldom(condition: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """As `when`, for long work that compiled code skips too, if a whole batch can."""
    state = condition, otherwise
    return while_loop(namespace(condition), lambda s: s[0], lambda _: (FALSE, compute()), state)[1]


def while_loop(
    xp: ModuleType, going: Callable[[Tree], Array], advance: Callable[[Tree], Tree], state: Tree
) -> Tree:
    if xp is not np:
        return lax.while_loop(going, advance, state)
    while going(state):
        checkpoint()
        state = advance(state)
    return state


def scan(
    xp: ModuleType,
    advance: Callable[[Tree, Any], tuple[Tree, Array]],
    state: Tree,
    columns: tuple[Array, ...],
    reverse: bool = False,
) -> tuple[Tree, Array]:
    """As `lax.scan`, over the rows of several `columns`."""
    if len(columns[0]) == 1:
        state, only = advance(state, tuple(column[0] for column in columns))
        return state, only[None]
    if xp is not np:
        return lax.scan(advance, state, columns, reverse=reverse)
    order, results = -1 if reverse else 1, []
    for row in zip(*(column[::order] for column in columns), strict=True):
        checkpoint()
        state, result = advance(state, row)
        results.append(result)
    return state, xp.array(results[::order])


def each(function: Callable[[Array], Tree], rows: Array) -> Tree:
    """`function` of each row in turn, stacked. Under JAX it is compiled once for them all."""
    if namespace(rows) is np:
        return stacked([function(row) for row in rows])
    return lax.map(function, rows)


def take(tree: Tree, index: Index) -> Tree:
    return jax.tree.map(operator.itemgetter(index), tree)


def joined(trees: Sequence[Tree]) -> Tree:
    xp = np if all(namespace(leaf) is np for leaf in jax.tree.leaves(trees)) else jnp
    return jax.tree.map(lambda *leaves: xp.concatenate(leaves), *trees)


def stacked(trees: Sequence[Tree]) -> Tree:
    """On the host."""
    return jax.tree.map(lambda *leaves: np.array(leaves), *trees)


def zeros_like_result(function: Callable[[], Tree]) -> Tree:
    """Zeros in the form of what `function` returns under JAX."""
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), jax.eval_shape(function))
