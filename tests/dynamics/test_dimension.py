import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.cli.sweep import _measures
from jaxmaps.dynamics.dimension import kaplan_yorke


def baker(state):
    x, y = state
    return jnp.where(
        y < 1 / 3, jnp.array([0.2 * x, 3 * y]), jnp.array([0.6 + 0.4 * x, 1.5 * y - 0.5])
    )


def delayed(state, r):
    x, y = state
    return r * x * (1 - y), x


def pair(x, r):
    return r * x * (1 - x)


@pytest.mark.parametrize(
    ("exponents", "size", "expected"),
    [
        ([0.5, -2], 2, 1.25),
        ([0.5, -2], 5, 1.25),
        ([0.5, -0.25, -1], 3, 2.25),
        ([0.5, -0.25], 3, np.nan),
        ([0.5, -0.25], 2, 2),
        ([0.5, -np.inf], 2, 1),
        ([-np.inf], 1, 0),
        ([-0.1], 3, 0),
        ([-1e-5, -1e-5, -1], 3, 2),
        ([np.nan, np.nan], 2, np.nan),
    ],
)
def test_the_formula(exponents, size, expected):
    np.testing.assert_equal(kaplan_yorke(np.array(exponents), size, np.array(1e-4)), expected)


def test_the_bakers_map_has_its_closed_form():
    with jax.enable_x64(True):
        found = jm.lyapunov(baker, [0.3, 0.2345], steps=100_000, transient=100)
        assert float(found.dimension) == pytest.approx(1.554774, abs=0.003)
        assert not found.hyperchaotic
        largest = jm.lyapunov(baker, [0.3, 0.2345], steps=1000, count=1)
        assert np.isnan(largest.dimension)
    with pytest.raises(ValueError, match="count=2"):
        _ = largest.hyperchaotic


def test_hyperchaos_needs_two_chaotic_parts():
    r = jnp.array([[3.9, 3.8], [3.9, 2.5], [3.2, 2.5], [3.9, 5.0]])
    found = jax.vmap(lambda r: jm.lyapunov(pair, [0.3, 0.4], {"r": r}, steps=2000))(r)
    assert found.hyperchaotic.tolist() == [True, False, False, False]
    np.testing.assert_allclose(found.dimension, [2, 1 + 0.495 / np.log(2), 0, np.nan], atol=0.04)


def test_an_invariant_circle_has_dimension_one_whatever_the_sign_of_its_exponent():
    # The fixed point gives way to a circle at r = 2. At 1.995 it only just attracts.
    r, options = [1.9, 1.995, *np.linspace(2.02, 2.1, 9)], {"steps": 2000, "transient": 20_000}
    line = jm.sweep(
        delayed, [0.3, 0.4], over={"r": r}, measure=["dimension", "lyapunov"], **options
    )
    assert (line.lyapunov[2:] < 0).any()
    with jax.enable_x64(True):
        each = [float(jm.lyapunov(delayed, [0.3, 0.4], {"r": x}, **options).dimension) for x in r]
    for found in (line.dimension, each):
        np.testing.assert_allclose(found, [0, 0] + [1] * 9, atol=0.02)


def test_a_measure_of_the_users_keeps_the_name(tmp_path):
    own = jm.Measure("dimension", lambda x: 7.0)
    options = {"over": {"r": [2.5]}, "steps": 10, "store": tmp_path / "own"}
    assert jm.sweep(pair, 0.3, measure=own, **options).dimension.values.tolist() == [7]
    with pytest.raises(ValueError, match="was made with"):
        jm.sweep(pair, 0.3, measure="dimension", **options)
    for both in (["dimension", own], [own, "dimension"]):
        with pytest.raises(ValueError, match="already a measure"):
            jm.sweep(pair, 0.3, measure=both, **options)

    (tmp_path / "own.py").write_text("def dimension(x):\n    return x\n")
    text = f"{tmp_path / 'own.py'}:dimension"
    assert _measures([text])[0].name == "dimension"
    assert _measures([text, "dimension"])[0].name == "dimension_mean"
