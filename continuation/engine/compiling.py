"""Running one stage of continuation from a driver, compiled once for each system."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from continuation.core.devices import accepted_options
from continuation.core.lapack import run_in_turn

# What XLA's CPU backend can emit inline, with no call into a library.
_INLINE = frozenset(
    """abs acos add add_any and argmax argmin asin atan atan2 broadcast_in_dim cbrt ceil clamp
    complex concatenate cond conj convert_element_type copy cos cosh custom_jvp_call div
    dynamic_slice dynamic_update_slice eq exp exp2 expm1 floor gather ge gt imag integer_pow iota
    is_finite jit le log log1p logistic lt max min mul ne neg not or pad pow real reduce_and
    reduce_max reduce_min reduce_or reduce_prod reduce_sum rem reshape rev rsqrt scan select_n
    sign sin sinh slice split sqrt square squeeze stack stop_gradient sub tan tanh tile transpose
    unstack while xor""".split()  # noqa: SIM905
)
_LARGEST_INLINE_REDUCTION = 4000
_LARGEST_UNOPTIMISED = 16


def run(stage: Callable[..., Any], system: Any, *arguments: Any, brief: bool = False) -> Any:
    """`stage(system, *arguments)` as NumPy arrays. `system` is static, so it must be hashable.

    A `brief` stage of a small system runs for less time than optimising it would take.
    """
    level = 0 if brief and system.states <= _LARGEST_UNOPTIMISED else 2
    # Only a large system has LAPACK calls heavy enough to matter, and looking takes time.
    call = run_in_turn if system.states > _LARGEST_UNOPTIMISED else _fetched
    try:
        return call(_compiled(stage, level, True), system, *arguments)
    except jax.errors.JaxRuntimeError as error:
        if "UNIMPLEMENTED" not in str(error):
            raise
        return call(_compiled(stage, level, False), system, *arguments)


def _fetched(compiled: Any, *arguments: Any) -> Any:
    # For many small arrays this takes a fraction of the time of device_get.
    return jax.tree.map(np.asarray, compiled(*arguments))


@functools.cache
def _compiled(stage: Callable[..., Any], level: int, fuse: bool) -> Any:
    if jax.default_backend() != "cpu":
        return jax.jit(stage, static_argnums=0)

    @functools.wraps(stage)
    def as_one_kernel(system: Any, *arguments: Any) -> Any:
        call = jax.jit(functools.partial(stage, system))
        result = call(*arguments)
        if not _inline(call.trace(*arguments).jaxpr):
            return result
        # XLA gives this mark only to tiny loops. With it a stage is one machine-code function,
        # which is several times quicker both to compile and to run.
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    options = accepted_options(
        xla_cpu_use_fusion_emitters=False, xla_backend_optimization_level=level
    )
    return jax.jit(as_one_kernel if fuse else stage, static_argnums=0, compiler_options=options)


def _inline(jaxpr: Any) -> bool:
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name not in _INLINE:
            return False
        reduces = name.startswith("reduce")
        if reduces and math.prod(equation.invars[0].aval.shape) > _LARGEST_INLINE_REDUCTION:
            return False
        inner = [value for value in jax.tree.leaves(equation.params) if hasattr(value, "eqns")]
        if not all(map(_inline, inner)):
            return False
    return True
