"""Border collisions in two parameters, and curves that end on a border, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
from continuation import Status

GOLDEN = (5**0.5 - 1) / 2
SLOPES = {"a": (0.2, 0.9), "b": (-40, -1)}
CAPS = {"r": (2.1, 3.5), "T": (0.5, 3)}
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


@pytest.mark.parametrize("n", [3, 4, 5])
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


@pytest.mark.parametrize(("guess", "edge"), [(2.5, 2.428189070257), (2.75, 2.794246515935)])
def test_both_edges_of_the_capped_three_cycle_from_a_rough_guess(guess, edge):
    curve = ct.border_collision_curve(capped, 2, {"r": 3.3, "T": guess}, vary=CAPS, period=3)
    found = [point.params["T"] for point in curve.at(r=3.3)]
    assert pytest.approx(edge, abs=1e-11) in found


@pytest.mark.parametrize("n", [2, 3, 6])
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
