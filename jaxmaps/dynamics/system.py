"""A map bound to its parameters, as the iteration loop sees it."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.core.maps import Map, MapFunction, Params, as_map, checked_map
from continuation.core.precision import as_floats
from continuation.core.status import Status
from jaxmaps.models.model import as_model, starting_state, with_knowledge

Parts = tuple[Array, ...]

MAX_STEPS = 10**9


@dataclasses.dataclass(frozen=True)
class Layout:
    """How the loop holds a state: here, as one array. Sweeps hold each component apart."""

    shape: tuple[int, ...]

    def split(self, x: Any) -> Parts:
        return (x,)

    def join(self, parts: Parts) -> Array:
        return parts[0]

    def apply(self, function: Callable[[Array], Array], parts: Parts) -> Parts:
        return self.split(function(self.join(parts)))


@dataclasses.dataclass(frozen=True)
class System:
    """`stream` is 64 random bits, from which a map that takes a key gets one at every step."""

    f: Map
    params: Params
    stream: Array | None
    layout: Layout

    def next(self, x: Parts, t: Array) -> Parts:
        key = None
        if self.stream is not None:
            # Threefry makes unrelated numbers from neighbouring keys, so no hashing is needed.
            words = self.stream + jnp.array([0, 1], jnp.uint32) * t.astype(jnp.uint32)
            key = jax.random.wrap_key_data(words, impl="threefry2x32")
        return self.layout.apply(lambda state: self.f(state, self.params, t, key), x)

    def alive(self, x: Parts) -> Array:
        """Whether `status(x)` is OK, in as few comparisons as can tell."""
        return self._inside(x) & ~self._extinct(x)

    def status(self, x: Parts) -> Array:
        causes = [~_all(jnp.isfinite(part) for part in x), ~self._inside(x), self._extinct(x)]
        codes = [Status.DIVERGED, Status.OUT_OF_RANGE, Status.EXTINCT]
        return jnp.select(causes, [jnp.int32(code) for code in codes], jnp.int32(Status.OK))

    def _inside(self, x: Parts) -> Array:
        low, high = (self._limits(limit, x) for limit in self.f.valid_range)
        return _all((part >= a) & (part <= b) for part, a, b in zip(x, low, high, strict=True))

    def _extinct(self, x: Parts) -> Array:
        threshold = as_model(self.f.function).extinct_below
        if threshold is None:
            return jnp.bool_(False)
        return _all(
            part <= limit for part, limit in zip(x, self._limits(threshold, x), strict=True)
        )

    def _limits(self, limit: Any, x: Parts) -> Parts:
        if np.shape(limit) not in ((), self.layout.shape):
            raise ValueError(
                f"{self.f.name} has limits for {np.size(limit)} components, but the state has "
                f"shape {self.layout.shape}. Give a start with one value per component."
            )
        # Finite limits make the range test catch overflow and NaN as well.
        most = float(jnp.finfo(x[0].dtype).max)
        finite = np.clip(limit, -most, most).astype(x[0].dtype)
        return self.layout.split(np.broadcast_to(finite, self.layout.shape))


def kernel_inputs(
    f: MapFunction, x0: Any, params: Params | None
) -> tuple[Map, Array, dict[str, Any]]:
    """The checked map, and the start and parameters as arrays of one float type."""
    f = with_knowledge(f)
    _, values = as_floats(0.0, params)
    as_map(f, values)
    x, values = as_floats(starting_state(f, x0, values), params)
    if x.size == 0:
        raise ValueError("The state is empty. Give x0 at least one component.")
    return checked_map(f, x, values), x, values


def checked_stream(f: Map, key: Any) -> Array | None:
    if not f.takes_key:
        return None
    if key is None or isinstance(key, int):
        raise ValueError(f"{f.name} is random, so it needs a key: pass key=jax.random.key(0).")
    return stream_of(key)


def stream_of(key: Array) -> Array:
    return jax.random.bits(key, (2,), jnp.uint32)


def largest(x: Parts) -> Array:
    """The greatest magnitude among the components."""
    return functools.reduce(jnp.maximum, (jnp.max(jnp.abs(part)) for part in x))


def _all(conditions: Iterable[Array]) -> Array:
    return functools.reduce(operator.and_, map(jnp.all, conditions))
