"""Border collisions of piecewise smooth maps, against closed forms and 30-digit values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
from continuation import Status


def tent(x, mu, a, b):
    return mu + jnp.where(x <= 0, a * x, b * x)


def tent_by_abs(x, mu, a, b):
    return mu + (a + b) / 2 * x + (b - a) / 2 * jnp.abs(x)


def capped(x, r, T):
    return jnp.minimum(x * jnp.exp(r * (1 - x)), T)


@pytest.mark.parametrize("f", [tent, tent_by_abs])
@pytest.mark.parametrize("mu", [-0.5, 0.3])
def test_a_multiplier_that_jumps_past_minus_one_gives_a_two_cycle(f, mu):
    branch = ct.cycle_branch(f, mu, {"mu": mu, "a": 0.5, "b": -1.5}, vary={"mu": (-1, 1)})
    (event,) = branch.events
    assert (event.kind, event.converged, event.criticality) == ("border_collision", True, None)
    assert (event.params["mu"], event.multiplier) == pytest.approx((0, -1.5), abs=1e-12)
    assert np.isnan(event.coefficient)
    doubled = ct.switch_branch(branch, event)
    np.testing.assert_allclose(np.sort(doubled.at(mu=1)[0].points), np.array([-0.5, 1.5]) / 1.75)
    assert [(e.kind, e.converged) for e in doubled.events] == [("border_collision", True)]
    assert ct.switch_branch(doubled, doubled.events[0]).period == 1


@pytest.mark.parametrize("x0", [-1.0, 0.3])
def test_a_branch_turns_back_where_the_multiplier_jumps_past_plus_one(x0):
    branch = ct.cycle_branch(tent, x0, {"mu": -0.5, "a": 0.5, "b": 2.5}, vary={"mu": (-1, 1)})
    (event,) = branch.events
    assert (event.kind, event.converged, branch.status) == ("border_collision", True, Status.OK)
    assert (event.params["mu"], event.multiplier) == pytest.approx((0, 2.5), abs=1e-12)
    assert sorted(point.state for point in branch.at(mu=-1)) == pytest.approx([-2, 2 / 3])
    with pytest.raises(ValueError, match="No other branch"):
        ct.switch_branch(branch, event)


@pytest.mark.parametrize("seed", range(20))
def test_both_pieces_of_a_wedge_are_traced_from_any_guess(seed):
    random = np.random.default_rng(seed)
    a, b, mu, x0 = random.uniform([-0.9, 1.1, -1, -1], [0.9, 5, 1, 1])
    branch = ct.cycle_branch(tent, x0, {"mu": mu, "a": a, "b": b}, vary={"mu": (-1, 1)})
    assert (branch.status, [e.kind for e in branch.events]) == (Status.OK, ["border_collision"])
    np.testing.assert_allclose(np.sort(branch.states[[0, -1]]), [1 / (a - 1), 1 / (b - 1)])


@pytest.mark.parametrize("b", [1.5, 1.0001, -1.0001, -1000])
def test_a_right_angle_or_a_lopsided_jump_is_a_border_collision(b):
    branch = ct.cycle_branch(tent, -1, {"mu": -0.5, "a": 0.5, "b": b}, vary={"mu": (-1, 1)})
    assert [(e.kind, e.params["mu"], e.multiplier) for e in branch.events] == [
        ("border_collision", pytest.approx(0, abs=1e-12), pytest.approx(b))
    ]


@pytest.mark.parametrize(("h", "high"), [(1, 3), (1e-5, 3), (1, 0.5)])
def test_corners_of_a_slow_map_and_on_a_bound(h, high):
    def saturating(x, a, h):
        return x + h * (a - x + jnp.clip(2 * x, -1, 1))

    branch = ct.cycle_branch(saturating, -2, {"a": -1, "h": h}, vary={"a": (-3, high)})
    events = branch.extend(vary={"a": (-3, 3)}).events
    assert [event.kind for event in events] == ["border_collision"] * 2
    assert [event.params["a"] for event in events] == pytest.approx([0.5, -0.5], abs=1e-10)


def test_two_corners_within_one_step_are_both_found():
    def notched(x, a):
        return a + 0.5 * x - 2 * jnp.clip(x - 1, 0, 0.001)

    branch = ct.cycle_branch(notched, 0, {"a": 0}, vary={"a": (-3, 3)})
    assert [event.params["a"] for event in branch.events] == pytest.approx([0.5, 0.5025])


def test_a_cascade_of_corners_stops_where_they_cannot_be_told_apart():
    def topped(x, c):
        return jnp.minimum(3.9 * x * (1 - x), c)

    with pytest.warns(RuntimeWarning, match="too close"):
        cascade = ct.doubling_cascade(topped, 0.5, {"c": 0.5}, vary={"c": (0.3, 1)})
    # By bisection on the period of the orbit of c.
    assert cascade.values[4] == pytest.approx(0.92085551018329, abs=1e-12)
    assert {flip.kind for flip in cascade.flips} == {"border_collision"}


def test_a_corner_that_leaves_the_stability_alone_is_no_event():
    branch = ct.cycle_branch(tent, -1, {"mu": -0.5, "a": 0.5, "b": -0.5}, vary={"mu": (-1, 1)})
    assert (branch.status, branch.events) == (Status.OK, [])
    np.testing.assert_allclose(branch.states[[0, -1]], [-2, 2 / 3])


@pytest.mark.parametrize(("a", "birth", "flip"), [(0.5, -3, -4), (0.4, -3.5, -6.25)])
def test_the_three_cycle_of_the_skew_tent(a, birth, flip):
    params = {"mu": 1, "a": a, "b": (birth + flip) / 2}
    branch = ct.cycle_branch(tent, 0.8, params, vary={"b": (-8, -1)}, period=3)
    found = {event.kind: event.params["b"] for event in branch.events if event.converged}
    assert found == pytest.approx({"border_collision": birth, "flip": flip}, abs=1e-11)
    assert (len(branch.events), branch.status) == (2, Status.OK)


@pytest.mark.parametrize(
    ("r", "doublings"),
    [
        (3, [1, 1.858559636640, 2.084578281153, 2.107149123928]),
        (3.3, [1, 1.903452993703, 2.122858152920, 2.135352051874]),
    ],
)
def test_a_threshold_doubles_the_period_of_the_ricker_map_by_border_collisions(r, doublings):
    vary = {"T": (0.5, 2.2)}
    cascade = ct.doubling_cascade(capped, 0.7, {"r": r, "T": 0.7}, vary=vary, doublings=3)
    assert {(flip.kind, flip.converged) for flip in cascade.flips} == {("border_collision", True)}
    np.testing.assert_allclose(cascade.values, doublings, atol=1e-11)
    branches = ct.bifurcation_diagram(capped, 0.7, {"r": r, "T": 0.7}, vary=vary, depth=3)
    assert [branch.period for branch in branches] == [1, 2, 4, 8]


def test_a_complex_pair_that_jumps_is_not_a_neimark_sacker_point():
    def normal_form(state, mu):
        trace, determinant = jnp.where(state[0] < 0, jnp.array([0.3, 0.5]), jnp.array([0.4, 1.6]))
        return [trace * state[0] + state[1] + mu, -determinant * state[0]]

    (event,) = ct.cycle_branch(normal_form, [-0.4, 0.2], {"mu": -0.5}, vary={"mu": (-1, 1)}).events
    assert (event.kind, event.converged, event.criticality) == ("border_collision", True, None)
    assert (event.params["mu"], abs(event.multiplier)) == pytest.approx((0, 1.6**0.5), abs=1e-12)


@pytest.mark.slow
def test_a_kernel_locates_a_border_collision_with_its_derivative(x64):
    def harvested(x, T, K):
        grown = x * jnp.exp(2.6 * (1 - x / K))
        return grown - 0.9 * jnp.maximum(0, grown - T)

    def threshold(K):
        branch = ct.trace_curve(harvested, 0.6, {"T": 0.5, "K": K}, vary={"T": (0.2, 2.0)})
        return branch.event("border_collision").params["T"]

    np.testing.assert_allclose(jax.value_and_grad(threshold)(1.2), [1.2, 1], rtol=1e-7)
