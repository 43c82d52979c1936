"""What a portrait says of itself and of a point, and what it refuses."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import continuation as ct
import jaxmaps as jm
from continuation.curves.seeds import Seed


def ricker(x, r, K):
    return x * jnp.exp(r * (1 - x / K))


def kinds(chart):
    return sorted((one.kind, one.period) for one in chart.boundaries)


def test_a_point_has_its_attractors_and_the_nearest_boundary_each_way(prey):
    site = prey.at(r=2.5, d=2)
    (attractor,) = site.attractors
    assert np.ravel(attractor.points) == approx([1 / 2, 2.5 / 2 - 1])
    assert (site.below["d"].kind, site.above["d"].kind) == ("branch_point", "neimark_sacker")
    assert site.below["d"].params == approx({"r": 2.5, "d": 5 / 3}, abs=1e-9)
    assert site.above["d"].params["d"] == approx(10 / 3, abs=1e-9)
    assert site.below["r"].params["r"] == approx(2, abs=1e-9) and site.above["r"] is None
    assert "as d rises: Neimark–Sacker of period 1 at d=3.333333333" in repr(site)


def test_an_arc_on_which_the_cycle_is_unstable_anyway_is_no_boundary(prey):
    (invasion,) = [b for b in prey.boundaries if (b.kind, b.period) == ("branch_point", 1)]
    assert invasion.curve.params["r"].max() == 4
    assert np.nanmax(invasion.params["r"]) == approx(3)


@pytest.mark.parametrize(
    ("values", "words"),
    [({"r": 2}, "each of r and d"), ({"r": 2, "D": 2}, "does not vary"), ({"r": 9, "d": 2}, "out")],
)
def test_a_point_must_be_in_the_plane(prey, values, words):
    with pytest.raises((TypeError, ValueError), match=words):
        prey.at(**values)


def test_the_plane_is_that_of_a_plain_sweep(prey):
    over = {name: prey.plane[name].values for name in prey.bounds}
    swept = jm.sweep(prey._subject.f, None, over=over, measure="period", steps=200, transient=10**5)
    is_short = (swept["period"] > 0) & (swept["period"] <= 2)
    assert is_short.mean() > 0.6
    assert (prey.plane["period"] == swept["period"]).where(is_short, True).all()


def test_chaos_on_an_axis_is_no_attractor_where_the_absent_species_invades(prey):
    # The prey's geometric mean is above 0.55 at r = 3.6, so the predator grows if d > 1.82.
    column = prey.plane.sel(r=3.6, method="nearest").sel(d=slice(1.9, 2.6))
    assert (column["attractors"] == 1).all()


def test_it_prints_as_a_table(prey):
    rows = [line.split() for line in repr(prey).splitlines()]
    assert ["Neimark–Sacker", "1", "2", "to", "4", "2.667", "to", "4"] in rows
    assert ["branch_point_flip", "1", "3", "1.5"] in rows
    assert any(row[:2] == ["Explained:", "100.0%"] for row in rows)


def test_one_curve_that_fails_is_listed_and_loses_no_other(prey, monkeypatch):
    def curve(seed, *arguments):
        if seed.system.kind.name == "neimark_sacker":
            raise ct.ConvergenceError("no luck")
        return traced(seed, *arguments)

    traced = Seed.curve
    monkeypatch.setattr(Seed, "curve", curve)
    chart = jm.portrait(prey._subject.f, max_period=2, resolution=32)
    assert kinds(chart) == [one for one in kinds(prey) if one[0] != "neimark_sacker"]
    lost = [edge for edge in chart.unexplained if edge.counts]
    assert 0.3 < chart.explained < 0.8 and all("no luck" in edge.reason for edge in lost)
    r, d = np.array([list(edge.params.values()) for edge in lost]).T
    assert abs(d - 2 * r / (r - 1)).max() < 0.15


def test_a_cycle_that_runs_off_to_infinity_is_not_explained():
    chart = jm.portrait(lambda x, a: a * x + 1, 0.0, vary={"a": (0.1, 1.7)}, resolution=50)
    (edge,) = chart.unexplained
    assert chart.explained == 0 and edge.between == ("fixed point", "diverged")
    assert edge.params["a"] == approx(1, abs=0.02) and "without bound" in edge.reason
    site = chart.at(a=0.5)
    assert site.above["a"] is None and "As a rises, an unexplained edge" in site.cautions[0]
    assert site.attractors[0].exponent == approx(np.log(0.5), abs=1e-12)


def test_an_exchange_of_stability_between_two_moving_branches_is_seen():
    """From each cell, the nearest fixed point in the next is the other branch's, and is stable."""
    exchange = jm.parse_map("x' = x - (x - p) (x + p)")
    chart = jm.portrait(exchange, 0.5, vary={"p": (-0.4, 0.4)}, resolution=16)
    (boundary,) = chart.boundaries
    assert boundary.kind == "branch_point" and boundary.params["p"] == approx(0, abs=1e-7)


def test_a_normal_form_has_its_bifurcation_at_zero():
    chart = jm.portrait(jm.parse_map("x' = x + p - x^2"), 0.3, vary={"p": (-0.4, 0.8)})
    assert ["fold", "1", "0"] in [line.split() for line in repr(chart).splitlines()]


def test_zero_hides_no_other_attractor_under_an_allee_effect():
    allee = jm.parse_map("N' = 20 N^2 exp(r (1 - N))/(1 + 20 N); N = 0.8; r in [1, 2.4]")
    plane = jm.portrait(allee, resolution=16, crises=False).plane
    assert (plane["attractors"] == 2).all() and plane["simplest_period"][-1] == 2


def test_a_start_on_the_diagonal_is_moved_off_it_where_that_repels():
    pair = jm.parse_map("x' = r x (1 - x) + e (y - x); y' = r y (1 - y) + e (x - y); e = 0.05")
    chart = jm.portrait(pair, [0.3, 0.3], vary={"r": (2.99, 3.01)}, resolution=16)
    assert (chart.plane["period"] == 2).all()


@pytest.mark.slow
def test_the_troughs_of_a_slow_epidemic_are_not_taken_for_chaos():
    sir = jm.parse_map("""
        S' = S exp(-β I) + μ (N - S exp(-β I))
        I' = (1 - μ) (S (1 - exp(-β I)) + (1 - γ) I)
        N = 1e6; μ = 1e-4; γ = 0.3; S = 9e5; I = 100
    """)
    chart = jm.portrait(sir, vary={"β": (1e-7, 6e-7)}, resolution=64)
    assert (chart.plane["simplest_period"] == 1).all() and (chart.plane["attractors"] == 1).all()
    assert chart.at(β=4.8e-7).attractors[0].exponent < 0


def test_a_threshold_of_extinction_bounds_a_cycle():
    chart = jm.portrait(ricker, 1.0, {"r": 1}, vary={"K": (0.2, 2)}, extinct_below=0.5)
    (boundary,) = chart.boundaries
    assert boundary.name == "threshold" and boundary.params["K"] == approx(0.5, abs=1e-9)
    assert chart.at(K=0.3).failures == (jm.Fate.EXTINCT,)


@settings(max_examples=4)
@given(st.floats(-6, 6), st.floats(0.3, 1.9), st.integers(20, 60))
def test_boundaries_depend_on_neither_the_unit_nor_the_cells(decades, low, resolution):
    K, options = 10**decades, {"resolution": resolution, "max_period": 2, "crises": False}
    chart = jm.portrait(ricker, K / 2, {"K": K}, vary={"r": (low, 2.6)}, **options)
    # The 2-cycle is K (1 ± u), with u = tanh(r u / 2), and its multiplier is (1 - r)² - (r u)².
    first, second = (one.params["r"] for one in chart.boundaries)
    u = np.hypot(1, second - 1) / second
    assert (first, u) == approx((2, np.tanh(second * u / 2)), abs=1e-10)


def test_cells_may_be_spaced_by_a_factor():
    vary = {"r": (1, 2.4), "K": (1e-3, 1e3)}
    chart = jm.portrait(ricker, lambda p: p["K"] / 2, vary=vary, logarithmic="K", resolution=12)
    assert np.diff(np.log10(chart.plane["K"])) == approx(0.5)
    (flip,) = chart.curves
    assert flip.params["r"] == approx(2) and flip.params["K"].min() == approx(1e-3)


def test_a_finite_range_gives_a_start():
    model = jm.Model(lambda x, r: r * x * (1 - x), valid_range=(0, 1))
    assert kinds(jm.portrait(model, vary={"r": (2, 3.2)}, resolution=16)) == [("flip", 1)]


def test_a_map_with_no_attractor_says_so():
    chart = jm.portrait(lambda x, a: a * x + 1, 1.0, vary={"a": (2, 3)}, resolution=8)
    assert not chart.curves and "Every start was lost" in chart.cautions[0]


def test_the_first_report_is_a_plain_sweep_and_an_exception_stops_it(logistic):
    reports = []

    def watch(report):
        reports.append(report)
        if report.partial is not None and report.partial.boundaries:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jm.portrait(logistic._subject.f, max_period=3, progress=watch)
    first = next(report.partial for report in reports if report.partial is not None)
    assert not first.curves and first.plane["period"].sel(r=3.2, method="nearest") == 2
    assert np.isnan(first.explained) and "unfinished" in first.cautions[0]
    assert len(reports[-1].partial.boundaries) == 1


@pytest.mark.parametrize(
    ("f", "x0", "options", "words"),
    [
        (ricker, None, {}, "no start of its own"),
        (ricker, 1.0, {"vary": {"r": (1, np.inf)}}, "must be finite"),
        (ricker, 1.0, {"vary": {"q": (1, 2)}}, "q"),
        (ricker, 1.0, {"logarithmic": "K"}, "not varied"),
        (ricker, 1.0, {"vary": {"r": (-1, 2)}, "logarithmic": "r"}, "above zero"),
        (ricker, 1.0, {"resolution": 10**9}, "resolution"),
        (ricker, 1.0, {"max_period": 0}, "max_period"),
        (ricker, np.ones(3), {"crises": True}, "one or two components"),
        (ricker, np.ones(201), {}, "up to 200"),
        (lambda x, r, K, t: r * x + jnp.sin(t), 1.0, {}, "portrait"),
    ],
)
def test_what_is_refused(f, x0, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        jm.portrait(f, x0, {"K": 1.0}, **{"vary": {"r": (1, 2)}} | options)
