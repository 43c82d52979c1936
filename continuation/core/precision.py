"""Floating-point policy: kernels follow their inputs, drivers work in float64."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

P = ParamSpec("P")
R = TypeVar("R")


def driver(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in float64, whatever JAX's global setting, and refuse traced arguments.

    The setting belongs to the calling thread: a worker thread has to enter it again.
    """

    @functools.wraps(function)
    def in_float64(*args: P.args, **kwargs: P.kwargs) -> R:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((args, kwargs))):
            raise TypeError(
                f"{function.__name__} is a driver, so it cannot run under jit, vmap or grad. "
                "Call it outside the transformation, or use a function documented as a kernel."
            )
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return in_float64


def as_floats(
    state: Any, params: Mapping[str, Any] | None, dtype: Any = None
) -> tuple[Array, dict[str, Any]]:
    """The state and parameters as arrays of one float type: `dtype`, or their common one."""
    if params is None:
        params = {}
    if not isinstance(params, Mapping):
        raise TypeError(
            f"params must be a dict such as {{'r': 3.5}}, not a {type(params).__name__}."
        )
    x = _numeric(state, "the state")
    values = {
        name: jax.tree.map(
            functools.partial(_numeric, what=f"parameter {name!r}"),
            value,
            is_leaf=lambda node: node is None or isinstance(node, list | tuple),
        )
        for name, value in params.items()
    }
    if dtype is None:
        dtype = jnp.result_type(float, x, *jax.tree.leaves(values))
    return x.astype(dtype), jax.tree.map(lambda value: value.astype(dtype), values)


def _numeric(value: Any, what: str) -> Array:
    try:
        # A Python integer may be too large for JAX's integer type.
        array = jnp.asarray(float(value) if isinstance(value, int) else value)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{what} must be a number or an array of numbers, not {value!r}."
        ) from error
    if jnp.iscomplexobj(array):
        raise TypeError(f"{what} is complex. Split it into its real and imaginary parts.")
    return array
