"""A share of the zoo, and its checks against claims that are wrong on purpose."""

import dataclasses
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from zoo import running
from zoo.asking import ask
from zoo.checks import CHECKS, cycles, diagrams, events, periods, portraits
from zoo.checks.attractors import labels, listed
from zoo.command import main
from zoo.entry import POSITIVE, published
from zoo.maps import ENTRIES, FIELDS
from zoo.reference import sets
from zoo.reference.differences import multipliers
from zoo.reference.ensembles import orbits, tails
from zoo.reference.exponents import kaplan_yorke, spectrum
from zoo.reference.iterating import attracts
from zoo.reference.plain import Plain
from zoo.reference.regimes import telling_values
from zoo.reference.searching import starts
from zoo.report import Report

pytestmark = pytest.mark.filterwarnings("ignore:.*encountered in")


@published(
    "May 1976",
    start=0.3,
    params={"r": 2.5},
    vary={"r": (0.5, 3.5)},
    box=(0, 1),
    region=POSITIVE,
)
def logistic(xp, x, r):
    return xp.maximum(r * x * (1 - x), 0)


def at(r):
    return Plain(logistic, {"r": r})


def only_fault(report):
    (fault,) = report.faults
    return fault


@pytest.mark.slow
def test_a_share_of_the_zoo_has_no_fault():
    # This seed draws from all five fields: floors, real powers, a pole, a jump and forcing.
    assert main(["--share", "7", "--seed", "40"]) == 0


@pytest.mark.slow
def test_some_of_that_share_has_none_without_generated_code(monkeypatch):
    monkeypatch.setenv("JAXMAPS_CODEGEN", "0")
    assert main(["--share", "2", "--seed", "40"]) == 0


def test_the_zoo_has_fifty_maps_with_different_names():
    found = [one for field in FIELDS for one in vars(field).values() if hasattr(one, "source")]
    assert len(ENTRIES) == len(found) >= 50


def test_every_map_and_the_reference_run_without_jax():
    program = """
import sys
import numpy as np
import zoo.reference.exponents, zoo.reference.regimes, zoo.reference.searching, zoo.reference.sets
from zoo.maps import ENTRIES
from zoo.reference.plain import Plain

for entry in ENTRIES.values():
    f = Plain(entry)
    assert np.isfinite(f(entry.each(entry.start), 3)).all(), entry.name
    assert entry.edge is None or f.misfit(entry.rows(entry.edge)) < 1e-12, entry.name
    for name, (low, high) in (entry.vary | (entry.second or {})).items():
        assert low < entry.params[name] < high, entry.name
assert "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[1])


def test_a_share_depends_on_its_seed_and_hardly_on_new_maps():
    names = list(ENTRIES)
    chosen = running.share(names, 8, 0)
    assert len(chosen) == 8 and chosen != running.share(names, 8, 1)
    assert len(set(chosen) - set(running.share([*names, "new"], 8, 0))) <= 1


@pytest.mark.parametrize(
    ("report", "code"), [(Report(checked=1), 0), (Report(), 1), (Report(1, faults=["wrong"]), 1)]
)
def test_a_fault_or_an_empty_check_fails_the_run(monkeypatch, report, code):
    monkeypatch.setitem(CHECKS, "periods", lambda entry: report)
    assert main(["--check", "periods", "henon"]) == code


def test_slopes_and_nudges_stay_where_orbits_live():
    origin = np.zeros((1, 1))
    assert multipliers(at(1.5), origin).values == pytest.approx([1.5], abs=1e-8)
    assert [attracts(at(r), origin) for r in (0.9, 1.0, 1.5)] == [True, None, False]


def test_a_corner_has_no_clear_multiplier():
    assert not multipliers(Plain(ENTRIES["bull_and_bear"]), np.ones((1, 1))).are_clear


def test_a_crash_is_a_fault_and_a_refusal_is_not():
    crash = ask("call", lambda: np.linalg.eigvals([[np.nan]]), None)
    refusal = ask("call", lambda: jm.find_cycles(lambda x: x / 2, 1, 0), None)
    assert "LinAlgError" in only_fault(crash)
    assert refusal.admitted and not refusal.faults


@pytest.mark.parametrize(
    ("words", "faults"),
    [("The slope is in doubt.", 0), ("Incomplete at r=1", 1), ("overflow encountered in exp", 1)],
)
def test_only_a_warning_about_the_whole_answer_excuses_it(words, faults):
    def call():
        warnings.warn(words, RuntimeWarning, stacklevel=1)

    assert len(ask("call", call, lambda _: Report(1, faults=["wrong"])).faults) == faults


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"period": 2}, "period 2, not 1"),
        ({"period": 0}, "soon has period 1"),
        ({"status": jm.Status.DIVERGED}, "soon has period 1"),
        ({"status": jm.Status.REPELLING}, "attracts"),
        ({"exponent": 0.0}, "exponent 0"),
        ({"last": np.zeros(1), "exponent": np.log(2.5)}, "repels"),
    ],
)
def test_a_wrong_cell_is_caught(wrong, words):
    right = periods.Cell(jm.Status.OK, 1, np.log(0.5), np.array([0.6]))
    assert periods.judge(at(2.5), right) == Report(checked=3)
    assert words in only_fault(periods.judge(at(2.5), right._replace(**wrong)))


def test_a_period_in_chaos_is_caught():
    cell = periods.Cell(jm.Status.OK, 3, -0.1, np.array([0.3]))
    assert "misses" in only_fault(periods.judge(at(3.9), cell))


def cycle(x, multiplier, stable):
    return SimpleNamespace(points=[x], multipliers=[multiplier], stable=stable)


EMPTY, FULL = cycle(0, 2.5, False), cycle(0.6, -0.5, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([FULL], "leaves out"),
        ([EMPTY, FULL, FULL], "twice"),
        ([EMPTY, FULL, cycle(0.5, 0, True)], "is out by"),
        ([cycle(0, 2.5, True), FULL], "nudging"),
        ([EMPTY, cycle(0.6, -0.5, False)], "nudging"),
        ([cycle(0, 1.25, False), FULL], "differences"),
    ],
)
def test_a_wrong_list_of_cycles_is_caught(given, words):
    assert not cycles.judge(at(2.5), 1, [EMPTY, FULL]).faults
    assert words in only_fault(cycles.judge(at(2.5), 1, given))


def outcome(fate, points=(), exponents=(0.0,), period=0, **more):
    right = {
        "exponent": exponents[0],
        "exponents": np.array(exponents),
        "dimension": kaplan_yorke(np.array(exponents)),
        "hyperchaotic": False,
        "pieces": period or 1,
        "is_continuum": False,
        "lifetime": np.nan,
        "cautions": (),
    }
    return SimpleNamespace(fate=fate, points=points, period=period, **right | more)


def but(one, **wrong):
    return SimpleNamespace(**vars(one) | wrong)


def sample(f, *start):
    return orbits(f, np.array([f(np.array(start), 1000)]), 2000)[0]


@published(
    "Kaneko 1983", start=(0.3, 0.4), params={"r": 3.65, "d": 0.0}, vary={"r": (3, 4)}, box=(0, 1)
)
def two_patches(xp, x, r, d):
    grown = r * x * (1 - x)
    return (1 - d) * grown + d * grown[::-1]


@published("none", start=(0.3, 0.4), params={"c": 0.5}, vary={"c": (0, 1)}, box=(-1, 1))
def flips_along_a_line(xp, state, c):
    x, y = state
    return -x, c * y


@pytest.fixture
def brief(monkeypatch):
    """What is wrong on purpose needs no long run to confirm it."""
    monkeypatch.setattr(sets, "LONGER", 1)


def test_false_attractors_are_caught():
    f, right = at(2.5), outcome(jm.Fate.FIXED, [0.6], [np.log(0.5)], 1)
    origin = outcome(jm.Fate.FIXED, [0.0], [np.log(2.5)], 1)
    assert not listed.judge(f, [right]).faults
    assert "twice" in only_fault(listed.judge(f, [right, right]))
    assert "repels" in only_fault(listed.judge(f, [origin]))
    assert "stable cycle" in only_fault(listed.judge(f, [outcome(jm.Fate.CHAOTIC, [0.4])]))
    assert "leads to" in only_fault(labels.judge(f, np.array([[0.3]]), [origin]))
    assert "2 pieces" in only_fault(listed.judge(f, [but(right, pieces=2)]))
    assert "multipliers" in only_fault(listed.judge(f, [but(right, exponents=[-0.69])]))
    assert "dimension" in only_fault(listed.judge(f, [but(right, dimension=1.0)]))


def test_chaos_in_an_edge_that_repels_is_caught():
    f = Plain(ENTRIES["gradient_duopoly"], {"v1": 0.24, "v2": 0.55})
    axis = [f(np.array([0, 3.6]), k) for k in range(20)]
    assert "edge" in only_fault(listed.judge(f, [outcome(jm.Fate.CHAOTIC, axis)]))


def test_chaos_on_a_diagonal_that_repels_is_caught_unless_admitted(brief):
    f = Plain(two_patches, {"r": 3.9, "d": 0.01})
    diagonal = outcome(jm.Fate.CHAOTIC, sample(f, 0.3, 0.3))
    assert "draw back" in only_fault(listed.judge(f, [diagonal]))
    doubted = listed.judge(f, [but(diagonal, cautions=("Its basin may be riddled.",))])
    assert len(doubted.admitted) == 2 and not doubted.faults


def test_a_start_that_does_not_repel_is_caught(brief):
    repelling = outcome(jm.Fate.REPELLING)
    weak, strong = (Plain(two_patches, {"r": 3.9, "d": d}) for d in (0.01, 0.4))
    assert labels.judge(weak, np.array([[0.3, 0.3], [0, 0]]), [repelling] * 2) == Report(checked=2)
    assert "attracts" in only_fault(labels.judge(strong, np.array([[0.3, 0.3]]), [repelling]))
    assert "cycle" in only_fault(labels.judge(at(2.5), np.array([[0.3]]), [repelling]))


def test_bands_in_two_phases_are_two_attractors(brief):
    f, seeds = Plain(two_patches), np.array([[0.4, 0.45], [0.4, 0.85]])
    rate = np.log(abs(3.65 * (1 - 2 * tails(at(3.65), np.linspace([0.3], [0.45], 20))))).mean()
    claims = {"exponents": [rate, rate], "pieces": 2, "hyperchaotic": True}
    together, opposed, again = (
        outcome(jm.Fate.CHAOTIC, sample(f, *start), **claims) for start in (*seeds, (0.5, 0.41))
    )
    right = listed.judge(f, [together, opposed])
    assert (right.aperiodic, right.undecided, right.faults) == (2, 0, [])
    assert labels.judge(f, seeds, [together, opposed]) == Report(checked=2)
    assert "given to" in only_fault(labels.judge(f, seeds, [together, together]))
    assert "twice" in only_fault(listed.judge(f, [together, again]))


def test_two_attractors_with_their_points_pooled_are_caught(brief):
    f = Plain(two_patches)
    pooled = np.vstack([sample(f, 0.4, 0.45), sample(f, 0.4, 0.85)])
    assert "more than one" in only_fault(listed.judge(f, [outcome(jm.Fate.CHAOTIC, pooled)]))


@pytest.mark.parametrize(("r", "count"), [(3.9, 1), (3.65, 2), (3.58, 4), (3.853, 3)])
def test_the_logistic_maps_bands_are_counted(r, count):
    assert sets.pieces(at(r), sample(at(r), 0.5)[-1]) == (count, count)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({}, None),
        ({"pieces": 2}, "2 pieces"),
        ({"exponents": [0.419, -1.55]}, "among its exponents"),
        ({"exponent": 0.3}, "has exponent 0.3"),
        ({"dimension": 1.2}, "dimension"),
        ({"hyperchaotic": True}, "hyperchaotic"),
        ({"fate": jm.Fate.QUASI_PERIODIC}, "is chaotic"),
    ],
)
def test_a_wrong_account_of_henons_attractor_is_caught(brief, wrong, words):
    f = Plain(ENTRIES["henon"], {"a": 1.4})
    right = outcome(jm.Fate.CHAOTIC, sample(f, 0.1, 0.1), [0.419, -1.623], dimension=1.25816)
    report = listed.judge(f, [but(right, **wrong)])
    assert words in only_fault(report) if words else report == Report(checked=11, aperiodic=1)


def test_a_wrong_account_of_a_circle_is_caught(brief):
    f = Plain(ENTRIES["circle_map"], {"omega": 0.618, "K": 0.3})
    right = outcome(jm.Fate.QUASI_PERIODIC, sample(f, 0.1), [-1e-6], dimension=1.0)
    assert not listed.judge(f, [right]).faults
    assert "dimension" in only_fault(listed.judge(f, [but(right, dimension=0.0)]))
    assert "twice" in only_fault(listed.judge(f, [right, but(right, points=sample(f, 0.7))]))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ([(0.5, 0), (-0.5, 0)], None),
        ([(-0.2, 0), (0.2, 0)], "twice"),
        ([(0.5, 0.1), (-0.5, 0.1)], "is out by"),
        ([(0, 0), (0, 0)], "lower period"),
        ([], "of 2 points"),
    ],
)
def test_a_wrong_continuum_is_caught(second, words):
    f, points = Plain(flips_along_a_line), [(0.2, 0), (-0.2, 0), *second]
    line = outcome(jm.Fate.PERIODIC, points, [0, np.log(0.5)], 2, is_continuum=True)
    report = listed.judge(f, [line])
    assert words in only_fault(report) if words else not report.faults


def test_a_continuums_exponents_must_lie_among_those_of_its_cycles():
    f, points = Plain(ENTRIES["memristor"]), [(0, 0.5), (0, 0.75)]
    mean = outcome(jm.Fate.FIXED, points, [0, np.log(0.6 * 0.3) / 2], 1, is_continuum=True)
    assert not listed.judge(f, [mean]).faults
    assert "moduli" in only_fault(listed.judge(f, [but(mean, exponents=[0, 0])]))


def test_a_start_that_only_rounding_takes_off_a_saddle_repels():
    f, corner = Plain(ENTRIES["standard_map"], {"K": 4}), np.full((1, 2), 2 * np.pi)
    assert labels.judge(f, corner, [outcome(jm.Fate.REPELLING)]) == Report(checked=1)


def test_isolated_cycles_are_no_continuum():
    f = Plain(dataclasses.replace(logistic, function=lambda xp, x, r: x + xp.sin(x) / r))
    both = outcome(jm.Fate.FIXED, [np.pi, 3 * np.pi], [np.log(0.6)], 1, is_continuum=True)
    assert "has multipliers" in listed.judge(f, [both]).faults[0]


def test_unsettled_starts_need_a_reason():
    silent = outcome(jm.Fate.UNSETTLED)
    assert "no caution" in only_fault(listed.judge(at(3), [silent]))
    explained = listed.judge(at(3), [but(silent, cautions=("It is slow.",))])
    assert explained == Report(checked=1, admitted=["UNSETTLED: It is slow."])


def test_a_slow_approach_is_no_chaotic_transient(brief):
    transient, seeds = outcome(jm.Fate.UNSETTLED, lifetime=5e4), np.array([[0.3]])
    assert labels.judge(at(3.9), seeds, [transient]) == Report(checked=1)
    assert "no orbits part" in only_fault(labels.judge(at(2.9999), seeds, [transient]))


def test_the_values_that_are_tried_meet_chaos_and_circles():
    entry = dataclasses.replace(
        ENTRIES["circle_map"], params={"omega": 0.618, "K": 0.3}, vary={"K": (0, 4)}
    )
    values = telling_values(entry)
    assert values[0] == entry.params[entry.varied] and values == telling_values(entry)
    maps = [Plain(entry, {entry.varied: value}) for value in values]
    rates = np.array([spectrum(f, sample(f, entry.start)).rates[0] for f in maps])
    assert np.any(abs(rates) < 1e-3) and np.any(rates > 0.05)


@pytest.mark.parametrize("name", ["henon", "two_stages", "coupled_lattice", "innovation_cycles"])
def test_many_states_at_once_go_where_each_would(name):
    f = Plain(ENTRIES[name])
    rows = starts(f, 5)
    np.testing.assert_allclose(f.on_rows(rows, 2), [f(x, 2) for x in rows])


def event(kind, r, position, multiplier=None):
    return SimpleNamespace(
        kind=kind,
        params={"r": r},
        points=[1 - 1 / r],
        multiplier=multiplier or 2 - r,
        multipliers=[2 - r],
        position=position,
        converged=True,
    )


def branch(found=(), r=None, **wrong):
    """The logistic map's fixed point, by its formula. Row k has r = 1.55 + k / 10."""
    r = np.linspace(1.55, 3.45, 20) if r is None else r
    right = {
        "kind": "cycle",
        "period": 1,
        "status": ct.Status.OK,
        "ends": (ct.Status.REACHED_BOUND,) * 2,
        "params": {"r": r},
        "points": (1 - 1 / r)[:, None],
        "multipliers": (2 - r)[:, None],
        "stable": r < 3,
        "events": list(found),
    }
    return SimpleNamespace(**right | wrong)


FLIP = event("flip", 3.0, 14.5)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (branch(), "no event"),
        (branch([FLIP, event("flip", 3.0, 14.5)]), "2 times"),
        (branch([event("flip", 3.001, 14.51)]), "has multipliers"),
        (branch([FLIP, event("fold", 2.2, 6.5)]), "has multipliers"),
        (branch([FLIP, event("neimark_sacker", 2.2, 6.5)]), "has multipliers"),
        (branch([FLIP, event("border_collision", 2.2, 6.5)]), "no jump"),
        (branch([FLIP, event("border_collision", 2.2, 6.5, multiplier=np.nan)]), "on no border"),
        (branch([FLIP], stable=np.ones(20, bool)), "stable=True"),
    ],
)
def test_a_wrong_branch_is_caught(wrong, words):
    right = events.judge(logistic, branch([FLIP]))
    assert right.checked > 40 and not right.faults
    assert words in only_fault(events.judge(logistic, wrong))


def test_a_branch_point_called_a_fold_is_caught():
    smooth = dataclasses.replace(logistic, function=lambda xp, x, r: r * x * (1 - x))
    r = np.linspace(0.85, 1.15, 4)
    crossing = {"r": r, "stable": r > 1}
    assert not events.judge(smooth, branch([event("branch_point", 1.0, 1.5)], **crossing)).faults
    wrong = branch([event("fold", 1.0, 1.5)], **crossing)
    assert "without turning" in only_fault(events.judge(smooth, wrong))


def test_a_stub_or_a_curve_twice_is_caught():
    whole, other = branch(), branch(points=np.zeros((20, 1)))
    assert not diagrams.judge_layout(logistic, [whole, other]).faults
    again = branch(r=np.linspace(3, 2, 13))
    assert "repeats" in only_fault(diagrams.judge_layout(logistic, [whole, again]))
    assert "stub" in only_fault(diagrams.judge_layout(logistic, [branch(r=np.array([2.0]))]))


def test_a_curve_that_is_not_of_its_kind_is_caught():
    assert "has no flip" in only_fault(diagrams.judge_curves(logistic, [branch(kind="flip")]))


def test_a_wrong_border_collision_curve_is_caught():
    capped = dataclasses.replace(
        logistic,
        function=lambda xp, x, r, cap: xp.minimum(r * x * (1 - x), cap),
        second={"cap": (0, 1)},
    )
    r = np.linspace(2.2, 3.4, 20)

    def judged(below=0.0, multiplier=0.0):
        cap = 1 - 1 / r - below
        claims = {"points": cap[:, None], "multipliers": np.full((20, 1), multiplier)}
        curve = branch(kind="border_collision", params={"r": r, "cap": cap}, **claims)
        return diagrams.judge_curves(capped, [curve])

    assert (judged().checked, judged().faults) == (1 + 2 * diagrams.PROBES, [])
    assert "has no border_collision" in only_fault(judged(below=1e-5))
    assert "has no side" in only_fault(judged(multiplier=0.5))
    ends = (ct.Status.REACHED_BOUND, ct.Status.ON_BORDER)
    flips = {"r": np.full(20, 3.0), "cap": np.linspace(1, 0.7, 20)}
    short = branch(r=flips["r"], kind="flip", params=flips, ends=ends)
    assert "ends on no border" in only_fault(diagrams.judge_curves(capped, [short]))


def test_a_portrait_of_another_map_is_caught():
    entry = dataclasses.replace(logistic, vary={"r": (2.5, 4.2)})
    shifted = jm.parse_map("x' = (r + 0.1) x (1 - x)")
    options = {"vary": entry.vary, "max_period": 1, "resolution": 32}
    right = portraits.judge(entry, jm.portrait(lambda x, r: r * x * (1 - x), 0.3, **options))
    assert right.checked and not right.faults and right.explained == [1]
    faults = portraits.judge(entry, jm.portrait(shifted, 0.3, **options)).faults
    assert any("no cycle of period 1 attracts" in words for words in faults)
