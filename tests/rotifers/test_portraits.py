import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from jaxmaps.rotifers import SPECIES, criteria

G = jm.models.scaled_consensus


@pytest.fixture(scope="module")
def portrait():
    return jm.rotifers.portrait()


def turning_point(curve, parameter):
    (event,) = [e for e in curve.events if e.kind == "turning_point" and e.parameter == parameter]
    return event.params["a"], event.params["gamma"]


def test_every_known_point_lies_on_its_curve(portrait, known):
    for name, table in known.curves.items():
        for a, expected in table.items():
            found = sorted(point.params["gamma"] for point in portrait.curves[name].at(a=a))
            # The upper curves wrap round IVa, and only their upper crossing is tabulated.
            assert len(found) == (2 if "upper" in name else len(expected))
            assert found[-len(expected) :] == pytest.approx(expected, rel=1e-9, abs=0)


def test_saddle_node_and_flip_match_their_closed_forms(portrait):
    a, gamma = portrait.curves["saddle_node"].params.values()
    np.testing.assert_allclose(gamma, 1 / (4 * a), rtol=1e-10)
    assert a.min() < min(s.a for s in SPECIES)
    a, gamma = portrait.curves["flip"].params.values()
    np.testing.assert_allclose(gamma, (a - 2) / (4 * (a - 1) ** 2), rtol=1e-10)
    assert gamma.min() < min(s.gamma for s in SPECIES)
    assert turning_point(portrait.curves["flip"], "gamma") == pytest.approx((3, 1 / 16), rel=1e-10)


def test_the_vertex_is_not_the_junction(portrait, known):
    crisis = portrait.curves["crisis"]
    (junction,) = [event for event in crisis.events if event.kind == "junction"]
    assert turning_point(crisis, "a") == pytest.approx(known.vertex, rel=1e-9)
    assert tuple(junction.params.values()) == pytest.approx(known.junction, rel=1e-9)
    (on_trough,) = portrait.curves["trough_crisis"].at(a=known.junction[0])
    assert on_trough.params["gamma"] == pytest.approx(known.junction[1], rel=1e-9)


def test_curves_run_to_the_bounds_and_keep_their_identity(portrait):
    assert len(portrait.curves) == 8
    for name, curve in portrait.curves.items():
        assert curve.ends == (ct.Status.REACHED_BOUND,) * 2
        assert name in repr(portrait)
        a, gamma = curve.params.values()
        if name.startswith("sarkovskii") or "crisis" in name:
            side = -1 if name in ("sarkovskii_upper", "crisis") else 1
            critical = (1 + side * np.sqrt(1 - 8 * gamma)) / 2
            np.testing.assert_allclose(curve.states, critical, rtol=1e-10)
        if "crisis" in name:
            threshold = (1 - np.sqrt(1 - 4 * a * gamma)) / (2 * a)
            np.testing.assert_allclose(curve.points[:, -1], threshold, rtol=1e-9)
            assert (threshold < curve.states).all()
        if curve.period == 3:
            assert np.diff(np.sort(np.log(curve.points))).min() > 0.1


@pytest.mark.parametrize(
    ("name", "margin"),
    [
        ("period3_fold_upper", criteria.upper_cycle_margin),
        ("period3_fold_lower", criteria.lower_cycle_margin),
        ("crisis", criteria.crisis_margin),
    ],
)
def test_traced_curves_are_the_edges_of_the_domains(portrait, name, margin):
    with np.errstate(all="ignore"):
        assert np.abs(margin(*portrait.curves[name].params.values())).max() < 1e-8


@pytest.mark.slow
def test_the_doublings_of_figure_4a_belong_to_gamma_003(known):
    branch = ct.cycle_branch(G, 0.45, {"a": 2.0, "gamma": 0.03}, vary={"a": (2.0, 3.22)})
    for period, expected in known.flips.items():
        (flip,) = [event for event in branch.events if event.kind == "flip"]
        assert branch.period == period
        assert flip.params["a"] == pytest.approx(expected, rel=1e-9)
        if period < 8:
            branch = ct.switch_branch(branch, flip)
    assert not ct.cycle_branch(G, 0.4, {"a": 2.0, "gamma": 0.08}, vary={"a": (2.0, 3.1)}).events


def test_the_species_table(portrait, known):
    table = portrait.species.set_index("species")
    assert table["regime"].tolist() == ["equilibrium"] * 6 + ["period 2", "chaotic", "equilibrium"]
    for name, (gamma, domain, *_, multiplier) in known.species.items():
        row = table.loc[name]
        assert row["domain"] == domain
        margin = 1 / (4 * gamma) - row["a"] if gamma > 0 else np.inf
        assert row["stress_margin"] == pytest.approx(margin)
        if row["regime"] == "equilibrium":
            assert row["exponent"] == pytest.approx(np.log(abs(multiplier)), rel=1e-9)
    assert table.loc["Brachionus angularis", "exponent"] == pytest.approx(0.39, abs=0.01)


def test_swept_extinction_lies_where_the_curves_say(portrait):
    a, gamma = np.meshgrid(portrait.swept["a"], portrait.swept["gamma"], indexing="ij")
    extinct = portrait.swept["status"].values == jm.Status.EXTINCT
    with np.errstate(all="ignore"):
        escapes = criteria.is_unstable(a, gamma) & (criteria.escape_margin(a, gamma) > 0)
    doomed = escapes | (gamma > 1 / (4 * a))
    assert not extinct[~doomed].any()
    assert extinct[doomed].mean() > 0.99


def test_a_second_portrait_is_free_and_separate(portrait, compilations):
    with compilations() as seen:
        again = jm.rotifers.portrait()
    again.curves.clear()
    assert not seen
    assert len(portrait.curves) == 8
