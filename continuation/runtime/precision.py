"""Floating-point policy: kernels follow their inputs, drivers work in float64."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

P = ParamSpec("P")
R = TypeVar("R")


def driver(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in float64, whatever JAX's global setting, and refuse traced arguments.

    The setting belongs to the calling thread: a worker thread has to enter it again.
    """

    @functools.wraps(function)
    def in_float64(*args: P.args, **kwargs: P.kwargs) -> R:
        if is_traced((args, kwargs)):
            raise TypeError(
                f"{function.__name__} is a driver, so it cannot run under jit, vmap or grad. "
                "Call it outside the transformation, or use a function documented as a kernel."
            )
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return in_float64


def is_traced(value: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def in_64_bits() -> bool:
    """Whether JAX is set to 64 bits on this thread."""
    return bool(jax.enable_x64.value)


def as_floats(
    state: object, params: Mapping[str, Any] | None, dtype: DTypeLike | None = None
) -> tuple[Array, dict[str, Any]]:
    """An array and named ones, in one float type: `dtype`, or their common one."""
    x = _real(state, "the state")
    values = {
        name: jax.tree.map(
            functools.partial(_real, what=f"parameter {name!r}"),
            value,
            is_leaf=lambda node: node is None or isinstance(node, list | tuple),
        )
        for name, value in as_dict(params).items()
    }
    if dtype is None:
        dtype = jnp.result_type(float, x, *jax.tree.leaves(values))
    return x.astype(dtype), jax.tree.map(lambda value: value.astype(dtype), values)


def as_dict(params: object) -> dict[str, Any]:
    """The parameters by name. Those of a NamedTuple or a dataclass are its fields."""
    if params is None or isinstance(params, Mapping):
        return dict(params or {})
    if hasattr(params, "_asdict"):
        return params._asdict()
    if dataclasses.is_dataclass(params):
        return {field.name: getattr(params, field.name) for field in dataclasses.fields(params)}
    raise TypeError(f"params must be a dict such as {{'r': 3.5}}, not a {type(params).__name__}.")


def as_array(value: object, what: str) -> Array:
    if isinstance(value, Array):
        return value
    try:
        # A Python integer may be too large for JAX's integer type.
        return jnp.asarray(float(value) if isinstance(value, int) else value)
    except OverflowError as error:
        raise ValueError(
            f"{what} holds a whole number that is too large to compute with."
        ) from error
    except (TypeError, ValueError) as error:
        advice = ""
        if dataclasses.is_dataclass(value):
            advice = " Make its class a pytree with @jax.tree_util.register_dataclass."
        raise TypeError(
            f"{what} must be a number or an array of numbers, not {value!r}.{advice}"
        ) from error


def _real(value: object, what: str) -> Array:
    array = as_array(value, what)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{what} is complex. Split it into its real and imaginary parts.")
    return array
