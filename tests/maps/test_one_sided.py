"""Slopes on floors and ceilings, against the slope of the piece on which orbits live."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxmaps as jm
from continuation.maps.prepared import prepared

pytestmark = pytest.mark.usefixtures("x64")

FLOORS = {
    "maximum": lambda y: jnp.maximum(y, 0),
    "maximum, reversed": lambda y: jnp.maximum(0, y),
    "minimum": lambda y: -jnp.minimum(-y, 0),
    "clip": lambda y: jnp.clip(y, 0, 9),
    "clamp": lambda y: lax.clamp(0.0, y, 9.0),
    "where": lambda y: jnp.where(y > 0, y, 0),
    "where, reversed": lambda y: jnp.where(y <= 0, 0, y),
    "product": lambda y: (y > 0) * y,
    "sign": lambda y: y * (1 + jnp.sign(y)) / 2,
    "relu": jax.nn.relu,
    "abs": lambda y: (y + abs(y)) / 2,
    "max": lambda y: jnp.max(jnp.array([y, 0])),
    "jit": jax.jit(lambda y: jnp.maximum(y, 0)),
    "cond": lambda y: lax.cond(y > 0, lambda: y, lambda: 0 * y),
    "scan": lambda y: lax.fori_loop(0, 3, lambda _, z: jnp.maximum(z, 0), y),
    "while": lambda y: lax.while_loop(
        lambda s: s[0] < 2, lambda s: (s[0] + 1, jax.nn.relu(s[1])), (0, y)
    )[1],
}


def slope(f, x, **params):
    mapping, x, values = prepared(f, x, params)
    return jax.jacfwd(mapping)(x, values)


@pytest.mark.parametrize("name", FLOORS)
def test_every_way_to_write_a_floor(name):
    """On the input and the output, as a floor and as a ceiling, at zero and at another level."""
    floor = FLOORS[name]
    r = np.array([1.8, -3.0, 1.8, 1.8, 1.8, 1.8])
    level = np.array([0, 0, 0, 0.3, 1, 0])
    side = np.array([1, 1, 1, 1, -1, -1])

    def f(x, r, level, side):
        u = side * (x - level)
        y = r * jnp.where(np.arange(6) == 2, jax.vmap(floor)(u), u) * (1 - u)
        return level + side * jnp.where(np.arange(6) == 2, y, jax.vmap(floor)(y))

    found = slope(f, level, r=r, level=level, side=side)
    np.testing.assert_allclose(found, np.diag(np.maximum(r, 0)), atol=1e-14)


@pytest.mark.parametrize("name", ["cond", "while"])
def test_a_floor_in_control_flow_that_is_not_batched(name):
    assert slope(lambda x: FLOORS[name](2 * x), 0.0) == 2


@pytest.mark.parametrize(
    ("f", "x", "expected"),
    [
        (lambda x: abs(-2 * x), 0.0, 2),
        (lambda x: 3 * x - jnp.maximum(x, 0), 0.0, 2),
        (lambda x: 3 * x - jnp.minimum(x / 2, x), 0.0, 2.5),
        (lambda x: 0.5 * jnp.minimum(x, 0) + 2 * jnp.maximum(x, 0), 0.0, 2),
        (lambda x: jnp.where(x == 0, 0, 2 * x), 0.0, 2),
        # Rounding has left these just outside.
        (lambda x: jnp.maximum(2 * x, 0), -1e-25, 2),
        (lambda x: jnp.minimum(2 * x - 1, 1), 1 + 1e-12, 2),
        (lambda x: 3 * x - jnp.maximum(x, 0), -1e-25, 2),
        # Nothing changes off a border, across a jump, or where a guard keeps out an infinite slope.
        (lambda x: jnp.maximum(2 * x, 0), -1e-6, 0),
        (lambda x: jnp.where(x > 0, 1 + 2 * x, x / 2), 0.0, 0.5),
        (lambda x: x * (2 - jnp.where(x > 0, jnp.sqrt(x), 0)), 0.0, 2),
    ],
)
def test_the_slope_is_that_of_one_piece(f, x, expected):
    assert slope(f, x) == expected


def test_values_are_untouched_and_every_derivative_is_one_sided():
    mapping, x, values = prepared(lambda x, r: jnp.maximum(r * x * (1 - x), 0), 0.0, {"r": 2.0})
    assert jax.jvp(lambda y: mapping(y, values), (x - 1e-25,), (x + 1,))[0] == 0
    assert jax.grad(jax.grad(mapping))(x, values) == -4
    assert jax.grad(lambda p: jax.grad(mapping)(x, p))(values) == {"r": 1}


def test_an_exponent_on_a_floor_in_a_batch_and_at_the_top_of_a_tent():
    def exponent(x):
        return jm.lyapunov(lambda x: jax.nn.relu(1.5 * x * (1 - x)), x, steps=9, transient=90)

    found = jax.vmap(exponent)(jnp.array([0.0, 0.3])).exponents[:, 0]
    np.testing.assert_allclose(found, np.log([1.5, 0.5]))
    tent = jm.lyapunov(lambda x: 1.5 * jnp.minimum(x, 1 - x), 0.5, steps=9)
    assert tent.exponents[0] == pytest.approx(np.log(1.5))


def test_a_traced_closure_in_float32():
    def exponent(r):
        return jm.lyapunov(lambda x: jax.nn.relu(r * x * (1 - x)), 0.0, steps=4).exponents[0]

    with jax.enable_x64(False):
        np.testing.assert_allclose(
            jax.jit(jax.value_and_grad(exponent))(2.0), (np.log(2), 0.5), 1e-6
        )


@pytest.mark.parametrize(
    "f",
    [
        lambda x, a, gamma: (x + a * jnp.sin(x) + jnp.maximum(gamma, 0)) % 1,
        jm.models.scaled_consensus,
        jm.stroboscopic(
            jm.with_schedule(jm.models.scaled_consensus, gamma=lambda t, gamma: gamma), 2
        ),
    ],
)
def test_a_map_with_no_border_pays_for_none(f):
    mapping = prepared(f, 0.5, {"a": 1.0, "gamma": 0.1}).f
    assert not (mapping.has_borders or mapping.needs_slope_check)


def test_a_batch_of_slopes_of_a_typed_map_with_a_corner_is_not_transposed():
    lozi = jm.parse_map("x' = 1 - 1.7 |x| + y; y' = x/2")
    f, _, values = prepared(lozi, [0.0, 0.0], {})
    states, moves = jnp.array([[1.0, 0.0], [-1.0, 0.0]]), jnp.array([[1.0, 0.0], [2.0, 0.0]])
    changes = jax.jvp(jax.vmap(lambda x: f(x, values)), (states,), (moves,))[1]
    np.testing.assert_allclose(changes, [[-1.7, 0.5], [3.4, 1.0]], rtol=1e-6)
