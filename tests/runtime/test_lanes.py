"""However a step is written, its passes over many cells compute what `vmap` does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxmaps as jm
from continuation.runtime.internals.lanes import across_lanes, by_vmap
from continuation.runtime.internals.passes import in_passes

RNG = np.random.default_rng(0)
MATRIX, NEIGHBOURS = RNG.normal(size=(6, 6)), RNG.integers(0, 6, (6, 3))


def spiral(z):
    w = (z[0] + 1j * z[1]) * jnp.exp(1j * z[2:4]) / (z[4] - 2j) + jnp.conj(1j + z[5]) ** 3
    return jnp.concatenate([w.real, w.imag, abs(jnp.sqrt(w))])


def nested(x):
    def turn(carried, row):
        count, y, fixed = carried
        return (count + 1, jnp.sin(y + row * count) + fixed, fixed), (y.sum(), row)

    (_, y, _), (sums, rows) = lax.scan(turn, (0, jnp.zeros(6), x[0]), MATRIX, reverse=True)
    return y + sums + rows[0]


STEPS = [
    lambda x: jnp.roll(jnp.cos(x), 1) - x[::-1] * x[2],
    lambda x: jnp.roll(x.reshape(2, 3), (1, -1), (0, 1)).T.ravel() % 0.7,
    lambda x: jnp.sin(x[:, None] - x).sum(axis=1) / jnp.prod(x[:5]) + x.max() * jnp.any(x > 1.5),
    lambda x: MATRIX @ jnp.exp(x) + jnp.outer(x, x[:3]) @ x[3:] + x @ x,
    lambda x: jnp.einsum("ia,ib->ab", x.reshape(2, 3), jnp.stack([x[:2], x[4:]])).ravel(),
    lambda x: x[NEIGHBOURS].mean(axis=1) + x[jnp.argmax(x)] + jnp.sort(x) + jnp.cumsum(x),
    lambda x: jnp.pad(x[1:], (0, 1)).at[0].set(jax.nn.relu(x[1])) + jnp.concatenate([x[:0], x]),
    lambda x: jnp.concatenate([jnp.ones(2), jnp.log(x[:4] ** 2), jnp.zeros(0)]) + abs(x) ** 0.3,
    lambda x: lax.cond(x[0] > 0, jnp.sin, jnp.tan, x) + jnp.arctan2(x, x[1]),
    lambda x: lax.while_loop(lambda y: y[0] < 9, lambda y: y + 1 + jnp.sin(y) ** 2, x),
    spiral,
    nested,
]


@pytest.mark.parametrize("step", STEPS)
def test_values_and_derivatives(step, x64):
    def pushed(scale, pair):
        return jax.jvp(lambda x: step(scale * x), pair[:1], pair[1:])

    def quickly(scale, cells):
        return in_passes.__wrapped__(
            lambda *given: across_lanes.__wrapped__(pushed, *given), scale, cells
        )

    cells = tuple(RNG.normal(size=(2, 6, 32)))
    expected = jax.jit(lambda *given: by_vmap(pushed, *given))(1.5, cells)
    np.testing.assert_allclose(jax.jit(quickly)(1.5, cells), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("sites", [16, 100])
def test_a_ring_has_the_exponent_of_its_uniform_state_and_flags_overflow(sites):
    def ring(x, r):
        grown = r * x * (1 - x)
        return 0.5 * grown + 0.25 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))

    r, start = np.r_[np.linspace(2.2, 2.9, 39), 9], RNG.uniform(0.4, 0.6, sites)
    line = jm.sweep(ring, start, over={"r": r}, steps=100, transient=40_000)
    np.testing.assert_allclose(line.lyapunov, [*np.log(r[:-1] - 2), np.nan], rtol=1e-10)
    assert line.status[-1] == jm.Status.DIVERGED


def test_six_exponents_of_eight_oscillators_in_step():
    """The multipliers are 1 - k (1 - cos(2πj / 8))."""

    def oscillators(x, k):
        return x + 0.3 + k / 2 * (jnp.sin(jnp.roll(x, 1) - x) + jnp.sin(jnp.roll(x, -1) - x))

    k, options = np.linspace(0.2, 0.45, 32), {"count": 6, "steps": 100, "transient": 1000}
    f = jm.Model(oscillators, modulo=2 * np.pi)
    line = jm.sweep(f, np.linspace(0, 0.1, 8), over={"k": k}, measure="spectrum", **options)
    modes = np.array([0, 1, 1, 2, 2, 3])
    expected = np.log(1 - np.outer(k, 1 - np.cos(np.pi * modes / 4)))
    np.testing.assert_allclose(line.spectrum, expected, atol=1e-9)


@pytest.mark.parametrize("terms", [63, 64, 65])
def test_a_sum_of_any_length(terms):
    weights = np.full(terms, 1 / terms)
    line = jm.sweep(lambda x, r: weights @ (r * x * np.ones(terms)), 1, over={"r": [0.5]}, steps=9)
    assert line.lyapunov.item() == pytest.approx(np.log(0.5))
