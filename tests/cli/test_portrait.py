import matplotlib.image
import numpy as np
import pandas as pd
import pytest

import jaxmaps as jm
from jaxmaps.cli import main


def test_writes_the_picture_and_tables_and_prints_the_species(tmp_path, capsys):
    out = tmp_path / "new folder"
    assert main(["portrait", "--out", str(out)]) == 0
    assert sorted(p.name for p in out.iterdir()) == ["curves.csv", "portrait.png", "species.csv"]
    assert matplotlib.image.imread(out / "portrait.png").shape[:2] == (960, 1350)

    curves = pd.read_csv(out / "curves.csv")
    assert list(curves) == ["curve", "a", "gamma", "N", "format_version"]
    for name, curve in jm.rotifers.portrait().curves.items():
        saved = curves[curves["curve"] == name]
        np.testing.assert_allclose(saved[["a", "gamma"]].T, [*curve.params.values()], rtol=1e-11)

    species = pd.read_csv(out / "species.csv")
    assert set(species["format_version"]) == set(curves["format_version"]) == {1}
    assert species["domain"].tolist() == ["II"] * 6 + ["VI", "VI", "V"]
    assert np.isinf(species["stress_margin"]).tolist() == [False] * 6 + [True] * 3

    printed, errors = capsys.readouterr()
    row = next(line for line in printed.splitlines() if "rotundiformis" in line)
    assert row.split()[2:] == ["1.552", "0.0568", "II", "equilibrium", "-0.957", "0.985", "2.848"]
    assert errors == ""


@pytest.mark.parametrize("out", ["file", "file/below", "taken"])
def test_a_bad_folder_is_found_before_computing(tmp_path, capsys, monkeypatch, out):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "taken" / "curves.csv").mkdir(parents=True)
    monkeypatch.setattr(
        "jaxmaps.cli.rotifer_portrait.portrait", lambda: pytest.fail("computed first")
    )
    assert main(["portrait", "--out", str(tmp_path / out)]) == 2
    assert "another --out" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"


@pytest.fixture
def henon(tmp_path):
    path = tmp_path / "henon.map"
    path.write_text("x' = 1 - a x^2 + y; y' = b x\na in [0, 0.8]; b = 0.3\nx = 0; y = 0\n")
    return str(path)


def test_a_file_of_equations_gives_a_figure_and_tables(henon, tmp_path, capsys):
    words = ["portrait", henon, "--vary", "a", "b=0:0.5", "--resolution", "8", "--out", tmp_path]
    assert main(list(map(str, words))) == 0
    assert "Explained: 100.0%" in capsys.readouterr().out
    assert matplotlib.image.imread(tmp_path / "portrait.png").shape[:2] == (930, 1125)
    flip = pd.read_csv(tmp_path / "boundaries.csv")
    assert set(flip["kind"]) == {"flip"} and flip["bounding"].all()
    np.testing.assert_allclose(flip["a"], 0.75 * (1 - flip["b"]) ** 2, atol=1e-10)
    cells = pd.read_csv(tmp_path / "cells.csv")
    assert ((cells["a"] > 0.75 * (1 - cells["b"]) ** 2) + 1).equals(cells["period"])
    for name in ("points.csv", "unexplained.csv"):
        assert {"a", "b", "format_version"} < set(pd.read_csv(tmp_path / name))
    assert jm.load_portrait(tmp_path / "portrait.json").bounds == {"a": (0, 0.8), "b": (0, 0.5)}


def test_the_models_own_range_is_the_default(henon, tmp_path):
    words = ["portrait", henon, "--param", "b=0.5", "--component", "y", "--resolution", "16"]
    assert main([*words, "--out", str(tmp_path)]) == 0
    assert pd.read_csv(tmp_path / "boundaries.csv")["a"].tolist() == pytest.approx([0.1875])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary a=0:1", "needs a model"),
        ("logistic", "has no ranges"),
        ("logistic --vary r", "no range of its own"),
        ("logistic --vary r=1:4:100", "--resolution"),
        ("henon --vary a=0:1 b=0:1 c=0:1", "one or two"),
        ("henon --vary a=0:1 b=0:1 --component 1", "along one parameter"),
    ],
)
def test_bad_usage_names_the_remedy(words, message, tmp_path, capsys):
    assert main(["portrait", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
