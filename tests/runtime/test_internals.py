"""What leans on JAX's internals. Each test insists on the fast path."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.maps.inspection import dependence, fingerprints, rounding
from continuation.runtime.internals import jaxprs, xla

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)


def traced(function, *inputs):
    return jax.make_jaxpr(function)(*inputs), function, inputs


def with_rule(factor):
    function = jax.custom_jvp(lambda x: jnp.sin(x))
    function.defjvp(lambda x, dx: (function(*x), factor * dx[0]))
    return function


@pytest.mark.parametrize("way", [fingerprints.fingerprint.__wrapped__, fingerprints._by_lowering])
def test_a_fingerprint_sees_operations_constants_and_rules(way):
    makers = [
        lambda: lambda x: jnp.sin(x),
        lambda: lambda x: jnp.cos(x),
        lambda: lambda x: (x * np.arange(2000.0)).sum(),
        lambda: lambda x: (x * np.where(np.arange(2000) == 999, 0, np.arange(2000.0))).sum(),
        lambda: with_rule(1.0),
        lambda: with_rule(2.0),
        lambda: lambda x: jax.lax.fori_loop(0, 3, lambda _, y: with_rule(1.0)(y), x),
        lambda: lambda x: jax.lax.fori_loop(0, 3, lambda _, y: with_rule(2.0)(y), x),
    ]
    first, again = ([way(*traced(make(), 1.0)).digest for make in makers] for _ in range(2))
    assert first == again
    assert len(set(first)) == len(makers)


def test_ordinary_operations_are_transparent():
    def busy(x):
        y = jax.lax.cond(x > 0, jax.nn.softplus, jnp.tanh, x) % 2
        return jnp.linalg.solve(y * jnp.eye(2), jnp.ones(2).at[0].set(y)).sum()

    assert not fingerprints.fingerprint.__wrapped__(*traced(busy, 1.0)).opaque


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, key: x * jnp.exp(jax.random.normal(key)), "elementwise"),
        (lambda x, key: jnp.roll(x, 1) * jax.random.gamma(key, x), ""),
        (lambda x, key: jnp.where(x > 0.5, 0.1, 0.9), "elementwise"),
        (lambda x, key: (2 * x) % 1, "wraps elementwise"),
        (lambda x, key: x[::-1] - 3 * jnp.round(x / 3), "wraps"),
        (lambda x, key: jax.lax.fori_loop(0, 3, lambda _, y: y % 1, x), "wraps elementwise"),
        (lambda x, key: x * (jax.random.uniform(key) % 0.5), "elementwise"),
        (lambda x, key: jnp.round(2 * x), "stepped elementwise"),
        (lambda x, key: x.sum() / 2 + jax.random.poisson(key, x), "stepped"),
        (lambda x, key: x.sum() + jax.random.binomial(key, x, 0.3), "stepped"),
    ],
)
def test_dependence(function, expected):
    found = dependence.dependence.__wrapped__(traced(function, jnp.ones(2), KEY)[0], 1)
    assert [name for name, has in found._asdict().items() if has] == expected.split()


@pytest.mark.parametrize(
    ("function", "size"),
    [
        (lambda x: 3 * x, 3e-9),
        (lambda x: (x + 5) - 5, 5),
        (lambda x: 1e-3 * (jnp.stack([x, x + 5])[1] - 5), 5e-3),
        (lambda x: jnp.where(x > 0, x, (x + 5) - 5), 1e-9),
        (lambda x: jax.lax.fori_loop(0, 4, lambda _, y: (y + 5) - 5, x), 5),
    ],
)
def test_the_size_behind_a_result(function, size):
    x = jnp.asarray(1e-9)
    value, found = rounding.with_size.__wrapped__(*traced(function, x))
    assert value == pytest.approx(float(function(x)), rel=1e-6)
    assert found == pytest.approx(size, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "way", [jaxprs.without_closure.__wrapped__, jaxprs._closure_by_public_means]
)
def test_a_closure_becomes_arguments(way):
    def outer(c):
        plain, closure = way(lambda y: c * y, jnp.asarray(2.0))
        return plain([2 * value for value in closure], jnp.asarray(2.0))

    assert jax.grad(outer)(3.0) == 4


def test_constants_are_copied():
    weights = np.ones(2)
    own = jaxprs.with_own_constants.__wrapped__(jax.make_jaxpr(lambda x: x * weights)(1.0))
    weights[:] = 0
    assert jaxprs.evaluate(own, 2.0)[0].tolist() == [2, 2]


def test_a_small_loop_is_marked_as_one_kernel():
    def text(function):
        marked = jax.jit(lambda x: xla.as_one_kernel.__wrapped__(function, x))
        return marked.lower(jnp.eye(3)).as_text()

    assert "xla_cpu_small_call" in text(jnp.sin)
    assert "xla_cpu_small_call" not in text(jnp.linalg.inv)
