import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.maps.prepared import prepared
from jaxmaps.dynamics.cycles import Solved, described
from jaxmaps.dynamics.system import System


def logistic(x, r):
    return r * x * (1 - x)


def henon(state, a, b):
    x, y = state
    return 1 - a * x**2 + y, b * x


def two_cycle(r):
    return jm.find_cycle(logistic, 0.5, {"r": r}, period=2)


@pytest.mark.usefixtures("x64")
class TestOneCycle:
    def test_logistic_two_cycle(self):
        r = np.array([3.1, 3.3, 3.6])
        cycles = jax.jit(jax.vmap(two_cycle))(r)
        root = np.sqrt((r - 3) * (r + 1))
        expected = np.stack([r + 1 - root, r + 1 + root], axis=1) / (2 * r[:, None])
        np.testing.assert_allclose(cycles.points, expected, rtol=1e-13)
        np.testing.assert_allclose(cycles.multipliers[:, 0], 4 + 2 * r - r**2, rtol=1e-12)
        assert cycles.stable.tolist() == [True, True, False]

    def test_derivatives_of_the_multiplier(self):
        slope = jax.grad(lambda r: two_cycle(r).multipliers[0])
        assert slope(3.3) == pytest.approx(2 - 2 * 3.3, rel=1e-11)
        assert jax.grad(slope)(3.3) == pytest.approx(-2, rel=1e-9)

    def test_a_lower_period_is_flagged(self):
        cycle = two_cycle(2.8)
        assert (cycle.status, cycle.period, cycle.stable) == (jm.Status.LOWER_PERIOD, 1, False)
        assert np.isnan(cycle.points).all()

    def test_no_root_gives_nan_and_a_nan_gradient(self):
        def solve(c):
            return jm.find_cycle(lambda x, c: x + x**2 + c, 0.3, {"c": c})

        assert solve(1.0).status == jm.Status.NOT_CONVERGED
        assert np.isnan(jax.value_and_grad(lambda c: solve(c).points[0])(1.0)).all()

    def test_henon_saddle(self):
        cycle = jm.find_cycle(henon, [0.5, 0.2], {"a": 1.4, "b": 0.3})
        x = (math.sqrt(0.49 + 5.6) - 0.7) / 2.8
        np.testing.assert_allclose(cycle.points, [[x, 0.3 * x]], rtol=1e-14)
        np.testing.assert_allclose(cycle.multipliers, np.roots([1, 2.8 * x, -0.3]), rtol=1e-13)

    @pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
    def test_any_unit(self, unit):
        cycle = jm.find_cycle(jm.models.ricker, 0.8 * unit, {"r": 1.5, "K": unit})
        assert cycle.points[0] == pytest.approx(unit, rel=1e-14, abs=0)

    def test_a_cycle_that_the_model_excludes(self):
        model = jm.Model(lambda x, c: x / 2 + c, valid_range=(-10, 10), extinct_below=0.0)
        statuses = [jm.find_cycle(model, 1, {"c": c}).status for c in (1, 0, -1, 6)]
        assert [jm.Status(s).name for s in statuses] == ["OK", "OK", "EXTINCT", "OUT_OF_RANGE"]

    def test_a_random_map_is_refused(self):
        with pytest.raises(ValueError, match="same at every step"):
            jm.find_cycle(jm.models.noisy_consensus, 1.0, {"a": 1, "gamma": 0, "sigma": 0.1})


def test_float32_uses_a_tolerance_that_it_can_reach():
    cycle = two_cycle(3.2)
    assert (cycle.status, cycle.points.dtype) == (jm.Status.OK, np.float32)
    assert cycle.multipliers[0] == pytest.approx(0.16, abs=1e-5)


@pytest.mark.parametrize(("period", "count"), [(1, 2), (6, 9), (10, 99)])
def test_every_cycle_of_the_full_logistic_map(period, count):
    cycles = jm.find_cycles(logistic, 0, 1, {"r": 4}, period=period)
    assert len(cycles) == count
    assert np.abs(cycles[-1].multipliers) == pytest.approx(2**period, rel=1e-9)


@pytest.mark.slow
def test_henon_has_four_seven_cycles_and_no_three_cycle():
    # Counts from Auerbach, Cvitanović, Eckmann, Gunaratne and Procaccia (1987).
    box = ([-1.5, -0.5], [1.5, 0.5])
    assert len(jm.find_cycles(henon, *box, {"a": 1.4, "b": 0.3}, period=7)) == 4
    assert jm.find_cycles(henon, *box, {"a": 1.4, "b": 0.3}, period=3) == []


def test_a_wide_box_keeps_small_equilibria_apart():
    cycles = jm.find_cycles(jm.models.scaled_consensus, 0, 1e4, {"a": 1.0, "gamma": 0.0475})
    assert [cycle.points[0] for cycle in cycles] == pytest.approx([0, 0.05, 0.95])


def test_a_continuum_warns_and_an_empty_box_is_refused():
    with pytest.warns(RuntimeWarning, match="continuum"):
        jm.find_cycles(lambda x: -x, -1, 1, period=2)
    with pytest.raises(ValueError, match="empty"):
        jm.find_cycles(logistic, 1, 0, {"r": 4})


@pytest.mark.usefixtures("x64")
class TestIntervalMaps:
    def turning(self, gamma):
        return jm.critical_points(jm.models.scaled_consensus, 0, 5, {"a": 3.0, "gamma": gamma})

    def test_consensus_hump_and_trough(self):
        found = jax.vmap(self.turning)(jnp.array([0.03, 0.002, 0.2]))
        assert found.count.tolist() == [2, 2, 0]
        assert found.status.tolist() == [0, 0, 0]
        root = np.sqrt(1 - 8 * np.array([[0.03], [0.002]]))
        np.testing.assert_allclose(found.points[:2, :2], (1 + root * [-1, 1]) / 2, rtol=1e-13)
        assert found.is_maximum[0, :2].tolist() == [True, False]
        assert np.isnan(found.points[2]).all()

    def test_gradient_of_a_critical_point(self):
        slope = jax.grad(lambda gamma: self.turning(gamma).points[0])(0.03)
        assert slope == pytest.approx(2 / math.sqrt(0.76), rel=1e-11)

    def test_a_corner_counts_but_a_pole_and_an_overflowing_list_are_flagged(self):
        tent = jm.critical_points(lambda x: jnp.minimum(x, 0.6 - x), 0, 1)
        assert (tent.points[0], tent.status) == (pytest.approx(0.3, rel=1e-14), jm.Status.OK)
        pole = jm.critical_points(lambda x: (x - 0.3) ** -2, 0, 1)
        assert pole.status == jm.Status.NOT_DIFFERENTIABLE
        many = jm.critical_points(lambda x: jnp.sin(x), 0, 100)
        assert (many.count, many.status) == (32, jm.Status.NOT_CONVERGED)

    def test_schwarzian(self):
        x = np.array([[0.1, 0.3], [0.8, 0.5]])
        with np.errstate(divide="ignore"):
            expected = -6 / (1 - 2 * x) ** 2
        np.testing.assert_allclose(jm.schwarzian(logistic, x, {"r": 3.3}), expected, rtol=1e-13)
        assert jm.schwarzian(lambda x: (2 * x + 1) / (x + 3), 0.7) == pytest.approx(0, abs=1e-14)


def standard(s, K):
    p = s[1] + K * jnp.sin(s[0])
    return s[0] + p, p


STANDARD, CRITICAL = jm.Model(standard, modulo=2 * np.pi), {"K": 0.971635}
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("period", "count"),
    [
        (1, 2),
        pytest.param(2, 2, marks=SLOW),
        (3, 4),
        *(pytest.param(*p, marks=SLOW) for p in [(4, 4), (5, 8)]),
    ],
)
def test_the_cycles_of_the_standard_map_on_its_torus(period, count):
    cycles = jm.find_cycles(STANDARD, [-np.pi, 0], [np.pi, 2 * np.pi], CRITICAL, period=period)
    assert len(cycles) == count
    # Elliptic and hyperbolic cycles come in pairs, since their indices sum to zero.
    assert sum(np.sign(2 - cycle.multipliers.sum().real) for cycle in cycles) == 0
    assert all(np.abs(cycle.points[:, 0]).max() <= np.pi + 1e-12 for cycle in cycles)


# Greene's residues and a point of each cycle, from Newton's method in 40 digits.
RESIDUES = {
    2: [(0.236018643306, 0, np.pi), (-0.240261032720, 1.33463020005, 2.66926040010)],
    3: [(0.260679991584, np.pi, 2.32945324673), (-0.265588126513, 0, 1.77740492948)],
    5: [(0.242014160245, np.pi, 2.61300628731), (-0.247048640611, 0, 2.21907903071)],
    8: [(0.255519259966, 0, 2.03749146705), (-0.260952111788, 0.996078259584, 1.99215651917)],
    13: [(0.246606782511, np.pi, 2.55245709023), (-0.251830567795, 0, 2.12576414959)],
    21: [(0.252296687456, np.pi, 2.54281557108), (-0.257697507546, 0, 2.09975258879)],
    34: [(0.248716744144, 0, 2.11042669391), (-0.254009437355, 1.01614305338, 2.03228610676)],
}


@pytest.mark.parametrize("period", [pytest.param(p, marks=[SLOW] * (p < 34)) for p in RESIDUES])
def test_residues_of_the_standard_map(period, x64):
    for residue, *point in RESIDUES[period]:
        cycle = jm.find_cycle(STANDARD, np.round(point, 5), CRITICAL, period=period)
        assert (2 - cycle.multipliers.sum().real) / 4 == pytest.approx(residue, abs=1e-11)
        assert not cycle.stable


@pytest.mark.parametrize("x64_on", [True, False])
def test_no_elliptic_point_is_stable_and_the_least_damping_makes_it_so(x64_on):
    def damped(s, K, loss):
        return standard((s[0], (1 - loss) * s[1]), -K)

    def stable(K, loss):
        return jm.find_cycle(damped, [0.1, 0.1], {"K": K, "loss": loss}).stable

    with jax.enable_x64(x64_on):
        found = jax.vmap(jax.vmap(stable, (0, None)), (None, 0))(
            jnp.linspace(0.1, 3.9, 100), jnp.array([0, 1e-9 if x64_on else 1e-3])
        )
    assert found.sum(axis=1).tolist() == [0, 100]


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 5])
def test_small_multipliers_of_a_long_cycle_and_their_derivatives(size, x64):
    mixing = np.eye(size) + 0.3 * np.random.default_rng(0).normal(size=(size, size))
    spiral = 0.1 * np.array([[np.cos(1), -np.sin(1), 0], [np.sin(1), np.cos(1), 0], [0, 0, 0.2]])

    def mixed(z, b):
        s = np.linalg.inv(mixing) @ z
        return mixing @ jnp.concatenate(
            [jnp.stack(henon(s[:2], 1.4, b)), spiral[: size - 2, : size - 2] @ s[2:]]
        )

    def logs(b):
        guess = mixing[:, :2] @ np.array([1.1121846, 0.0891956])
        found = jnp.log(jnp.abs(jm.find_cycle(mixed, guess, {"b": b}, period=20).multipliers))
        return found[0] + found[1], found[2:]

    (determinant, rest), slope = jax.value_and_grad(logs, has_aux=True)(0.3)
    assert determinant == pytest.approx(20 * np.log(0.3), abs=1e-9)
    assert slope == pytest.approx(20 / 0.3, rel=1e-7)
    np.testing.assert_allclose(rest, 20 * np.log([0.1, 0.1, 0.02])[: size - 2], atol=1e-9)


def test_a_list_of_points_is_a_guess_of_that_cycle(x64):
    exact = np.sin(np.pi * np.array([1, 2, 4]) / 7) ** 2
    cycle = jm.find_cycle(logistic, np.round(exact, 2).tolist(), {"r": 4.0}, period=3)
    np.testing.assert_allclose(cycle.points, exact, rtol=1e-13)
    branch = ct.cycle_branch(logistic, exact, {"r": 4.0}, vary={"r": (3.9, 4.0)}, period=3)
    np.testing.assert_allclose(branch.points[-1], exact, rtol=1e-12)

    def coupled(x):
        return logistic(0.9 * x + 0.1 * x.mean(), 3.2)

    assert jm.find_cycle(coupled, [0.5, 0.5], period=2).points.shape == (2, 2)


def test_an_origin_where_a_share_has_no_limit_has_no_multipliers(x64):
    def shared(state):
        well, ill = state
        return 0.5 * well * jnp.exp(-3 * ill / (well + ill)), 0.25 * ill

    points, error = np.array([[2e-70, -1e-70]]), np.full((1, 2), 1e-30)
    solved = Solved(points, error, np.int32(1), np.int32(jm.Status.OK))

    def status(f):
        system = System(prepared(f, points[0], None).f, {})
        return jax.jit(lambda: described(system, points[0], solved).status)()

    assert status(shared) == jm.Status.NOT_DIFFERENTIABLE
    assert status(lambda state: 0.5 * state * jnp.exp(-state.sum())) == jm.Status.OK


def test_the_slope_by_a_value_that_the_map_closes_over():
    def fixed_point(r):
        return jm.find_cycle(lambda x: r * x * (1 - x), 0.5).points[0]

    assert jax.grad(fixed_point)(2.5) == pytest.approx(1 / 2.5**2, rel=1e-5)
