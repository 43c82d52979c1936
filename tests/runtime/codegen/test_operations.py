"""Every operation that the generator has, against plain JAX, at the edges of each type."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from continuation.runtime.codegen import arithmetic

RNG = np.random.default_rng(0)
EDGES = [0.0, -0.0, np.inf, -np.inf, np.nan, 1, -1, 0.5, -0.5, 2.5, -1.5, 2, -3, 7.7, -100, 1e30]
WHOLE = [np.int8, np.uint8, np.int16, np.int32, np.uint32, np.int64, np.uint64]
TYPES = [bool, *WHOLE, np.float32, np.float64]
LAX_NAMES = {name: f"bitwise_{name}" for name in ("and", "or", "not", "xor")}


def edges(dtype):
    if np.dtype(dtype).kind in "fb":
        return np.array(EDGES, dtype)
    info = np.iinfo(dtype)
    ends = np.array([info.min, info.min + 1, info.max, info.max - 1], dtype)
    return np.r_[ends, np.array([0, 1, 2, 7, -1, -2, -7, info.bits, info.bits - 1]).astype(dtype)]


def all_pairs(values):
    return [x.ravel() for x in np.meshgrid(values, values)]


def operations(names, *operands):
    """Each of the `names` that JAX has for these operands, by name."""
    found = {}
    for name in names:
        function = getattr(lax, LAX_NAMES.get(name, name), None) or getattr(jnp, name)
        for count in (1, 2, 3):
            try:
                result = function(*(operands * 2)[:count])
            except TypeError:
                continue
            found[name] = (result.real, result.imag) if jnp.iscomplexobj(result) else result
            break
    return found


@pytest.mark.parametrize("dtype", TYPES)
def test_exact_arithmetic(dtype, assert_as_in_jax):
    names = sorted(arithmetic.NAMES - {"exp", "rsqrt", "real", "imag", "conj", "le_to", "lt_to"})
    # A float's remainder has a test of its own, and XLA may have no clamp of truth values.
    left_out = {"f": "rem", "b": "clamp"}.get(np.dtype(dtype).kind)
    names = [name for name in names if name != left_out]
    assert_as_in_jax(functools.partial(operations, names), *all_pairs(edges(dtype)), rtol=0)


@pytest.mark.parametrize("dtype", [np.int8, np.uint32, np.int64])
def test_whole_numbers_that_are_known_are_worked_out_alike(dtype, generated, x64):
    names = sorted(arithmetic.NAMES - {"exp", "real", "imag", "conj", "le_to", "lt_to"})
    x, y = (one[::3] for one in all_pairs(edges(dtype)))
    found = generated(lambda _: operations(names, x, y), np.zeros(1))
    for name, expected in generated(functools.partial(operations, names), x, y).items():
        np.testing.assert_array_equal(found[name][0], expected, err_msg=name)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 2e-5), (np.float64, 1e-13)])
def test_elementary_functions(dtype, rtol, assert_as_in_jax):
    def several(x, y):
        powers = [x**n for n in (0, 1, 2, 3, 5, -1, -2)] + [x**2.0, x**-1.0, x**0.5, jnp.square(x)]
        rounded = [lax.round(x, method) for method in lax.RoundingMethod]
        found = operations(sorted([*arithmetic.COSTLY, "rsqrt"]), x, y)
        # XLA's has an error of its own beside its zeros.
        return found | {"lgamma": found["lgamma"] + 1}, powers, rounded, lax.pow(x, y.astype(int))

    assert_as_in_jax(several, *all_pairs(edges(dtype)), rtol=rtol)


@pytest.mark.parametrize("dtype", TYPES)
def test_conversions(dtype, assert_as_in_jax):
    def several(x):
        alike = [one for one in TYPES[1:] if np.dtype(one).itemsize == x.dtype.itemsize]
        bits = [] if dtype is bool else [lax.bitcast_convert_type(x, one) for one in alike]
        bits = [y for y in bits if y.dtype.kind != "f"]
        return [lax.convert_element_type(x, one) for one in TYPES], bits

    x = edges(dtype)
    if x.dtype.kind == "f":
        limits = np.array([s * 2.0**n for n in (7, 8, 31, 32, 63, 64) for s in (1, -1)], dtype)
        x = np.r_[x, limits, np.nextafter(limits, dtype(0)), limits - 0.5]
    assert_as_in_jax(several, x, rtol=0)


def test_subnormal_numbers_are_flushed_as_in_xla_and_only_meanwhile(assert_as_in_jax):
    assert_as_in_jax(lambda x, y: (x * y, x * y > 0), *all_pairs([1e-160, 1.0, 1e-300]), rtol=0)
    assert np.float64(1e-160) * np.float64(1e-160) > 0


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 1e-4), (np.float64, 1e-13)])
def test_complex_numbers(dtype, rtol, assert_as_in_jax, either_size):
    def several(x, y, k):
        z, w = lax.complex(x, y), lax.complex(y[::-1], x * 2)
        turned = lax.scan(lambda c, u: (c * u + 1j, c), z[0], w)[1]
        found = [z * w - z, z / w, -z.conj(), jnp.exp(z), z**3, z**-2, jnp.where(x > 0, z, y)]
        found += [z @ w, z.sum(), turned, z[k], z.at[k].add(1j), z.astype(np.complex64) * 0]
        return [(one.real, one.imag) for one in found], abs(z), z == w, z != z, jnp.angle(z)

    x, y = RNG.normal(size=(2, 11, 20)).astype(dtype)
    assert_as_in_jax(several, x, y, RNG.integers(-3, 22, 11), rtol=rtol, atol=10 * rtol)


MATRIX = RNG.normal(size=(12, 12))
ON_ARRAYS = {
    "rearranging": lambda x: [
        jnp.roll(x.reshape(3, 4), (1, -1), (0, 1)).T,
        jnp.concatenate([x[:0], x[::-2], jnp.ones(3), x[1:] * 2]),
        jnp.stack(jnp.unstack(x.reshape(2, 6), axis=1)[::-1]),
        jnp.split(x, [2, 9]),
        jnp.tile(x.reshape(2, 6), (2, 1, 3)),
        lax.reshape(x.reshape(2, 6), (4, 3), (1, 0)),
        lax.pad(x.reshape(3, 4), x[0], [(1, -1, 2), (-2, 2, 1)]),
        jnp.pad(x[:0], 3),
        x[:, None] * x[:5] + jnp.eye(12, 5),
        jnp.full(9, x[3]),
        lax.select_n(jnp.arange(12) % 3, x, -x, x * x),
    ],
    "reducing": lambda x: (
        [
            reduce(y, axis)
            for reduce in (jnp.sum, jnp.prod, jnp.max, jnp.min, jnp.argmax, jnp.argmin)
            for y, axis in [(x, None), (x.reshape(2, 3, 2), 1), (jnp.outer(x, x[:11]), 0)]
        ]
        + [(x > 1).any(), (x.reshape(6, 2) > -1).all(axis=1), x[:0].sum(), (x > 0).sum()]
        + [lax.reduce_xor(x > 0, [0]), (x[:0] > 0).all()]
    ),
    "accumulating": lambda x: [
        accumulate(x.reshape(2, 3, 2), axis, reverse)
        for accumulate in (lax.cumsum, lax.cumprod, lax.cummax, lax.cummin)
        for axis, reverse in [(1, False), (0, True)]
    ],
    "convolving": lambda x: [
        *(jnp.convolve(x, MATRIX[0, :5], mode) for mode in ("same", "valid", "full")),
        jnp.correlate(*jnp.split(jnp.nan_to_num(x, posinf=1, neginf=1), [9])),
        jax.scipy.signal.convolve2d(x.reshape(3, 4), MATRIX[:2, :3]),
        lax.conv_general_dilated(
            jnp.outer(x, x[:5]).reshape(2, 10, 3),
            MATRIX[:3].reshape(3, 3, 4),
            (2,),
            [(-1, 3)],
            (2,),
            (3,),
            ("NWC", "WIO", "CNW"),
        ),
    ],
    "sorting": lambda x: [
        jnp.sort(x),
        jnp.argsort(x.reshape(4, 3), axis=0, descending=True),
        jnp.lexsort([x, jnp.round(x), x > 1]),
        [jnp.searchsorted(np.array([-np.inf, -1, 0, 0, 1]), x, side) for side in ("left", "right")],
    ],
    "multiplying": lambda x: [
        MATRIX @ x,
        x @ MATRIX[:, :10],
        x @ x,
        x.reshape(3, 4) @ x.reshape(4, 3),
        jnp.outer(x, x[:3]) @ x[:3],
        jnp.einsum("ibk,kbj->bij", x.reshape(2, 3, 2), MATRIX.reshape(2, 3, 24)),
        jnp.einsum("abc,cb->a", MATRIX.reshape(12, 4, 3), x.reshape(3, 4)),
        MATRIX[:, :0] @ x[:0],
        (MATRIX > 0) @ (x > 1),
        lax.dot(
            np.arange(12, dtype=np.int8) * 9, (x > 0).astype(np.int8), preferred_element_type=int
        ),
    ],
}


@pytest.mark.parametrize("name", ON_ARRAYS)
def test_operations_on_arrays(name, assert_as_in_jax, either_size):
    x = RNG.normal(size=(21, 12))
    x[np.arange(12), RNG.integers(0, 12, 12)] = np.resize(EDGES[:5], 12)
    x[-1] = 1
    assert_as_in_jax(ON_ARRAYS[name], x, atol=1e-13)


@pytest.mark.parametrize("size", [1, 3, 18])
def test_linear_algebra(size, assert_as_in_jax):
    def several(a, b):
        found = [jnp.linalg.solve(a, b), jnp.linalg.inv(a[0]), lax.linalg.lu(a.at[:, :, 0].set(0))]
        heavy = a[0] + 5 * jnp.eye(size)
        for left, lower, turned in itertools.product([True, False], repeat=3):
            options = {"left_side": left, "lower": lower, "transpose_a": turned}
            found.append(lax.linalg.triangular_solve(heavy, a[1], unit_diagonal=lower, **options))
        return found

    a, b = RNG.normal(size=(9, 2, size, size)), RNG.normal(size=(9, 2, size, 2))
    assert_as_in_jax(several, a, b, rtol=1e-9, atol=1e-11)


def test_complex_arguments_and_results(assert_as_in_jax):
    z = RNG.normal(size=(11, 3, 4)).view(complex)
    assert_as_in_jax(lambda w, z: (z.T + w, w), z, shared=(z[0, :, 0],), atol=1e-300)


def indexed(x, i, j):
    table = x.reshape(4, 6)
    found = [
        x[:5][i],
        table[i],
        table[:, j],
        table[i, j],
        table[j, j[::-1]],
        jnp.array(MATRIX)[i, j],
    ]
    found += [jnp.take_along_axis(table, j.reshape(4, 1), 1), (x > 0)[j], x[j[:0]]]
    found += [lax.dynamic_slice(table, (i, j[0]), (2, 3)), x[j.astype(np.uint64)]]
    found += [lax.dynamic_update_slice(table, -table[:2, :3], (i, j[0])), x[:3].at[i].set(7)]
    for mode in ("clip", "fill"):
        found += [table.at[j, 1:4].get(mode=mode), table.at[i, j].add(x[:4], mode=mode)]
        found += [table.at[i].set(x[:6], mode=mode), table.at[j, 1:3].multiply(2, mode=mode)]
    found += [x.at[j].min(0), x.at[j].max(0), x.at[j].subtract(1), x.at[1::2].set(x[:12])]
    found.append(jax.vmap(lambda row, k: row.at[k].add(1))(table, j))
    return found


@pytest.mark.parametrize("which", ["each cell's own", "shared", "known"])
def test_indices_in_and_out_of_range(which, assert_as_in_jax, either_size):
    far = [-(2**31), -30, -5, -1, 0, 1, 2, 3, 5, 6, 23, 24, 2**31 - 1]
    x, i, j = RNG.normal(size=(13, 24)), np.array(far), RNG.choice(far, (13, 4))
    if which == "shared":
        assert_as_in_jax(lambda i, j, x: indexed(x, i, j), x, shared=(np.int64(30), j[0]))
    elif which == "known":
        assert_as_in_jax(lambda x: indexed(x, jnp.array(-1), jnp.array([0, 99, -99, 3])), x)
    else:
        assert_as_in_jax(indexed, x, i, j)


def controlled(count, x, n):
    def turn(carried, row):
        k, y, z, fixed = carried
        following = k + (y[0] > 0), jnp.roll(z, 1) * row[:6], y + fixed, fixed
        return following, (y.sum(), z, row, k)

    def inner(k, y):
        return lax.while_loop(lambda z: z[0] < k, lambda z: z[::-1] * 0.5 + k, y) - y[1]

    first = 0, x, jnp.ones(6), x[0]
    return [
        lax.scan(turn, first, MATRIX, reverse=True),
        lax.scan(turn, first, MATRIX[:0]),
        lax.scan(lambda _, row: (None, row.cumsum()), None, x.reshape(2, 3))[1],
        lax.fori_loop(0, n, inner, x),
        lax.fori_loop(0, count, lambda k, y: y.at[k].add(y[k - 1]), x),
        lax.fori_loop(0, count, lambda k, pair: (pair[1], pair[0] + pair[1]), (x, x * x)),
        lax.fori_loop(0, count, lambda k, c: (c[0] + c[1][0], c[1] * c[0][1]), (x, x[:4])),
        lax.while_loop(lambda k: k < n, lambda k: k + 2, count),
        lax.switch(n, [jnp.sin, lambda y: inner(3, y), jnp.flip, lambda y: y], x),
        lax.switch(count, [jnp.sin, jnp.cos], x),
        lax.cond(x[0] > 0, lambda: (1, x.sum()), lambda: (count, 0.0)),
        lax.platform_dependent(x, tpu=jnp.sort, cpu=jnp.negative, default=jnp.sort),
    ]


def test_loops_and_conditions(assert_as_in_jax, either_size):
    x, n = RNG.normal(size=(19, 6)), RNG.integers(-1, 7, 19)
    assert_as_in_jax(controlled, x, n, shared=(np.int64(5),), atol=1e-12)


def test_a_lane_that_has_not_taken_a_branch_does_not_hang_in_it(generated):
    def halvings(x):
        def count():
            return lax.while_loop(lambda c: c[0] != 1, lambda c: (c[0] // 2, c[1] + 1), (x, 0))[1]

        return lax.cond(x > 0, count, lambda: -1)

    assert generated(halvings, np.array([8, 0, 1, -4])).tolist() == [3, -1, 0, -1]


def test_a_long_chain_on_a_large_array(generated, x64):
    def chain(x):
        return functools.reduce(lambda y, k: y * 0.5 + k, range(600), x)

    x = RNG.normal(size=(3, 200))
    np.testing.assert_array_equal(generated(chain, x), chain(x))


@pytest.mark.parametrize("partitionable", [True, False])
def test_random_numbers_are_jaxs_own(partitionable, assert_as_in_jax, either_size):
    fixed = jax.random.key(7)

    def draws(words):
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
        keys = jax.random.split(key, 3)
        return [
            jax.random.bits(key, (3,)),
            jax.random.uniform(keys[2], (2, 3), dtype=jnp.float32),
            jax.random.randint(jax.random.fold_in(key, 5), (2, 2), 0, 1000),
            jax.vmap(jax.random.bernoulli)(keys),
            jax.random.key_data(jax.random.fold_in(fixed, words[0])),
            jax.random.key_data(jax.random.key(words[1])),
            jax.random.poisson(key, words[0] % 40),
        ]

    with jax.threefry_partitionable(partitionable):
        assert_as_in_jax(draws, RNG.integers(0, 2**32, (20, 2), np.uint32), rtol=0)
