"""Events at any scale: across decades, in mixed units, in slow maps, and none from rounding."""

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
from continuation import Status


def listed(curve, name):
    assert all(event.converged for event in curve.events)
    return [event.kind for event in curve.events], [event.params[name] for event in curve.events]


def immigration(x, R, K, m):
    return R * x / (1 + x / K) + m


@pytest.mark.parametrize("seed", range(12))
def test_a_trickle_of_immigrants_keeps_the_branch_positive(seed):
    random = np.random.default_rng(seed)
    K = 10 ** random.uniform(-3, 9)
    m = K * 10 ** random.uniform(-14, -4)
    x0, R = [(K, 2), (2 * m, 0.6), (3 * K, 2.5)][seed % 3]
    vary = {"R": (0.5, 1e12 if seed % 2 else 3)}
    curve = ct.cycle_branch(immigration, x0, {"R": R, "K": K, "m": m}, vary=vary)
    assert (curve.status, curve.events, curve.stable.all()) == (Status.OK, [], True)
    assert curve.states[0] == pytest.approx(2 * m, rel=1e-3)


def peaked(x, d, peak):
    """At x = 1 the multiplier is -6 d peak / (peak + d)², so it flips at d = (2 ± √3) peak."""
    return x * jnp.exp((1 + 6 * d * peak / (peak + d) ** 2) * (1 - x))


@pytest.mark.parametrize("from_zero", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_parameter_that_spans_decades_loses_no_event(seed, from_zero):
    peak, guess = 10 ** np.random.default_rng(seed).uniform(-6, 6, 2)
    vary = {"d": (0 if from_zero else 1e-8, 1e8)}
    kinds, places = listed(ct.cycle_branch(peaked, 1, {"d": guess, "peak": peak}, vary=vary), "d")
    assert kinds == ["flip", "flip"]
    np.testing.assert_allclose(places, peak * (2 + np.array([-1, 1]) * 3**0.5), rtol=1e-10)


def budworm(x, r, K):
    return x * jnp.exp(r * (1 - x / K) - x / (1 + x**2))


@pytest.mark.parametrize("K", [1e2, 1e6, 1e9])
def test_a_scale_that_shows_only_far_from_the_guess_loses_no_event(K):
    branch = ct.cycle_branch(budworm, K, {"r": 0.55, "K": K}, vary={"K": (0, 1e10)})
    # At a fold, r = 2 x³/(1 + x²)² and K = 2 x³/(x² - 1).
    x = np.array([event.state for event in branch.events])
    assert listed(branch, "K") == (
        ["fold", "fold"],
        pytest.approx(2 * x**3 / (x**2 - 1), rel=1e-10),
    )
    vary = {"K": (0, 1e10), "r": (0, 2)}
    curve = ct.fold_curve(budworm, K / 2, {"r": 4 / K, "K": K}, vary=vary)
    assert listed(curve, "K") == (["cusp"], [pytest.approx(27**0.5, rel=1e-10)])


def predator_prey(state, p, e, units, logarithmic):
    """With a = p or exp(p), each component and p in `units` of their own."""
    (x, y), p = state / units[:2], p / units[2]
    a, eaten = jnp.where(logarithmic, jnp.exp(p * logarithmic), p), x * y / (1 + e * x)
    return units[:2] * jnp.array([a * x * (1 - x) - 3 * eaten, 3.5 * eaten])


def disguised(seed):
    """Parameters, and the functions from a to p and back."""
    units, logarithmic = 10 ** np.random.default_rng(seed).uniform(-15, 15, 3), seed % 2
    there, back = (np.log, np.exp) if logarithmic else (np.array, np.array)
    params = {"e": 1, "units": units, "logarithmic": logarithmic}
    return params, lambda a: there(a) * units[2], lambda p: back(np.divide(p, units[2]))


@pytest.mark.parametrize("seed", range(16))
def test_units_and_a_logarithmic_parameter_change_no_event_of_a_branch(seed):
    params, p_of, a_of = disguised(seed)
    x0, vary = params["units"][:2] * [0.4, 0.7], {"p": p_of([1, 6])}
    curve = ct.cycle_branch(predator_prey, x0, params | {"p": p_of(4.1)}, vary=vary)
    kinds, places = listed(curve, "p")
    assert (kinds, curve.events[1].criticality) == (
        ["branch_point", "neimark_sacker"],
        "supercritical",
    )
    np.testing.assert_allclose(a_of(places), [5 / 3, 5], rtol=1e-10)


def henon(state, p, b, units, logarithmic):
    (x, y), p = state / units[:2], p / units[2]
    a = jnp.where(logarithmic, jnp.exp(p * logarithmic), p) - 2
    return units[:2] * jnp.array([y, a - b * x - y * y])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("driver", "x", "a", "b", "events"),
    [
        (ct.fold_curve, -0.55, -0.3, 0.1, {"fold_flip": 0, "resonance_1_1": -1}),
        (ct.flip_curve, 0.55, 0.9, 0.1, {"fold_flip": 0, "resonance_1_2": 3}),
        (
            ct.neimark_sacker_curve,
            *(0.2, 0.4, 0.9),
            {"resonance_1_1": -1, "resonance_1_4": 0, "resonance_1_3": 1.25, "resonance_1_2": 3},
        ),
    ],
)
def test_units_and_a_logarithmic_parameter_change_no_event_of_a_curve(
    seed, driver, x, a, b, events
):
    params, p_of, a_of = disguised(seed)
    params = {name: params[name] for name in ("units", "logarithmic")} | {"p": p_of(a + 2), "b": b}
    vary = {"p": p_of([0.5, 7]), "b": (-1.3, 1.3)}
    curve = driver(henon, x * params["units"][:2], params, vary=vary)
    found = dict(zip(*listed(curve, "p"), strict=True))
    found = {kind: a_of(p) - 2 for kind, p in found.items() if kind != "turning_point"}
    assert found == pytest.approx(events, abs=1e-9)


def brusselator(state, a, b, h):
    """Euler's method. The determinant is 1 at b = 1 + a² - h a², with an angle of about a h."""
    x, y = state
    return [x + h * (a - (b + 1) * x + x * x * y), y + h * (b * x - x * x * y)]


@pytest.mark.parametrize("h", [1e-2, 1e-4, 1e-6, 1e-8])
def test_slow_rotation_is_a_neimark_sacker_point(h):
    branch = ct.cycle_branch(brusselator, [1, 1.5], {"a": 1, "b": 1.5, "h": h}, vary={"b": (1, 3)})
    assert listed(branch, "b") == (["neimark_sacker"], [pytest.approx(2 - h, abs=1e-14 / h)])
    assert branch.events[0].criticality == "supercritical"
    curve = ct.neimark_sacker_curve(
        brusselator, branch.events[0], vary={"a": (0.5, 2), "b": (1, 9)}
    )
    assert (curve.status, curve.events) == (Status.OK, [])
    np.testing.assert_allclose(curve.params["b"], 1 + (1 - h) * curve.params["a"] ** 2, 1e-13 / h)


def takens(state, p, q, h):
    """Euler's method for the Bogdanov-Takens normal form, whose double zero is at p = q = 0."""
    x, y = state
    return [x + h * y, y + h * (p + q * x + x * x - x * y)]


@pytest.mark.parametrize("h", [1e-1, 1e-4, 1e-6])
def test_a_slow_curve_ends_in_its_resonance(h):
    params, vary = {"p": 0.01, "q": -0.5, "h": h}, {"p": (-1, 1), "q": (-1, 1)}
    curve = ct.neimark_sacker_curve(takens, [0.01, 0], params, vary=vary)
    (end,) = [event for event in curve.events if event.kind != "turning_point"]
    assert (end.kind, end.converged) == ("resonance_1_1", True)
    assert (end.params["p"], end.params["q"]) == pytest.approx((0, 0), abs=1e-13 / h)


def test_stability_does_not_flicker_at_an_elliptic_point():
    def standard(state, k):
        momentum = state[1] - k * jnp.sin(state[0])
        return [state[0] + momentum, momentum]

    curve = ct.cycle_branch(standard, [0, 0], {"k": 1}, vary={"k": (0.1, 3.9)})
    assert (curve.events, curve.stable.any()) == ([], False)


def test_a_cycle_that_runs_away_meets_no_branch_points_made_by_rounding():
    def leslie_gower(state, c):
        j, a, y, z = state
        crowding = 1 + 0.36 * j + 0.55 * a + 0.23 * z, 1 + c * j + 0.08 * a + 0.18 * y + 0.26 * z
        return [
            20 * a / crowding[0],
            0.77 * j + 0.28 * a,
            18 * z / crowding[1],
            0.71 * y + 0.02 * z,
        ]

    branch = ct.cycle_branch(leslie_gower, [21.5, 23, 0, 0], {"c": 0}, vary={"c": (0, 1)})
    flip = next(event for event in branch.events if event.kind == "flip")
    doubled = ct.switch_branch(branch, flip)
    births = [event.params["c"] for event in doubled.events if event.kind == "branch_point"]
    assert births == [pytest.approx(flip.params["c"], abs=1e-9)]


@pytest.mark.filterwarnings("ignore:Incomplete")
def test_a_flip_curve_that_runs_away_has_no_events_made_by_rounding():
    def competing(x, a, b):
        return x * jnp.exp(a * jnp.array([1.3, 1]) - jnp.array([[1, b], [0.6, 0.7]]) @ x)

    # One species passes through zero, and then the state runs away as the matrix turns singular.
    curve = ct.flip_curve(
        competing, [1, 1], {"a": 1.5, "b": 0.3}, vary={"a": (0.1, 9), "b": (0, 2)}
    )
    assert np.abs(curve.states).max() > 1e6
    assert all(event.converged and np.abs(event.state).max() < 100 for event in curve.events)
    assert [e.kind for e in curve.events if abs(e.state).min() < 1e-8] == ["fold_flip"]
