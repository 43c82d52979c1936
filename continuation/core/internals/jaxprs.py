"""Reading and replaying jaxprs, and what to do when JAX no longer allows it."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

# Importing these adds to the key of every cache of JAX's, so later it would empty them all.
for _module in ("jax.extend.core", "jax.experimental.xla_metadata"):
    with contextlib.suppress(ImportError):
        importlib.import_module(_module)

P = ParamSpec("P")
R = TypeVar("R")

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


def or_else(plain: Callable[..., R]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Call `plain`, with the same arguments, whenever the decorated function fails.

    A change in JAX can show as any error. A fault of the user's fails on the plain path too.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
            try:
                return function(*args, **kwargs)
            except Exception:
                return plain(*args, **kwargs)

        return guarded

    return decorate


@or_else(lambda _: False)
def has_loop(jaxpr: Jaxpr) -> bool:
    return any(equation.primitive.name in ("while", "scan") for equation in equations(jaxpr))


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


def is_literal(variable: Any) -> bool:
    return hasattr(variable, "val")


def constants(jaxpr: Jaxpr) -> dict[Any, Any]:
    return dict(zip(jaxpr.constvars, getattr(jaxpr, "consts", ()), strict=False))


def bind(equation: Equation, inputs: Sequence[Any]) -> list[Any]:
    """The results of one equation."""
    primitive = equation.primitive
    results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    return list(results) if primitive.multiple_results else [results]


@or_else(lambda jaxpr: jaxpr)
def with_own_constants(jaxpr: Jaxpr) -> Jaxpr:
    """`jaxpr` with copies of its NumPy arrays, which the user may go on to change in place."""
    if all(isinstance(constant, jax.Array) for constant in jaxpr.consts):
        return jaxpr
    return jaxpr.replace(
        consts=[c if isinstance(c, jax.Array) else np.array(c) for c in jaxpr.consts]
    )


def evaluate(jaxpr: Jaxpr, *inputs: Any) -> list[Any]:
    from jax.extend.core import jaxpr_as_fun

    return jaxpr_as_fun(jaxpr)(*inputs)


@or_else(lambda jaxpr: False)
def has_only_reverse_mode(jaxpr: Jaxpr) -> bool:
    return any(equation.primitive.name == "custom_vjp_call" for equation in equations(jaxpr))


@or_else(lambda jaxpr: False)
def is_smooth(jaxpr: Jaxpr) -> bool:
    return all(equation.primitive.name in _SMOOTH for equation in equations(jaxpr))


def _closure_by_public_means(function: Callable[..., Any], x: Any) -> Any:
    converted, closure = jax.closure_convert(function, x)
    return lambda values, y: converted(y, *values), list(closure)


@or_else(_closure_by_public_means)
def without_closure(
    function: Callable[[Any], Any], x: Any
) -> tuple[Callable[[Sequence[Any], Any], Any], list[Any]]:
    """A function of one array as `plain(closure, x)`, and the arrays that it closes over."""
    traced = jax.make_jaxpr(function)(x)
    closure = list(traced.consts)

    def plain(values: Sequence[Any], y: Any) -> Any:
        return evaluate(traced.replace(consts=list(values)), y)[0]

    # Tried here, since by the time that `plain` is called it is too late to fall back.
    evaluate(jax.make_jaxpr(lambda: ())().replace(consts=[]))
    return plain, closure
