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
    monkeypatch.setattr("jaxmaps.cli.portrait.portrait", lambda: pytest.fail("computed first"))
    assert main(["portrait", "--out", str(tmp_path / out)]) == 2
    assert "another --out" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"
