"""A map bound to its parameters, as the iteration loop sees it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps import differences
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.maps.states import Each, StateSpace
from continuation.numerics import tolerances
from continuation.numerics.autodiff import with_slopes_of
from continuation.runtime.status import Status

MAX_STEPS = 10**9
# Among the parameters, the threshold of extinction. No parameter has this name.
THRESHOLD = "extinct below"


@dataclasses.dataclass(frozen=True)
class System:
    """`stream` is 64 random bits, from which a map that takes a key gets one at every step.

    Any `jitter` is a share by which every state is made smaller, as if by rounding. Given the
    orbit's `start`, as a scale, slopes come from differences wherever those contradict autodiff.
    If `beside_zero`, they are taken at `off_zero` of the state. A `THRESHOLD` among the `params`
    is moved to `threshold`.
    """

    f: Map
    params: Params
    stream: Array | None = None
    jitter: Array | None = None
    start: Array | None = None
    beside_zero: bool = False
    threshold: Array | None = None

    def __post_init__(self) -> None:
        if THRESHOLD in self.params:
            object.__setattr__(self, "threshold", self.params[THRESHOLD])
            object.__setattr__(self, "params", without_threshold(self.params))

    @property
    def space(self) -> StateSpace:
        return self.f.space

    def step(self, x: Array, t: Array | int = 0) -> Array:
        return self.space.wrap(self.unwrapped(x, jnp.int32(t)))

    def unwrapped(self, x: Array, t: Array) -> Array:
        """The next state, with its angles as the user's function left them."""
        step: differences.Step = self._bound(t)
        if self.start is not None:
            step = functools.partial(
                differences.with_corrected_slopes, self.space, step, start=self.start
            )
        if self.beside_zero:
            step = functools.partial(_with_slopes_off_zero, step)
        return step(x) if self.jitter is None else step(x) * (1 - self.jitter)

    def is_contradicted(self, x: Array, t: Array | int, start: Array) -> Array:
        """Whether differences contradict the slope at `x`, which was reached from `start`."""
        if not self.f.needs_slope_check:
            return jnp.bool_(False)
        fixed = dataclasses.replace(self, params=lax.stop_gradient(self.params))
        return differences.is_contradicted(self.space, fixed._bound(jnp.int32(t)), x, start)

    def size(self, x: Array, t: Array, timed: bool = False) -> Array:
        """What rounding errors are relative to, in each component of the state after `x`."""
        return self.with_size(x, t, timed)[1]

    def with_size(self, x: Array, t: Array, timed: bool = False) -> tuple[Array, Array]:
        """The state after `x`, as the user's function gives it, and that `size`."""
        return self.f.with_size(x, self.params, t, self._key(t), timed)

    def rounding(self, x: Array, t: Array) -> Array:
        return tolerances.STATE_ROUNDING(x) * self.size(x, t)

    def alive(self, x: Array) -> Array:
        """Whether `status(x)` is OK, in as few comparisons as can tell."""
        return self._inside(x) & ~self._extinct(x)

    def kept(self, x: Array, following: Array, alive: Array) -> Array:
        """`following` while the orbit is `alive`. Otherwise `x`, which goes on showing why not."""
        space = self.space
        if (space.low, space.high, space.extinct_below) == (-math.inf, math.inf, None):
            # The only way to fail is to overflow, and the component that did stays NaN. So no
            # component has to wait for a test of all the others.
            return following - lax.stop_gradient(x - x)
        return jnp.where(alive, following, x)

    def status(self, x: Array) -> Array:
        status = jnp.where(self._extinct(x), jnp.int32(Status.EXTINCT), jnp.int32(Status.OK))
        status = jnp.where(self._inside(x), status, jnp.int32(Status.OUT_OF_RANGE))
        return jnp.where(jnp.all(jnp.isfinite(x)), status, jnp.int32(Status.DIVERGED))

    def _bound(self, t: Array) -> differences.Step:
        return functools.partial(self.f, params=self.params, t=t, key=self._key(t))

    def _key(self, t: Array) -> Array | None:
        if self.stream is None:
            return None
        # Threefry makes unrelated numbers from neighbouring keys, so no hashing is needed.
        words = self.stream + jnp.array([0, 1], jnp.uint32) * t.astype(jnp.uint32)
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    def _inside(self, x: Array) -> Array:
        low, high = self._limits(self.space.low, x), self._limits(self.space.high, x)
        return jnp.all((x >= low) & (x <= high))

    def _extinct(self, x: Array) -> Array:
        if self.threshold is not None:
            return jnp.all(x <= self.threshold)
        if self.space.extinct_below is None:
            return jnp.bool_(False)
        return jnp.all(x <= self._limits(self.space.extinct_below, x))

    def _limits(self, limit: Each, x: Array) -> np.ndarray:
        # Finite limits make the range test catch overflow and NaN as well.
        most = float(jnp.finfo(x.dtype).max)
        return np.clip(self.space.each(limit), -most, most).astype(x.dtype)


def threshold_as_parameter(f: Map, params: Params, x: Array) -> tuple[Map, dict[str, Any]]:
    """The map and parameters for a `System`, such that a new threshold needs no new program.

    The usual one, zero, stays a constant. In place of any other the space has no numbers at all,
    so that it cannot be used by mistake.
    """
    if not (threshold := f.space.extinct_below):
        return f, dict(params)
    most = float(jnp.finfo(x.dtype).max)
    each = f.space.each(threshold) if isinstance(threshold, tuple) else threshold
    given = {**params, THRESHOLD: np.asarray(np.clip(each, -most, most), x.dtype)}
    return dataclasses.replace(f, space=dataclasses.replace(f.space, extinct_below=())), given


def without_threshold(params: Params) -> dict[str, Any]:
    return {name: value for name, value in params.items() if name != THRESHOLD}


def checked_stream(f: Map, key: Array | int | None) -> Array | None:
    if not f.takes_key:
        return None
    if key is None or isinstance(key, int):
        raise ValueError(f"{f.name} is random, so it needs a key: pass key=jax.random.key(0).")
    return stream_of(key)


def stream_of(key: Array) -> Array:
    return jax.random.bits(key, (2,), jnp.uint32)


def off_zero(x: Array) -> Array:
    """`x` with each zero raised by next to nothing, for the slope of a map such as x exp(-√x).

    At zero the slope of the root is infinite, and autodiff multiplies that by zero.
    """
    return x + jnp.where(x == 0, float(jnp.finfo(x.dtype).tiny) ** 0.5, 0).astype(x.dtype)


def _with_slopes_off_zero(step: differences.Step, x: Array) -> Array:
    return with_slopes_of(step(off_zero(x)), step(lax.stop_gradient(x)))


def first_failure(failures: Mapping[Status, Array], prior: Array | int = Status.OK) -> Array:
    """The first status whose condition holds, unless the `prior` one is a failure already."""
    statuses = map(jnp.int32, (prior, *failures))
    return jnp.select([prior != Status.OK, *failures.values()], list(statuses))


def nan_unless(known: Array, value: Array) -> Array:
    # A product, unlike a selection, makes the gradient NaN as well.
    return value * jnp.where(known, 1, jnp.nan).astype(value.real.dtype)
