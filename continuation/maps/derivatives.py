"""A map with its first three derivatives, at rows of points: all that continuation asks of a map.

Under JAX they are traced in place. On the host they come from one small compiled program.
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.maps.derivative_program import DerivativeProgram
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics.arrays import Array, constant, namespace
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.compiling import fetched
from continuation.runtime.internals import xla

# Taking more steps than this one at a time would last longer than compiling a loop.
_MOST_SINGLE_STEPS = 600
# XLA, if it is used, has room for the switches of so many points in a call.
_SWITCH_ROWS = 8


@dataclasses.dataclass(frozen=True)
class Derivatives:
    """Of `f`, in z = (x, p): the flat state x, then the parameters in `names`.

    Each method takes a row of z for each point. A name of None stands for no parameter.
    """

    f: Map
    names: tuple[str | None, ...]

    def first(self, z: Array, params: Params) -> tuple[Array, Array]:
        """f(z), and the Jacobian f'(z), with a column for each component of z."""
        if namespace(z) is np:
            found = self._program(params)(1, z)
            return found[0, :, :, 0], found[1]
        return self._traced(_first)(z, z, params)

    def second(self, z: Array, v: Array, params: Params) -> Array:
        """f''(z)(v, ·), which is how the Jacobian changes along the direction `v` of z."""
        if namespace(z) is np:
            return self._program(params)(2, z, v)[2]
        return self._traced(_second)(z, v, params)

    def in_state(self, z: Array, v: Array, params: Params) -> tuple[Array, Array]:
        """f''(z)(v, ·) and f'''(z)(v, v, v), in the state alone."""
        if namespace(z) is np:
            second, third = self._program(params)(3, z, v)[2:, :, :, : v.shape[1]]
            return second, (third * v[:, None]).sum(axis=2)
        return self._traced(_in_state)(z, v, params)

    def with_switches(self, z: Array, params: Params) -> tuple[Array, Array]:
        """As `first`, for the map as it is written, followed by its switching functions."""
        if namespace(z) is not np:
            return jax.vmap(_with_switches, (None, None, 0))(self, params, z)
        latest = vars(self).get("_latest_switches")
        if latest is None or latest[0] is not params:
            cellwise = Cellwise(_with_switches, (self,), 1, _SWITCH_ROWS, xla.optimised_to(0))
            latest = vars(self)["_latest_switches"] = params, cellwise.compiled(params, z)
        return latest[1](params, z)

    def iterated(self, z: Array, steps: Array | int, params: Params) -> Array:
        """The state `steps` steps on from one z."""
        size = self.f.space.size
        if namespace(z) is not np:
            return lax.fori_loop(0, steps, lambda _, x: self._step(x, z[size:], params), z[:size])
        x = z[:size]
        if steps > _MOST_SINGLE_STEPS:
            return fetched(Derivatives.iterated, self, z, np.int32(steps), params)
        for _ in range(steps):
            x = self._program(params)(0, np.concatenate([x, z[size:]])[None])[0, 0, :, 0]
        return x

    def __getstate__(self) -> dict[str, object]:
        return {"f": self.f, "names": self.names}

    def _program(self, params: Params) -> DerivativeProgram:
        latest = vars(self).get("_latest")
        if latest is None or latest.params is not params:
            latest = vars(self)["_latest"] = DerivativeProgram(self.f, self.names, params)
        return latest

    def _step(self, x: Array, p: Array, params: Params) -> Array:
        varied = {name: p[i] for i, name in enumerate(self.names) if name}
        return self.f.continued(x.reshape(self.f.space.shape), {**params, **varied}).reshape(-1)

    @functools.cached_property
    def _jitted(self) -> dict[Callable, Callable]:
        return {}

    def _traced(self, derivative: Callable) -> Callable:
        """Jitted, so that it is traced once however often it is used."""
        size = self.f.space.size

        def at_point(z: Array, v: Array, params: Params) -> object:
            return derivative(functools.partial(self._step, params=params), z[:size], z[size:], v)

        return self._jitted.setdefault(derivative, jax.jit(jax.vmap(at_point, (0, 0, None))))


def _first(step: Callable, x: Array, p: Array, _: object = None) -> tuple[Array, Array]:
    # Taken apart, so that an infinite slope in a parameter does not spoil the multipliers.
    by_state, value = _jacobian(lambda y: step(y, p), x)
    return value, jnp.concatenate([by_state, _jacobian(lambda q: step(x, q), p)[0]], axis=1)


def _with_switches(of: Derivatives, params: Params, z: Array) -> tuple[Array, Array]:
    f = of.f.as_written()

    def step(x: Array, p: Array) -> Array:
        varied = {name: p[i] for i, name in enumerate(of.names) if name}
        arguments = x.reshape(f.space.shape), {**params, **varied}
        return jnp.concatenate([f(*arguments).reshape(-1), f.switches(*arguments)])

    return _first(step, z[: f.space.size], z[f.space.size :])


def _second(step: Callable, x: Array, p: Array, v: Array) -> Array:
    if len(v) == len(x):
        return jax.jvp(lambda y: _first(step, y, p)[1], (x,), (v,))[1]
    return jax.jvp(lambda y, q: _first(step, y, q)[1], (x, p), (v[: len(x)], v[len(x) :]))[1]


def _in_state(step: Callable, x: Array, p: Array, v: Array) -> tuple[Array, Array]:
    def along(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda y: jax.jvp(function, (y,), (v,))[1]

    def image(y: Array) -> Array:
        return step(y, p)

    return along(lambda y: _jacobian(image, y)[0])(x), along(along(along(image)))(x)


def _jacobian(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """With the value. Unlike `jacfwd`, this takes its unit vectors from a constant."""
    pushed = jax.vmap(lambda v: jax.jvp(function, (x,), (v,))[::-1], out_axes=(1, None))
    return pushed(constant(np.eye(len(x)), x))
