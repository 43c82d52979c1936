import jax.numpy as jnp
import numpy as np
import pytest

from continuation.numerics import multipliers, shooting


def logistic(x):
    return 3.2 * x * (1 - x)


def test_the_logistic_two_cycle_has_no_residual_and_its_known_multiplier(x64):
    r = 3.2
    start = jnp.asarray((r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r))
    points = shooting.rough_points(logistic, start, 2)
    matrix = shooting.monodromy(shooting.jacobians(logistic, points))
    np.testing.assert_allclose(shooting.cycle_residual(logistic, points), 0, atol=1e-14)
    np.testing.assert_allclose(multipliers.of_matrix(matrix), [4 + 2 * r - r * r])


def test_the_monodromy_multiplies_later_jacobians_on_the_left(x64):
    a, b, c = factors = np.random.default_rng(0).normal(size=(3, 2, 2))
    np.testing.assert_allclose(shooting.monodromy(jnp.asarray(factors)), c @ b @ a)


@pytest.mark.parametrize("size", [2, 3])
def test_multipliers_match_numpy_in_order_of_modulus(x64, size):
    for matrix in np.random.default_rng(1).normal(size=(20, size, size)):
        expected = sorted(np.linalg.eigvals(matrix), key=lambda z: (-round(abs(z), 12), -z.imag))
        np.testing.assert_allclose(multipliers.of_matrix(jnp.asarray(matrix)), expected)


@pytest.mark.parametrize(
    ("points", "period"),
    [([1, 2, 1, 2], 2), ([1, 2, 1, 3], 4), ([1, 1, 1, 1], 1), ([1e-20, 1e9, 2e-20, 1e9], 4)],
)
def test_minimal_period(points, period):
    points = jnp.asarray(points, float)
    assert shooting.minimal_period(points, 1e-4 * points) == period
