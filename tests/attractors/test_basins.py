import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm


def test_two_wells_split_at_the_barrier():
    starts = np.linspace(-0.495, 1.495, 200)
    found = jm.basins(lambda x: x + 0.2 * x * (1 - x**2), None, over={"x0": starts})
    assert [(a.points.item(), a.share) for a in found.attractors] == [
        pytest.approx((1, 0.75)),
        pytest.approx((-1, 0.25)),
    ]
    assert found.labels.values.tolist() == (starts < 0).tolist()
    assert found.attractors[0].exponent == pytest.approx(np.log(0.6))
    assert "75.0%" in repr(found)


@pytest.mark.parametrize(("r", "count"), [(2.5, 2), (2.8, 1)])
def test_mirrored_chaotic_attractors_merge_at_their_crisis(r, count):
    # The crisis of r x - x³ is at r = 3√3/2.
    starts = np.linspace(-1.41, 1.4, 300)
    found = jm.basins(lambda x, r: r * x - x**3, None, {"r": r}, over={"x0": starts})
    assert [a.fate for a in found.attractors] == [jm.Fate.CHAOTIC] * count


@pytest.mark.slow
def test_nested_circles_a_fixed_point_and_escape():
    def rings(state):
        radius = jnp.sqrt(state @ state + 1e-30)
        shrink = 1 - 0.1 * jnp.cos(2 * jnp.pi * radius) + jnp.where(radius > 2.25, 1, 0)
        x, y = shrink * state
        return x * np.cos(1) - y * np.sin(1), x * np.sin(1) + y * np.cos(1)

    axis = np.linspace(-1.83, 1.81, 24)
    found = jm.basins(rings, None, over={"x0_0": axis, "x0_1": axis})
    names = ["quasi-periodic", "quasi-periodic", "fixed point", "diverged"]
    assert [a.name for a in found.attractors] == names
    radius = np.hypot(*np.meshgrid(axis, axis))
    np.testing.assert_array_equal(
        found.labels, np.array([2, 1, 0, 3])[(radius + 0.75).astype(int).clip(0, 3)]
    )


def test_a_fixed_point_and_a_two_cycle_coexist_in_two_habitats():
    axis, params = np.linspace(0.1, 1.4, 24), {"a1": 1.425, "a2": 1.7, "gamma": 0.076, "k": 0.34}
    found = jm.basins(jm.models.two_habitats, None, params, over={"x0_0": axis, "x0_1": axis})
    assert sorted(a.period for a in found.attractors if len(a.points)) == [1, 2]
    assert sum(a.share for a in found.attractors) == pytest.approx(1)


def test_too_many_attractors_and_two_swept_parameters_are_refused():
    with pytest.raises(ValueError, match="more than 4 attractors"):
        over = {"x0": np.arange(9.0) + 0.1}
        jm.basins(lambda x: x - jnp.sin(2 * np.pi * x) / 9, None, over=over, max_attractors=4)
    with pytest.raises(ValueError, match="Move h from over"):
        jm.basins(lambda x, r, h: r * x - h, None, over={"r": [1, 2], "h": [0, 1], "x0": [1]})
    with pytest.raises(ValueError, match="needs starts"):
        jm.basins(lambda x, r: r * x, 1.0, over={"r": [1, 2]})


def outcomes(found):
    return [(one.name, one.share) for one in found.attractors]


@pytest.mark.slow
def test_chaotic_twins_in_ten_dimensions_that_no_component_separates():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]

    def twins(z):
        s = turn.T @ z
        side = 0.3 * (2.55 * (s[:1] / 0.3) - (s[:1] / 0.3) ** 3)
        return turn @ jnp.concatenate([side, 3.9 * s[1:] * (1 - s[1:])])

    starts = np.random.default_rng(1).uniform(0.1, 0.4, (40, 10))
    starts[::4, 0] *= -1
    found = jm.basins(twins, None, over={"x0": starts @ turn.T})
    assert outcomes(found) == [("chaotic", 0.75), ("chaotic", 0.25)]
    assert found.labels.values.tolist() == (starts[:, 0] < 0).tolist()


@pytest.mark.slow
def test_bands_visited_in_step_and_in_turn_are_two_attractors():
    starts = np.random.default_rng(0).choice([0.45, 0.85], (24, 2)) + np.linspace(
        0, 0.02, 48
    ).reshape(24, 2)
    found = jm.basins(lambda x: 3.65 * x * (1 - x), None, over={"x0": starts})
    assert [one.name for one in found.attractors] == ["chaotic"] * 2
    in_step = np.abs(starts[:, 0] - starts[:, 1]) < 0.1
    assert len(set(zip(found.labels.values, in_step, strict=True))) == 2


def test_halves_that_exchange_orbits_rarely_are_one_attractor():
    starts = np.linspace(-1.41, 1.4, 300)
    found = jm.basins(lambda x, r: r * x - x**3, None, {"r": 2.598077}, over={"x0": starts})
    assert outcomes(found) == [("chaotic", 1.0)]


@pytest.mark.slow
@pytest.mark.parametrize("excess", [1e-6, 1e-8])
@pytest.mark.parametrize("beyond", ["fixed point", "chaotic"])
def test_a_chaotic_transient_is_no_attractor(excess, beyond):
    def leaky(x, r, outer):
        y = jnp.clip(-x, 0.05, 0.99)
        return jnp.where(x < 0, -outer * y * (1 - y), r * x * (1 - x))

    params = {"r": 4 + excess, "outer": 2.5 if beyond == "fixed point" else 3.9}
    found = jm.basins(leaky, None, params, over={"x0": np.linspace(0.011, 0.99, 200)})
    (only,) = (one for one in found.attractors if len(one.points))
    assert only.name == beyond
    assert (only.points < 0).all()


def test_saddles_and_repellers_are_listed_apart_from_attractors():
    axis = np.linspace(-2, 2, 5)
    found = jm.basins(lambda x: x + 0.1 * (x - x**3), None, over={"x0_0": axis, "x0_1": axis})
    assert outcomes(found) == [("fixed point", 4 / 25)] * 4 + [("repelling", 9 / 25)]


@pytest.mark.slow
def test_chaos_in_step_that_is_unstable_to_any_difference_is_no_attractor():
    def pair(x):
        y = 3.9 * x * (1 - x)
        return y + 0.02 * (y[::-1] - y)

    starts = np.repeat(np.linspace(0.1, 0.8, 8)[:, None], 2, axis=1)
    for one in jm.basins(pair, None, over={"x0": starts}).attractors:
        assert not len(one.points) or np.ptp(one.points, axis=1).max() > 0.1


@pytest.mark.slow
def test_four_bands_in_every_relative_phase_among_other_chaos():
    def banded(s):
        return jnp.concatenate([3.585 * s[:2] * (1 - s[:2]), 3.9 * s[2:] * (1 - s[2:])])

    starts = np.random.default_rng(0).uniform(0.1, 0.9, (60, 10))
    found = jm.basins(banded, None, over={"x0": starts})
    assert [one.name for one in found.attractors] == ["chaotic"] * 4


def test_axes_with_names_for_a_map_that_unpacks_an_array():
    def unpacking(state):
        host, parasitoid = state
        return host / 2, parasitoid / 2

    with pytest.raises(TypeError, match=r"dict of H, P.*x0_0"):
        jm.basins(unpacking, None, over={"x0_H": [1, 2], "x0_P": [1, 2]})
