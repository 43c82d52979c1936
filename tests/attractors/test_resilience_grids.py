"""The basin entropy and the uncertainty exponent, against closed forms and known values."""

import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmaps as jm


def grebogi(x):
    angle = x[0] + 1.32 * jnp.sin(2 * x[0]) - 0.9 * jnp.sin(4 * x[0]) - x[1] * jnp.sin(x[0])
    return [angle, -0.3 * jnp.cos(x[0])]


def grebogi_basins(count):
    over = {"x0_0": np.linspace(0, 2 * np.pi, count), "x0_1": np.linspace(-0.5, 0.5, count)}
    return jm.basins(jm.Model(grebogi, modulo=(2 * np.pi, None)), None, over=over)


def allee(x, r=2.5):
    return r * x**2 / (1 + x**2)


def zigzag(x, slope):
    """Three laps cross (-1, 1), and orbits that leave it go to 2 or to -2.

    The boundary is a Cantor set of dimension ln 3 / ln slope.
    """
    inside = slope * (x - jnp.where(abs(x) > 1 / 3, jnp.sign(x), 0) * (1 - 1 / slope))
    return jnp.where(abs(x) > 1, 2 * jnp.sign(x), inside)


def drifting(x):
    """Starts above 1 never settle."""
    return jnp.where(x > 1, x + 1, allee(4 * x) / 4)


@pytest.mark.parametrize(
    ("count", "box", "expected"),
    [(300, 6, (0.4031, 0.6027)), pytest.param(1000, 5, (0.3016, 0.5959), marks=pytest.mark.slow)],
)
def test_the_entropy_of_grebogis_map(count, box, expected):
    entropy = jm.basin_entropy(grebogi_basins(count), box=box)
    assert (entropy.value, entropy.boundary) == pytest.approx(expected, abs=1e-3)
    assert not entropy.cautions


def test_the_entropy_where_four_basins_meet():
    # Of nine whole boxes, four are halved and one is quartered.
    axis = 0.5 + 0.05 * (np.arange(13) - 5.5)
    entropy = jm.basin_entropy(jm.basins(allee, None, over={"x0_0": axis, "x0_1": axis}), box=4)
    assert (entropy.value, entropy.boundary) == pytest.approx(6 * np.log(2) / np.array([9, 5]))


@pytest.mark.slow
def test_the_exponent_of_grebogis_map_from_a_coarse_grid():
    found = jm.uncertainty_exponent(grebogi_basins(10))
    assert found.value == pytest.approx(0.192, abs=0.003) and found.stderr < 0.003
    assert found.dimension == 2 - found.value and not found.cautions
    assert found.scales == pytest.approx((1e-11, 1e-3), rel=1e-9, abs=0)


def test_cantor_sets_along_a_parameter():
    found = jm.basins(zigzag, None, over={"x0": [-1.0, 0.3, 1.0], "slope": [3.7, 7.0]})
    for slope in (3.7, 7):
        one = jm.uncertainty_exponent(found.at(slope), samples=2000)
        assert one.dimension == pytest.approx(np.log(3) / np.log(slope), abs=3 * one.stderr)
        assert one.stderr < 0.01 and not one.cautions
    for measure in (jm.basin_entropy, jm.uncertainty_exponent):
        with pytest.raises(ValueError, match=r"found\.at"):
            measure(found)


def test_a_circle_is_smooth():
    over = {"x0_real": [-2.0, 2.0], "x0_imag": [-2.0, 0.0, 0.1, 2.0]}
    found = jm.uncertainty_exponent(jm.basins(lambda z: z * z, None, over=over))
    assert found.value == pytest.approx(1, abs=0.003) and not found.cautions
    # Half of the lines across the square meet the circle, twice each.
    np.testing.assert_allclose(found.shares / found.offsets, 1, rtol=0.1)


def test_a_boundary_that_is_fractal_only_at_coarse_scales():
    def stripes(x):
        return jnp.where(abs(x) > 1, 2 * jnp.sign(x), 2 * jnp.sign(jnp.sin(1e6 * x)))

    found = jm.uncertainty_exponent(jm.basins(stripes, None, over={"x0": [0.1, 0.9]}), samples=800)
    assert "no one power law" in found.cautions[0]


@pytest.mark.slow
def test_unsettled_starts_are_no_basin():
    found = jm.basins(drifting, None, over={"x0": np.linspace(0.01, 1.21, 20)})
    entropy = jm.basin_entropy(found, box=4)
    assert entropy.boundary == pytest.approx(np.log(2)) and "4 of 20" in entropy.cautions[0]
    found = jm.basins(drifting, None, over={"x0": [0.01, 1.21]}, steps=100, transient=100)
    with pytest.raises(jm.ConvergenceError, match="unsettled"):
        jm.uncertainty_exponent(found, samples=320)


def test_no_boundary():
    found = jm.basins(allee, None, over={"x0": np.linspace(1, 2, 10)})
    entropy = jm.basin_entropy(found)
    assert entropy.value == 0 and np.isnan(entropy.boundary) and entropy.cautions
    with pytest.raises(jm.ConvergenceError, match="No boundary"):
        jm.uncertainty_exponent(found, samples=320)


def test_starts_that_do_not_apply():
    starts = np.random.default_rng(0).uniform(size=(20, 2))
    for over in ({"x0": starts}, pd.DataFrame(starts, columns=["x0_0", "x0_1"])):
        for measure in (jm.basin_entropy, jm.uncertainty_exponent):
            with pytest.raises(ValueError, match="needs a grid"):
                measure(jm.basins(allee, None, over=over))
    with pytest.raises(ValueError, match="not evenly spaced"):
        jm.basin_entropy(jm.basins(allee, None, over={"x0": np.geomspace(0.1, 2, 10)}))
    found = jm.basins(allee, None, over={"x0": np.linspace(0.1, 2, 10)})
    with pytest.raises(ValueError, match="shortest axis"):
        jm.basin_entropy(found, box=11)
    with pytest.raises(ValueError, match="Call basins again"):
        jm.uncertainty_exponent(pickle.loads(pickle.dumps(found)))
