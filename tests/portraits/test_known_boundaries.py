"""Portraits, with no guess, against closed forms and values that were computed without jaxmaps."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import jaxmaps as jm

HENON = "x' = 1 - a x^2 + y; y' = b x; x = 0; y = 0"


def exactly(*values):
    return approx(list(values), abs=1e-9, rel=0)


def tent(x, a, b):
    return 1 + jnp.where(x <= 0, a * x, b * x)


def test_an_invasion_keeps_the_period_and_is_found_with_the_rest(prey, crossings):
    for r in (2.1, 2.9):
        assert crossings(prey, "branch_point", 1, r=r) == exactly(r / (r - 1))
        assert crossings(prey, "neimark_sacker", 1, r=r) == exactly(2 * r / (r - 1))
    assert crossings(prey, "flip", 1, r=3.5) == exactly(3 * 3.5 / 6.5)
    point = prey.special_points[0]
    assert point.kind == "branch_point_flip"
    assert [point.params["r"], point.params["d"]] == exactly(3, 1.5)
    assert prey.explained == 1


def test_the_logistic_map_along_one_parameter(logistic):
    found = {(one.kind, one.period): one.params["r"] for one in logistic.boundaries}
    assert found == approx(
        {
            ("branch_point", 1): 1,
            ("flip", 1): 3,
            ("flip", 2): 1 + 6**0.5,
            ("fold", 3): 1 + 8**0.5,
            ("flip", 3): 3.8414990075435,
            ("crisis", 1): 4,
        },
        abs=1e-9,
    )
    assert sorted(branch.period for branch in logistic.curves) == [1, 1, 2, 3]


@pytest.mark.slow
def test_the_consensus_model_from_its_equations_alone(crossings):
    model = jm.parse_map("N' = N exp(-a + 1/N - γ/N^2); N = 0.2")
    chart = jm.portrait(model, vary={"a": (0.5, 7), "γ": (0.005, 0.15)}, max_period=3)
    assert crossings(chart, "fold", 1, a=4.3) == exactly(1 / (4 * 4.3))
    # At a flip, 1/N = 2 (a - 1).
    assert crossings(chart, "flip", 1, a=4.3) == exactly(2.3 / 6.6**2)
    assert crossings(chart, "fold", 3, a=4.3)[-1:] == exactly(0.04589613618188807)
    assert crossings(chart, "fold", 3, a=3.5) == exactly(0.01999948817436919)
    crises = 0.030228043930986603, 0.03347329450642779, 0.04502633533168883
    assert crossings(chart, "crisis", 1, a=4.3) == exactly(*crises)
    assert chart.explained > 0.99
    # Short of its junction with the other, the trough's crisis destroys nothing.
    assert all(np.nanmin(one.params["a"]) > 3.9 for one in chart.boundaries if one.kind == "crisis")


@pytest.mark.slow
def test_henon_where_the_start_leaves_basins_and_misses_a_cycle(crossings):
    chart = jm.portrait(jm.parse_map(HENON), vary={"a": (-0.7, 2), "b": (-0.5, 0.5)}, max_period=3)
    for b in (-0.3, 0.05):
        assert crossings(chart, "fold", 1, b=b) == exactly(-((1 - b) ** 2) / 4)
        assert crossings(chart, "flip", 1, b=b) == exactly(3 * (1 - b) ** 2 / 4)
        assert crossings(chart, "flip", 2, b=b) == exactly((1 - b) ** 2 + (1 + b) ** 2 / 4)
        assert crossings(chart, "fold", 3, b=b) == exactly((7 + 10 * b + 7 * b**2) / 4)
    assert chart.explained == 1 and "of basins only" in repr(chart)
    assert [one.period for one in chart.at(a=1.0, b=-0.48).attractors] == [1, 3]


@pytest.mark.slow
def test_arnold_tongues(crossings):
    circle = jm.parse_map("x' = x + Ω - K sin(2 pi x)/(2 pi) mod 1")
    chart = jm.portrait(circle, vary={"Ω": (-0.25, 0.55), "K": (0.3, 1.05)}, max_period=5)
    assert crossings(chart, "fold", 1, K=0.8) == exactly(-0.4 / np.pi, 0.4 / np.pi)
    assert crossings(chart, "fold", 2, K=0.8) == exactly(0.47574966131371, 0.52425033868629)
    assert crossings(chart, "fold", 3, K=0.5) == exactly(0.33666260374225, 0.34089910880045)
    assert crossings(chart, "fold", 5, K=1)[-2:] == exactly(0.40233098196882, 0.41255449536216)


@pytest.mark.slow
def test_the_tongue_of_period_six_leaves_the_neimark_sacker_curve_at_its_tip(prey):
    vary = {"r": (2.8, 3.4), "d": (2.8, 3.4)}
    chart = jm.portrait(prey._subject.f, vary=vary, max_period=6, resolution=64)
    edges = [one for one in chart.curves if (one.kind, one.period) == ("fold", 6)]
    tips = [np.hypot(one.params["r"] - 3, one.params["d"] - 3).min() for one in edges]
    assert len(tips) == 2 and max(tips) < 1e-3


def test_the_skew_tent_has_collisions_degenerate_flips_and_a_crisis_at_its_corner(crossings):
    vary = {"a": (0.2, 2), "b": (-7, -0.2)}
    chart = jm.portrait(tent, 0.1, vary=vary, max_period=3, resolution=48)
    assert crossings(chart, "flip", 1, a=0.5) == exactly(-1)
    assert crossings(chart, "flip", 2, a=0.5) == exactly(-2)
    assert crossings(chart, "border_collision", 3, a=0.4) == exactly(-3.5)
    assert crossings(chart, "flip", 3, a=0.4) == exactly(-6.25)
    assert crossings(chart, "crisis", 1, a=1.5) == exactly(1.5 / (1 - 1.5))
    assert chart.explained > 0.99


@pytest.mark.slow
def test_the_ricker_map_with_a_threshold(crossings):
    model = jm.parse_map("x' = min(x exp(r (1 - x)), T); x = 0.5")
    chart = jm.portrait(model, vary={"r": (2.1, 3.5), "T": (0.5, 3)})
    assert crossings(chart, "border_collision", 1, r=3) == exactly(1)
    assert crossings(chart, "border_collision", 2, r=3) == exactly(1.858559636640)
    assert crossings(chart, "border_collision", 4, r=3)[:1] == exactly(2.084578281153)
    assert crossings(chart, "border_collision", 8, r=3)[:1] == exactly(2.107149123928)
    assert crossings(chart, "border_collision", 3, r=3.3) == exactly(2.428189070257, 2.794246515935)


def test_the_harvested_ricker_map_dies_out_at_a_fold_or_a_crisis(crossings):
    vary = {"R": (2, 3.2), "L": (0, 2)}
    chart = jm.portrait(jm.models.harvested_ricker, vary=vary, max_period=1, resolution=64)
    assert crossings(chart, "fold", 1, R=2.6) == exactly(1.5549263723425621)
    assert crossings(chart, "flip", 1, R=2.6) == exactly(1.3642310140634497)
    assert crossings(chart, "crisis", 1, R=2.6) == exactly(0.31647650780352554, 0.9053224603424395)


@pytest.mark.slow
def test_two_habitats_have_a_fold_that_only_another_start_shows(crossings):
    params, vary = {"a1": 1.425, "gamma": 0.076}, {"a2": (1.2, 2.2), "k": (0.25, 0.4)}
    chart = jm.portrait(jm.models.two_habitats, None, params, vary=vary, max_period=2)
    assert crossings(chart, "flip", 1, a2=1.7) == exactly(0.34632139344238855)
    assert crossings(chart, "fold", 2, a2=1.7) == exactly(0.33351139180713407)
    assert crossings(chart, "neimark_sacker", 2, k=0.38) == exactly(1.4403974933533066)
    assert chart.plane["attractors"].sel(a2=1.7, k=0.34, method="nearest") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "params", "vary", "kind", "value"),
    [
        (jm.parse_map(HENON), {"b": 0.3}, {"a": (1.3, 1.5)}, "tangency", 1.4269211108020),
        (
            jm.models.two_habitats,
            {"a1": 1.425, "a2": 1.7, "gamma": 0.076},
            {"k": (0.39, 0.46)},
            "contact",
            0.4242641200832,
        ),
    ],
)
def test_the_crisis_of_a_planar_map_on_request(model, params, vary, kind, value):
    options = {"vary": vary, "max_period": 1, "resolution": 64}
    unasked = jm.portrait(model, None, params, **options)
    assert any("crises=True" in edge.reason for edge in unasked.unexplained)
    chart = jm.portrait(model, None, params, crises=True, **options)
    found = [x for one in chart.boundaries if one.kind == kind for x in one.params.values()]
    # A small attractor in a later window may have one of its own.
    assert [min(found)] == exactly(value)


@pytest.mark.slow
def test_a_tangency_is_followed_across_the_plane(crossings):
    vary = {"a": (1.3, 1.7), "b": (0.18, 0.32)}
    chart = jm.portrait(jm.parse_map(HENON), vary=vary, max_period=1, resolution=48, crises=True)
    assert crossings(chart, "tangency", 1, b=0.2) == exactly(1.6122216673152)
