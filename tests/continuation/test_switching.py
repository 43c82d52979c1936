import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct


def logistic(x, r):
    return r * x * (1 - x)


@pytest.fixture(scope="module")
def branch():
    return ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (0.5, 3.5)})


def test_switching_at_a_branch_point_and_back(branch):
    zero = ct.switch_branch(branch, branch.events[0])
    np.testing.assert_allclose(zero.states, 0, atol=1e-14)
    assert tuple(zero.params["r"][[0, -1]]) == (0.5, 3.5)
    back = ct.switch_branch(zero, zero.events[0])
    np.testing.assert_allclose(back.states, 1 - 1 / back.params["r"], atol=1e-11)


def test_switching_at_a_flip_and_back(branch):
    doubled = ct.switch_branch(branch, branch.events[1])
    r = doubled.params["r"]
    np.testing.assert_allclose(doubled.multipliers[:, 0], 4 + 2 * r - r * r, atol=1e-10)
    assert ct.switch_branch(doubled, doubled.events[0]).period == 1


def test_switching_needs_a_suitable_event_of_that_curve(branch):
    doubled = ct.switch_branch(branch, branch.events[1])
    with pytest.raises(ValueError, match="not one of this curve's events"):
        ct.switch_branch(branch, doubled.events[1])
    with pytest.raises(TypeError, match="one of its events"):
        ct.switch_branch(branch, "flip")


@pytest.mark.parametrize("period", [1, 2])
def test_a_diagram_lists_each_branch_once_from_any_start(period):
    vary = {"r": (0.5, 3.5)}
    curves = ct.bifurcation_diagram(logistic, 0.5, {"r": 3.2}, vary=vary, period=period, depth=5)
    assert sorted(curve.period for curve in curves) == [1, 1, 2, 4]


@pytest.mark.slow
def test_the_cascade_reaches_period_64():
    cascade = ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 4)})
    known = [3, 1 + 6**0.5, 3.5440903595519229, 3.5644072660954326, 3.5687594195438264]
    known += [3.5696916098013967, 3.5698912593781205]
    np.testing.assert_allclose(cascade.values, known, rtol=1e-12)
    assert cascade.feigenbaum == pytest.approx(4.6692016, abs=1e-4)
    assert all(flip.criticality == "supercritical" and flip.converged for flip in cascade.flips)
    # At r = 4 the map is conjugate to the tent map, whose slope is 2.
    assert abs(cascade.curves[-1].multipliers[-1, 0]) == pytest.approx(2.0**64, rel=1e-9)


def test_a_cascade_that_stops_early_says_so():
    with pytest.warns(RuntimeWarning, match="period 4 has no flip"):
        cascade = ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
    assert len(cascade.flips) == 2
    with pytest.raises(ct.ConvergenceError, match="Widen the bounds"):
        ct.doubling_cascade(logistic, 0.5, {"r": 2}, vary={"r": (2, 2.5)})


def two_patches(state, a, d):
    hosts, parasitoids = state[:2], state[2:]
    grown = (
        hosts * jnp.exp(1 - hosts / 10 - a * parasitoids),
        hosts * (1 - jnp.exp(-a * parasitoids)),
    )
    return jnp.concatenate([(1 - d) * x + d * x[::-1] for x in grown])


def hosts_alone(d, **options):
    params, vary = {"a": 0.05, "d": d}, {"a": (0.05, 0.4)}
    return ct.cycle_branch(two_patches, [10, 10, 0, 0], params, vary=vary, **options)


def assert_is_the_pitchfork(branch, d):
    """Its two arms are mirror images, which meet where the hosts live alone."""
    assert [e.kind for e in branch.events] == ["neimark_sacker", "branch_point", "neimark_sacker"]
    assert branch.events[1].params["a"] == pytest.approx(0.1 / (1 - 2 * d), abs=1e-9)
    np.testing.assert_allclose(branch.states[0], branch.states[-1, [1, 0, 3, 2]], atol=1e-7)
    assert abs(branch.states[0, 2] - branch.states[0, 3]) > 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("d", [1e-4, 3e-6, 1e-6])
def test_a_switch_beside_another_branch_point_stays_on_its_own_branch(d):
    alone = hosts_alone(d)
    assert_is_the_pitchfork(ct.switch_branch(alone, alone.events[1]), d)
    even = ct.switch_branch(alone, alone.events[0])
    np.testing.assert_allclose(even.states[:, 2], even.states[:, 3], atol=1e-5)
    assert even.events[1].params["a"] == pytest.approx(0.1, abs=1e-9)


@pytest.mark.parametrize(
    ("d", "scale"), [(1e-3, 1e-2), (1e-4, 1e-3), pytest.param(1e-3, 1e-4, marks=pytest.mark.slow)]
)
def test_rounding_beside_a_pitchfork_does_not_repeat_it(d, scale):
    alone = hosts_alone(d, scale=scale)
    uneven = ct.switch_branch(alone, alone.events[1])
    assert_is_the_pitchfork(uneven, d)
    assert uneven.events[1].converged
    again = ct.cycle_branch(two_patches, uneven.events[0], vary=uneven.bounds, scale=scale)
    assert [event.kind for event in again.events].count("branch_point") == 1
