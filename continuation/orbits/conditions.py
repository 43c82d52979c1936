"""A user's own test on a cycle, which marks an event or defines a curve."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.maps.recording import Recording
from continuation.maps.signatures import (
    Params,
    defaults,
    explaining_tracing,
    explaining_unpacking,
    function_name,
    parameter_names,
)
from continuation.numerics.arrays import namespace
from continuation.runtime.compiling import fetched
from continuation.runtime.internals import xla
from continuation.runtime.text import suggest

_OFFERED = ("points", "monodromy")
_MOST_FORWARD = 500

_on_host = functools.partial(fetched, options=xla.optimised_to(0), light=True)


@dataclasses.dataclass(frozen=True)
class Condition:
    """A function of a cycle and the parameters. One read from a file has no `recording`.

    Only one that asks for all the `points` depends on their number, and has to be `remade`.
    """

    name: str
    recording: Recording | None = None
    length: int = 1
    takes_monodromy: bool = False
    remade: Callable[[int], "Condition"] | None = dataclasses.field(default=None, compare=False)

    def __call__(self, points: Array, monodromy: Array, params: Params) -> Array:
        assert self.recording is not None
        if namespace(points) is np:
            return _on_host(Condition.__call__, self, points[: self.length], monodromy, params)[()]
        return self.recording(points[: self.length], monodromy, dict(params))

    def gradient(
        self, names: tuple[str | None, ...], points: Array, monodromy: Array, params: Params
    ) -> tuple[Array, Array, Array]:
        """By the first `length` points, by the monodromy matrix, and by the parameters `names`."""
        points = points[: self.length]
        if namespace(points) is np:
            return _on_host(Condition.gradient, self, names, points, monodromy, params, static=2)

        def value(points: Array, matrix: Array, varied: Array) -> Array:
            moved = {name: varied[i] for i, name in enumerate(names) if name}
            return self(points, matrix if self.takes_monodromy else monodromy, {**params, **moved})

        varied = jnp.array([params[name] if name else 0 for name in names], points.dtype)
        matrix = monodromy if self.takes_monodromy else monodromy[:1, :1]
        # Forward mode passes through any loop, but takes a pass for each input.
        derivative = jax.jacfwd if points.size + matrix.size <= _MOST_FORWARD else jax.jacrev
        return derivative(value, (0, 1, 2))(points, matrix, varied)

    def for_length(self, length: int) -> "Condition":
        if self.remade is None:
            return self
        if self.remade(self.length) != self:
            raise ValueError(
                f"The event {self.name!r} has changed since this curve was traced, and it is "
                "needed for another period. Trace the curve again."
            )
        return self.remade(length)


def as_condition(
    name: str, function: Callable[..., Any], f: Map, length: int, values: Params
) -> Condition:
    """`function(state, ...)`, given only the parameters it names, and `points` or `monodromy`.

    It is recorded for orbits of `length` points of the map `f`.
    """
    takes, title = _taken(name, function, list(f.parameters.trees)), f"The condition {name!r}"

    def test(points: Array, monodromy: Array, values: Params) -> Array:
        offered = {"points": f.space.solution(points), "monodromy": monodromy}
        offered |= f.parameters.joined(values)
        with explaining_tracing(title), explaining_unpacking(title, f.space.shape):
            given = {key: offered[key] for key in takes}
            value = jnp.asarray(function(f.space.solution(points[0]), **given))
        if value.size != 1 or not jnp.issubdtype(value.dtype, jnp.floating):
            raise ValueError(
                f"{title} returned {value.dtype} of shape {value.shape}. It must return one real "
                "number that passes through zero: x - 0.5, not x > 0.5."
            )
        return value.reshape(()).astype(points.dtype)

    def remade(other: int) -> Condition:
        return as_condition(name, function, f, other, values)

    length = length if "points" in takes else 1
    dtype = next(iter(values.values())).dtype
    shapes = (length, *f.space.shape), (f.space.size, f.space.size)
    example = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
    recording = Recording(test, *example, dict(values), source=function, name=title)
    recording.require_forward_mode()
    return Condition(
        name, recording, length, "monodromy" in takes, remade if "points" in takes else None
    )


def _taken(name: str, function: Callable[..., Any], params: list[str]) -> list[str]:
    if not callable(function):
        raise TypeError(
            f"The condition {name!r} must be a function of the state, not {function!r}."
        )
    known = [*params, *_OFFERED]
    for key in parameter_names(function):
        if key not in known and key not in defaults(function):
            title = name if function_name(function) == "the map" else function_name(function)
            raise ValueError(
                f"The condition {title!r} takes {key!r}, which is not in params."
                f"{suggest(key, known)}"
            )
    listed = inspect.signature(function).parameters.values()
    rest = params if any(entry.kind is entry.VAR_KEYWORD for entry in listed) else []
    return [key for key in parameter_names(function) if key in known] + rest
