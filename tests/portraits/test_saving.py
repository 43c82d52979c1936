import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from pytest import approx

import jaxmaps as jm

FIXTURES = Path(__file__).parents[1] / "fixtures"


def ricker(state, p, r):
    return {"N": state["N"] * jnp.exp(r * (1 - state["N"] / p["K"]))}


@pytest.mark.parametrize(
    ("name", "point"), [("prey", {"r": 2.5, "d": 2}), ("logistic", {"r": 3.2})]
)
def test_a_portrait_of_equations_opens_whole_and_ready(name, point, request, tmp_path):
    chart = request.getfixturevalue(name)
    chart.save(tmp_path / "chart.json")
    again = jm.load_portrait(tmp_path / "chart.json")
    xr.testing.assert_identical(again.plane, chart.plane)
    assert (repr(again), again.unexplained) == (repr(chart), chart.unexplained)
    for one, other in zip(again.curves, chart.curves, strict=True):
        np.testing.assert_array_equal(one.points, other.points)
    assert repr(again.at(**point)) == repr(chart.at(**point))


def test_a_python_map_is_given_again_and_its_threshold_is_remembered(tmp_path):
    path, vary = tmp_path / "chart.json", {"r": (1, 2.5), "p.K": (0.2, 2)}
    options = {"vary": vary, "extinct_below": 0.5, "resolution": 12, "max_period": 1}
    chart = jm.portrait(ricker, {"N": 1.0}, {"p": {"K": 1.0}}, **options)
    chart.save(path)
    assert repr(jm.load_portrait(path)) == repr(chart)
    with pytest.raises(ValueError, match=r"load_portrait\(path, f\)"):
        jm.load_portrait(path).at(r=1.5, **{"p.K": 1})
    site = jm.load_portrait(path, ricker).at(r=1.5, **{"p.K": 0.3})
    assert not site.attractors and site.above["p.K"].params["p.K"] == approx(0.5, abs=1e-9)
    with pytest.raises(ValueError, match="do not satisfy"):
        jm.load_portrait(path, lambda state, p, r: ricker(state, p, 1.1 * r))


def test_the_first_format_opens():
    chart = jm.load_portrait(FIXTURES / "portrait-v1.json")
    assert chart.plane["period"].shape == (6, 6) and chart.explained == 1
    assert chart.at(a=0.1, b=0.3).above["a"].params["a"] == approx(0.3675, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"format_version": 3}, "Upgrade"),
        ({"format": "jaxmaps-curve"}, "but a saved curve"),
        ({"resolution": 10**9}, "damaged"),
        ({"boundaries": [{}]}, "damaged"),
        ({"text": "x' = __import__('os')"}, "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(changes, words, tmp_path):
    document = json.loads((FIXTURES / "portrait-v1.json").read_text(encoding="utf-8"))
    (tmp_path / "chart.json").write_text(json.dumps(document | changes))
    with pytest.raises(ValueError, match=words):
        jm.load_portrait(tmp_path / "chart.json")
