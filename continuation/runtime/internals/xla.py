"""Tuning XLA by options and attributes that it does not document."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from continuation.runtime.fallbacks import LOG, or_else
from continuation.runtime.internals.jaxprs import Equation, equations, evaluate

# What XLA's CPU backend can emit inline, with no call into a library.
_INLINE = frozenset(
    """abs acos add add_any and argmax argmin asin atan atan2 broadcast_in_dim cbrt ceil clamp
    complex concatenate cond conj convert_element_type copy cos cosh custom_jvp_call div
    dynamic_slice dynamic_update_slice eq exp exp2 expm1 floor gather ge gt imag integer_pow iota
    is_finite jit le log log1p logistic lt max min mul ne neg not or pad pow real reduce_and
    reduce_max reduce_min reduce_or reduce_prod reduce_sum rem reshape rev round rsqrt scan
    select_n sign sin sinh slice split sqrt square squeeze stack stop_gradient sub tan tanh tile
    transpose unstack while xor""".split()  # noqa: SIM905
)
_LARGEST_INLINE_REDUCTION = 4000

WIDE_VECTORS = (("xla_cpu_prefer_vector_width", 512),)
QUICK_TO_COMPILE = (("xla_cpu_use_fusion_emitters", False),)

Options = tuple[tuple[str, Any], ...]


def optimised_to(level: int) -> Options:
    return (*QUICK_TO_COMPILE, ("xla_backend_optimization_level", level))


@functools.lru_cache(maxsize=32)
def accepted_options(options: Options) -> dict[str, Any]:
    """Those of the compiler `options` that this version of JAX accepts on this device."""

    def accepted(chosen: Options) -> bool:
        try:
            jax.jit(lambda x: x, compiler_options=dict(chosen)).lower(np.float32(0)).compile()
        except (RuntimeError, TypeError, ValueError):
            # Not a warning: each version and device has its own options.
            LOG.info("XLA does not accept the options %s.", chosen)
            return False
        return True

    if not options or accepted(options):
        return dict(options)
    return dict(one for one in options if accepted((one,)))


@or_else(lambda function, *arguments: function(*arguments))
def as_one_kernel(function: Callable[..., Any], *arguments: object) -> Any:
    """`function(*arguments)`, marked for the CPU as one machine-code function where it can be.

    XLA gives this mark only to tiny loops. With it a stage of continuation is several times
    quicker both to compile and to run.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    call = jax.jit(function)
    result = call(*arguments)
    if not all(map(_is_inline, equations(call.trace(*arguments).jaxpr))):
        return result
    return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")


@or_else(lambda loop, first, carried: loop(first, carried))
def without_dispatch(loop: Callable[[Any, Any], Any], first: jax.Array, carried: Any) -> Any:
    """`loop(first, carried)` as one kernel, which later versions of JAX make of it unasked.

    `first` is a step number, and so not negative.
    """
    if jax.__version_info__ >= (0, 11):
        return loop(first, carried)
    traced, shapes = jax.make_jaxpr(loop, return_shape=True)(first, carried)

    def reading_all(first: jax.Array, inputs: list[Any], closure: list[Any]) -> Any:
        # XLA aborts on a kernel with an argument that it has found no use for.
        unknown = sum((x.ravel()[0] == 0).astype(first.dtype) for x in (*inputs, *closure))
        start = jax.lax.select(first < 0, unknown, first)
        return evaluate(traced.replace(consts=closure), start, *inputs)

    given = first, jax.tree.leaves(carried), list(traced.consts)
    results = as_one_kernel(reading_all, *given)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _is_inline(equation: Equation) -> bool:
    name = equation.primitive.name
    size = math.prod(equation.invars[0].aval.shape) if name.startswith("reduce_") else 0
    return name in _INLINE and size <= _LARGEST_INLINE_REDUCTION
