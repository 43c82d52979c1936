from pathlib import Path

import pytest

import jaxmaps as jm

FIXTURE = Path(__file__).parents[1] / "fixtures" / "portrait-v2.json"


def test_a_saved_portrait_near_a_point_opens_with_its_cells_and_its_curve():
    chart = jm.load_portrait(FIXTURE)
    assert chart.plane["period"].shape == (8, 8)
    assert float(chart.plane["a"].mean()) == pytest.approx(0.3675, abs=0.01)
    (flip,) = chart.curves
    assert flip.params["a"] == pytest.approx(0.75 * (1 - flip.params["b"]) ** 2, abs=1e-9)
