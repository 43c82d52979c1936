"""Running one stage of continuation from a driver, compiled once for each system."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from continuation.core.compiling import fetched
from continuation.core.internals import xla

_LARGEST_UNOPTIMISED = 16


def run(stage: Callable[..., Any], system: Any, *arguments: Any, brief: bool = False) -> Any:
    """`stage(system, *arguments)` as NumPy arrays. `system` is static, so it must be hashable.

    A `brief` stage of a small system runs for less time than optimising it would take.
    """
    if jax.default_backend() != "cpu":
        return fetched(stage, system, *arguments)
    small = system.states <= _LARGEST_UNOPTIMISED
    # Only a large system has LAPACK calls heavy enough to matter, and looking takes time.
    call = functools.partial(
        fetched, options=xla.optimised_to(0 if brief and small else 2), light=small
    )
    try:
        return call(_as_one_kernel, stage, system, *arguments, static=2)
    except jax.errors.JaxRuntimeError:
        # XLA may refuse the mark. Any other fault shows again without it.
        return call(stage, system, *arguments)


def _as_one_kernel(stage: Callable[..., Any], system: Any, *arguments: Any) -> Any:
    return xla.as_one_kernel(functools.partial(stage, system), *arguments)
