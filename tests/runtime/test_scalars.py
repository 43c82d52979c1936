import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.runtime.internals.scalars import replayable
from jaxmaps.dynamics.layouts import Components

MATRIX = np.arange(9.0).reshape(3, 3) ** 0.5


def unpacked(v):
    x, y, z = v
    return jnp.array([x * y, z / x, 2 - z**3])


REPLAYED = [
    unpacked,
    lambda v: v - v[::-1] / v[1],
    lambda v: MATRIX @ v + v @ MATRIX,
    lambda v: (MATRIX.T * v[:, None]).sum(axis=0) / v.sum(),
    lambda v: jnp.where(v > 0.5, jnp.exp(-v), jnp.clip(v, 0.25, 0.9)),
    lambda v: jnp.roll(v, 1) * jnp.mean(v) + jnp.concatenate([v[1:], v[:1]]),
    lambda v: jnp.outer(v, v[::2]).T.reshape(3, 2) @ v[-2:],
    lambda v: jnp.ones(3),
    lambda v: 2 / v**3 - v[::-1] / jnp.square(v) + v / v**-2 + v / v**0 + v / 4,
]
CALLED = [lambda v: jnp.sort(v), lambda v: v.at[0].add(1.0), lambda v: jax.nn.relu(v - 0.5)]


@pytest.mark.parametrize("function", REPLAYED + CALLED)
def test_values_and_derivatives_are_those_of_the_function(function, x64):
    x, direction = jnp.array([0.2, 1.3, 0.7]), jnp.array([0.5, -1.0, 2.0])
    layout = Components((3,))

    def by_components(v):
        return layout.join(layout.apply(function, layout.split(v)))

    found = jax.jit(lambda: jax.jvp(by_components, (x,), (direction,)))()
    expected = jax.jit(lambda: jax.jvp(function, (x,), (direction,)))()
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert replayable(jax.make_jaxpr(function)(x)) == (function in REPLAYED)
