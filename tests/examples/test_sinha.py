"""The reference values were computed independently, in 40-digit arithmetic."""

import re

import pytest

BOUNDARIES = {
    "critical growth rate R_c": 2.552139435393514,
    "L there": 0.5754467698703871,
    "crisis R at L = 0.06": 2.8903830457891475,
    "lower crisis L at R = 2.56": 0.4617865008393015,
    "upper crisis L at R = 2.56": 0.7005695069363436,
    "flip L at R = 2.56": 1.300446379098982,
    "fold L at R = 2.56": 1.5046367828694518,
    "lower crisis L at R = 2.6": 0.31647650780352554,
    "upper crisis L at R = 2.6": 0.9053224603424395,
    "flip L at R = 2.6": 1.3642310140634497,
    "fold L at R = 2.6": 1.5549263723425621,
}


@pytest.mark.slow
def test_the_example_finds_the_boundaries_and_confirms_the_closing_claims(run_example, tmp_path):
    printed = run_example("sinha")
    assert len(list(tmp_path.glob("sinha-*.png"))) == 5
    ours = {row[0]: row[-1] for row in (re.split(" {2,}", line) for line in printed.splitlines())}
    assert {name: float(ours[name]) for name in BOUNDARIES} == pytest.approx(BOUNDARIES, rel=1e-9)
    assert ours["Hassell, b = 6"].startswith("yes")
    assert ours["logistic"] == ours["Ricker, proportional"] == "no"
