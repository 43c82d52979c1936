"""A user's function as it was when a curve was begun.

A curve compiles its stages when it first needs them, by which time a global or a loop variable
that the function reads may have changed. It also lets equal functions share their compilations.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from continuation.core.maps import Map, Params, function_name
from continuation.systems.conditions import Condition

Checked = TypeVar("Checked", Map, Condition)


@dataclasses.dataclass(frozen=True)
class _Recording:
    """Called like the function that it recorded. Equal recordings compute the same thing."""

    identity: Hashable
    valid_range: Any = dataclasses.field(compare=False)
    replay: Callable[..., Any] = dataclasses.field(compare=False)
    name: str = dataclasses.field(compare=False)

    @property
    def __name__(self) -> str:
        return self.name

    def __call__(self, x: Any, /, **params: Any) -> Any:
        return self.replay(*jax.tree.leaves((x, params)))


def frozen(checked: Checked, x: Any, params: Params) -> Checked:
    """`checked`, with its function recorded for arguments like these."""
    leaves, structure = jax.tree.flatten((x, dict(params)))
    return _frozen(checked, structure, tuple(map(np.shape, leaves)), x.dtype)


@functools.lru_cache(maxsize=256)
def _frozen(checked: Any, structure: Any, shapes: tuple[Any, ...], dtype: Any) -> Any:
    function = checked.function

    def flat(*leaves: Any) -> Any:
        x, params = jax.tree.unflatten(structure, leaves)
        return jnp.asarray(function(x, **params))

    traced = jax.make_jaxpr(flat)(*(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes))
    text = str(traced)
    if "custom_vjp_call" in text:
        raise TypeError(
            f"{function_name(function)} has only reverse-mode derivatives, and continuation needs "
            "forward ones. With Diffrax, pass adjoint=diffrax.ForwardMode(); elsewhere, use "
            "jax.custom_jvp for jax.custom_vjp."
        )
    if any(isinstance(constant, jax.core.Tracer) for constant in traced.consts):
        return checked
    constants = [c if isinstance(c, jax.Array) else np.array(c) for c in traced.consts]
    limits = getattr(function, "valid_range", (-np.inf, np.inf))
    # The fingerprint does not show what these do.
    opaque = checked if re.search("custom_|callback", text) else None
    recording = _Recording(
        (structure, repr(limits), opaque),
        limits,
        lambda *leaves: jax.core.eval_jaxpr(traced.jaxpr, constants, *leaves)[0],
        function_name(function),
    )
    return dataclasses.replace(checked, function=recording)
