import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm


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
        jm.find_cycles(lambda x: -x, -1, 1, period=2, max_starts=64)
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
