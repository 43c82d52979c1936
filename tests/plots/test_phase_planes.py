import jax
import numpy as np
import pytest
from matplotlib.colors import to_hex

import jaxmaps as jm

pytestmark = pytest.mark.filterwarnings("error")
HENON = jm.parse_map("u' = 1 - 1.4 u^2 + v; v' = 0.3 u; u = 0; v = 0")
WELLS = jm.parse_map("u' = u + 0.25 u (1 - u^2); v' = 0.5 v; u = 0.5; v = 0")


def linear(x, a, b, c, d):
    return [a * x[0] + b * x[1], c * x[0] + d * x[1]]


def origin(*matrix):
    return jm.find_cycle(linear, [0.1, 0.1], dict(zip("abcd", matrix, strict=True)))


@pytest.fixture(scope="module")
def wells():
    return jm.basins(WELLS, None, over={"x0_v": [-1.0, 0, 1], "x0_u": [-1.5, -0.5, 0.5, 1.5]})


def test_components_are_chosen_by_name_or_number(ax):
    jm.plots.phase_plane(jm.orbit(HENON, None, steps=3), x="v", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 0], [0, 1], [0.3, -0.4]])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_legend()) == ("v", "u", None)
    solid = jm.plots.phase_plane(np.arange(8).reshape(2, 4), y=3, z=1)
    assert np.transpose(solid.lines[0].get_data_3d()).tolist() == [[0, 3, 1], [4, 7, 5]]
    assert solid.get_zlabel() == "state[1]"
    solid.figure.draw_without_rendering()


def test_a_scalar_state_is_drawn_against_its_next_value(ax):
    params = {"r": 3.9}
    cycle = jm.find_cycle(jm.models.logistic, 0.35, params, period=2)
    jm.plots.phase_plane(jm.orbit(jm.models.logistic, 0.3, params, steps=9), cycles=cycle, ax=ax)
    assert [len(line.get_xdata()) for line in ax.lines] == [8, 2]
    for now, then in (line.get_data() for line in ax.lines):
        np.testing.assert_allclose(then, 3.9 * now * (1 - now), rtol=1e-5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x(t)", "x(t + 1)")


@pytest.mark.parametrize(
    ("matrix", "stability"),
    [
        ((0.5, 0, 0, -0.9), "stable"),
        ((0.5, 0, 0, -1.1), "saddle"),
        ((1, -1, 1, 1), "repelling"),
        ((0.6, -0.8, 0.8, 0.6), "neutral"),
        ((0.5, 0, 0, -1), "neutral"),
    ],
)
def test_cycles_are_marked_by_their_multipliers(ax, key_of, matrix, stability):
    jm.plots.phase_plane(cycles=[[origin(*map(float, matrix))]] * 2, ax=ax)
    assert key_of(ax) == [stability]


def test_a_few_points_show_and_a_cloud_is_fine(ax, colours_at):
    at_rest = np.tile([[0.0, 0.3], [1.0, 0.3]], (5000, 1))
    jm.plots.phase_plane([jm.orbit(HENON, None, steps=20_000), at_rest], colors=["k", "r"], ax=ax)
    assert ax.lines[0].get_markersize() < 1 < 4 < ax.lines[1].get_markersize()
    assert colours_at(ax, (1, 0.3)) == ["#ff0000"]


def test_a_batch_has_a_colour_for_each_orbit_and_an_escape_stays_out_of_view(ax, key_of):
    batch = jax.vmap(lambda x: jm.orbit(HENON, x, steps=30))(np.array([[0, 0.1], [1.5, 0]]))
    jm.plots.phase_plane(batch, ax=ax)
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert key_of(ax) == ["diverged"] and -100 < ax.get_xlim()[0] < -2


def test_attractors_have_the_colours_and_the_axes_of_their_basins(ax, wells, key_of):
    limits = jm.plots.basins(wells, ax=ax).axis()
    ax.set(xlabel="mine", ylabel="yours")
    marks = [(line.get_xydata().tolist(), to_hex(line.get_color())) for line in ax.lines]
    jm.plots.phase_plane(wells, cycles=jm.find_cycle(WELLS, [0.1, 0.1]), ax=ax)
    again = [line for line in ax.lines[2:] if len(line.get_xdata())][:2]
    assert [(line.get_xydata().tolist(), to_hex(line.get_color())) for line in again] == marks
    assert (ax.get_xlabel(), ax.axis(), key_of(ax)[-1]) == ("mine", limits, "saddle")
    jm.plots.phase_plane(wells.attractors[0], ax=ax, legend=False)
    np.testing.assert_allclose(abs(ax.lines[-2].get_xydata()), [[0, 1]], atol=1e-9)


def test_components_are_matched_by_name(ax, wells):
    assert jm.plots.phase_plane(wells.attractors[0], x="v", ax=ax).get_ylabel() == "u"
    ax.clear()
    one, other = {"a": np.zeros(2), "b": np.ones(2)}, {"b": np.ones(2), "a": np.zeros(2)}
    jm.plots.phase_plane([one, other], x="a", ax=ax)
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 1], [0, 1]]] * 2


def test_a_continuum_of_cycles_is_drawn_against_its_next_values(ax):
    found = jm.basins(lambda x: -x, None, over={"x0": np.linspace(0.5, 1, 30)}, steps=100)
    now, then = jm.plots.phase_plane(found, ax=ax).lines[0].get_data()
    assert len(now) > 2 and then.tolist() == (-now).tolist()


def test_mistakes_say_what_to_change(ax):
    orbit, plot = jm.orbit(HENON, None, steps=3), jm.plots.phase_plane
    with pytest.raises(ValueError, match="nothing to draw"):
        plot(ax=ax)
    with pytest.raises(ValueError, match="no component 'w'"):
        plot(orbit, y="w", ax=ax)
    with pytest.raises(ValueError, match="projection='3d'"):
        plot(orbit, z=0, ax=ax)
    with pytest.raises(ValueError, match="2 and 3 components"):
        plot([orbit, np.eye(3)], ax=ax)
    with pytest.raises(ValueError, match="2 names, for 1"):
        plot(orbit, label=["a", "b"], ax=ax)
    with pytest.raises(TypeError, match="cycles="):
        plot([origin(0.5, 0.0, 0.0, 0.5)], ax=ax)
    with pytest.raises(TypeError, match="find_cycles returned"):
        plot(orbit, cycles=np.eye(2), ax=ax)
    with pytest.raises(ValueError, match="NOT_CONVERGED"):
        plot(cycles=jm.find_cycle(lambda x: x + 1, 0.0), ax=ax)
