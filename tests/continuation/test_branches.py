"""Branches of cycles and their events, against closed forms and 40-digit values."""

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation import Status
from jaxmaps.models import two_habitats


def logistic(x, r):
    return r * x * (1 - x)


def polynomial(x, p, table):
    """The entry [i, j] of `table` multiplies xⁱ pʲ, so one compilation serves many maps."""
    rows = [row[0] + p * (row[1] + p * row[2]) for row in table]
    return rows[0] + x * (rows[1] + x * (rows[2] + x * rows[3]))


def terms(**named):
    table = np.zeros((4, 3))
    for name, value in named.items():
        table[name.count("x"), name.count("p")] = value
    return table


def planar(x, p, linear, slope, cubic):
    matrix = linear + p * slope
    return matrix[:, 0] * x[0] + matrix[:, 1] * x[1] - cubic * x**3


def at_origin(linear, slope, bounds=(0.5, 1.5), **options):
    params = {"p": 0.6, "linear": linear, "slope": slope, "cubic": 1.0}
    return ct.cycle_branch(planar, [0, 0], params, vary={"p": bounds}, **options)


def predator_prey(state, a, epsilon):
    x, y = state
    eaten = x * y / (1 + epsilon * x)
    return [a * x * (1 - x) - 3 * eaten, 3.5 * eaten]


def found(curve):
    (name,) = curve.params
    assert all(event.converged for event in curve.events)
    return [(event.kind, event.params[name]) for event in curve.events]


def exactly(*events):
    return [(kind, pytest.approx(value, abs=1e-10)) for kind, value in events]


def test_logistic_branch_from_a_bound_lands_on_the_other_in_float64():
    curve = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
    r = curve.params["r"]
    assert (r[0], r[-1], r.dtype, curve.status) == (2, 3.5, np.float64, Status.OK)
    np.testing.assert_allclose(curve.states, 1 - 1 / r, rtol=1e-14)
    np.testing.assert_allclose(curve.multipliers[:, 0], 2 - r, atol=1e-14)
    np.testing.assert_array_equal(curve.stable, r < 3)
    assert found(curve) == exactly(("flip", 3))


@pytest.mark.parametrize(
    ("x0", "r", "bounds"),
    [
        (1, 1.9, (2, 3.5)),
        (0.6, 3.6, (2, 3.5)),
        (0.6, 3, (2, 3.5)),
        (0.6, 3, (3, 4)),
        (9, 2, (2, 3)),
    ],
)
def test_a_flip_is_found_once_wherever_the_guess_and_the_bounds_lie(x0, r, bounds):
    curve = ct.cycle_branch(logistic, x0, {"r": r}, vary={"r": bounds})
    assert tuple(curve.params["r"][[0, -1]]) == bounds
    assert np.all(np.diff(curve.params["r"]) > 0)
    assert found(curve) == exactly(("flip", 3))


def test_a_bound_may_pass_through_a_branch_point():
    curve = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (1, 2.5)})
    assert (curve.params["r"][0], curve.status) == (1, Status.OK)
    np.testing.assert_allclose(curve.states, 1 - 1 / curve.params["r"], atol=1e-8)


def test_a_branch_that_goes_to_infinity_says_so():
    curve = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (0, 2.5)})
    assert curve.ends == (Status.DIVERGED, Status.REACHED_BOUND)
    assert found(curve) == exactly(("branch_point", 1))


def test_a_state_that_grows_as_a_logarithm_ends_before_rounding_makes_false_events():
    def ricker(x, b):
        return b * x * jnp.exp(-x)

    curve = ct.cycle_branch(ricker, 1.0, {"b": 3}, vary={"b": (0, 10)})
    assert curve.ends == (Status.DIVERGED, Status.REACHED_BOUND)
    assert found(curve) == exactly(("branch_point", 1), ("flip", np.e**2))
    np.testing.assert_allclose(curve.multipliers[:, 0], 1 - np.log(curve.params["b"]), atol=1e-6)


def test_a_branch_without_events_shows_its_states():
    curve = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 2.5)})
    assert str(curve).endswith("no events; the state goes from 0.5 to 0.6")


@pytest.mark.parametrize("x0", [0.5, 0.69, 0.9])
def test_the_two_cycle_ends_where_it_meets_the_fixed_point(x0):
    curve = ct.cycle_branch(logistic, x0, {"r": 3.2}, vary={"r": (2, 3.5)}, period=2)
    assert curve.ends == (Status.LOWER_PERIOD, Status.REACHED_BOUND)
    assert found(curve) == exactly(("branch_point", 3), ("flip", 1 + 6**0.5))
    assert np.ptp(curve.points, axis=1).min() > 1e-6
    assert curve.params["r"][0] == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_singular_points_are_located_in_ranges_of_any_width(seed):
    below, above = 10 ** np.random.default_rng(seed).uniform(-5, -0.5, 2)
    r = 3 + above / 2
    x0 = (r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r)
    halving = ct.cycle_branch(logistic, x0, {"r": r}, vary={"r": (3 - below, 3 + above)}, period=2)
    assert found(halving) == exactly(("branch_point", 3))
    r = 1 + above / 2
    crossing = ct.cycle_branch(logistic, 1 - 1 / r, {"r": r}, vary={"r": (1 - below, 1 + above)})
    assert found(crossing) == exactly(("branch_point", 1))


def test_a_cycle_of_lower_period_is_never_returned():
    with pytest.raises(ct.ConvergenceError, match="lower period") as caught:
        ct.cycle_branch(logistic, 0.6, {"r": 2.5}, vary={"r": (2, 3)}, period=2)
    assert caught.value.status == Status.LOWER_PERIOD


def test_a_pitchfork_is_reported_and_passed_without_a_jump():
    params = {"p": -0.25, "table": terms(x=1, xxx=-1, xp=-1)}
    curve = ct.cycle_branch(polynomial, 0.5, params, vary={"p": (-0.5, 1)})
    assert found(curve) == exactly(("branch_point", 0))
    np.testing.assert_allclose(curve.states**2, -curve.params["p"], atol=1e-13)
    assert sorted(point.state for point in curve.at(p=-0.25)) == pytest.approx([-0.5, 0.5])


def test_two_branches_that_nearly_cross_are_not_joined():
    params = {"p": -0.5, "table": terms(c=1e-6, x=1, xx=-1, pp=1)}
    curve = ct.cycle_branch(polynomial, 0.5, params, vary={"p": (-0.9, 0.9)})
    assert curve.states.min() > 0
    assert not curve.events


def test_a_closed_branch_is_traced_once():
    params = {"p": 0.1, "table": terms(c=0.25, x=1, xx=-1, pp=-1)}
    curve = ct.cycle_branch(polynomial, 0.4, params, vary={"p": (-1, 1)})
    assert (curve.closed, curve.status) == (True, Status.OK)
    assert found(curve) == exactly(("fold", 0.5), ("fold", -0.5))
    assert [event.coefficient for event in curve.events] == pytest.approx([-1, -1])
    assert [len(curve.at(p=p)) for p in (0.1, 0.5 - 1e-12, 0.5, 0.6)] == [2, 2, 1, 0]


def test_a_multiplier_that_leaves_and_returns_within_one_step():
    params = {"p": -0.4, "table": terms(x=-1 - 1e-8, xpp=1, xxx=1)}
    curve = ct.cycle_branch(polynomial, 0, params, vary={"p": (-1, 1)})
    assert found(curve) == exactly(("flip", -1e-4), ("flip", 1e-4))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_events_do_not_depend_on_units(unit):
    params = {"p": 2 / unit, "table": terms(xp=unit, xxp=-1)}
    curve = ct.cycle_branch(polynomial, 0.4 * unit, params, vary={"p": (0.5 / unit, 3.5 / unit)})
    assert [(kind, p * unit) for kind, p in found(curve)] == exactly(
        ("branch_point", 1), ("flip", 3)
    )
    assert curve.events[1].coefficient == pytest.approx(9 / unit**2)


@pytest.mark.parametrize(
    ("linear", "slope", "events"),
    [
        ([0, 0], [1, 1], [("branch_point", 1)]),
        ([0, 0], [-1, -1], [("flip", 1)]),
        ([0, 1e-5], [-1, -1], [("flip", 1), ("flip", 1 + 1e-5)]),
        ([0, -2 - 1e-5], [-1, 1], [("flip", 1), ("flip", 1 + 1e-5)]),
        ([0, 2 + 1e-5], [-1, -1], [("flip", 1), ("branch_point", 1 + 1e-5)]),
        ([2, 0], [0, 0.5], []),
    ],
    ids=["double +1", "double -1", "close", "out and in", "opposite sides", "neutral saddle"],
)
def test_crossings_together_or_within_one_step(linear, slope, events):
    assert found(at_origin(np.diag(linear), np.diag(slope), max_step=1)) == exactly(*events)


def test_an_area_preserving_map_has_no_neimark_sacker_points():
    curve = at_origin([[0, 1], [-1, 0]], [[0, 0], [0, -2]])
    assert found(curve) == exactly(("flip", 1))


def test_predator_and_prey():
    curve = ct.cycle_branch(predator_prey, [0.4, 0.7], {"a": 4.1, "epsilon": 1}, vary={"a": (1, 6)})
    assert found(curve) == exactly(("branch_point", 5 / 3), ("neimark_sacker", 5))
    np.testing.assert_allclose(curve.at(a=4.1)[0].state, [0.4, 0.68133], atol=5e-6)
    assert curve.events[1].coefficient == pytest.approx(-11.2196765, abs=1e-7)
    assert curve.events[1].criticality == "supercritical"


def test_the_valid_range_ends_a_branch_on_its_edge():
    model = jm.Model(predator_prey, valid_range=(0, np.inf), start=[0.4, 0.7])
    curve = ct.cycle_branch(model, None, {"a": 4.1, "epsilon": 1}, vary={"a": (1.2, 4.5)})
    assert (curve.ends[0], curve.status) == (Status.OUT_OF_RANGE,) * 2
    assert curve.states.min() >= 0
    assert curve.params["a"][0] == pytest.approx(5 / 3, abs=1e-10)
    assert found(curve) == exactly(("branch_point", 5 / 3))
    prey_alone = ct.switch_branch(curve, curve.events[0])
    assert tuple(prey_alone.params["a"][[0, -1]]) == (1.2, 4.5)
    np.testing.assert_allclose(prey_alone.states[:, 1], 0, atol=1e-14)


def test_delayed_logistic_neimark_sacker():
    def delayed(x, r):
        return [r * x[0] * (1 - x[1]), x[0]]

    (event,) = ct.cycle_branch(delayed, [0.3, 0.3], {"r": 1.5}, vary={"r": (1.2, 2.5)}).events
    assert (event.kind, event.params["r"]) == exactly(("neimark_sacker", 2))[0]
    assert abs(np.angle(event.multiplier, deg=True)) == pytest.approx(60)
    assert event.coefficient == pytest.approx(-1)


def habitats(N, p, along_k):
    """Either parameter can be the one that varies, with no second compilation."""
    a2, k = jnp.where(along_k, 1.7, p), jnp.where(along_k, p, 0.38)
    return two_habitats(N, a1=1.425, a2=a2, gamma=0.076, k=k)


def test_two_habitats_along_k():
    fixed = ct.cycle_branch(habitats, [0.6, 0.5], {"p": 0, "along_k": 1}, vary={"p": (0, 0.5)})
    (flip,) = fixed.events
    assert found(fixed) == exactly(("flip", 0.34632139344238855))
    assert flip.criticality == "subcritical"
    np.testing.assert_allclose(flip.state, [0.5938596488996575, 0.517799940530532], rtol=1e-10)

    doubled = ct.switch_branch(fixed, flip)
    events = {event.kind: event for event in reversed(doubled.events) if event.params["p"] < 0.36}
    for kind, k, state in [
        ("fold", 0.33351139180713407, [1.045770526810082, 0.2255479555380706]),
        ("flip", 0.3517800846131722, [1.3273994079548515, 0.15082992195887962]),
    ]:
        assert events[kind].params["p"] == pytest.approx(k, abs=1e-10)
        assert np.abs(events[kind].points - state).max(axis=1).min() < 1e-10


def test_two_habitats_along_a2():
    params, vary = {"p": 1.4, "along_k": 0}, {"p": (1.3, 1.8)}
    fixed = ct.cycle_branch(habitats, [0.6, 0.5], params, vary=vary)
    assert found(fixed) == exactly(("flip", 1.4732277510565936))
    cycle = ct.cycle_branch(habitats, [1.5, 0.2], params, vary=vary, period=2)
    (event,) = [event for event in cycle.events if event.kind == "neimark_sacker"]
    assert event.params["p"] == pytest.approx(1.4403974933533066, abs=1e-10)
    np.testing.assert_allclose(event.state, [1.541928672360997, 0.1564030399891912], rtol=1e-10)


def test_fifty_coupled_maps_flip_mode_by_mode():
    def chain(x, r):
        grown = r * x * (1 - x)
        padded = jnp.pad(grown, 1, mode="edge")
        return 0.6 * grown + 0.2 * (padded[2:] + padded[:-2])

    curve = ct.cycle_branch(chain, np.full(50, 0.6), {"r": 3}, vary={"r": (2.99, 3.02)}, max_step=1)
    modes = 0.6 + 0.4 * np.cos(np.pi * np.arange(6) / 50)
    assert found(curve) == exactly(*(("flip", 2 + 1 / mode) for mode in modes))
    assert curve.events[0].coefficient == pytest.approx(9 / 50)


@pytest.mark.parametrize("seed", range(6))
def test_random_branches_satisfy_their_equations_and_agree_from_either_end(seed):
    rng = np.random.default_rng(seed)
    table = terms(p=1, x=1 + rng.uniform(0.2, 1), xx=rng.normal(0, 0.3), xxx=-rng.uniform(0.5, 2))
    curves = [
        ct.cycle_branch(polynomial, p, {"p": p, "table": table}, vary={"p": (-2, 2)})
        for p in (-2, 2)
    ]
    for curve in curves:
        image = polynomial(curve.states, curve.params["p"], table)
        np.testing.assert_allclose(image, curve.states, atol=1e-13)
    assert [kind for kind, _ in found(curves[0])] == ["flip", "fold", "fold", "flip"]
    assert found(curves[0]) == exactly(*found(curves[1]))


def test_a_branch_point_on_a_bound_is_located():
    branch = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (1, 4)})
    assert [event.kind for event in branch.events] == ["branch_point", "flip"]
    assert branch.params["r"][0] == 1
    assert abs(branch.events[0].state) < 3e-11


def hassell_varley(state, a):
    hosts, parasitoids = state
    escape = jnp.exp(-a * parasitoids**0.8)
    return jnp.array([hosts * jnp.exp(1 - hosts / 10) * escape, hosts * (1 - escape)])


def test_an_infinite_slope_at_the_guess_is_named():
    with pytest.raises(ct.ConvergenceError, match="slope is infinite") as raised:
        ct.cycle_branch(hassell_varley, [10, 0], {"a": 0.05}, vary={"a": (0.05, 0.4)})
    assert raised.value.status == Status.NOT_DIFFERENTIABLE


def test_an_infinite_slope_at_the_guess_does_not_hide_a_branch_nearby():
    def root(x, a):
        return a + jnp.sqrt(x)

    branch = ct.cycle_branch(root, 0.0, {"a": 1.0}, vary={"a": (0.5, 2)})
    known = (0.5 + np.sqrt(0.25 + branch.params["a"])) ** 2
    np.testing.assert_allclose(branch.states, known, rtol=1e-10)
