"""A user's own test on a cycle, which marks an event or defines a curve."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
from jax import Array

from continuation.core.maps import Params, checked_map, function_name, parameter_names, suggest

_OFFERED = ("points", "monodromy")


@dataclasses.dataclass(frozen=True)
class Condition:
    """`function(state, ...)`, given only the parameters it names, and `points` or `monodromy`."""

    name: str
    function: Callable[..., Any]
    takes: tuple[str, ...]
    fingerprint: str = ""

    def __call__(self, points: Array, monodromy: Array, params: Params) -> Array:
        value = jnp.asarray(self.function(points[0], **self.arguments(points, monodromy, params)))
        if value.size != 1 or not jnp.issubdtype(value.dtype, jnp.floating):
            raise ValueError(
                f"The condition {self.name!r} returned {value.dtype} of shape {value.shape}. It "
                "must return one real number that passes through zero: x - 0.5, not x > 0.5."
            )
        return value.reshape(()).astype(points.dtype)

    def arguments(self, points: Any, monodromy: Any, params: Params) -> dict[str, Any]:
        offered = {"points": points, "monodromy": monodromy, **params}
        return {key: offered[key] for key in self.takes}

    def checked(self, points: Any, params: Params) -> "Condition":
        """A copy that knows what it computes, as `checked_map` does for a map."""

        def probe(x: Array, **values: Any) -> Array:
            return x * self(x, jnp.eye(x[0].size, dtype=x.dtype) * x.ravel()[0], values)

        probe.__name__ = f"The condition {self.name!r}"
        fingerprint = checked_map(probe, points, params).fingerprint
        return dataclasses.replace(self, fingerprint=fingerprint)


def as_condition(name: str, function: Callable[..., Any], params: Iterable[str]) -> Condition:
    if not callable(function):
        raise TypeError(
            f"The condition {name!r} must be a function of the state, not {function!r}."
        )
    known = [*params, *_OFFERED]
    signature = inspect.signature(function).parameters
    takes = [key for key in parameter_names(function) if key in known]
    for key in parameter_names(function):
        if key not in known and signature[key].default is inspect.Parameter.empty:
            title = name if function_name(function) == "the map" else function_name(function)
            raise ValueError(
                f"The condition {title!r} takes {key!r}, which is not in params."
                f"{suggest(key, known)}"
            )
    if any(entry.kind is entry.VAR_KEYWORD for entry in signature.values()):
        takes += [key for key in known[: -len(_OFFERED)] if key not in takes]
    return Condition(name, function, tuple(takes))
