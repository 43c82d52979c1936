"""`find_cycles` where cycles are not isolated, or only just, and at the edge of the valid range."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def memristor(s):
    return (s[1] ** 2 - 1) * s[0], s[1] + s[0]


def parabola(s):
    """Fixed on y = x², and at the fold (0.5, -0.1)."""
    return s + (s[1] - s[0] ** 2) * jnp.array([(s[0] - 0.5) ** 2, s[1] + 0.1])


def sirs(s):
    infected, recovered, waned = 0.5 * s[0] * s[1] / sum(s), 0.2 * s[1], 0.1 * s[2]
    return s[0] - infected + waned, s[1] + infected - recovered, s[2] + recovered - waned


def lyness(s, a=1):
    return s[1], (a + s[1]) / s[0]


def dead_zone(x):
    """Fixed from 0 to 0.1, and at 2."""
    return x - jnp.maximum(x - 0.1, 0) * (2 - x) - jnp.minimum(x, 0)


@pytest.mark.parametrize(
    ("f", "low", "high", "period", "isolated"),
    [
        (memristor, [-1, -2], [1, 2], 1, []),
        (parabola, [-1, -1], [1, 1], 1, [[0.5, -0.1]]),
        (lambda s: s + 0.1 * (1 - s @ s) * s, [-2, -2], [2, 2], 1, [[0, 0]]),
        (lambda s: (s[0] + s[2], s[1] - s[2] * s[0], s[2] / 2), [-1] * 3, [1] * 3, 1, []),
        (sirs, [1] * 3, [1e6] * 3, 1, []),
        (dead_zone, -3, 3, 1, [2]),
        (lambda s: (s[1], -s[0]), [-1, -1], [1, 1], 4, []),
        pytest.param(lyness, [0.1, 0.1], [10, 10], 5, [], marks=pytest.mark.slow),
    ],
)
def test_a_continuum_is_named_and_isolated_cycles_are_listed(f, low, high, period, isolated):
    kind = "fixed points" if period == 1 else f"cycles of period {period}"
    with pytest.warns(RuntimeWarning, match=f"continuum of {kind}") as caught:
        cycles = jm.find_cycles(f, low, high, period=period)
    np.testing.assert_allclose([cycle.points[0] for cycle in cycles], isolated, atol=1e-7)
    (message,) = (str(warning.message) for warning in caught)
    x = point = np.array(re.search(r"\((.*)\)", message)[1].split(","), float)
    for _ in range(period):
        x = np.array(f(x))
    np.testing.assert_allclose(x, point, rtol=1e-5, atol=1e-6)


def test_a_continuum_of_another_period_is_passed_over():
    assert jm.find_cycles(memristor, [-1, -2], [1, 2], period=2) == []
    (cycle,) = jm.find_cycles(lyness, [0.1, 0.1], [10, 10])
    np.testing.assert_allclose(cycle.points, (1 + 5**0.5) / 2)


@pytest.mark.parametrize("power", [2, 3, 5, 9])
def test_a_flat_point_is_one_isolated_cycle(power):
    (cycle,) = jm.find_cycles(lambda x: x + x**power, -1, 1)
    assert cycle.points == 0


def test_an_absent_species_is_exactly_zero():
    def prey(s):
        return 3.3 * s[0] * (1 - s[0]) - s[0] * s[1], 3.25 * s[0] * s[1]

    model = jm.Model(prey, valid_range=(0, np.inf))
    points = np.array([cycle.points[0] for cycle in jm.find_cycles(model, [0, 0], [3, 3])])
    np.testing.assert_allclose(points, [[0, 0], [1 / 3.25, 2.3 - 3.3 / 3.25], [1 - 1 / 3.3, 0]])
    for guess in np.random.default_rng(0).uniform([0.8, 0], [0.85, 0.05], (10, 2)):
        assert jm.find_cycle(model, guess, period=2).points[:, 1].tolist() == [0, 0]


def test_a_trace_of_immigrants_is_not_zero():
    model = jm.Model(lambda x: x / 2 + 1e-30, valid_range=(0, np.inf))
    (cycle,) = jm.find_cycles(model, 0, 1)
    np.testing.assert_allclose(cycle.points, 2e-30)


def test_a_deep_trough_is_neither_zero_nor_a_continuum():
    model = jm.Model(lambda x: x * jnp.exp(40 * (1 - x)), valid_range=(0, np.inf))
    (cycle,) = jm.find_cycles(model, 0, 3, period=2)
    np.testing.assert_allclose(cycle.points, [2 * np.exp(-40), 2])
