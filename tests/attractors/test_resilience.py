"""The smallest shock, against closed forms and against brute force in NumPy."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial import KDTree

import jaxmaps as jm

POSITIVE = (0, np.inf)


def allee(x, r=3.0):
    """Its stable and unstable fixed points are sqrt(r² - 4) apart."""
    return r * x**2 / (1 + x**2)


def henon(x, a):
    return [1 - a * x[0] ** 2 + x[1], 0.3 * x[0]]


def beverton_holt(x):
    return 2 * x / (1 + x)


def competition(x, a, b):
    return [x[0] * jnp.exp(1 - x[0] - a * x[1]), x[1] * jnp.exp(1 - x[1] - b * x[0])]


def says(shock, words):
    return len(shock.cautions) == 1 and words in shock.cautions[0]


@pytest.mark.parametrize("r", [2.001, 3.0, 50.0])
def test_an_allee_effect(r):
    shock, gap = jm.smallest_shock(allee, r, {"r": r}), np.sqrt(r * r - 4)
    high = (r + gap) / 2
    assert shock.size == pytest.approx(gap, abs=1e-11) and shock.direction == -1
    assert (shock.point, shock.state) == pytest.approx((high, high - gap))
    assert shock.outcome.points == pytest.approx([0]) and not shock.cautions
    # The multiplier is 2 / (1 + x²).
    assert shock.return_time == pytest.approx(1 / np.log((1 + high**2) / 2), rel=1e-9)
    x, steps = high - gap / 2, 0
    while high - x >= gap / 200:
        x, steps = allee(x, r), steps + 1
    assert shock.recovery_steps == steps


@pytest.mark.parametrize("size", [2, pytest.param(10, marks=pytest.mark.slow)])
def test_the_shortest_axis_of_a_tilted_ellipsoid(size):
    rng = np.random.default_rng(0)
    turn, centre = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=size)

    def f(x):
        z = turn @ (x - centre) / np.linspace(1, 2, size)
        return centre + (x - centre) * (1 + z @ z) / 2

    shock = jm.smallest_shock(f, centre + 0.01)
    assert shock.size == pytest.approx(1, abs=1e-11) and not shock.cautions
    np.testing.assert_allclose(abs(turn @ shock.direction), np.eye(size)[0], atol=1e-5)
    np.testing.assert_allclose(shock.state, shock.point + shock.size * shock.direction)
    assert shock.outcome.fate == jm.Fate.DIVERGED


@pytest.mark.parametrize("size", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_the_nearest_of_several_faces_that_are_almost_as_near(size):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(size, size)))[0]
    rates = np.linspace(3, 3.1, size)
    shock = jm.smallest_shock(lambda x: turn.T @ allee(turn @ x, rates), turn.T @ rates)
    assert shock.size == pytest.approx(np.sqrt(5), abs=1e-11) and not shock.cautions
    np.testing.assert_allclose(shock.direction, -turn[0], atol=1e-5)


def test_a_corner():
    shock = jm.smallest_shock(lambda x: jnp.where((x[0] > 3) & (x[1] > 4), 2, 0.5) * x, [1.0, 1.0])
    assert shock.size == pytest.approx(5, abs=1e-10) and not shock.cautions


@pytest.mark.parametrize("a", [0.2, 0.5, pytest.param(1.4, marks=pytest.mark.slow)])
def test_henon_against_a_grid_of_escaping_starts(a):
    shock, orbit = jm.smallest_shock(henon, [0.1, 0.1], {"a": a}), [[0.1, 0.1]]
    for _ in range(100_000):
        orbit.append(henon(orbit[-1], a))
    tree = KDTree(np.unique(np.round(orbit[1000:], 9), axis=0))

    def least(centre, half_width):
        grid = np.linspace(-half_width, half_width, 500)
        x = starts = np.reshape(np.meshgrid(grid, grid), (2, -1)) + np.c_[centre]
        with np.errstate(all="ignore"):
            for _ in range(60):
                x = henon(x, a)
        escaping = starts.T[~(abs(x[0]) < 100)]
        return tree.query(escaping, distance_upper_bound=1.1 * shock.size)[0].min()

    assert least([0, 0], 1.5 + shock.size) > shock.size - 1e-5
    assert least(shock.state, shock.size / 50) == pytest.approx(shock.size, rel=2e-3)
    assert shock.outcome.fate == jm.Fate.DIVERGED
    if a == 1.4:
        assert shock.return_time == pytest.approx(1 / 1.62319, rel=0.01)


@pytest.mark.slow
def test_an_invariant_ellipse():
    def f(x):
        z = (x[0] + 0.5j * x[1]) * np.exp(1j)
        z *= 3 * abs(z) / (1 + abs(z) ** 2)
        return [z.real, 2 * z.imag]

    shock = jm.smallest_shock(f, [2.0, 0.0])
    assert shock.size == pytest.approx(np.sqrt(5), abs=1e-9) and not shock.cautions
    assert shock.return_time == pytest.approx(jm.smallest_shock(allee, 3.0).return_time, rel=1e-3)


def test_chaos_on_a_line_has_no_return_time():
    # The attractor reaches up to the map's maximum, and the other basin begins at its zero.
    shock = jm.smallest_shock(lambda x: 2.5 * x - x**3, 0.7)
    assert shock.size == pytest.approx(np.sqrt(2.5) - 2 * (2.5 / 3) ** 1.5, abs=1e-8)
    assert shock.outcome.fate == jm.Fate.CHAOTIC and shock.outcome.points.max() < 0
    assert np.isnan(shock.return_time) and says(shock, "no exponent is negative")


def test_the_return_time_of_a_focus_is_from_its_multipliers():
    shock = jm.smallest_shock(lambda x: [x[1], -0.81 * x[0] + x[1] + x[1] ** 2], [0.01, 0.0])
    assert shock.return_time == pytest.approx(-1 / np.log(0.9), rel=1e-9)


def test_competitors_that_exclude_each_other_are_divided_by_the_diagonal():
    model = jm.Model(competition, valid_range=POSITIVE)
    shock = jm.smallest_shock(model, [1.0, 0.1], {"a": 1.5, "b": 1.5})
    assert shock.size == pytest.approx(np.sqrt(0.5), abs=1e-11) and not shock.cautions
    np.testing.assert_allclose(shock.outcome.points, [[0, 1]], atol=1e-9)


def test_competitors_that_coexist_part_only_if_one_is_removed():
    model = jm.Model(competition, valid_range=POSITIVE, names=("hare", "rabbit"))
    shock = jm.smallest_shock(model, {"hare": 1.0, "rabbit": 0.1}, {"a": 0.2, "b": 0.5})
    assert shock.size == pytest.approx(0.5 / 0.9, abs=1e-11) and shock.state[1] == 0
    assert says(shock, "takes rabbit to the edge") and "hare=" in repr(shock)


def test_a_shock_stays_in_the_valid_range():
    def f(x):
        return 1 + (x - 1) * jnp.where(x[1] - x[0] > 3, 2, 0.5)

    assert jm.smallest_shock(f, [1.1, 1.0]).size == pytest.approx(3 / np.sqrt(2), abs=1e-11)
    shock = jm.smallest_shock(jm.Model(f, valid_range=POSITIVE), [1.1, 1.0])
    np.testing.assert_allclose(shock.state, [0, 3], atol=1e-10)


def test_extinction():
    shock = jm.smallest_shock(beverton_holt, 0.4, extinct_below=0.1)
    assert shock.size == pytest.approx(0.9, abs=1e-11) and shock.outcome.fate == jm.Fate.EXTINCT
    shock = jm.smallest_shock(beverton_holt, 0.4)
    assert shock.size == pytest.approx(1) and says(shock, "exactly zero")


def test_an_angle_is_shocked_the_short_way_round():
    def f(x):
        return x + 0.2 * (jnp.cos(0.6) - jnp.cos(2 * x + 0.2))

    # The fixed points are at -0.4, which is stable, at 0.2, and half a turn from each.
    shock = jm.smallest_shock(jm.Model(f, modulo=2 * np.pi), 5.0)
    assert (shock.size, shock.direction) == pytest.approx((0.6, 1), abs=1e-11)
    assert (shock.point, shock.state) == pytest.approx((2 * np.pi - 0.4, 0.2))


def test_a_scale_changes_which_component_is_weakest():
    def f(x):
        return {"seeds": 1000 * allee(x["seeds"] / 1000), "plants": allee(x["plants"], 4.0)}

    x0 = {"seeds": 3000.0, "plants": 3.0}
    assert jm.smallest_shock(f, x0).size == pytest.approx(np.sqrt(12), abs=1e-10)
    shock = jm.smallest_shock(f, x0, scale={"seeds": 1000})
    assert shock.size == pytest.approx(np.sqrt(5), abs=1e-11)
    assert shock.direction == pytest.approx({"seeds": -1000, "plants": 0}, abs=1e-5)
    assert pickle.loads(pickle.dumps(shock)).size == shock.size


def test_no_way_out():
    shock = jm.smallest_shock(lambda x: x / 2 + 1, [0.0, 1.0], within=50)
    assert shock.size == np.inf and shock.outcome is None and np.isnan(shock.direction).all()
    assert says(shock, "up to a size of 50") and shock.return_time == pytest.approx(1 / np.log(2))
    assert jm.smallest_shock(allee, 3.0, within=2.2).size == np.inf


@pytest.mark.slow
def test_a_fractal_boundary_gives_an_upper_bound():
    c = -0.12 + 0.74j
    shock = jm.smallest_shock(lambda z: z * z + c, 0j)
    assert says(shock, "upper bound")
    # Preimages of the repelling fixed point fill the Julia set.
    z = np.array([0.5 + np.sqrt(0.25 - c)])
    for _ in range(20):
        z = np.r_[np.sqrt(z - c), -np.sqrt(z - c)]
    least = min(abs(z - point).min() for point in shock.attractor.points)
    assert 0.95 * least < shock.size <= least


@pytest.mark.slow
def test_a_riddled_basin():
    # The line y = 0 attracts on average, but repels at the logistic map's fixed point.
    def f(x):
        return [3.9 * x[0] * (1 - x[0]), x[1] * (1.9 * x[0] + x[1] ** 2)]

    shock = jm.smallest_shock(f, [0.3, 0.0])
    assert shock.size < 1e-4 and "riddled" in shock.cautions[0]


def test_plain_iteration_catches_a_classification_that_is_wrong(monkeypatch):
    from jaxmaps.attractors.resilience.basin import Basin

    for threshold, words in ((1.0, "the shock leaves"), (0.2, "smaller shock returns")):
        for name in ("leaves", "leaves_quickly"):
            monkeypatch.setattr(Basin, name, lambda _, x, low=threshold: x[:, 0] < low)
        assert says(jm.smallest_shock(allee, 3.0), words)


@pytest.mark.parametrize(
    ("f", "x0", "options", "words"),
    [
        (lambda x: 2 * x + 1, 1.0, {}, "no attractor: its orbit diverges"),
        (allee, 0.2, {"extinct_below": 0.1}, "no attractor: its orbit goes extinct"),
        (beverton_holt, 0.0, {}, "no attractor: its orbit stays on a set that repels"),
        (lambda x: [x[0], x[1] / 2], [1.0, 1.0], {}, "multiplier on the unit circle"),
        (lambda x: [x[1], 0.7 * x[1] - x[0]], [1.0, 1.0], {}, "no attractor"),
        (allee, 3.0, {"scale": 0}, "scale must be positive"),
        (allee, 3.0, {"scale": [1, 2]}, "a scale for 2 components"),
        (allee, 3.0, {"within": -1}, "within must be"),
    ],
)
def test_mistakes(f, x0, options, words):
    with pytest.raises(ValueError, match=words):
        jm.smallest_shock(f, x0, **options)


@pytest.mark.slow
def test_removing_a_parasitoid_leaves_its_host_though_a_negative_one_would_diverge():
    def pair(s):
        escaping = jnp.exp(-s[1])
        return s[0] * jnp.exp(1 - s[0] / 2) * escaping, s[0] * (1 - escaping)

    shock = jm.smallest_shock(pair, [1.2, 0.4])
    assert shock.state[1] == 0 and shock.size == pytest.approx(shock.point[1])
    assert shock.outcome.fate == jm.Fate.REPELLING and "exactly zero" in shock.cautions[0]
