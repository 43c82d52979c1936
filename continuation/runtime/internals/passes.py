"""Arranging a step of many cells as a few passes over them, each in vector instructions.

XLA's CPU backend makes one loop for each array that is wanted, and computes again in each whatever
it thinks cheap. Here the elementary functions become arithmetic, and their results are stored once,
as is any array that is read more than once or out of order. All that are ready at the same time
share one loop.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.elementary import REPLACEMENTS, Replacement, threefry
from continuation.runtime.internals.jaxprs import Equation, Jaxpr
from continuation.runtime.internals.lanes import by_halves

T = TypeVar("T")

# For a smaller array, XLA's own functions are as quick, and quicker to compile.
_FEWEST = 32
_LOOPS = ("scan", "while", "cond")
_BY_LIBRARY = ("atan2", "pow")
_DRAWS = ("random_bits", "random_split", "random_fold_in")


@or_else(lambda function, fixed, varying: function(fixed, varying))
def in_passes(function: Callable[[Any, Any], Any], fixed: Any, varying: Any) -> Any:
    """`function(fixed, varying)`. What depends on `fixed` alone is left for XLA to hoist."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(fixed, varying)
    results = _run(traced, jax.tree.leaves(fixed), jax.tree.leaves(varying))
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


@dataclasses.dataclass(eq=False)
class _Node:
    """An operation, to be done in the pass numbered `level`, and `stored` at the end of it.

    One that calls the C library runs `alone`, or it would keep the others from being vectorised.
    """

    apply: Callable[..., Sequence[Any]]
    inputs: list["_Output"]
    varies: bool
    replacement: Replacement | None = None
    stored: bool = False
    alone: bool = False
    level: int = 0
    results: Sequence[Any] = ()

    @property
    def arguments(self) -> list[Any]:
        return [value.array for value in self.inputs]


@dataclasses.dataclass(frozen=True)
class _Output:
    node: _Node
    position: int = 0

    @property
    def array(self) -> Array:
        return self.node.results[self.position]


class _Graph:
    """The operations of a jaxpr, each once however often it is written."""

    def __init__(self) -> None:
        self.nodes: list[_Node] = []
        self.effects: list[_Node] = []
        self._known: dict[Hashable, _Node] = {}

    def given(self, array: Any, varies: bool = False) -> _Output:
        is_number = not isinstance(array, jax.Array) and not np.ndim(array)
        key = (str(jax.typeof(array)), np.asarray(array).tobytes()) if is_number else id(array)
        return _Output(self._known.setdefault(key, _Node(tuple, [], varies, results=[array])))

    def evaluate(self, equation: Equation, inputs: list[_Output]) -> list[_Output]:
        name, kind = equation.primitive.name, equation.outvars and equation.outvars[0].aval
        varies = any(value.node.varies for value in inputs)
        node = _Node(lambda *arrays: jaxprs.bind(equation, arrays), inputs, varies)
        key: Hashable = (name, repr(equation.params), *inputs)
        positions: Sequence[int] = range(len(equation.outvars))
        if equation.effects or jaxprs.inner_jaxprs(equation) or name.endswith("callback"):
            key = id(node)
        if varies and name in _LOOPS:
            node.apply = functools.partial(_with_bodies_in_passes, equation)
        elif varies and kind and kind.size >= _FEWEST:
            replacement, position = REPLACEMENTS.get(name, (None, 0))
            if replacement and kind.dtype.name in replacement.dtypes:
                node.apply, node.replacement = _broadcasting(replacement.fast), replacement
                node.stored, key, positions = True, (replacement, *inputs), [position]
            elif name in _DRAWS and _is_threefry(equation):
                return jaxprs.replayed(_spelt_out(equation), inputs, self.evaluate, self.given)
            elif name in _BY_LIBRARY:
                node.stored = node.alone = True
                for value in inputs:
                    self._store(value.node)
            elif name == "threefry2x32":
                node.apply, node.stored = threefry, True
            elif name in ("gather", "broadcast_in_dim") and _is_read_again(equation):
                self._store(inputs[0].node)
        if self._known.setdefault(key, node) is node:
            self.nodes.append(node)
            if equation.effects:
                self.effects.append(node)
        return [_Output(self._known[key], position) for position in positions]

    def _store(self, node: _Node) -> None:
        node.stored |= node.varies and bool(node.inputs)


def _run(jaxpr: Jaxpr, fixed: Sequence[Any], varying: Sequence[Any]) -> list[Any]:
    graph = _Graph()
    inputs = [*map(graph.given, fixed), *(graph.given(x, True) for x in varying)]
    wanted = jaxprs.replayed(jaxpr, inputs, graph.evaluate, graph.given)
    needed = {value.node for value in wanted} | set(graph.effects)
    for node in reversed(graph.nodes):
        if node in needed:
            needed.update(value.node for value in node.inputs)
    nodes, earliest = [node for node in graph.nodes if node in needed], 0
    for node in nodes:
        node.level = max((v.node.level + v.node.stored for v in node.inputs), default=0)
        if node in graph.effects:
            node.level = earliest = max(node.level, earliest)
    nodes.sort(key=lambda node: node.level)
    for _, group in itertools.groupby(nodes, lambda node: node.level):
        level = list(group)
        for node in level:
            node.results = list(node.apply(*node.arguments))
        for alone in (False, True):
            _finish([node for node in level if node.stored and node.alone == alone])
    return [value.array for value in wanted]


def _finish(nodes: list[_Node]) -> None:
    """Store the results of a pass, and mend those whose arguments were too far for it."""
    guarded = [node for node in nodes if node.replacement and node.replacement.is_far]
    arguments = [node.arguments for node in guarded]
    results, arguments = stored(([node.results for node in nodes], arguments))
    for node, own in zip(nodes, results, strict=True):
        node.results = own
    for node, own in zip(guarded, arguments, strict=True):
        assert node.replacement is not None
        node.results = _mended(node.replacement, own, node.results)


def _mended(replacement: Replacement, arguments: list[Array], fast: Sequence[Array]) -> list[Array]:
    """Each cell keeps its fast result unless it is far itself, so that none affects another."""
    _, _, is_far, exact = replacement
    assert is_far is not None and exact is not None

    def slowly(fast: list[Array], *given: Array) -> list[Array]:
        far = is_far(*given)
        return [jnp.where(far, *pair) for pair in zip(exact(*given), fast, strict=True)]

    flags = is_far(*arguments)
    if flags.ndim > 1:
        flags = by_halves(lax.bitwise_or, flags, range(flags.ndim - 1))
    return lax.cond(jnp.any(flags), slowly, lambda fast, *_: fast, fast, *arguments)


def stored(tree: T) -> T:
    """`tree`, with the large arrays of each shape computed in one loop, and kept in memory.

    XLA gives a loop several results only in a reduction. This one adds a zero to each.
    """
    leaves, structure = jax.tree.flatten(tree)
    by_shape: dict[tuple[int, ...], dict[int, Array]] = {}
    for x in leaves:
        if jnp.size(x) >= _FEWEST and getattr(x.dtype, "kind", "") in tuple("biuf"):
            by_shape.setdefault(x.shape, {})[id(x)] = x
    found: dict[int, Array] = {}
    for arrays in by_shape.values():
        given = list(arrays.values())
        if len(given) == 1 and given[0].dtype != bool:
            # XLA would hand a lone sum of floats to a library.
            bits = lax.bitcast_convert_type(given[0], f"uint{8 * given[0].dtype.itemsize}")
            (bits,) = _joined_to_zeros([bits], lax.bitwise_or)
            same = [lax.bitcast_convert_type(bits, given[0].dtype)]
        else:
            same = _joined_to_zeros(given, jnp.add)
        found.update(zip(arrays, same, strict=True))
    return jax.tree.unflatten(structure, [found.get(id(x), x) for x in leaves])


def _joined_to_zeros(arrays: list[Array], join: Callable[..., Array]) -> list[Array]:
    zeros = [np.array(-0.0, x.dtype) for x in arrays]
    padding = [(0, 1, 0), *[(0, 0, 0)] * arrays[0].ndim]
    pairs = [lax.pad(x[None], zero, padding) for x, zero in zip(arrays, zeros, strict=True)]
    return lax.reduce(pairs, zeros, lambda a, b: list(map(join, a, b)), [0])


def _is_read_again(equation: Equation) -> bool:
    before, after = equation.invars[0].aval.size, equation.outvars[0].aval.size
    return before >= _FEWEST and (after > before or equation.primitive.name == "gather")


def _broadcasting(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arrays: function(*jnp.broadcast_arrays(*arrays))


def _with_bodies_in_passes(equation: Equation, *arrays: Array) -> list[Any]:
    def rewritten(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(rewritten, value))
        if not hasattr(value, "eqns"):
            return value
        return jax.make_jaxpr(lambda *inputs: _run(value, (), inputs))(*value.in_avals)

    return jaxprs.bind(equation, arrays, **{n: rewritten(v) for n, v in equation.params.items()})


def _is_threefry(equation: Equation) -> bool:
    same = equation.invars[0].aval.dtype == jax.random.key_dtype("threefry2x32")
    return same and equation.params.get("num_streams", 1) == 1


def _spelt_out(equation: Equation) -> Jaxpr:
    """A draw from keys, as JAX computes it from their words."""
    from jax.extend.random import threefry_prng_impl as generator

    name, params = equation.primitive.name, equation.params

    def one(words: Array, *data: Array) -> Array:
        if name == "random_bits":
            return generator.random_bits(words, params["bit_width"], params["shape"])
        return generator.fold_in(words, *data) if data else generator.split(words, params["shape"])

    def draw(keys: Array, *data: Array) -> Array:
        shape, each = jnp.broadcast_shapes(keys.shape, *map(jnp.shape, data)), one
        for _ in shape:
            each = jax.vmap(each)
        keys, *spread = (jnp.broadcast_to(x, shape) for x in (keys, *data))
        drawn = each(jax.random.key_data(keys), *spread)
        if name == "random_bits":
            return drawn
        return jax.random.wrap_key_data(drawn, impl=generator.name)

    return jax.make_jaxpr(draw)(*(variable.aval for variable in equation.invars))
