import csv
import io

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.explorer.openings import setting_for

pytestmark = pytest.mark.slow

# Made up, and far from the sliders.
COUNTS = 100.0 * np.array([12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110, 96, 85, 115, 92])
HOSTILE = '=cmd|"x"\'); import os #'
SCALED = {"design": {"unit": "one"}, "replicates": 50, "reading": {"time": HOSTILE}}


def upload(counts=COUNTS, header="year,n", name="pond.csv"):
    rows = "".join(f"{2000 + i},{count}\n" for i, count in enumerate(counts))
    return {"name": name, "content": f"{header}\n{rows}".encode()}


def consensus_by_regression(counts):
    before = counts[:-1]
    terms = np.column_stack([-np.ones(len(before)), 1 / before, -1 / before**2])
    a, b, c = np.linalg.lstsq(terms, np.diff(np.log(counts)))[0]
    return a, b, c / b**2


@pytest.fixture(scope="module")
def answer(ask):
    def merged(*args, **options):
        return {key: value for part in ask("fit", *args, **options) for key, value in part.items()}

    return merged


@pytest.fixture(scope="module")
def file():
    quoted = HOSTILE.replace('"', '""')
    return upload(header=f'"{quoted}",n', name='it\'s "a".csv')


@pytest.fixture(scope="module")
def scaled(answer, example, file):
    return answer(example("scaled_consensus"), file=file, **SCALED)


def estimates(found):
    return {one["name"]: one["value"] for one in found["fit"]["estimates"]}


def test_a_scaled_map_finds_its_unit(scaled):
    found = estimates(scaled)
    assert [found["a"], found["unit"], found["γ"]] == pytest.approx(consensus_by_regression(COUNTS))
    assert set(scaled["fit"]["values"]) == set(scaled["refits"]["values"]) == {"a", "γ"}
    assert scaled["verdict"]["regime"] == "a stable equilibrium"
    assert scaled["verdict"]["along"] == "a"


def test_the_python_and_the_saved_fit_give_the_same_numbers(scaled, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / file["name"].replace('"', "")).write_bytes(file["content"])
    # Windows has no file with a quotation mark in its name.
    exec(scaled["python"].replace('\\"a\\"', "a"), made := {})
    assert made["fit"].estimates == estimates(scaled)
    np.testing.assert_array_equal(made["refits"].params["γ"], scaled["refits"]["values"]["γ"])
    assert (
        f"{made['verdict'].boundaries[0].value:.4g}"
        in scaled["verdict"]["boundaries"][0]["finding"]
    )
    medians = scaled["forecast"]["quantiles"]["0.5"]
    np.testing.assert_array_equal(made["forecast"].quantiles[0.5], medians[1:])
    (tmp_path / "fit.json").write_text(scaled["fit"]["saved"], encoding="utf-8")
    loaded = jm.load_fit("fit.json")
    assert loaded.map.text == made["model"].text
    assert loaded.estimates == estimates(scaled)


def test_only_another_design_is_fitted_again(answer, example, file, scaled, monkeypatch):
    def refuse(*args, **options):
        raise ValueError("fitted again")

    refuse.__module__ = "jaxmaps"
    monkeypatch.setattr("jaxmaps.fitting.fit", refuse)
    monkeypatch.setattr(jm.Fit, "bootstrap", refuse)
    view = example("scaled_consensus")
    again = SCALED | {"asked": {"horizon": 3}, "stages": ["refits", "forecast"]}
    found = answer(view, file=file, **again)
    assert found["refits"]["csv"] == scaled["refits"]["csv"]
    assert found["forecast"]["times"].tolist() == [2015, 2016, 2017, 2018]
    with pytest.raises(ValueError, match="fitted again"):
        answer(view, file=file, **again | {"design": {"unit": "one", "error": "normal"}})


def test_a_spreadsheet_would_run_no_cell(scaled):
    header, *rows = csv.reader(io.StringIO(scaled["forecast"]["csv"].removeprefix("\ufeff")))
    assert header[0] == "'" + HOSTILE
    assert [float(row[0]) for row in rows] == list(range(2016, 2036))
    header, *rows = csv.reader(io.StringIO(scaled["refits"]["csv"].removeprefix("\ufeff")))
    assert [float(row[header.index("a")]) for row in rows] == scaled["refits"]["values"][
        "a"
    ].tolist()


def test_counts_that_follow_the_map_in_no_unit_get_no_verdict(answer, example):
    counts = np.array([50.0, 52, 56, 61, 70, 82, 101, 130, 175, 260, 390, 660, 1100, 2100, 4000])
    assert consensus_by_regression(counts)[1] < 0
    found = answer(example("scaled_consensus"), file=upload(counts), design={"unit": "one"})
    assert not found["fit"]["converged"]
    assert "in no unit" in found["fit"]["cautions"][0]
    assert set(found) == {"fit", "python"}


def growth(N, rates, K):
    return N * jnp.exp(rates[0] + rates[1] * jnp.log(N / K) - N / K)


def test_a_python_map_has_its_array_fitted_whole_and_the_rest_held(answer):
    setting = setting_for(growth, 1.0, {"rates": np.array([1.0, -0.1]), "K": 1.0}, None)
    view, design = {"params": {"K": 8000.0, "rates[1]": 0.2}}, {"held": ["K"]}
    found = answer(view, setting, file=upload(), design=design, stages=["fit"])
    before = COUNTS[:-1] / 8000
    slope, level = np.polyfit(np.log(before), np.diff(np.log(COUNTS)) + before, 1)
    assert found["fit"]["values"] == pytest.approx(
        {"rates[0]": level, "rates[1]": slope, "K": 8000}
    )
    assert found["fit"]["start"] == [COUNTS[-1]]


def test_a_python_map_finds_its_unit_and_so_does_its_script(answer, tmp_path, monkeypatch):
    setting = setting_for(jm.models.scaled_consensus, None, {"a": 2.0, "gamma": 0.05}, None)
    found = answer({}, setting, file=upload(), design={"unit": "one"}, stages=["fit"])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pond.csv").write_bytes(upload()["content"])
    exec(found["python"].partition("print(fit)")[0], made := {})
    for own in (estimates(found), made["fit"].estimates):
        assert [own["a"], own["unit"], own["gamma"]] == pytest.approx(
            consensus_by_regression(COUNTS)
        )


@pytest.mark.parametrize(
    ("key", "design", "words"),
    [
        ("noisy_consensus", {}, "draws noise"),
        ("circle", {}, "has angles"),
        ("ricker", {"held": ["r", "K"]}, "Let at least one be fitted"),
        ("ricker", {"observe": "q N"}, "noise “in the counting” or “in both”"),
        ("ricker", {"observe": "__import__('os')", "noise": "observation"}, "Line 1"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(answer, example, key, design, words):
    with pytest.raises(ValueError, match=words):
        answer(example(key), file=upload(), design=design)


@pytest.fixture
def real(data):
    return lambda name: {"name": name, "content": (data / name).read_bytes()}


def test_abalone_match_scipy(answer, example, real):
    design = {"covariates": {"catch": "catch"}, "observe": "q B", "noise": "observation"}
    options = {"columns": ["cpue"], "design": design, "stages": ["fit"]}
    found = estimates(answer(example("schaefer"), file=real("abalone_tasmania.csv"), **options))
    assert [found["r"], found["K"], found["q"]] == pytest.approx(
        [0.389405, 9130.6, 3.35073e-4], 1e-4
    )
