import math

import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.rotifers import SPECIES, domain, stress_path
from jaxmaps.rotifers.boundaries import _TOPS, boundaries, outlook


def survivors(a, gamma):
    """The share of 2,000 starts that are alive after 20,000 steps."""
    result = jm.sweep(
        jm.models.scaled_consensus,
        None,
        {"a": a, "gamma": gamma},
        over={"x0": np.geomspace(0.06, 3, 2000)},
        measure="extinction_time",
        steps=20_000,
        progress=False,
    )
    return float((result["status"] == jm.Status.OK).mean())


def test_species_with_a_threshold_die_out_at_the_saddle_node():
    for species in SPECIES[:5]:
        path = stress_path(species)
        assert path.crossings == (("saddle_node", 1 / (4 * species.gamma), "I"),)
        assert path.margin == pytest.approx(1 / (4 * species.gamma) - species.a)


def test_rotundiformis_oscillates_and_settles_again():
    path = stress_path("Brachionus rotundiformis")
    assert [(c.curve, c.domain) for c in path.crossings] == [
        ("flip", "III"),
        ("flip", "II"),
        ("saddle_node", "I"),
    ]
    for _, a, _ in path.crossings[:2]:
        assert (a - 2) / (4 * (a - 1) ** 2) == pytest.approx(path.gamma, rel=1e-13)
    assert path.extinction == pytest.approx(4.4)


@pytest.mark.parametrize("start", [("Filinia pejleri",), (1.0, 0.0)])
def test_without_a_threshold_the_model_cannot_die_out(start):
    path = stress_path(*start)
    assert [crossing.domain for crossing in path.crossings] == ["VI", "VII"]
    assert path.extinction == path.margin == math.inf
    assert "cannot die out" in repr(path)


def test_a_path_through_the_wedge():
    path = stress_path(1, 0.0235)
    expected = ["III", "IV", "III", "IV", "IV", "IVa", "IV", "III", "II", "I"]
    assert [crossing.domain for crossing in path.crossings] == expected
    assert domain([c.a + 1e-9 for c in path.crossings], 0.0235).tolist() == expected
    assert path.crossings[4][:2] == ("trough_crisis", path.extinction)


def test_crossings_are_the_known_points_of_the_curves(known):
    points = [
        (name, a, gamma)
        for name, table in known.curves.items()
        for a, values in table.items()
        for gamma in values
        if "sarkovskii" not in name and (name != "trough_crisis" or a > known.junction[0])
    ]
    names, stresses = boundaries(np.array([gamma for *_, gamma in points])).crossings()
    for (name, a, _), found in zip(points, stresses.T, strict=True):
        assert np.abs(found[names == name] / a - 1).min() < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize(("gamma", "curve"), [(0.02, "trough_crisis"), (0.042, "crisis")])
def test_extinction_is_where_iterated_populations_die(gamma, curve):
    path = stress_path(1, gamma)
    assert (curve, path.extinction) in [crossing[:2] for crossing in path.crossings]
    assert path.refuge is None
    # Even before the crisis, some starts fall straight below the threshold.
    assert survivors(path.extinction - 1e-3, gamma) > 0.8
    assert survivors(path.extinction + 1e-3, gamma) == 0


def test_extinction_reaches_far_below_iva():
    assert domain([4.5, 5, 4.5], [0.03, 0.02, 0.028]).tolist() == ["IV"] * 3
    assert survivors(4.5, 0.03) == survivors(5, 0.02) == 0
    assert survivors(4.5, 0.028) == pytest.approx(1 / 3, abs=0.05)
    assert survivors(4.5, 0.025) == 1


def test_a_periodic_window_is_reported_as_a_refuge():
    path = stress_path(4.5, 0.028)
    assert path.margin == 0
    assert "window" in repr(path)
    assert survivors(path.refuge - 3e-3, 0.028) > 0.05
    assert survivors(path.refuge + 1e-3, 0.028) == 0


def test_beyond_iva_the_population_lasts_until_the_saddle_node():
    assert stress_path(8.0, 0.03).extinction == 1 / 0.12
    assert survivors(8.0, 0.03) > 0
    assert stress_path(9.0, 0.03).margin == 0


def test_lines_of_constant_gamma_agree_with_the_domains():
    random = np.random.default_rng(2)
    gamma = np.r_[
        random.uniform(0, 0.07, 300),
        10 ** random.uniform(-100, -2, 50),
        -(10 ** random.uniform(-8, 100, 50)),
    ]
    lines = boundaries(gamma)
    for _ in range(30):
        a = np.where(gamma > 0, 0.3 / gamma, 5) ** random.uniform(size=len(gamma))
        np.testing.assert_array_equal(lines.domain_after(a), domain(a, gamma))


@pytest.mark.filterwarnings("error")
def test_the_outlook_takes_any_draw():
    ahead = outlook([1, 4.5, 9, 5, -1, np.nan, 1], [0.1, 0.04, 0.03, -1, 0.1, 0.1, np.inf])
    assert ahead.domain.tolist() == ["II", "IVa", "I", "VII", "", "", ""]
    assert ahead.next_curve.tolist() == ["saddle_node", "crisis", "", "", "saddle_node", "", ""]
    np.testing.assert_array_equal(ahead.next_a[[0, 2, 3, 5]], [2.5, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(ahead.extinction_a, [2.5, 4.5, 9, np.inf, 2.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("start", "error", "message"),
    [
        ((1.0,), TypeError, "Give gamma"),
        (("bulla", 0.1), TypeError, "own gamma"),
        ((0, 0.1), ValueError, "positive"),
        (([1, 2], 0.1), ValueError, "one point"),
        ((1, 1e-200), ValueError, "at least"),
    ],
)
def test_bad_starts_are_refused(start, error, message):
    with pytest.raises(error, match=message):
        stress_path(*start)


@pytest.mark.parametrize("margin", list(_TOPS), ids=lambda margin: margin.__name__)
def test_no_region_reaches_above_the_top_of_its_search(margin, monkeypatch):
    top = _TOPS[margin]
    monkeypatch.setitem(_TOPS, margin, np.inf)
    lines = boundaries(np.r_[top - 2e-6, np.linspace(top, 1 / 16, 50)])
    span = getattr(lines, margin.__name__.removesuffix("_margin"))
    assert np.flatnonzero(np.isfinite(span.start)).tolist() == [0]
