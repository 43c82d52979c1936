"""A period or a fate is a claim, which has to hold up by a second route."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm

TAU = 2 * np.pi


def names(fates):
    return [jm.Fate(code).name for code in np.ravel(fates)]


def measured_from(u, r, origin):
    x = u + origin + (1 - 1 / r)
    return r * x * (1 - x) - (1 - 1 / r) - origin


@pytest.mark.parametrize("start", [0.01, 1e-13, 0.0])
def test_a_fixed_point_has_period_one_wherever_the_origin_is(start):
    over = {"r": np.linspace(2.05, 2.97, 40), "origin": [0, 1e-14, -3, 1e7]}
    options = {"measure": "period", "steps": 1000, "transient": 1000}
    found = jm.sweep(measured_from, lambda p: start - p["origin"], over=over, **options)
    assert (found.period == 1).all()


def test_a_cycle_keeps_its_period_far_from_the_origin():
    over = {"r": [3.01, 3.5, 3.567, 3.835, 3.9], "origin": [0, -1e3, 1e8]}
    options = {"measure": "period", "steps": 2000, "transient": 2000}
    found = jm.sweep(measured_from, lambda p: 0.01 - p["origin"], over=over, **options)
    assert found.period.T.values.tolist() == [[2, 4, 16, 3, 0]] * 3


@pytest.mark.slow
def test_a_ghost_is_no_fixed_point_and_a_line_of_them_is():
    def ghost(x, gap):
        return x + gap + x**2

    found = jm.sweep(ghost, -0.1, over={"gap": [1e-12, -1e-4]}, measure="period", steps=20_000)
    assert found.period.values.tolist() == [0, 1]

    def sis(state, beta):
        change = beta * state[0] * state[1] - 0.2 * state[1]
        return state[0] - change, state[1] + change

    found = jm.sweep(sis, [0.9, 0.1], over={"beta": [0.1, 0.5]}, measure="fate", steps=1000)
    assert names(found.fate) == ["FIXED", "FIXED"]


def test_forcing_that_is_rarer_than_max_period_is_not_overlooked():
    def pulsed(x, every, t):
        return jnp.where(t % every == every - 1, 0.5, 1.0) * 2 * x / (1 + x)

    over = {"every": [50, 365, 3000]}
    for longest, expected in ((64, [50, 0, 0]), (400, [50, 365, 0])):
        found = jm.sweep(pulsed, 0.5, over=over, measure="period", steps=500, max_period=longest)
        assert found.period.values.tolist() == expected


def test_under_forcing_a_rest_attracts_or_repels_by_the_mean_growth():
    def seasonal(x, r, t):
        return x * jnp.exp(r + jnp.sin(TAU * t / 100) - x)

    found = jm.sweep(seasonal, 0.0, over={"r": [-0.05, 0.05]}, measure="fate", steps=100)
    assert names(found.fate) == ["FIXED", "REPELLING"]


def test_rounding_that_ends_a_tent_map_on_zero_is_reported():
    def tent(x, s):
        return s * jnp.minimum(x, 1 - x)

    found = jm.sweep(tent, 0.1234, over={"s": [2, 1.9]}, measure=["fate", "period"], steps=500)
    assert names(found.fate) == ["REPELLING", "CHAOTIC"]
    assert found.status.values.tolist() == [jm.Status.REPELLING, jm.Status.OK]
    assert found.period.values.tolist() == [0, 0]
    assert "repelling" in jm.plots.plane(found.expand_dims(b=[0, 1])).get_legend_handles_labels()[1]


@pytest.mark.slow
def test_an_orbit_that_symmetry_leads_to_a_saddle_is_neither_fixed_nor_chaotic():
    def saddle(s, inward, outward):
        turned = inward * jnp.array([[0.6, -0.8], [0.8, 0.6]]) @ s[:2]
        return jnp.append(turned, outward * s[2] * (1 - s[2] ** 2))

    over = {"inward": [0.5, 0.98, 0.9999], "outward": [0.9, 1.0001, 2]}
    found = jm.sweep(saddle, [1, 0, 0], over=over, measure="fate", steps=2000)
    assert names(found.fate) == ["FIXED", "REPELLING", "REPELLING"] * 2 + ["UNSETTLED"] * 3


@pytest.mark.slow
def test_periods_of_a_lattice_too_large_to_solve_for():
    def ring(x, r, coupling):
        y = r * x * (1 - x)
        return y + coupling * (jnp.roll(y, 1) - y)

    over = {"r": [2.5, 3.2], "x0": [np.full(60, 0.3), np.zeros(60)]}
    found = jm.sweep(
        ring, None, {"coupling": 0.1}, over=over, measure=["period", "fate"], steps=500
    )
    assert found.period.values.tolist() == [[1, 0], [2, 0]]
    assert names(found.fate[:, 1]) == ["REPELLING"] * 2


def standard(s, K):
    p = s[1] + K * jnp.sin(s[0])
    return s[0] + p, p


@pytest.mark.slow
@pytest.mark.parametrize("steps", [300, 3000, 300_000])
def test_shear_is_not_chaos_at_any_length(steps):
    # Rotations and librations. At K = 0.5 only a thin layer round the separatrix is chaotic.
    over = {"K": [0.0, 0.5], "x0_1": [1e-2, 0.7, 1.0, 2.3, 3.9]}
    found = jm.sweep(
        jm.Model(standard, modulo=TAU), [np.pi, 0], over=over, measure="fate", steps=steps
    )
    assert set(names(found.fate)) == {"QUASI_PERIODIC"}


def test_chaos_of_an_area_preserving_map_is_chaos():
    over = {"K": [1.5, 6.0], "x0_1": [1e-3, 0.1]}
    found = jm.sweep(jm.Model(standard, modulo=TAU), [0, 0], over=over, measure="fate", steps=3000)
    assert set(names(found.fate)) == {"CHAOTIC"}


@pytest.mark.slow
def test_growth_as_a_higher_power_of_time_is_not_chaos():
    skew = jm.Model(lambda x, turn: x + jnp.append(turn, x[:-1]), modulo=1)
    over = {"turn": [np.sqrt(2) - 1]}
    assert (
        jm.sweep(skew, np.zeros(4), over=over, measure="fate", steps=50_000).fate != jm.Fate.CHAOTIC
    )


def test_a_map_that_draws_counts_has_no_exponent():
    def counts(x, r, key):
        return jax.random.poisson(key, x * jnp.exp(r * (1 - x / 1000)))

    found = jm.sweep(counts, 500.0, over={"r": [1.0]}, measure=["lyapunov", "mean"], steps=200)
    assert found.status == jm.Status.NOT_DIFFERENTIABLE
    assert np.isnan(found.lyapunov).all()
    assert found["mean"].item() == pytest.approx(1000, rel=0.02)
    kernel = jm.lyapunov(counts, 500.0, {"r": 1.0}, steps=9, key=jax.random.key(0))
    assert kernel.status == jm.Status.NOT_DIFFERENTIABLE


def test_a_sum_of_many_terms():
    weights = np.linspace(0, 1, 64) / 32
    found = jm.sweep(lambda x, r: weights @ jnp.full(64, r * x), 1.0, over={"r": [0.5]}, steps=9)
    assert found.lyapunov.item() == pytest.approx(np.log(0.5), rel=1e-12)


def test_a_predator_that_dies_out_slowly_leaves_a_fixed_point():
    """Its multiplier beside the prey's equilibrium, 1 - 1 / r, is d times that."""

    def prey(state, r, multiplier):
        x, y = state
        return r * x * (1 - x) - x * y, multiplier / (1 - 1 / r) * x * y

    over = {"r": [1.4, 2.1, 2.9], "multiplier": np.linspace(0.985, 0.992, 8)}
    plane = jm.sweep(prey, [0.3, 0.3], over=over, measure="fate", steps=1000, transient=500)
    assert (plane.fate == jm.Fate.FIXED).all()
