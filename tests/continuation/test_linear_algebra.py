import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.core import linalg
from continuation.core.eigenvalues import by_qr, eigenvalues
from continuation.curves.posing import Options, Request, pose
from continuation.engine.system import System

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [4, 80])
def test_solve_gives_the_solution_and_the_sign_of_the_determinant(size):
    for matrix in np.random.default_rng(0).normal(size=(8, size, size)):
        solution, sign = jax.jit(linalg.solve)(matrix, np.eye(size))
        np.testing.assert_allclose(solution, np.linalg.inv(matrix), atol=1e-9)
        assert sign == np.linalg.slogdet(matrix).sign


def test_the_eigenvalues_for_tpus_match_lapack_with_their_derivatives():
    random = np.random.default_rng(0).normal(size=(10, 5, 5))
    for matrix in [*random, np.roll(np.eye(5), 1, axis=0), np.eye(5)]:
        expected = np.sort(np.linalg.eigvals(matrix))
        np.testing.assert_allclose(np.sort(by_qr(matrix)), expected, atol=1e-13)
    ours, theirs = (
        jax.jit(jax.grad(lambda matrix, method=method: jnp.abs(method(matrix)).max()))(random[0])
        for method in (by_qr, eigenvalues)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_the_condensed_step_of_a_long_cycle_equals_the_dense_one():
    def coupled(x, a, b):
        return a * jnp.sin(x) + b * x[::-1] ** 2

    vary = {"a": (0, 2), "b": (0, 1)}
    request = Request("flip", coupled, [0.3, 0.4], {"a": 1.1, "b": 0.1}, vary, Options(period=64))
    system, setup, guess = pose(request, driver=True)
    rng = np.random.default_rng(0)
    u, normal = guess * rng.uniform(0.9, 1.1, len(guess)), rng.normal(size=len(guess))
    assert system.condensed
    condensed, dense = jax.jit(
        lambda: (system.linear_step(u, normal, setup), System.linear_step(system, u, normal, setup))
    )()
    np.testing.assert_allclose(condensed[:2], dense[:2], rtol=1e-7, atol=1e-11)
