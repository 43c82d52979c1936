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


def test_a_continuum_and_a_swept_parameter_are_refused():
    with pytest.raises(ValueError, match="continuum"):
        jm.basins(lambda x: x, None, over={"x0": np.arange(9.0)}, max_attractors=4)
    with pytest.raises(ValueError, match="Move r from over"):
        jm.basins(lambda x, r: r * x, 1.0, over={"r": [1, 2]})
