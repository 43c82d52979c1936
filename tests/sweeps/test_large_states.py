import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("sites", [16, 100, 150])
def test_a_ring_has_the_exponent_of_its_uniform_state_and_flags_overflow(sites):
    def ring(x, r):
        grown = r * x * (1 - x)
        return 0.5 * grown + 0.25 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))

    r, start = np.r_[np.linspace(2.2, 2.9, 39), 9], RNG.uniform(0.4, 0.6, sites)
    line = jm.sweep(ring, start, over={"r": r}, steps=100, transient=100_000)
    np.testing.assert_allclose(line.lyapunov, [*np.log(r[:-1] - 2), np.nan], rtol=1e-10)
    assert line.status[-1] == jm.Status.DIVERGED


def test_a_torus_in_many_dimensions():
    """Two components turn rigidly, and the others follow them. A slow turn takes several legs."""

    def driven(x, turn):
        c, s = jnp.cos(turn), jnp.sin(turn)
        return jnp.r_[c * x[0] - s * x[1], s * x[0] + c * x[1], 0.5 * x[1:-1]]

    options = {"over": {"turn": [2**0.5, 0.003]}, "measure": "fate", "steps": 2000}
    few, many = (jm.sweep(driven, np.ones(size), **options).fate.values for size in (2, 10))
    assert many.tolist() == few.tolist()
    assert many[0] == jm.Fate.QUASI_PERIODIC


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
