import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.curves.arguments import Request, Tuning, problem_for
from continuation.engine.defining_system import bordered_solve
from continuation.numerics import linalg
from continuation.numerics.eigenvalues import by_qr, eigenvalues
from continuation.orbits.kind import KINDS
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.long_orbits import condensed_step

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [4, 80])
@pytest.mark.parametrize("solve", [linalg.solve, jax.jit(linalg.solve)], ids=["host", "compiled"])
def test_solve_gives_the_solution_and_the_determinant(size, solve):
    for matrix in np.random.default_rng(0).normal(size=(8, size, size)):
        solution, *determinant = solve(matrix, np.eye(size))
        np.testing.assert_allclose(solution, np.linalg.inv(matrix), atol=1e-9)
        np.testing.assert_allclose(determinant, np.linalg.slogdet(matrix), atol=1e-9)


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


def posed(kind, size, period, **options):
    """A system at a point that is on no curve."""

    def coupled(x, a, b):
        return a * jnp.sin(x) + b * jnp.roll(x, 1) ** 2 * (1 + a * x)

    vary = {"a": (0, 2), "b": (0, 1)}
    x0, params = np.linspace(0.3, 0.5, size), {"a": 1.1, "b": 0.1}
    request = Request(KINDS[kind], coupled, x0, params, vary, Tuning(period=period), options)
    system, settings, guess = problem_for(request, driver=True)
    u = np.nan_to_num(guess, nan=0.7) * np.random.default_rng(0).uniform(0.9, 1.1, len(guess))
    return system, settings._replace(floor=settings.typical), u


@pytest.mark.parametrize(("size", "period"), [(2, 64), (1, 7), (1, 8), (3, 4)])
def test_the_condensed_step_of_a_long_cycle_equals_the_dense_one(size, period):
    system, settings, u = posed("flip", size, period)
    normal = np.random.default_rng(1).normal(size=len(u))
    dense = bordered_solve(*system.equations(u, settings), normal, system.sizes(u, settings))

    def step(u):
        orbit = Linearisation(system, u, settings)
        return condensed_step(orbit, *system.kind.equations.defining(orbit), normal)

    for condensed in (step(u), jax.jit(step)(u)):
        for ours, theirs in zip(condensed, dense, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize(
    ("kind", "size", "period", "options"),
    [
        ("fold", 1, 3, {}),
        ("flip", 2, 2, {}),
        ("flip", 3, 2, {}),
        ("neimark_sacker", 2, 2, {}),
        ("neimark_sacker", 4, 2, {}),
        ("crisis", 1, 2, {"target": 0.2, "steps": 3}),
        ("condition", 2, 2, {"condition": lambda x, a, monodromy: a * x[0] * monodromy[0, 1]}),
    ],
)
def test_the_chain_rule_on_the_host_gives_the_jacobian_of_autodiff(kind, size, period, options):
    system, settings, u = posed(kind, size, period, **options)
    value, jacobian = system.equations(u, settings)
    both = jax.jit(jax.jacfwd(lambda u: (system.residual(u, settings),) * 2, has_aux=True))(u)
    # The sign of a bordered equation is that of a singular vector, which is arbitrary.
    signs = np.sign(np.sum(jacobian * both[0], axis=1, keepdims=True))
    np.testing.assert_allclose(signs[:, 0] * value, both[1], atol=1e-13)
    np.testing.assert_allclose(signs * jacobian, both[0], atol=1e-11)
