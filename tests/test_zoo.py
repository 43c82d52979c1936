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
from zoo.checks import CHECKS, attractors, cycles, diagrams, events, periods, portraits
from zoo.command import main
from zoo.entry import POSITIVE, published
from zoo.maps import ENTRIES, FIELDS
from zoo.reference.differences import multipliers
from zoo.reference.iterating import attracts
from zoo.reference.plain import Plain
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
    listed = [one for field in FIELDS for one in vars(field).values() if hasattr(one, "source")]
    assert len(ENTRIES) == len(listed) >= 50


def test_every_map_and_the_reference_run_without_jax():
    program = """
import sys
import numpy as np
import zoo.reference.searching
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
    ("listed", "words"),
    [
        ([FULL], "leaves out"),
        ([EMPTY, FULL, FULL], "twice"),
        ([EMPTY, FULL, cycle(0.5, 0, True)], "is out by"),
        ([cycle(0, 2.5, True), FULL], "nudging"),
        ([EMPTY, cycle(0.6, -0.5, False)], "nudging"),
        ([cycle(0, 1.25, False), FULL], "differences"),
    ],
)
def test_a_wrong_list_of_cycles_is_caught(listed, words):
    assert not cycles.judge(at(2.5), 1, [EMPTY, FULL]).faults
    assert words in only_fault(cycles.judge(at(2.5), 1, listed))


def outcome(fate, points, exponent=0.0):
    period = len(points) if fate == jm.Fate.FIXED else 0
    return SimpleNamespace(fate=fate, points=points, exponent=exponent, period=period)


def test_false_attractors_are_caught():
    f, right = at(2.5), outcome(jm.Fate.FIXED, [0.6], np.log(0.5))
    origin = outcome(jm.Fate.FIXED, [0.0], np.log(2.5))
    assert not attractors.judge(f, [right]).faults
    assert "twice" in only_fault(attractors.judge(f, [right, right]))
    assert "repels" in only_fault(attractors.judge(f, [origin]))
    assert "stable cycle" in only_fault(attractors.judge(f, [outcome(jm.Fate.CHAOTIC, [0.4])]))
    assert "leads to" in only_fault(attractors.judge_labels(f, np.array([[0.3]]), [origin]))


def test_chaos_in_an_edge_that_repels_is_caught():
    f = Plain(ENTRIES["gradient_duopoly"], {"v1": 0.24, "v2": 0.55})
    axis = [f(np.array([0, 3.6]), k) for k in range(20)]
    assert "edge" in only_fault(attractors.judge(f, [outcome(jm.Fate.CHAOTIC, axis)]))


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
