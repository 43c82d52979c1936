import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")

FOLD = 1 + math.sqrt(8)
SEASON = {"alpha": 0.2, "beta": 0.4, "h": 1.0}
lagged = jm.models.lagged_regulation


def wavy(x, r, mirror, bend, ripple):
    """The logistic map, mirrored if `mirror` is -1, with a sine wave added to give more humps."""
    y = mirror * x
    return mirror * (r * y * (1 - y) + bend * jnp.sin(ripple * y))


def params(r, mirror=1.0, bend=0.0, ripple=0.0):
    return {"r": r, "mirror": mirror, "bend": bend, "ripple": ripple}


def assert_witnesses(f, found, values):
    X = np.linspace(*found.interval, 20_001)
    image = np.asarray(f(X, **values))
    second = np.asarray(f(np.linspace(image.min(), image.max(), 20_001), **values))
    assert image.min() > X[-1] or image.max() < X[0]
    assert second.min() <= min(X[0], image.min()) and second.max() >= max(X[-1], image.max())
    np.testing.assert_allclose(found.image, [image.min(), image.max()], rtol=1e-9)


@pytest.mark.parametrize("mirror", [1.0, -1.0])
def test_it_starts_to_hold_at_the_period_3_fold(mirror):
    before = jm.diamond(wavy, -1.0, 1.0, params(FOLD - 1e-10, mirror))
    assert not before.holds and before.status == jm.Status.OK and before.margin < 0
    assert np.isnan(before.interval).all()
    for r in (FOLD + 1e-10, 3.83, 3.9, 4.0):
        after = jm.diamond(wavy, -1.0, 1.0, params(r, mirror))
        assert after.holds
        assert_witnesses(wavy, after, params(r, mirror))


def test_it_agrees_with_a_search_for_3_cycles_on_maps_with_many_humps():
    rng = np.random.default_rng(0)
    x, verdicts = np.linspace(-1, 2, 100_001), []
    for r, bend, ripple in rng.uniform([2.8, 0, 5], [3.8, 0.1, 30], size=(40, 3)):
        values = params(r, 1.0, bend, ripple)
        found = jm.diamond(wavy, -1.0, 2.0, values)
        once = wavy(x, **values)
        thrice = wavy(wavy(once, **values), **values)
        roots = [np.count_nonzero(np.diff(np.asarray(y) > x)) for y in (once, thrice)]
        assert bool(found.holds) == (roots[1] > roots[0])
        verdicts.append(bool(found.holds))
        if found.holds:
            assert_witnesses(wavy, found, values)
    assert 5 < sum(verdicts) < 35


def test_it_agrees_with_the_period_3_fold_of_lagged_regulation_for_any_beta():
    offspring = 135.31078007188378 * np.array([0.005, 0.5, 1 - 1e-9, 1 + 1e-9, 2])
    for beta in (0.01, 0.4, 30.0):
        found = [jm.diamond(lagged, 0.0, 1e5, SEASON | {"Y": Y, "beta": beta}) for Y in offspring]
        assert [bool(one.holds) for one in found] == [False, False, False, True, True]


def test_a_3_cycle_that_spans_many_decades_is_found():
    with jax.enable_x64(False):
        found = [jm.diamond(jm.models.ricker, 0, 1e3, {"r": r, "K": 1}) for r in (3.1, 3.105, 20)]
    assert [bool(one.holds) for one in found] == [False, True, True]
    assert found[2].interval[1] < 1e-8 < found[2].image[0]


def test_the_margin_has_a_derivative_and_the_witness_has_none():
    def at(r):
        return jm.diamond(wavy, -1.0, 1.0, params(r))

    slopes = jax.jacfwd(lambda r: (at(r).margin, at(r).interval))(3.9)
    difference = (at(3.9 + 1e-6).margin - at(3.9 - 1e-6).margin) / 2e-6
    np.testing.assert_allclose(slopes[0], difference, rtol=1e-6)
    assert np.isnan(slopes[1]).all()


def test_a_jump_or_a_nan_is_flagged():
    def rotation(x, turn):
        return (x + jnp.sqrt(turn)) % 1

    jump, undefined = (jm.diamond(rotation, 0.0, 1.0, {"turn": turn}) for turn in (0.1, -1.0))
    assert not jump.holds and jump.status == jm.Status.NOT_DIFFERENTIABLE
    assert not undefined.holds and undefined.status == jm.Status.DIVERGED


@pytest.mark.parametrize(
    ("f", "low", "high", "message"),
    [
        (jm.models.logistic, 1.0, 0.0, "low < high"),
        (jm.models.logistic, [0, 0], [1, 1], "one-dimensional"),
        (lambda x, r, t: r * x, 0.0, 1.0, "same at every step"),
    ],
)
def test_bad_input_is_explained(f, low, high, message):
    with pytest.raises(ValueError, match=message):
        jm.diamond(f, low, high, {"r": 3.9})


def test_it_lowers_for_accelerators():
    with jax.enable_x64(False):
        traced = jax.jit(lambda r: jm.diamond(jm.models.logistic, 0, 1, {"r": r})).trace(3.9)
        assert "while" in traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
