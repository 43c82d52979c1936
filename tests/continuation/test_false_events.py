"""Poles, continua, weak coupling and cancellation make no false event, and lose no true one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
from continuation import Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def events_of(curve):
    (name,) = curve.bounds
    return [(event.kind, event.params[name]) for event in curve.events]


def at(*listed, tolerance=1e-9):
    return [(kind, pytest.approx(value, abs=tolerance)) for kind, value in listed]


def hassell(x, r, b):
    return r * x / (1 + x) ** b


@pytest.mark.parametrize("b", [3.0, 4.0, 5.0])
def test_a_branch_that_runs_into_a_pole_says_so_and_has_no_event_there(b):
    branch = ct.cycle_branch(hassell, 1.0, {"r": 4.0, "b": b}, vary={"r": (0, 30)})
    assert events_of(branch) == at(("branch_point", 1), ("flip", (b / (b - 2)) ** b))
    assert branch.ends == (Status.NOT_DIFFERENTIABLE, Status.REACHED_BOUND)
    x = branch.states
    np.testing.assert_allclose(branch.params["r"], (1 + x) ** b, atol=1e-9)
    np.testing.assert_allclose(branch.multipliers[:, 0], 1 - b * x / (1 + x), rtol=1e-4)


@pytest.mark.slow
def test_a_kernel_has_no_event_at_a_pole_either(x64):
    branch = ct.trace_curve(hassell, 1.0, {"r": 4.0, "b": 5.0}, vary={"r": (0.0, 30.0)})
    kinds = [branch.kinds[code] for code in branch.event_kinds.tolist() if code >= 0]
    assert (kinds, branch.status) == (["branch_point", "flip"], Status.NOT_DIFFERENTIABLE)


def test_a_multiplier_that_passes_through_infinity_crosses_nothing():
    def selection(p, s, h):
        mean = p * p * (1 + s) + 2 * p * (1 - p) * (1 + h * s) + (1 - p) ** 2
        return (p * p * (1 + s) + p * (1 - p) * (1 + h * s)) / mean

    params, vary = {"s": 0.1, "h": 0.3}, {"h": (-1.5, 3)}
    lost, mixed = ct.bifurcation_diagram(selection, 0.0, params, vary=vary, depth=1)
    assert events_of(lost) == at(("branch_point", 0))
    assert [event.kind for event in mixed.events] == ["branch_point", "flip"]
    for event, wanted in zip(mixed.events, (1, -1), strict=True):
        p, h = float(event.state), event.params["h"]
        slope = (selection(p + 1e-4, 0.1, h) - selection(p - 1e-4, 0.1, h)) / 2e-4
        assert slope == pytest.approx(wanted, abs=1e-7)


def test_a_users_event_is_no_pole():
    events = {"pole": lambda x: 1 / (x - 0.3), "zero": lambda x: x - 0.4}
    branch = ct.cycle_branch(lambda x, a: a + 0 * x, 0.0, vary={"a": (0, 1)}, events=events)
    assert events_of(branch) == at(("zero", 0.4))


@pytest.mark.parametrize("d", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("is_sink", [True, False])
def test_weakly_coupled_patches_leave_the_empty_state_at_one_branch_point(d, is_sink):
    def patches(s, r, d, own, lag):
        a, b = s[0] * jnp.exp(r - s[0]), s[1] * jnp.exp(own * r - lag - s[1])
        return (1 - d) * a + d * b, (1 - d) * b + d * a

    own, lag = (0.0, 0.5) if is_sink else (1.0, 0.1)
    params = {"r": 1.0, "d": d, "own": own, "lag": lag}
    branch = ct.cycle_branch(patches, [1, d if is_sink else 1], params, vary={"r": (-1, 1.5)})
    (event,) = branch.events
    growth = np.exp([event.params["r"], own * event.params["r"] - lag])
    largest = np.linalg.eigvals(np.array([[1 - d, d], [d, 1 - d]]) * growth).max()
    assert (event.kind, largest) == ("branch_point", pytest.approx(1, abs=1e-11))


def sir(s, b, g, m):
    new = s[0] * (1 - jnp.exp(-b * s[1]))
    return s[0] - new + m * (1 - s[0]), s[1] + new - (g + m) * s[1]


@pytest.mark.parametrize("m", [1e-3, 4e-5, 1e-6])
def test_cancellation_in_a_slow_epidemic_loses_no_threshold(m):
    params = {"b": 0.1, "g": 0.2, "m": m}
    free, endemic = ct.bifurcation_diagram(sir, [1, 0], params, vary={"b": (0.01, 2)}, depth=1)
    assert events_of(free) == at(("branch_point", 0.2 + m), tolerance=1e-14)
    assert not free.states[:, 1].any()
    assert events_of(endemic) == at(("branch_point", 0.2 + m), tolerance=10 * endemic.tolerance)
    assert free.tolerance < 1e-10
    assert endemic.tolerance <= 1e-7


@pytest.mark.parametrize(
    ("f", "x0", "vary", "kinds"),
    [
        (lambda x, w: jax.nn.relu(1 - w * x), 0.6, (0.1, 2), []),
        (lambda x, w: jax.nn.relu(2.3 - w * (x + 0.4)), 0.6, (0.3, 1.7), []),
        # Matsuyama's growth cycles.
        (
            lambda k, w: jnp.where(k <= 1, w * k**0.8, w * k / (1 + 0.8**-4 * (k - 1))),
            0.7,
            (0.5, 1.8),
            ["border_collision", "flip"],
        ),
    ],
)
def test_a_segment_of_two_cycles_has_no_fold(f, x0, vary, kinds):
    _, doubled = ct.bifurcation_diagram(f, x0, {"w": 0.8}, vary={"w": vary}, depth=1)
    assert [event.kind for event in doubled.events if event.kind != "branch_point"] == kinds
    assert len(doubled.events) == len(kinds) + 1


@pytest.mark.parametrize("power", [4, 6])
def test_a_very_flat_fold_is_no_continuum(power):
    branch = ct.cycle_branch(lambda x, a: x + (a - x**power) / 9, 0.9, vary={"a": (-1, 1)})
    assert events_of(branch) == at(("fold", 0))


@pytest.mark.parametrize("shift", [1e2, 1e4, -1e6])
def test_a_state_far_from_zero_keeps_its_events(shift):
    def bistable(x, r, c):
        return c + r + jnp.tanh(1.2 * (x - c))

    branch = ct.cycle_branch(bistable, shift - 3, {"r": -2, "c": shift}, vary={"r": (-5, 5)})
    height = np.sqrt(1 - 1 / 1.2)
    fold = height - np.arctanh(height) / 1.2
    assert events_of(branch) == at(("fold", fold), ("fold", -fold))


def test_a_line_of_fixed_points_is_not_called_a_conservation_law():
    def memristor(s, k):
        return k * (s[1] ** 2 - 1) * s[0], s[1] + s[0]

    def closed_epidemic(s, k):
        left = s[0] * jnp.exp(-k * s[1])
        return left, 0.75 * s[1] + s[0] - left

    for f, x0 in [(memristor, [0.0, 0.5]), (closed_epidemic, [0.99, 0.01])]:
        with pytest.raises(ct.ConvergenceError, match="line of fixed points") as error:
            ct.cycle_branch(f, x0, {"k": 0.7}, vary={"k": (0.1, 2)})
        assert "it conserves" not in str(error.value)


def host_parasitoid(s, r, a):
    hosts, escape = s[0], jnp.exp(-a * s[1])
    growth = jnp.exp(r * (1 - hosts) * (hosts - 0.1) / (hosts + 0.1))
    return hosts * growth * (0.1 + 0.9 * escape), 0.9 * hosts * (1 - escape)


PLANE = {"r": (0.2, 6), "a": (0.5, 8)}


@pytest.mark.parametrize("absent", [0.0, 1e-12])
def test_a_straight_curve_does_not_turn_where_another_crosses_it(absent):
    line = ct.flip_curve(host_parasitoid, [1, absent], {"r": 2.4, "a": 1.11}, vary=PLANE, scale=1)
    np.testing.assert_allclose(line.params["r"], 22 / 9, atol=1e-9)
    assert [event.kind for event in line.events] == ["fold_flip"]


@pytest.mark.slow
def test_a_tongue_between_two_tips_ends_at_both():
    circle = ct.neimark_sacker_curve(host_parasitoid, [0.5, 0.25], {"r": 2, "a": 3.1}, vary=PLANE)
    edges = ct.tongue(circle, 3, 13)
    edges.append(ct.fold_curve(host_parasitoid, edges[0].at(r=5)[0], vary=PLANE))
    assert [edge.ends for edge in edges] == [(Status.LOWER_PERIOD, Status.LOWER_PERIOD)] * 3
    for edge in edges:
        for r, a in zip(*(edge.params[name][[0, -1]] for name in "ra"), strict=True):
            (near,) = circle.at(a=a)
            assert near.params["r"] == pytest.approx(r, abs=0.1)
            assert abs(np.angle(near.multipliers[0])) == pytest.approx(6 * np.pi / 13, abs=0.02)


@pytest.mark.slow
def test_curves_that_run_into_a_square_root_end_by_name():
    def puu(s, b, speed):
        return s + speed * (jnp.sqrt(s[::-1] / jnp.array([1, b])) - s.sum())

    vary = {"b": (1, 12), "speed": (0.1, 1.2)}
    curves = ct.two_parameter_diagram(puu, [0.12, 0.02], {"b": 5, "speed": 0.9}, vary=vary)
    ended = [curve for curve in curves if curve.status != Status.OK]
    assert {curve.status for curve in ended} == {Status.NOT_DIFFERENTIABLE}
    for curve in ended:
        assert len(curve) < 500
        assert 0 < curve.points[[0, -1]].min() < 1e-12


@pytest.mark.slow
def test_a_diagram_has_no_stub():
    def lorenz(s, r, h):
        x, y, z = s
        return x + 10 * h * (y - x), y + h * (r * x - y - x * z), z + h * (x * y - 8 / 3 * z)

    vary = {"r": (0, 30), "h": (0.001, 0.5)}
    curves = ct.two_parameter_diagram(lorenz, [2, 2, 2], {"r": 3, "h": 0.1}, vary=vary, depth=1)
    assert len(curves) == 8
    for curve in curves:
        assert len(curve) > 20
        images = np.array(lorenz(curve.points[:, -1].T, **curve.params)).T
        np.testing.assert_allclose(images, curve.states, atol=1e-8)


@pytest.mark.slow
def test_a_symmetric_diagram_has_no_stub():
    def triangle(x, g):
        return jnp.tanh(-g / 2 * (x.sum() - x))

    curves = ct.bifurcation_diagram(triangle, [0.3, -0.2, 0.1], {"g": 0.6}, vary={"g": (0.2, 3)})
    assert [(curve.period, curve.params["g"].max()) for curve in curves] == [
        (period, 3) for period in (1, 2, 1, 1)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_a_branch_that_comes_down_to_a_floor_through_rounding_has_one_branch_point(seed):
    def floored(s, r, a, K, c):
        escape = jnp.exp(-a * s[1])
        following = s[0] * jnp.exp(r * (1 - s[0] / K)) * escape, c * s[0] * (1 - escape)
        return jnp.maximum(jnp.array(following), 0)

    r, logarithm, c = np.random.default_rng(seed).uniform([0.4, 0, 0.5], [1.6, 2.5, 2])
    K, threshold = 10**logarithm, 10**-logarithm / c
    params, guess = {"r": r, "a": 1.6 * threshold, "K": K, "c": c}, [0.7 * K, 0.2 * r / threshold]
    branch = ct.cycle_branch(floored, guess, params, vary={"a": (threshold / 2, 2 * threshold)})
    assert events_of(branch) == at(("branch_point", threshold), tolerance=1e-9 * threshold)


def neubert_kot(state, r, c):
    x, y = state
    return jnp.array([jnp.maximum((r + 1) * x - r * x**2 - c * x * y, 0), c * x * y])


@pytest.mark.parametrize("c", [1.1, 1.2])
def test_a_cycle_that_only_tends_to_a_floor_does_not_collide_with_it(c):
    branch = ct.cycle_branch(neubert_kot, [0.8, 0.3], {"r": 1.0, "c": c}, vary={"r": (0.1, 3.2)})
    assert events_of(branch) == at(("flip", 4 * c / (3 - c)))
    doubled = ct.switch_branch(branch, branch.events[0])
    assert doubled.ends[0] == Status.DIVERGED
    assert (doubled.states[:, 0] > 0).all()
    assert sorted(event.kind for event in doubled.events) == ["branch_point"] * 2 + ["flip"]


def test_an_inner_solvers_tolerance_is_no_scale_of_the_map():
    """Below it the loop takes no turn. Steps that short would turn rounding into folds."""

    def solved(x, r):
        def gap(y):
            return y - r * x / (1 + x)

        return jax.lax.while_loop(lambda y: abs(gap(y)) > 1e-14, lambda y: y - gap(y), 0 * x)

    branch = ct.cycle_branch(solved, 1.0, {"r": 2.0}, vary={"r": (1 + 1e-12, 3)})
    np.testing.assert_allclose(branch.states, branch.params["r"] - 1, atol=1e-7)
    assert np.sum(branch.states < 1e-6) < 30
