"""Attractors whose number, kind and description are known by construction or in closed form."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm


def logistic(x, r):
    return r * x * (1 - x)


def henon(s, a):
    return 1 - a * s[0] ** 2 + s[1], 0.3 * s[0]


def plane(across, up, count=20):
    return {"x0_0": np.linspace(*across, count), "x0_1": np.linspace(*up, count)}


def outcomes(found):
    return [(one.name, one.share) for one in found.attractors]


def same_partition(labels, classes):
    pairs = set(zip(np.ravel(labels), np.ravel(classes), strict=True))
    return len(pairs) == len(np.unique(labels)) == len(np.unique(classes))


def band_offsets(x, r, bands):
    """By iterating: when the first component is in its top band, less when the second is."""
    rows = [x := logistic(x, r) for _ in range(4096)]
    top = np.reshape(rows[2048:], (-1, bands, *x.shape)).mean(axis=0).argmax(axis=0)
    return (top[:, 0] - top[:, 1]) % bands


@pytest.mark.parametrize(("r", "bands"), [(3.573, 8), (3.58, 4), (3.6, 2), (3.7, 1)])
def test_two_free_maps_have_an_attractor_for_each_offset_of_their_bands(r, bands):
    starts = np.random.default_rng(0).uniform(0.1, 0.9, (100, 2))
    found = jm.basins(logistic, None, {"r": r}, over={"x0": starts})
    assert [(one.name, one.pieces) for one in found.attractors] == [("chaotic", bands)] * bands
    assert same_partition(found.labels, band_offsets(starts, r, bands))
    assert not found.cautions


@pytest.mark.slow
def test_offsets_of_bands_that_are_mixed_into_ten_dimensions_of_chaos():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    rates = np.array([3.585] * 2 + [3.9] * 8)
    starts = np.random.default_rng(1).uniform(0.1, 0.9, (60, 10))
    over = {"x0": starts @ turn.T}
    found = jm.basins(lambda z: turn @ logistic(turn.T @ z, rates), None, over=over)
    assert [one.pieces for one in found.attractors] == [4] * 4
    assert same_partition(found.labels, band_offsets(starts[:, :2], 3.585, 4))


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "size"), [(0.01, 2), (0.1, 10)])
def test_close_circles_with_one_centre(gap, size):
    def rings(s):
        radius = jnp.hypot(s[0], s[1])
        pull = 0.1 * gap * jnp.sin(2 * np.pi * (radius - 1) / gap)
        z = (s[0] + 1j * s[1]) * np.exp(1j) * (1 - pull / radius)
        return jnp.concatenate([jnp.stack([z.real, z.imag]), logistic(s[2:], 3.9)])

    rng = np.random.default_rng(0)
    starts, place = rng.uniform(0.1, 0.9, (40, size)), rng.uniform(-0.2, 1.2, 40)
    starts[:, 0], starts[:, 1] = 1 + gap * place, 0
    assert same_partition(jm.basins(rings, None, over={"x0": starts}).labels, place > 0.5)


@pytest.mark.parametrize("mu", [1e-3, 1e-4])
def test_a_bursting_neuron_is_one_attractor_though_its_bursts_outlast_the_sweep(mu):
    def rulkov(s, mu):
        return 4.1 / (1 + s[0] ** 2) + s[1], s[1] - mu * (s[0] + 1.6)

    found = jm.basins(rulkov, None, {"mu": mu}, over=plane((-2, 2), (-2.9, -2.7), 8))
    assert outcomes(found) == [("chaotic", 1.0)]
    (only,) = found.attractors
    # The slow variable is bounded, so x has the mean -1.6 over whole bursts.
    assert only.pieces == 1 and only.points[:, 0].mean() == pytest.approx(-1.6, abs=0.05)


def test_a_circle_that_turns_slowly_is_found_but_a_slow_spiral_is_no_circle():
    def turn(s, grows, curbs):
        z = (s[0] + 1j * s[1]) * np.exp(1e-3j) * (grows - curbs * s @ s)
        return z.real, z.imag

    over = plane((0.1, 1), (-1, 1), 5)
    found = jm.basins(turn, None, {"grows": 1.2, "curbs": 0.2}, over=over)
    assert outcomes(found) == [("quasi-periodic", 1.0)]
    np.testing.assert_allclose(np.hypot(*found.attractors[0].points.T), 1)
    found = jm.basins(turn, None, {"grows": 1 - 2e-6, "curbs": 0.0}, over=over)
    assert outcomes(found) == [("unsettled", 1.0)]


def invaded(s, rate):
    """On the axis, ln x has the mean -ln 4, so the transverse exponent is `rate`."""
    growth = jnp.exp(rate) * (4 * s[0]) ** 0.01
    return logistic(s[0], 4.0), s[1] * growth / (1 + s[1] ** 2)


@pytest.mark.parametrize(
    ("rate", "name"), [(0.3, "repelling"), (0.001, "repelling"), (-0.001, "chaotic")]
)
def test_chaos_on_an_axis_is_an_attractor_only_if_it_cannot_be_invaded(rate, name):
    over = {"x0_0": np.linspace(0.11, 0.9, 10), "x0_1": [0.0]}
    assert outcomes(jm.basins(invaded, None, {"rate": rate}, over=over)) == [(name, 1.0)]


@pytest.mark.parametrize("r", [2.999, 3.45, 3.562, 3.5695])
def test_a_cycle_on_an_axis_that_can_be_invaded_repels(r):
    over = {"x0_0": np.linspace(0.11, 0.9, 30), "x0_1": [0.0]}
    options = {"over": over, "transient": 30_000}
    found = jm.basins(lambda s, r: (logistic(s[0], r), 1.5 * s[1]), None, {"r": r}, **options)
    assert outcomes(found) == [("repelling", 1.0)]


def test_a_floor_that_undoes_half_the_nudges_hides_no_invasion():
    over = {"x0_0": np.linspace(0.11, 0.9, 10), "x0_1": [0.0]}
    found = jm.basins(lambda s: jnp.maximum(jnp.array(invaded(s, 0.3)), 0), None, over=over)
    assert outcomes(found) == [("repelling", 1.0)]


def test_a_nudge_off_an_axis_keeps_to_the_side_on_which_the_map_is_defined():
    def rooted(s):
        return logistic(s[0], 3.9), s[1] ** 1.5 / 2

    found = jm.basins(rooted, None, over=plane((0.1, 0.9), (0.1, 1), 5))
    assert outcomes(found) == [("chaotic", 1.0)] and not found.cautions


@pytest.mark.slow
def test_a_riddled_basin_is_a_caution():
    """The logarithm of y takes a random walk that drifts down, and escapes if it gets above 0."""

    def riddled(s):
        return logistic(s[0], 4.0), s[1] * (jnp.exp(2 * s[0] - 1.02) + s[1] ** 2)

    found = jm.basins(riddled, None, over=plane((0.11, 0.9), (0, 1e-9), 30))
    assert (
        found.attractors[0].name == "chaotic"
        and np.abs(found.attractors[0].points[:, 1]).max() < 1e-9
    )
    assert "riddled" in found.attractors[0].cautions[0]


@pytest.mark.parametrize("excess", [1e-6, 1e-8, pytest.param(1e-10, marks=pytest.mark.slow)])
def test_the_lifetime_of_a_chaotic_transient(excess):
    """The gap is √excess / 2 wide, and the density there is 2/π."""
    found = jm.basins(logistic, None, {"r": 4 + excess}, over={"x0": np.linspace(0.011, 0.99, 200)})
    unsettled = found.attractors[0]
    assert unsettled.name == "unsettled" and "chaotic transient" in repr(found)
    assert unsettled.lifetime == pytest.approx(np.pi / np.sqrt(excess), rel=0.25)


@pytest.mark.parametrize(
    ("f", "params", "words"),
    [
        (logistic, {"r": 2.9999}, "settled (fixed point) with 64 times"),
        (logistic, {"r": 3.56992}, "period 128, so raise max_period"),
        (lambda s: (logistic(s[0], 3.9), s[1] + s[0]), {}, "may drift"),
    ],
)
def test_what_stays_unsettled_says_why(f, params, words):
    found = jm.basins(f, None, params, over=plane((0.1, 0.8), (0.15, 0.7), 4))
    assert outcomes(found) == [("unsettled", 1.0)]
    assert words in found.cautions[0]


def test_a_component_that_dies_slowly_is_waited_for():
    found = jm.basins(
        lambda s: (logistic(s[0], 3.9), 0.999 * s[1]), None, over=plane((0.1, 0.9), (0.1, 1), 8)
    )
    assert outcomes(found) == [("chaotic", 1.0)]


def test_a_line_of_fixed_points_is_one_outcome_though_only_parts_of_it_are_stable():
    def memristor(s):
        return 1.78 * (s[1] ** 2 - 1) * s[0], s[1] + s[0]

    found = jm.basins(memristor, None, over=plane((-2, 2), (-2, 2), 40))
    assert [one.name for one in found.attractors] == [
        "chaotic",
        "continuum of fixed points",
        "diverged",
    ]
    line = found.attractors[1]
    x, q = line.points.T
    assert line.is_continuum and np.abs(x).max() < 1e-9 and q.min() < 0 < q.max()
    assert np.all(np.abs(1.78 * (q**2 - 1)) < 1)


def test_separate_continua_stay_apart_and_a_curved_one_stays_whole():
    def lines(s):
        return s[0] + 0.2 * s[0] * (1 - s[0] ** 2), s[1]

    over = plane((-1.5, 1.5), (-2, 2), 10)
    found = jm.basins(lines, None, over=over)
    assert outcomes(found) == [("continuum of fixed points", 0.5)] * 2
    assert same_partition(found.labels, np.repeat(over["x0_0"] > 0, 10))
    found = jm.basins(lambda s: -s * (1.2 - 0.2 * jnp.sqrt(s @ s)), None, over=over)
    assert outcomes(found) == [("continuum of 2-cycles", 1.0)]
    assert found.attractors[0].dimension == 1
    assert outcomes(jm.basins(lambda x: x, None, over={"x0": np.arange(99.0)})) == [
        ("continuum of fixed points", 1.0)
    ]


@pytest.mark.slow
def test_the_flat_part_of_a_pitchfork_is_no_continuum():
    """The fixed points solve x (3x - 2)³ = 0."""

    def kopel(s):
        return (s + logistic(s[::-1], 3.0)) / 2

    found = jm.basins(kopel, None, over=plane((0.01, 0.99), (0.013, 0.993), 30))
    (only,) = (one for one in found.attractors if len(one.points))
    assert only.name == "fixed point" and "unit circle" in only.cautions[0]
    np.testing.assert_allclose(only.points, 2 / 3, atol=1e-4)


@pytest.mark.slow
def test_a_point_at_the_weakly_stable_end_of_a_line_belongs_to_it():
    def memristor(s):
        return logistic(s[0], 0.1) + 1.4 * s[0] * jnp.cos(s[1]), s[1] + s[0]

    found = jm.basins(memristor, None, over=plane((-0.5, 0.5), (-5, 5)))
    assert [one.is_continuum for one in found.attractors if one.period == 1] == [True]


def test_orbits_that_are_rounded_on_to_an_axis_have_a_caution():
    def host_and_parasitoid(s):
        escaping = jnp.exp(-0.29 * s[1])
        return s[0] * jnp.exp(0.5 * (1 - s[0] / 10)) * escaping, s[0] * (1 - escaping)

    found = jm.basins(host_and_parasitoid, None, over=plane((0.5, 15), (0.5, 15)))
    assert found.attractors[-1].name == "repelling" and "expm1" in found.cautions[0]


@pytest.mark.slow
def test_a_basin_whose_riddling_few_nudges_meet():
    """The coupled maps of Maistrenko and others, at the merging of two bands."""

    def pair(s):
        return logistic(s, 3.6785735104283) - 1.4 * (s[::-1] - s)

    found = jm.basins(pair, None, over=plane((0.003, 1), (0.0041, 1.0011), 30))
    assert "riddled" in found.attractors[0].cautions[0]


def test_a_neutral_fixed_point_is_judged_by_a_push():
    def neutral(x, square, cube):
        return x + square * x**2 + cube * x**3

    found = jm.basins(neutral, None, {"square": 1, "cube": 0}, over={"x0": [0.0]})
    assert outcomes(found) == [("repelling", 1.0)]
    found = jm.basins(neutral, None, {"square": 0, "cube": -1}, over={"x0": [0.0]})
    assert outcomes(found) == [("fixed point", 1.0)] and "unit circle" in found.cautions[0]


def test_the_circles_of_a_conservative_map_are_in_doubt():
    def twist(z):
        return z * jnp.exp(1j * (1 + jnp.abs(z)))

    found = jm.basins(twist, None, over={"x0": np.array([0.3, 0.5, 0.9]) + 0j})
    assert outcomes(found) == [("quasi-periodic", 1 / 3)] * 3
    assert all("does not draw back" in one.cautions[0] for one in found.attractors)


def test_henon_attractors_are_described():
    over = plane((-0.5, 0.5), (-0.1, 0.1), 6)
    classic = jm.basins(henon, None, {"a": 1.4}, over=over).attractors[0]
    assert classic.pieces == 1 and not classic.hyperchaotic
    np.testing.assert_allclose(classic.exponents, [0.41922, -1.62319], atol=2e-3)
    assert classic.dimension == pytest.approx(1.258268, abs=1e-3)
    found = jm.basins(henon, None, {"a": 1.07}, over=over)
    assert found.attractors[0].pieces == 4 and "chaotic in 4 pieces" in repr(found)


def test_hyperchaos_a_cycle_and_a_failure_are_described():
    over = plane((0.11, 1.1), (0.13, 0.9), 5)
    chaos, failure = jm.basins(logistic, None, {"r": 4.0}, over=over).attractors
    np.testing.assert_allclose(chaos.exponents, np.log(2), atol=1e-4)
    assert chaos.hyperchaotic and chaos.dimension == 2
    assert failure.pieces == 0 and np.isnan([*failure.exponents, failure.dimension]).all()
    cycle = jm.basins(logistic, None, {"r": 3.2}, over={"x0": [0.3]}).attractors[0]
    exact = np.log(4 + 2 * 3.2 - 3.2**2) / 2
    assert [cycle.exponent, *cycle.exponents] == pytest.approx([exact] * 2, abs=1e-12)
    assert (cycle.pieces, cycle.dimension, cycle.hyperchaotic) == (2, 0, False)


def test_bands_that_have_only_just_merged_are_one_piece():
    """Two bands merge at r = 3.678573510428."""
    for r, pieces in ((3.6785735, 2), (3.67857352, 1)):
        found = jm.basins(logistic, None, {"r": r}, over={"x0": np.linspace(0.1, 0.8, 9)})
        assert [one.pieces for one in found.attractors] == [pieces]


def test_a_result_pickles_without_its_map():
    found = jm.basins(lambda x: x + 0.2 * x * (1 - x**2), None, over={"x0": [-1.5, 0.5]})
    assert found.attractors[0].dimension == 0
    asked, other = pickle.loads(pickle.dumps(found)).attractors
    assert asked.exponents == pytest.approx([np.log(0.6)])
    with pytest.raises(ValueError, match="without its map"):
        _ = other.exponents


@pytest.mark.slow
def test_an_attractor_whose_pieces_keep_in_step_with_the_windows_is_found():
    def counted(state):
        count, x = state
        return (jnp.round(count) + 1) % 23 + 0.01 * x, 3.9 * x * (1 - x)

    model = jm.Model(counted, modulo=(23, None))
    found = jm.basins(model, [0.0, 0.3], over={"x0_1": [0.2, 0.3, 0.4]})
    assert [(one.name, one.pieces) for one in found.attractors] == [("chaotic", 23)]
