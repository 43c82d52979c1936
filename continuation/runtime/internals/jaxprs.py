"""Reading and replaying jaxprs."""

import contextlib
import importlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from continuation.runtime.fallbacks import or_else

# Importing these adds to the key of every cache of JAX's, so later it would empty them all.
for _module in ("jax.extend.core", "jax.experimental.xla_metadata"):
    with contextlib.suppress(ImportError):
        importlib.import_module(_module)

# JAX promises no type for these.
Jaxpr = Any
Equation = Any

ELEMENTWISE = frozenset(
    """abs acos add and asin atan atan2 ceil clamp convert_element_type copy cos cosh div eq erf exp
    exp2 expm1 floor ge gt integer_pow is_finite le log log1p logistic lt max min mul ne neg not or
    pow rem round rsqrt select_n sign sin sinh sqrt square sub tan tanh""".split()  # noqa: SIM905
)
# A root or a power is left out, since it can make a corner as √(x²) does.
_SMOOTH = frozenset(
    """add add_any atan broadcast_in_dim complex concatenate conj convert_element_type copy cos cosh
    cumsum div dot_general erf exp exp2 expm1 imag integer_pow iota jit log log1p logistic mul neg
    pad real reduce_prod reduce_sum reshape rev scan sin sinh slice split square squeeze stack sub
    tan tanh tile transpose unstack""".split()  # noqa: SIM905
)

CALLS = frozenset(["jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2"])
# What an operation takes for each element, in additions, where that is many. A loop of unknown
# length is taken to turn `_TURNS` times.
_COSTLY = dict.fromkeys("atan2 cos erf_inv lgamma pow random_bits rem sin tan".split(), 20)  # noqa: SIM905
_COSTLY |= dict.fromkeys(["io_callback", "pure_callback"], 10**5)
_TURNS = 64
# What cannot be measured counts as large, so that it is neither unrolled nor run in long batches.
UNKNOWN_COST = 10**5


def _broadcast(
    x: np.ndarray, shape: Sequence[int], broadcast_dimensions: Sequence[int], **_: object
) -> np.ndarray:
    new_axes = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new_axes), shape)


def _slice(
    x: np.ndarray,
    start_indices: Sequence[int],
    limit_indices: Sequence[int],
    strides: Sequence[int] | None,
) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


# Operations that only move elements, applied to arrays of their positions in a list.
REARRANGING: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *xs, dimension: np.concatenate(xs, dimension),
    "reshape": lambda x, new_sizes, dimensions, **_: np.transpose(
        x, dimensions or range(x.ndim)
    ).reshape(new_sizes),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "slice": _slice,
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda x, dimensions: np.squeeze(x, dimensions),
    "stack": lambda *xs, axis: np.stack(xs, axis),
    "transpose": lambda x, permutation: np.transpose(x, permutation),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
}


def inner_jaxprs(equation: Equation) -> list[Jaxpr]:
    """The bodies of a call, a loop or a condition."""
    values = [v if isinstance(v, tuple) else (v,) for v in equation.params.values()]
    return [part for parts in values for part in parts if hasattr(part, "eqns")]


def equations(jaxpr: Jaxpr) -> Iterator[Equation]:
    """Every equation, those of inner jaxprs included."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in inner_jaxprs(equation):
            yield from equations(inner)


def needed_equations(jaxpr: Jaxpr) -> list[Equation]:
    """Those that have an effect, or that a result depends on, in their order."""
    wanted, needed = set(map(id, jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if equation.effects or not wanted.isdisjoint(map(id, equation.outvars)):
            wanted.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def is_literal(variable: object) -> bool:
    return hasattr(variable, "val")


def constants(jaxpr: Jaxpr) -> dict[Any, Any]:
    return dict(zip(jaxpr.constvars, getattr(jaxpr, "consts", ()), strict=False))


def bind(equation: Equation, inputs: Sequence[Any], **changed: object) -> list[Any]:
    """The results of one equation, with any of its settings `changed`."""
    primitive = equation.primitive
    results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params | changed))
    return list(results) if primitive.multiple_results else [results]


def scan_counts(equation: Equation) -> tuple[int, int]:
    """How many of a scan's inputs are fixed, and how many after those are carried."""
    body = equation.params["jaxpr"]

    def unstacked(outer: Any, inner: Any) -> int:
        return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outer, inner, strict=True))

    carried = unstacked(equation.outvars, body.outvars)
    return unstacked(equation.invars, body.invars) - carried, carried


def replayed(
    jaxpr: Jaxpr,
    inputs: Sequence[Any],
    rule: Callable[[Equation, list[Any]], Sequence[Any]],
    constant: Callable[[Any], Any] = lambda value: value,
    opened: Collection[str] = CALLS,
) -> list[Any]:
    """The results by `rule` for each equation. Calls are `opened`, and lose their own rules."""
    known = {name: constant(value) for name, value in constants(jaxpr).items()}
    known.update(zip(jaxpr.invars, inputs, strict=True))

    def read(variable: Any) -> Any:
        return constant(variable.val) if is_literal(variable) else known[variable]

    for equation in jaxpr.eqns:
        given = list(map(read, equation.invars))
        if equation.primitive.name in opened:
            results: Sequence[Any] = replayed(inner_jaxprs(equation)[0], given, rule, constant)
        else:
            results = rule(equation, given)
        known.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


@or_else(lambda jaxpr: UNKNOWN_COST)
def cost(jaxpr: Jaxpr) -> int:
    """Roughly the work of one evaluation, in additions."""
    total = 0
    for equation in jaxpr.eqns:
        name, inner = equation.primitive.name, inner_jaxprs(equation)
        shapes = [getattr(v.aval, "shape", ()) for v in (*equation.invars, *equation.outvars)]
        largest = max(map(math.prod, shapes), default=1)
        if inner and not name.startswith(("scatter", "reduce")):
            turns = equation.params.get("length", _TURNS if name == "while" else 1)
            total += turns * sum(map(cost, inner))
        elif name in REARRANGING:
            total += math.prod(shapes[-1])
        else:
            total += largest + _COSTLY.get(name, 0) * math.prod(shapes[-1] if shapes else ())
    return total


@or_else(lambda function, *arguments: UNKNOWN_COST)
def length(function: Callable[..., Any], *arguments: object) -> int:
    """How many operations a function is written with."""
    return sum(1 for _ in equations(jax.make_jaxpr(function)(*arguments)))


@or_else(lambda jaxpr: None)
def operations(jaxpr: Jaxpr) -> frozenset[str] | None:
    """The names of all that it is made of, or None if they are unknown."""
    return frozenset(equation.primitive.name for equation in equations(jaxpr))


@or_else(lambda jaxpr: None, "The map is checked for changes at each use, and shares no programs.")
def with_own_constants(jaxpr: Jaxpr) -> Jaxpr | None:
    """`jaxpr` with copies of its NumPy arrays, which the user may go on to change in place."""
    if all(isinstance(constant, jax.Array) for constant in jaxpr.consts):
        return jaxpr
    return jaxpr.replace(
        consts=[c if isinstance(c, jax.Array) else np.array(c) for c in jaxpr.consts]
    )


def evaluate(jaxpr: Jaxpr, *inputs: ArrayLike) -> list[Any]:
    from jax.extend.core import jaxpr_as_fun

    return jaxpr_as_fun(jaxpr)(*inputs)


def is_smooth(jaxpr: Jaxpr) -> bool:
    """Whether it is known to be smooth wherever it is finite."""
    names = operations(jaxpr)
    return names is not None and names <= _SMOOTH


def _closure_by_public_means(function: Callable[..., Any], x: jax.Array) -> Any:
    converted, closure = jax.closure_convert(function, x)
    return lambda values, y: converted(y, *values), list(closure)


@or_else(_closure_by_public_means)
def without_closure(
    function: Callable[[Any], Any], x: jax.Array
) -> tuple[Callable[[Sequence[Any], Any], Any], list[Any]]:
    """A function of one array as `plain(closure, x)`, and the arrays that it closes over."""
    traced = jax.make_jaxpr(function)(x)
    closure = list(traced.consts)

    def plain(values: Sequence[Any], y: jax.Array) -> jax.Array:
        return evaluate(traced.replace(consts=list(values)), y)[0]

    # Tried here, since by the time that `plain` is called it is too late to fall back.
    evaluate(jax.make_jaxpr(lambda: ())().replace(consts=[]))
    return plain, closure
