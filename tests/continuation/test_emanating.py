"""The reference points were solved for by Newton's method in 40 digits."""

import numpy as np
import pytest

import continuation as ct

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VARY = {"a": (-1.2, 2.7), "b": (-2.2, 1.6)}


def ghm(x, a, b, R=-0.5, S=0.1):
    return x[1], a - b * x[0] - x[1] ** 2 + R * x[0] * x[1] + S * x[1] ** 3


@pytest.fixture(scope="module")
def circles():
    return ct.neimark_sacker_curve(ghm, [0.4, 0.4], {"a": 1, "b": 0.8}, vary=VARY)


def leaving(curve, kind, **options):
    event = next(event for event in curve.events if event.kind == kind)
    return ct.emanating_curves(curve, event, **options)


def assert_pass_through(curves, a, expected):
    """`expected` has each curve's kind, period and b."""
    found = sorted((one.kind, one.period, one.at(a=a)[0].params["b"]) for one in curves)
    assert [row[:2] for row in found] == [row[:2] for row in expected]
    np.testing.assert_allclose([row[2] for row in found], [row[2] for row in expected], atol=1e-10)


def test_from_the_strong_resonances(circles):
    doubled = leaving(circles, "resonance_1_2")
    assert_pass_through(doubled, 2.58, [("neimark_sacker", 2, 0.556771841799)])
    *folds, circle = leaving(circles, "resonance_1_4")
    assert_pass_through(folds, 0.01, [("fold", 4, 0.994508793964), ("fold", 4, 1.00633775778)])
    assert_pass_through([circle], 0.011, [("neimark_sacker", 4, 1.00567004653)])
    none = leaving(circles, "resonance_1_3")
    assert none == []
    assert "neutral" in none.reason
    assert leaving(circles, "resonance_1_1") == []
    assert [one.kind for one in leaving(circles, "resonance_1_1", through=True)] == ["fold"]


def test_from_a_fold_flip_and_a_generalized_flip():
    flip = ct.flip_curve(ghm, [0.9, 0.9], {"a": 2.5, "b": 0.55}, vary=VARY)
    assert_pass_through(leaving(flip, "fold_flip"), 0.1, [("neimark_sacker", 2, -1.02371816256)])
    params = {"a": 0.48, "b": -2.1, "R": 1.3, "S": -0.3}
    flip = ct.flip_curve(ghm, [-1, -1], params, vary=VARY)
    assert_pass_through(leaving(flip, "generalized_flip"), 0.7, [("fold", 2, -2.04662981213)])


def test_none_leaves_where_the_coefficients_forbid_it():
    def cournot(x, mu, rho):
        return (1 - rho) * x + rho * mu * (x * (1 - x))[::-1]

    vary = {"mu": (3.1, 3.6), "rho": (0.9, 2.1)}
    curve = ct.neimark_sacker_curve(cournot, [0.83, 0.48], {"mu": 3.3, "rho": 1.5}, vary=vary)
    assert "C > 0" in leaving(curve, "resonance_1_2").reason
    params, vary = {"a": 0.02, "b": 1, "R": 1.3, "S": -0.3}, {"a": (-0.1, 0.1), "b": (0.8, 1.2)}
    curve = ct.neimark_sacker_curve(ghm, [0.01, 0.01], params, vary=vary)
    assert "|A| < 1" in leaving(curve, "resonance_1_4").reason


def test_from_a_flip_neimark_sacker_and_a_double_one():
    """The second part ignores the first, so each curve is a straight line."""

    def product(x, a, b, turn):
        z, w = x[0] + 1j * x[1], x[2] + 1j * x[3]
        z *= np.exp(1j) * (1 + a - (x[0] ** 2 + x[1] ** 2) + 0.5 * x[2] ** 2)
        w = (1 + b - x[2] ** 2 - x[3] ** 2) * (turn * w - (1 - abs(turn)) * (x[2] + 0.5j * x[3]))
        return z.real, z.imag, w.real, w.imag

    vary = {"a": (-0.1, 0.1), "b": (-0.1, 0.1)}
    start = {"a": 0, "b": -0.05}
    curve = ct.neimark_sacker_curve(product, np.zeros(4), start | {"turn": 0j}, vary=vary)
    # The 2-cycle has x₂² = b, and so the pair's modulus is 1 + a + b / 2.
    assert_pass_through(leaving(curve, "flip_neimark_sacker"), -0.02, [("neimark_sacker", 2, 0.04)])
    curve = ct.neimark_sacker_curve(product, np.zeros(4), start | {"turn": np.exp(2.4j)}, vary=vary)
    assert_pass_through(leaving(curve, "double_neimark_sacker"), 0.05, [("neimark_sacker", 1, 0)])


def test_a_tongue_has_two_edges_from_its_tip(circles):
    edges = ct.tongue(circles, 1, 5)
    assert_pass_through(edges, -0.37, [("fold", 5, 1.11159047082), ("fold", 5, 1.12017622974)])
    for edge in edges:
        assert edge.ends[0] == ct.Status.LOWER_PERIOD
        tip = [edge.params[name][0] for name in "ab"]
        np.testing.assert_allclose(tip, [-0.421446029209, 1.12014258025], atol=1e-4)


@pytest.mark.parametrize(
    ("p", "q", "advice"),
    [(1, 4, "strong resonance"), (2, 10, "lowest terms"), (5, 5, "from 1 to 4")],
)
def test_mistakes_about_tongues(circles, p, q, advice):
    with pytest.raises(ValueError, match=advice):
        ct.tongue(circles, p, q)


def test_a_diagram_has_each_curve_once():
    curves = ct.two_parameter_diagram(ghm, [0.4, 0.4], {"a": 1, "b": 0.5}, vary=VARY, depth=1)
    found = sorted((one.period, one.kind) for one in curves)
    first = [(1, "flip"), (1, "fold"), (1, "neimark_sacker")]
    higher = [(2, "neimark_sacker")] * 2 + [(4, "fold")] * 2 + [(4, "neimark_sacker")]
    assert found == first + higher
