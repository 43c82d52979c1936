import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

GOLDEN = (1 + 5**0.5) / 2
pytestmark = pytest.mark.usefixtures("x64")


def bent_cat(state, e):
    """The cat map, seen through (x + (e / 2π) sin 2πy, y)."""
    x, y = state[0] - e / (2 * np.pi) * jnp.sin(2 * np.pi * state[1]), state[1]
    x, y = 2 * x + y, x + y
    return x + e / (2 * np.pi) * jnp.sin(2 * np.pi * y), y


def test_the_vectors_of_a_bent_cat_map_and_the_angle_between_them():
    found = jm.covariant_vectors(
        jm.Model(bent_cat, modulo=1), [0.1, 0.23], {"e": 0.5}, steps=200, transient=50
    )
    slopes = np.array([GOLDEN, -1 / GOLDEN]) + 0.5 * np.cos(2 * np.pi * found.states[:, 1:])
    np.testing.assert_allclose(found.vectors[:, 0] / found.vectors[:, 1], slopes, atol=1e-12)
    apart = np.arctan(slopes[:, 0]) - np.arctan(slopes[:, 1])
    np.testing.assert_allclose(found.angles[:, 0, 1], np.minimum(apart, np.pi - apart), atol=1e-12)
    np.testing.assert_allclose(found.exponents, np.log(GOLDEN) * np.array([2, -2]), atol=0.01)
    assert found.status == jm.Status.OK


def test_each_vector_goes_to_the_next_in_any_units_from_a_critical_point():
    def towel(v):
        x, y, z = v["x"], 1e-6 * v["y"], v["z"]
        following = 3.8 * x * (1 - x) - 0.05 * (y + 0.35) * (1 - 2 * z)
        return {
            "x": following,
            "y": 1e5 * ((y + 0.35) * (1 - 2 * z) - 1) * (1 - 1.9 * x),
            "z": 3.78 * z * (1 - z) + 0.2 * y,
        }

    found = jm.covariant_vectors(towel, {"x": 0.5, "y": 0.0, "z": 0.5}, steps=50, count=2)
    jacobians = jax.vmap(
        jax.jacfwd(lambda u: jnp.array([*towel(dict(zip("xyz", u, strict=True))).values()]))
    )
    images = jacobians(jnp.stack([found.states[name] for name in "xyz"], axis=1)) @ found.vectors
    images /= np.linalg.norm(images, axis=1, keepdims=True)
    np.testing.assert_allclose(images[:-1], found.vectors[1:], rtol=1e-7)


def test_it_batches_and_differentiates_and_says_why_it_failed():
    def angle(turn, rate):
        matrix = jnp.array([[rate, 0.4], [turn, 0.5]])
        found = jm.covariant_vectors(lambda x: matrix @ x, [1.0, 1.0], steps=2, transient=200)
        return found.angles[0, 0, 1], found.status

    turns, rates = jnp.array([0, -0.5, 0]), jnp.array([0.9, 0.5, 1e9])
    angles, status = jax.jit(jax.vmap(angle))(turns, rates)
    names = ["OK", "NOT_CONVERGED", "DIVERGED"]
    assert [jm.Status(code).name for code in status] == names
    assert np.isnan(angles[2:]).all()
    assert (
        jm.covariant_vectors(jnp.sqrt, [0.0, 1.0], steps=2).status == jm.Status.NOT_DIFFERENTIABLE
    )
    # The angle is arctan((rate - 0.5) / 0.4).
    assert jax.grad(lambda rate: angle(0.0, rate)[0])(0.9) == pytest.approx(1.25)
