"""The reference values were computed independently, in 40-digit arithmetic."""

import re

import pytest

VALUES = {
    "equation 4": 1.9047321653786187,
    "θ is the integral": 1.9047321653786187,
    "θ is the mean": 1.0461355667,
    "flip of period 1": 18.968938693419965,
    "flip of period 2": 46.87658905443097,
    "flip of period 4": 58.92532122819227,
    "fold of period 3": 135.31078007188378,
    "superstable cycle of period 3": 138.92667857952307,
    "equation 4 at Y = 140": 3,
    "θ as the mean, Y from 5 to 160": 1,
}


@pytest.mark.slow
def test_the_example_finds_the_bifurcations_and_the_edge_of_diamonds_region(run_example, tmp_path):
    printed = run_example("nedorezov")
    assert len(list(tmp_path.glob("nedorezov-*.png"))) == 3
    ours = {row[0]: row[-1] for row in (re.split(" {2,}", line) for line in printed.splitlines())}
    assert {name: float(ours[name]) for name in VALUES} == pytest.approx(VALUES, rel=1e-9)
    assert ours["by the test, least over β"] == ours["by the test, greatest over β"]
    assert 0 < float(ours["by the period-3 fold"]) - float(ours["by the test, least over β"]) < 0.1
