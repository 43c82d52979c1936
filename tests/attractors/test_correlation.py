import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import jaxmaps as jm


def random():
    return np.random.default_rng(0)


def baker(size):
    x, y, points = 0.3, 0.2345, []
    for _ in range(size + 100):
        x, y = (0.2 * x, 3 * y) if y < 1 / 3 else (0.6 + 0.4 * x, (3 * y - 1) / 2)
        points.append((x, y))
    return np.array(points[100:])


def henon(size):
    x, y, points = 0.1, 0.1, []
    for _ in range(size + 100):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        points.append((x, y))
    return np.array(points[100:])


def cantor(size, ratio):
    return random().integers(2, size=(size, 34)) @ ratio ** np.arange(34)


def circle(size, turn):
    angles = 2 * np.pi * turn * np.arange(size)
    return np.c_[np.cos(angles), np.sin(angles)]


KNOWN = {
    "baker": (lambda: baker(20_000), 1.545524),
    "henon": (lambda: henon(10_000), 1.21),
    "in other units": (lambda: henon(5000) * [1e-6, 1e6] + [1, 0], 1.21),
    "rounded": (lambda: henon(5000).round(3), 1.21),
    "thirds": (lambda: cantor(3000, 1 / 3), np.log(2) / np.log(3)),
    "fifths": (lambda: cantor(3000, 1 / 5), np.log(2) / np.log(5)),
    "circle": (lambda: circle(5000, (5**0.5 - 1) / 2), 1),
    "slow circle": (lambda: circle(5000, 2**0.5 / 1000), 1),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_dimensions(name):
    points, expected = KNOWN[name]
    found = jm.correlation_dimension(points())
    assert found.value == pytest.approx(expected, rel=0.03) and not found.cautions
    assert abs(found.value - expected) < 3 * found.stderr < 0.25
    assert found.scales[1] > 16 * found.scales[0]


def test_the_sums_are_those_of_every_pair_outside_the_window():
    points = henon(1000)
    found = jm.correlation_dimension(points, theiler=40)
    apart = pdist(np.arange(1000)[:, None]) > 40
    distances = pdist(points / np.ptp(points, axis=0), "chebyshev")[apart]
    np.testing.assert_allclose(found.sums, (distances[:, None] <= found.radii).mean(axis=0))


def test_a_filled_square_might_be_noise():
    reports = []
    found = jm.correlation_dimension(random().random((5000, 2)), progress=reports.append)
    assert found.value == pytest.approx(2, rel=0.03) and "as noise does" in found.cautions[0]
    assert reports[-1].partial is found


def test_an_orbit_knows_its_angles():
    def turn(state):
        return {"z": state["z"] + 2**0.5, "a": state["a"]}

    with jax.enable_x64(True):
        run = jm.orbit(jm.Model(turn, modulo={"z": 1}), {"z": 0.0, "a": 2.0}, steps=3000)
    lifted = jm.correlation_dimension(2**0.5 * np.arange(3000), modulo=1)
    for found in (jm.correlation_dimension(run), lifted):
        # With an edge, the sum would be 2r - r².
        assert found.sums[-1] == pytest.approx(2 * found.radii[-1], rel=0.01)
        assert found.value == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("r", [2.5, 3.5])
def test_a_cycle_has_dimension_zero(r):
    for transient in (1000, 0):
        run = jm.orbit(jm.models.logistic, 0.3, {"r": r}, steps=500, transient=transient)
        found = jm.correlation_dimension(run)
        assert found.value == 0 and bool(found.cautions) == (not transient)


@pytest.mark.parametrize("noise", [1e-3, 1e-2, 0.1])
def test_noise_is_never_passed_over(noise):
    points = henon(4000) + noise * random().normal(size=(4000, 2))
    assert "oise" in " ".join(jm.correlation_dimension(points).cautions)


def test_few_points_are_doubted():
    assert "few" in jm.correlation_dimension(cantor(400, 1 / 3)).cautions[0]


@pytest.mark.parametrize(
    "points",
    [lambda: henon(150), lambda: henon(2000).round(1), lambda: random().normal(size=(2000, 8))],
)
def test_no_range_of_scales_is_a_refusal(points):
    with pytest.raises(jm.ConvergenceError, match="no range of scales"):
        jm.correlation_dimension(points())


@pytest.mark.parametrize(
    ("states", "options", "advice"),
    [
        (np.zeros((2, 5000)), {}, "rows"),
        (np.broadcast_to(0.0, (10**9, 2)), {}, "to 1,000,000"),
        (np.zeros((100, 33)), {}, "components"),
        (np.full(100, np.nan), {}, "NaN"),
        (np.zeros(100), {"theiler": 26}, "theiler"),
        (np.zeros((100, 2)), {"modulo": [1]}, "modulo"),
        ({"b": [0] * 100, "a": [0] * 100}, {"modulo": [1, None]}, "dependable order"),
        ({"b": [0] * 100, "a": [0] * 101}, {}, "one row a point"),
    ],
)
def test_bad_input_is_refused(states, options, advice):
    with pytest.raises(ValueError, match=advice):
        jm.correlation_dimension(states, **options)


def test_an_orbit_that_failed_is_refused():
    with pytest.raises(ValueError, match="overflowed"):
        jm.correlation_dimension(jm.orbit(jnp.exp, 1.0, steps=200))
