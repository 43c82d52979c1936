"""Border collisions in two parameters, and curves that end on a border, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import continuation as ct
import jaxmaps as jm
from continuation import Status

GOLDEN = (5**0.5 - 1) / 2
SLOPES = {"a": (0.2, 0.9), "b": (-40, -1)}
CAPS = {"r": (1.5, 3.5), "T": (0.5, 3)}
GAPS = {"a": (0.05, 0.95), "mu": (-0.5, 1.5)}


def tent(x, a, b):
    return 1 + jnp.where(x <= 0, a * x, b * x)


def capped(x, r, T):
    return jnp.minimum(x * jnp.exp(r * (1 - x)), T)


def with_gap(x, a, mu):
    return a * x + mu - jnp.where(x < 0, 0, 1)


def birth(a, n):
    """The b at which the skew tent gains a cycle with one of its n points on the right."""
    return -(1 - a ** (n - 1)) / ((1 - a) * a ** (n - 2))


def collisions(curve):
    return [event for event in curve.events if event.kind == "border_collision"]


@pytest.mark.parametrize("n", [3, 4])
def test_the_cycles_of_the_skew_tent_appear_where_the_formula_says(n):
    guess = {"a": 0.45, "b": 1.02 * birth(0.45, n)}
    curve = ct.border_collision_curve(tent, 0.9, guess, vary=SLOPES, period=n)
    a, b = curve.params.values()
    assert (curve.kind, curve.ends) == ("border_collision", (Status.REACHED_BOUND,) * 2)
    np.testing.assert_allclose(b, birth(a, n), rtol=1e-12)
    np.testing.assert_allclose(curve.states, 0, atol=1e-12)
    np.testing.assert_allclose(curve.multipliers[:, 0], a ** (n - 1) * b, rtol=1e-10)
    np.testing.assert_array_equal(curve.stable, a ** (n - 1) * b > -1)
    (flip,) = curve.events
    assert (flip.kind, flip.converged) == ("border_collision_flip", True)
    assert flip.params["b"] == pytest.approx(-(flip.params["a"] ** (1 - n)), rel=1e-11)


def test_the_skew_tent_gains_its_two_cycle_at_the_flip_of_its_fixed_point():
    vary = {"a": (0.2, 0.9), "b": (-6, -0.5)}
    curves = ct.two_parameter_diagram(tent, 1, {"a": 0.5, "b": -1.5}, vary=vary, period=2)
    found = {(curve.kind, curve.period): curve.params for curve in curves}
    assert set(found) == {("flip", 1), ("flip", 2)}
    np.testing.assert_allclose(found["flip", 1]["b"], -1, rtol=1e-12)
    np.testing.assert_allclose(found["flip", 2]["b"], -1 / found["flip", 2]["a"], rtol=1e-12)
    # Of the segment of 2-cycles there, the outermost touches the border.
    edge = ct.border_collision_curve(tent, 1, {"a": 0.5, "b": -1.1}, vary=vary, period=2)
    np.testing.assert_allclose(edge.params["b"], -1, rtol=1e-12)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, a, b: 1 + a * x + (b - a) * jnp.maximum(x, 0),
        lambda x, a, b: 1 + (a + b) / 2 * x + (b - a) / 2 * jnp.abs(x),
        lambda x, a, b: 1 + a * jnp.clip(x, -99, 0) + b * jnp.clip(x, 0, 99),
        lambda x, a, b: 1 + jnp.interp(x, jnp.array([-9.0, 0, 9]), 9 * jnp.array([-a, 0, b])),
    ],
    ids=["maximum", "abs", "clip", "interp"],
)
def test_it_does_not_matter_how_the_corner_is_written(f):
    vary = {"a": (0.3, 0.6), "b": (-8, -1)}
    curve = ct.border_collision_curve(f, 1, {"a": 0.5, "b": -3.1}, vary=vary, period=3, max_step=1)
    assert (curve.ends, curve.events) == ((Status.REACHED_BOUND,) * 2, [])
    np.testing.assert_allclose(curve.params["b"], birth(curve.params["a"], 3), rtol=1e-12)


def test_a_degenerate_flip_is_followed_until_its_cycle_meets_the_border():
    branch = ct.cycle_branch(tent, 1, {"a": 0.5, "b": -3.2}, vary={"b": (-8, -1)}, period=3)
    (flip,) = (event for event in branch.events if event.kind == "flip")
    curve = ct.flip_curve(tent, flip, vary=SLOPES)
    np.testing.assert_allclose(curve.params["b"], -(curve.params["a"] ** -2), rtol=1e-12)
    assert (curve.ends, curve.status) == ((Status.REACHED_BOUND, Status.ON_BORDER), Status.OK)
    (end,) = curve.events
    assert (end.kind, end.params["a"]) == ("border_collision", pytest.approx(GOLDEN, abs=1e-12))
    onward = ct.border_collision_curve(tent, end, vary=SLOPES)
    assert onward.at(a=0.4)[0].params["b"] == pytest.approx(-3.5, abs=1e-12)


@pytest.mark.slow
def test_the_doublings_of_the_capped_ricker_map_from_either_branch():
    params, vary = {"r": 3, "T": 0.7}, {"T": (0.5, 2.2)}
    values = {1: 1, 2: 1.903452993703, 4: 2.122858152920, 8: 2.135352051874}
    periods = []
    for branch in ct.bifurcation_diagram(capped, 0.7, params, vary=vary, depth=3):
        for event in branch.events:
            curve = ct.border_collision_curve(capped, event, vary=CAPS)
            periods.append(curve.period)
            assert curve.at(r=3.3)[0].params["T"] == pytest.approx(values[curve.period], abs=1e-11)
            assert curve.status == Status.OK
            assert curve.stable.all()
            assert {event.kind for event in curve.events} <= {"border_collision_flip"}
    assert periods == [1, 1, 2, 2, 4, 4, 8]


@pytest.fixture(scope="module")
def second_doubling():
    return ct.border_collision_curve(capped, 1.8, {"r": 3, "T": 1.8}, vary=CAPS, period=2)


def test_the_capped_two_cycle_ends_where_the_formula_says(second_doubling):
    r, cap = second_doubling.params.values()
    np.testing.assert_allclose(r, np.log(cap / (2 - cap)) / (cap - 1), rtol=1e-10)
    assert second_doubling.ends == (Status.LOWER_PERIOD, Status.REACHED_BOUND)
    assert (r[0], cap[0]) == (pytest.approx(2, abs=1e-6), pytest.approx(1, abs=1e-3))


def test_rounding_makes_no_events_beside_the_shorter_cycle():
    vary = {"r": (1.5, 3.6), "T": (0.5, 3.2)}
    branch = ct.cycle_branch(capped, 2, {"r": 3, "T": 2}, vary={"T": vary["T"]}, period=4)
    curve = ct.border_collision_curve(capped, branch.events[-1], vary=vary)
    assert curve.at(r=3)[0].params["T"] == pytest.approx(2.084578281153, abs=1e-11)
    assert [event.kind for event in curve.events] == ["border_collision_flip"]


def test_a_flip_curve_that_starts_on_the_border_has_only_its_own_slopes(second_doubling):
    curve = ct.flip_curve(capped, second_doubling.events[0], vary=CAPS)
    assert [event.kind for event in curve.events] == ["border_collision"]
    np.testing.assert_allclose(curve.multipliers, -1, rtol=1e-9)
    np.testing.assert_allclose(curve.coefficients, curve.coefficients[0], rtol=1e-9)


def test_a_saved_curve_keeps_its_border(second_doubling, tmp_path):
    second_doubling.save(path := tmp_path / "curve.json")
    assert repr(ct.load_curve(path)) == repr(second_doubling)
    wider = ct.load_curve(path, capped).extend(vary={"r": (1.5, 4)})
    cap = wider.at(r=3.9)[0].params["T"]
    assert cap - 1 == pytest.approx(np.tanh(3.9 * (cap - 1) / 2), abs=1e-12)
    (flip,) = ct.emanating_curves(wider, wider.events[0])
    flip.save(path)
    assert Status.ON_BORDER in ct.load_curve(path).ends


def test_the_plot_names_the_flip_on_the_border(second_doubling):
    ax = jm.plots.curve(second_doubling, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["border–flip"]
    assert ax.lines[0].get_label() == "border collision, period 2"


@pytest.mark.parametrize(("guess", "edge"), [(2.5, 2.428189070257), (2.75, 2.794246515935)])
def test_both_edges_of_the_capped_three_cycle_from_a_rough_guess(guess, edge):
    curve = ct.border_collision_curve(capped, 2, {"r": 3.3, "T": guess}, vary=CAPS, period=3)
    found = [point.params["T"] for point in curve.at(r=3.3)]
    assert pytest.approx(edge, abs=1e-11) in found


@pytest.mark.parametrize("n", [2, 5])
def test_a_branch_ends_at_a_jump_and_its_ends_are_the_edges_of_a_tongue(n):
    def edges(a):
        """Where 0 returns in n steps, of which the first or the second is on the right."""
        return (1 - a) / (1 - a**n) * np.array([a ** (n - 1), a ** (n - 2)])

    params = {"a": 0.5, "mu": edges(0.5).mean()}
    branch = ct.cycle_branch(with_gap, 0.001, params, vary={"mu": GAPS["mu"]}, period=n)
    assert (branch.ends, branch.status) == ((Status.ON_BORDER,) * 2, Status.OK)
    np.testing.assert_allclose([e.params["mu"] for e in collisions(branch)], edges(0.5), atol=1e-13)
    for which, event in enumerate(branch.events):
        curve = ct.border_collision_curve(with_gap, event, vary=GAPS)
        a, mu = curve.params.values()
        assert (a[0], a[-1], curve.events) == (*GAPS["a"], [])
        np.testing.assert_allclose(mu, edges(a)[which], rtol=0, atol=1e-13)
        # The map as it is written has these cycles.
        images = a[:, None] * curve.points + mu[:, None] - (curve.points >= 0)
        np.testing.assert_allclose(images, np.roll(curve.points, -1, axis=1), atol=1e-13)


def test_a_curve_ends_where_a_second_point_meets_a_jump():
    def f(x, a, mu):
        return with_gap(x, a, mu) - jnp.where(x < -0.8, 0.1, 0)

    curve = ct.border_collision_curve(f, 0.01, {"a": 0.5, "mu": 0.34}, vary=GAPS, period=2)
    a, mu = curve.params.values()
    np.testing.assert_allclose(mu, a / (1 + a), atol=1e-13)
    assert (curve.ends, curve.status) == ((Status.ON_BORDER, Status.REACHED_BOUND), Status.OK)
    # The other point is at -1 / (1 + a).
    (end,) = curve.events
    assert (end.kind, end.params["a"]) == ("border_collision", pytest.approx(0.25, abs=1e-12))


def test_a_curve_turns_where_a_second_point_meets_a_corner():
    def f(x, floor, T):
        return jnp.clip(x * jnp.exp(3 * (1 - x)), floor, T)

    vary = {"floor": (0.05, 0.25), "T": (1, 3)}
    curve = ct.border_collision_curve(f, 1.86, {"floor": 0.1, "T": 1.86}, vary=vary, period=2)
    floor, cap = curve.params.values()
    corner = 2 - 1.858559636640
    low = np.maximum(floor, corner)
    np.testing.assert_allclose(cap, low * np.exp(3 * (1 - low)), rtol=1e-10)
    assert curve.ends == (Status.REACHED_BOUND,) * 2
    assert [e.params["floor"] for e in curve.events] == [pytest.approx(corner, abs=1e-11)]


def normal_form(state, left, right, det, mu):
    """Of Nusse and Yorke: the traces on the `left` and `right`, and the right's determinant."""
    x, y = state
    return jnp.where(x <= 0, left, right) * x + y + mu, -jnp.where(x <= 0, 0.2, det) * x


def test_the_three_cycle_of_the_planar_normal_form():
    params = {"left": 0.5, "right": -2.4, "det": 0.3, "mu": 1}
    vary = {"left": (0.2, 0.7), "right": (-4, -1)}
    branch = ct.cycle_branch(normal_form, [1, 0], params, vary={"right": (-2.5, -1)}, period=3)
    curve = ct.border_collision_curve(normal_form, collisions(branch)[0], vary=vary)
    left, right = curve.params.values()
    # The cycle's x are 0, p and q, where p = 1 - 0.2 q, q = 1 + right p and 0 = 1 + left q - det p.
    p = 0.8 / (1 + 0.2 * right)
    np.testing.assert_allclose(1 + left * (1 + right * p) - 0.3 * p, 0, atol=1e-12)
    assert curve.ends == (Status.REACHED_BOUND,) * 2
    assert curve.stable.all()


def test_a_diagram_goes_on_from_a_border_to_the_neimark_sacker_curve_beside_it():
    params = {"left": 0.3, "right": -0.2, "det": 1.4, "mu": -1}
    vary = {"mu": (-2, 2), "det": (0, 2)}
    border, circle = ct.two_parameter_diagram(normal_form, [-1, 0], params, vary=vary)
    assert [event.kind for event in border.events] == ["border_collision_neimark_sacker"]
    assert (circle.kind, circle.ends[0]) == ("neimark_sacker", Status.ON_BORDER)
    np.testing.assert_allclose([*border.params["mu"], circle.params["mu"][0]], 0, atol=1e-12)
    np.testing.assert_allclose(circle.params["det"], 1, rtol=1e-12)


def test_the_three_cycles_of_the_lozi_map():
    def lozi(state, a, b):
        return 1 - a * jnp.abs(state[0]) + state[1], b * state[0]

    vary = {"a": (1, 2.5), "b": (-0.5, 0.5)}
    curve = ct.border_collision_curve(lozi, [1, 0], {"a": 1.6, "b": 0}, vary=vary, period=3)
    a, b = curve.params.values()
    # The cycle's x are 0, p > 0 and q < 0, where p = 1 + b q, q = 1 - a p and 0 = 1 + a q + b p.
    p = (1 + b) / (1 + a * b)
    np.testing.assert_allclose(1 + a * (1 - a * p) + b * p, 0, atol=1e-12)
    assert (np.ptp(b), curve.stable.any()) == (1, False)


def test_a_smooth_map_or_a_kernel_is_refused():
    guess = {"a": 0.5, "b": -3}
    with pytest.raises(ValueError, match="has no border"):
        ct.border_collision_curve(lambda x, a, b: a + b * x**2, 1, guess, vary=SLOPES)
    with pytest.raises(ValueError, match="Only border_collision_curve"):
        ct.trace_curve(tent, 1, guess, kind="border_collision", vary=SLOPES)
