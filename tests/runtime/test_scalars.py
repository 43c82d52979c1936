import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.scalars import in_arrays, in_scalars, on_scalars

MATRIX = np.arange(9.0).reshape(3, 3)


def plainly_written(x):
    a, b, _ = x
    return jnp.where(jnp.all(x > 0), x[::-1] * jnp.sum(x), jnp.array([a, 2, b / a]))


@pytest.mark.parametrize(
    "function",
    [
        plainly_written,
        lambda x: (jnp.roll(x, 1) - np.array([1, 2, 3])) ** 2,
        lambda x: (x[:2, None] * x).max(axis=0) + (x[:2, None] * x).sum(axis=1)[0],
        lambda x: MATRIX @ jnp.sort(x) + jnp.outer(x, x)[0] + x[:0].sum(),
        lambda x: x * jax.random.uniform(jax.random.key(0), (3,)),
    ],
)
def test_values_and_derivatives(function, x64):
    def pushed(x, v):
        return jax.jvp(function, (x,), (v,))

    given = np.array([0.3, 1.2, 0.7]), np.array([1.0, -2, 3])
    found = jax.jit(lambda *both: in_arrays(on_scalars(pushed, *in_scalars(both))))(*given)
    np.testing.assert_allclose(found, jax.jit(pushed)(*given), rtol=1e-14)


def test_no_array_is_left_to_part_a_kernel():
    traced = jax.make_jaxpr(lambda x: on_scalars(plainly_written, x))(in_scalars(jnp.ones(3)))
    assert not any(y.aval.shape for one in jaxprs.needed_equations(traced) for y in one.outvars)
