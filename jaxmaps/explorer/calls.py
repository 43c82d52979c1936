"""A call of the library, which can be both made and written as Python."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.runtime.progress import ProgressOption
from jaxmaps.explorer.scene import Scene


@dataclasses.dataclass(frozen=True)
class Linspace:
    """Stands for an array, and is written as the call that makes it."""

    start: float
    stop: float
    count: int

    def __repr__(self) -> str:
        return f"np.linspace({self.start!r}, {self.stop!r}, {self.count})"


class Call(NamedTuple):
    """`function(f, *states, params, **options)`. States and options are literals or `Linspace`."""

    function: Callable[..., Any]
    states: tuple[Any, ...]
    options: dict[str, Any]

    def source(self, f: str = "f", params: str = "params") -> str:
        """An expression for a script that has `np`, `jm` and `ct`, and these two names."""
        package = "ct" if self.function.__module__.startswith("continuation") else "jm"
        options = [f"{name}={value!r}" for name, value in self.options.items()]
        arguments = ", ".join([f, *map(repr, self.states), params, *options])
        return f"{package}.{self.function.__name__}({arguments})"

    def made(self, scene: Scene, **more: ProgressOption) -> "Found":
        options = {name: _expanded(value) for name, value in self.options.items()}
        return Found(
            self, self.function(scene.model, *self.states, scene.params, **options, **more)
        )


class Found(NamedTuple):
    call: Call
    result: Any


def state_literal(scene: Scene, components: np.ndarray) -> Any:
    """The state that has these components, in the user's form, with Python's own numbers."""
    return _literal(scene.space.unflatten(np.reshape(components, scene.space.shape)))


def _literal(value: Any) -> Any:
    # JAX would sort a dict, and so reorder the components.
    if isinstance(value, Mapping):
        return {name: _literal(one) for name, one in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return jax.tree.map(_literal, value, is_leaf=lambda part: part is not value)


def _expanded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _expanded(one) for name, one in value.items()}
    return np.linspace(*dataclasses.astuple(value)) if isinstance(value, Linspace) else value
