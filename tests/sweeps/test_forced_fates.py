"""The fate of a map that contracts under forcing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

GOLDEN = (5**0.5 - 1) / 2
TORUS, UNSETTLED = {jm.Fate.QUASI_PERIODIC}, {jm.Fate.UNSETTLED}


def wave(turns):
    return jnp.cos(2 * np.pi * turns)


def fates(f, values, x0=0.3, steps=2000):
    line = jm.sweep(f, x0, over={"p": values}, measure="fate", steps=steps, transient=1000)
    return set(line.fate.values.tolist())


def test_a_frequency_gives_a_torus_only_if_it_is_irrational():
    def forced(x, p, t):
        return 0.5 * x + wave(p * t)

    assert fates(forced, [GOLDEN, 2**0.5, 1 / np.e, GOLDEN / 100]) == TORUS
    assert fates(forced, [1 / 100, 1 / 365.25, 610 / 987, 6765 / 10946]) == UNSETTLED
    assert fates(forced, [1 / 12]) == {jm.Fate.PERIODIC}


def test_the_phase_may_be_part_of_the_state():
    model = jm.Model(lambda s, p: (p * s[0] + wave(s[1]), s[1] + GOLDEN), modulo=[None, 1])
    assert fates(model, [0.5, -0.9], [0.3, 0]) == TORUS


CHAOS = np.array([x := 0.3, *(x := 3.9 * x * (1 - x) for _ in range(50_000))])
CHANGING = {
    "trend": lambda p, t: wave(GOLDEN * t) + p**3 * t,
    "dying": lambda p, t: wave(GOLDEN * t) * jnp.exp(-(p**2) * t / 10),
    "dying beside a period": lambda p, t: wave(t / 100) + wave(GOLDEN * t) * jnp.exp(-p * t / 10),
    "chirp": lambda p, t: wave((GOLDEN + p**3 * t) * t),
    "chaos": lambda p, t: wave(GOLDEN * t) + p * jnp.asarray(CHAOS)[t % len(CHAOS)],
}


@pytest.mark.parametrize("forcing", CHANGING.values(), ids=CHANGING)
def test_other_forcing_gives_none(forcing):
    assert fates(lambda x, p, t: 0.5 * x + forcing(p, t), [1e-2, 1e-3]) == UNSETTLED


def test_noise_gives_none():
    def noisy(x, p, t, key):
        return 0.5 * x + wave(GOLDEN * t) + p * jax.random.normal(key)

    assert fates(noisy, [1e-9, 0.1]) == UNSETTLED


def test_a_strange_nonchaotic_attractor_is_no_torus():
    """The map of Grebogi, Ott, Pelikan and Yorke has one for p > 1."""

    def pinched(x, p, t):
        return 2 * p * jnp.tanh(x) * wave(GOLDEN * t)

    model = jm.Model(
        lambda s, p: (2 * p * jnp.tanh(s[0]) * wave(s[1]), s[1] + GOLDEN), modulo=[None, 1]
    )
    values = np.linspace(1.1, 3, 12)
    assert fates(pinched, values, steps=20_000) == UNSETTLED
    assert fates(model, values, [0.3, 0], steps=20_000) == UNSETTLED
