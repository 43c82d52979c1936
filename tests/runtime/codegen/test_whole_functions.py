"""Maps as people write them, and seeded random programs, against plain JAX."""

import random

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

RNG = np.random.default_rng(0)
MATRIX, NEIGHBOURS = RNG.normal(size=(6, 6)), RNG.integers(0, 6, (6, 3))


def spiral(z):
    w = (z[0] + 1j * z[1]) * jnp.exp(1j * z[2:4]) / (z[4] - 2j) + jnp.conj(1j + z[5]) ** 3
    return jnp.concatenate([w.real, w.imag, abs(w)])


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
    lambda x: x[NEIGHBOURS].mean(axis=1) + x[jnp.argmax(x)] + jnp.cumsum(x),
    lambda x: jnp.pad(x[1:], (0, 1)).at[0].set(jax.nn.relu(x[1])) + jnp.concatenate([x[:0], x]),
    lambda x: jnp.concatenate([jnp.ones(2), jnp.log(x[:4] ** 2), jnp.zeros(0)]) + abs(x) ** 0.3,
    lambda x: lax.cond(x[0] > 0, jnp.sin, jnp.tan, x) + jnp.arctan2(x, x[1]),
    lambda x: lax.while_loop(lambda y: y[0] < 9, lambda y: y + 1 + jnp.sin(y) ** 2, x),
    spiral,
    nested,
]


@pytest.mark.parametrize("step", STEPS)
def test_values_and_derivatives(step, assert_as_in_jax, either_size):
    def pushed(scale, x, v):
        return jax.jvp(lambda y: step(scale * y), (x,), (v,))

    assert_as_in_jax(pushed, *RNG.normal(size=(2, 13, 6)), shared=(1.5,), rtol=1e-10, atol=1e-12)


def test_what_users_commonly_call_is_generated(assert_as_in_jax):
    """Each version of JAX makes these, and their derivatives, from operations of its own."""
    names = """tanh arcsin arccos arctanh arcsinh sinh log2 log10 cbrt sinc cumprod std median
    gradient unwrap""".split()
    functions = [getattr(jnp, name) for name in names]
    functions += [getattr(jax.nn, name) for name in "sigmoid softplus softmax gelu elu".split()]
    functions += [getattr(special, name) for name in "erf erfc logit ndtr ndtri entr".split()]
    functions += [
        lambda x: jnp.interp(x, np.linspace(0, 1, 6), MATRIX[0]),
        lambda x: jnp.ldexp(x, jnp.frexp(x)[1]),
        lambda x: jnp.polyval(x, x) + jnp.hypot(x, 2) + jnp.logaddexp(x, 1),
        lambda x: lax.cond(x[0] < 0.5, jnp.sin, lambda y: 1 - y, x),
        lambda x: jnp.empty(4).at[:].set(x),
        lambda x: jnp.linalg.det(jnp.diag(x) + 1),
        lambda x: lax.custom_root(lambda y: 2 * y - x, x, lambda *_: x / 2, lambda _, y: y / 2),
    ]

    def linearised(x):
        return [(y, push(x)) for y, push in (jax.linearize(one, x) for one in functions)]

    assert_as_in_jax(linearised, RNG.uniform(0.1, 0.9, (9, 4)), rtol=1e-10, atol=1e-13)


def whole(x):
    """From -8 to 8, which is beyond both ends of an array."""
    return jnp.clip(x[0] * 3, -8, 8).astype(int)


# Sums and scaling by powers of two are the same whether or not they are fused, so the two
# compilers must agree to the bit, and no rounding can send them down different branches.
SIMPLE = [
    lambda a, b: a + b,
    lambda a, b: a - b[::-1],
    lambda a, b: 0.5 * a + b[2],
    lambda a, b: jnp.roll(a, 1) - jnp.floor(b),
    lambda a, b: jnp.roll(a, whole(b)),
    lambda a, b: jnp.maximum(a, -b),
    lambda a, b: jnp.where(a > b, abs(a), b.min()),
    lambda a, b: jnp.where(jnp.isfinite(a), a, b),
    lambda a, b: a.at[whole(b)].set(b[1]),
    lambda a, b: a + b.at[whole(a)].get(mode="fill", fill_value=2),
    lambda a, b: a[jnp.argmax(b) + jnp.arange(6) // 2],
    lambda a, b: jnp.concatenate([a[:2], lax.dynamic_slice_in_dim(b, whole(a), 4)]),
    lambda a, b: lax.cummax(a) + (b > 0).sum(),
    lambda a, b: (a.reshape(2, 3).T + b[:2]).ravel(),
    lambda a, b: jnp.arange(6.0),
]


def random_program(rng, depth):
    """A function from a list of arrays to two more. Inner bodies read all that is outside them."""
    kinds = ["simple"] * 3 + ["scan", "while", "cond"] * (depth > 0)
    lines = []
    for _ in range(rng.randint(2, 4)):
        kind = rng.choice(kinds)
        inner = [random_program(rng, depth - 1) for _ in range(2 * (kind != "simple"))]
        lines.append((kind, rng.choice(SIMPLE), inner, [rng.random() ** 2 for _ in range(3)]))

    def line(known, kind, simple, inner, picks):
        a, b, c = (known[-1 - int(pick * len(known))] for pick in picks)
        if kind == "simple":
            return [simple(a, b)]
        if kind == "cond":
            return lax.cond(c[1] > 0, lambda: inner[0](known), lambda: inner[1]([*known, a]))
        if kind == "while":
            return lax.fori_loop(0, whole(c) % 4, lambda _, two: inner[0](known + two), [a, b])

        def turn(two, row):
            return inner[0]([*known, *two, row]), two[0][:2]

        two, rows = lax.scan(turn, [a, b], jnp.stack([c, b, a]))
        return [rows.ravel(), *two]

    def program(known):
        for one in lines:
            known = known + line(known, *one)
        return known[-2:]

    return program


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 30))]
)
def test_random_programs(seed, assert_as_in_jax, either_size):
    program, rng = random_program(random.Random(seed), depth=2), np.random.default_rng(seed)
    x, y = rng.integers(-64, 64, (2, 21, 6)) / 16
    x[np.arange(8), rng.integers(0, 6, 8)] = [np.nan, np.inf, -np.inf, -0.0] * 2
    # XLA drops the sum in x + 0, so zeros may differ in sign.
    assert_as_in_jax(lambda *all_: program(list(all_)), x, y, shared=(y[0],), rtol=0, atol=1e-300)
