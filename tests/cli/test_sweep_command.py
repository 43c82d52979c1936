import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm
from jaxmaps.cli import main

OWN_MAP = """
def turn(state, r, shrink):
    return -r * state[1], shrink * state[0]

def branching(x, r):
    return x if x > r else r
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(OWN_MAP)
    (tmp_path / "broken.py").write_text("\nimport no_such_module\n")


def test_a_built_in_model(tmp_path, capsys):
    assert main("sweep logistic --over r=1.5,2.8,4.5 --measure lyapunov samples fate".split()) == 0
    assert "3 cells, of which 2 ok, 1 out of range" in capsys.readouterr().out
    saved = jm.load_sweep("out/sweep.nc")
    np.testing.assert_allclose(saved.lyapunov, np.log([0.5, 0.8, np.nan]), rtol=1e-12)
    assert saved.status.values.tolist() == [0, 0, jm.Status.OUT_OF_RANGE]
    assert (tmp_path / "out" / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_in_a_file_to_a_store():
    grid = "--over r=0.1:0.9:3:log shrink=0.2:0.8:4 --x0 1,1 --measure spectrum --store"
    assert main(f"sweep mine.py:turn {grid} --out there".split()) == 0
    saved = xr.open_zarr("there/sweep.zarr")
    np.testing.assert_allclose(saved.r, [0.1, 0.3, 0.9])
    np.testing.assert_allclose(saved.spectrum[..., 0], np.log(saved.r * saved.shrink) / 2)


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("logistik --over r=1:2:3", "Did you mean 'logistic'"),
        ("logistic --over R=1:2:3", "Did you mean 'r'"),
        ("logistic --over r=1:2", "LOW:HIGH:COUNT"),
        ("logistic --over r=2:2:5", "range is empty"),
        ("logistic --over r=1:2:0", "count must be"),
        ("logistic --over r=1:2:1e5 x0=0:1:1e4", "Add --store"),
        ("henon --over a=1:2:3 --param b=x", "not a finite number"),
        ("mine.py --over r=1:2:3", "mine.py:my_map"),
        ("mine.py:trun --over r=1:2:3", "Did you mean 'turn'"),
        ("mine.py:branching --over r=1:2:3 --x0 1", "jnp.where"),
        ("broken.py:f --over r=1:2:3", "line 2: ModuleNotFoundError"),
    ],
)
def test_mistakes_get_advice(command, advice, capsys, tmp_path):
    assert main(["sweep", *command.split()]) == 2
    assert advice in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))
