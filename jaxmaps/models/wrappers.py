"""Keeping what a model knows when a user wraps it in `functools.partial` or `jax.jit`."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax

from continuation.maps import MapFunction, Params
from jaxmaps.models.model import Model


def with_knowledge(f: MapFunction) -> MapFunction:
    """`f` as a `Model` if it only binds or compiles one, and otherwise `f` itself."""
    if isinstance(f, functools.partial) and not f.args:
        inner = with_knowledge(f.func)
    elif isinstance(f, jax.stages.Wrapped) and hasattr(f, "__wrapped__"):
        inner = with_knowledge(f.__wrapped__)
    else:
        return f
    if not isinstance(inner, Model):
        return f
    start = inner.start
    if callable(start) and isinstance(f, functools.partial):
        start = _BoundStart(start, f)
    return dataclasses.replace(inner, function=f, start=start, guess=None)


@dataclasses.dataclass(frozen=True)
class _BoundStart:
    start: Callable[[Params], Any]
    bound: functools.partial[Any]

    def __call__(self, params: Params) -> Any:
        return self.start({**self.bound.keywords, **params})
