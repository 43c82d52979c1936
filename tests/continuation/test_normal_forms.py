"""The reference values come from truncated polynomials in 50 digits, with no formula."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct


def ghm(x, a, b, R, S):
    return x[1], a - b * x[0] - x[1] ** 2 + R * x[0] * x[1] + S * x[1] ** 3


def h3(x, a, b):
    return x[1], x[2], a + b * x[0] - 0.4 * x[1] - x[2] ** 2 + 0.3 * x[0] * x[2]


def h4(x, a, b):
    return *x[1:], a + b * x[0] + 0.5 * x[1] - 1.1 * x[2] - x[3] ** 2 + 0.3 * x[0] * x[3]


def cod(x, a, b):
    young, old = x
    return a * old * jnp.exp(-3 * old) + young * jnp.exp(-2 * old) / 2, young * jnp.exp(
        -b * old
    ) / 2 + old / 2


def leslie_gower(x, a, b):
    j, adult, y, z = x
    return (
        20 * adult / (1 + 0.36 * j + 0.55 * adult + a * y + 0.23 * z),
        0.77 * j + 0.28 * adult,
        18 * z / (1 + b * j + 0.08 * adult + 0.18 * y + 0.26 * z),
        0.71 * y + 0.02 * z,
    )


def delayed(x, a, b):
    return a * x[0] * (1 - x[1]) + b, x[0]


FIRST, SECOND = {"R": -0.5, "S": 0.1}, {"R": 1.3, "S": -0.3}
FOLD, FLIP, NS = ct.fold_curve, ct.flip_curve, ct.neimark_sacker_curve


def event_near(kind, trace, f, a, b, x, fixed=None, **options):
    vary = {
        n: (v - 0.02 * (abs(v) + 0.1), v + 0.02 * (abs(v) + 0.1))
        for n, v in zip("ab", (a, b), strict=True)
    }
    start = {"a": a + 0.002 * (abs(a) + 0.1), "b": b + 0.002 * (abs(b) + 0.1)}
    curve = trace(f, x, start | (fixed or {}), vary=vary, **options)
    return next(event for event in curve.events if event.kind == kind)


POINTS = [
    (("cusp", FOLD, ghm, -12.5, -8.5, [5.2, 5.2], FIRST), {"c": 0.0071428571429}),
    (("generalized_flip", FLIP, ghm, 0.4857, -2.1076, [-1.05] * 2, SECOND), {"g": -1.2639353259}),
    (
        ("chenciner", NS, ghm, 0.7889, 1.4333, [0.33] * 2, SECOND),
        {"L2": 0.013580357143, "d1": 1.0851780631j},
    ),
    (
        ("resonance_1_1", FOLD, ghm, -0.8901, 1.3676, [-0.73] * 2, FIRST),
        {"a": -1.2166084125, "b": -2.0796634343, "s": -1},
    ),
    (
        ("resonance_1_2", FLIP, ghm, 2.5244, 0.5518, [0.9] * 2, FIRST),
        {"C": -0.36892915648 / 4, "D": 3.834218997 * 0.36892915648 / 4},
    ),
    (("resonance_1_3", NS, ghm, 1.0126, 0.7894, [0.42] * 2, FIRST), {"c1": -0.19859395764}),
    (("resonance_1_4", NS, ghm, 0, 1, [0.001] * 2, FIRST), {"A": -0.45942291887 - 2.3583709836j}),
    (("fold_flip", FLIP, ghm, 0, -1, [0.001] * 2, FIRST), {"a": 0.75, "b": 0.125, "cNS": 0.046875}),
    (
        ("fold_neimark_sacker", NS, h3, -0.03875, 1.0706, [-0.23] * 3),
        {
            "f200": -0.15544045709,
            "f011": -0.55336802724,
            "g110": -0.15544045709 * (2.1571428571 - 0.95393920142j),
            "f300": 2.8571428571 * 0.15544045709**2,
            "s": 1,
        },
    ),
    (
        ("flip_neimark_sacker", FLIP, h3, 0.62, -1.0706, [0.235] * 3),
        {
            "a11": -0.044871794872,
            "a12": 0.42065811966,
            "a21": 0.072307692308,
            "a22": -0.090414529915,
        },
    ),
    (
        ("double_neimark_sacker", NS, h4, -0.6782, -0.91176, [-0.294] * 4),
        {
            "a11": -0.080900009504,
            "a12": 0.095378105636,
            "a21": 0.19605438183,
            "a22": -0.04028498423,
        },
    ),
    (
        ("resonance_1_2", NS, cod, 4014, 4.73, [180, 1.08]),
        {"C": -0.00011249130313 / 4, "D": 3.9984923953 * 0.00011249130313 / 4},
    ),
    (
        ("generalized_flip", FLIP, leslie_gower, 0.3831, 0.2101, [4.77, 5.1, 28.9, 20.9]),
        {"g": 4.4941094039e-8},
    ),
]


@pytest.mark.parametrize(("place", "expected"), POINTS, ids=[place[0] for place, _ in POINTS])
def test_coefficients(place, expected):
    event = event_near(*place)
    assert {name: event.normal_form[name] for name in expected} == pytest.approx(expected, rel=1e-7)
    assert not event.normal_form.degenerate
    assert event.normal_form.meaning in repr(event)


def test_a_cycles_coefficient_is_that_of_its_iterate_in_any_units():
    """A switch flips sign at every step, and the Hénon map acts on every other one."""

    def alternating(x, a, b):
        moved = jnp.array(ghm([x[0] / 1e6, x[1] * 1e3], a, b, **FIRST)) * np.array([1e6, 1e-3])
        return *jnp.where(x[2] > 0, moved, x[:2]), -jnp.tanh(30 * x[2])

    guess = [[4.2e5, 4.2e-4, 1], [4.2e5, 4.2e-4, -1]]
    event = event_near("resonance_1_3", NS, alternating, 1.0126, 0.7894, guess, period=2)
    assert event.normal_form["c1"] == pytest.approx(-0.19859395764, rel=1e-7)


def test_a_degenerate_point_is_flagged_and_a_form_needs_the_map(tmp_path):
    vary = {"a": (0.9, 1.1), "b": (0.8, 1.2)}
    curve = NS(delayed, [1, 1], {"a": 1.02, "b": 1}, vary=vary)
    (event,) = [event for event in curve.events if event.kind == "resonance_1_4"]
    assert event.normal_form.degenerate
    assert "degenerate, since |A| - 1 = 0" in repr(event)
    assert "degenerate" in ct.emanating_curves(curve, event).reason
    assert pickle.loads(pickle.dumps(event)).normal_form["A"] == event.normal_form["A"]
    curve.save(tmp_path / "curve.json")
    with pytest.raises(ValueError, match="needs the map"):
        ct.load_curve(tmp_path / "curve.json").events[0].normal_form  # noqa: B018
    again = ct.load_curve(tmp_path / "curve.json", delayed).events[curve.events.index(event)]
    assert again.normal_form["A"] == pytest.approx((-1 + 1j) / 2**0.5)
