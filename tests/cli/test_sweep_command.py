import errno
import re
import tempfile

import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm
from jaxmaps.cli import main, sweep

MEGAPIXEL = "--over a2=1:2:1024 k=0:0.4:1024"
OWN_MAP = """
def turn(state, r, shrink):
    return -r * state[1], shrink * state[0]

def branching(x, r):
    return x if x > r else r

def size(state, r):
    return r * abs(state).max()

import jaxmaps
first = jaxmaps.Measure("first", lambda state: state[0], "last")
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


def test_measures_of_ones_own_along_a_path():
    options = "--over r=1,2,3 --param shrink=1 --x0 1,1 --steps 2 --transient 0 --follow r"
    measures = "mine.py:size:max,mine.py:first mine.py:size:min"
    assert main(f"sweep mine.py:turn {options} --measure {measures}".split()) == 0
    saved = jm.load_sweep("out/sweep.nc")
    assert saved["size_max"].values.tolist() == [1, 4, 18]
    assert saved["size_min"].values.tolist() == [1, 2, 6]
    assert saved["first"].values.tolist() == [-1, 2, -6]


def test_a_result_that_cannot_be_written_where_it_was_wanted_is_kept(tmp_path, monkeypatch, capsys):
    write = xr.Dataset.to_netcdf

    def full_in_out(dataset, path=None, **options):
        if path is not None and path.parent.name == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(dataset, path, **options)

    monkeypatch.setattr(xr.Dataset, "to_netcdf", full_in_out)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert main("sweep logistic --over r=1.5,2.8".split()) == 1
    kept = re.search(r"kept as (.*\.nc)", capsys.readouterr().err)[1]
    np.testing.assert_allclose(jm.load_sweep(kept).lyapunov, np.log([0.5, 0.8]))


def test_a_figure_that_fails_does_not_cost_the_result(monkeypatch, capsys):
    monkeypatch.setattr(sweep, "draw_overview", lambda *_: 1 / 0)
    assert main("sweep logistic --over r=1.5,2.8".split()) == 1
    assert "sweep.nc, but no figure" in capsys.readouterr().out
    np.testing.assert_allclose(jm.load_sweep("out/sweep.nc").lyapunov, np.log([0.5, 0.8]))


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("logistik --over r=1:2:3", "Did you mean 'logistic'"),
        ("logistic --over R=1:2:3", "Did you mean 'r'"),
        ("logistic --over r=1:2", "LOW:HIGH:COUNT"),
        ("logistic --over r=2:2:5", "range is empty"),
        ("logistic --over r=1:2:0", "count must be"),
        ("logistic --over r=1:2:1e5 x0=0:1:1e4", "Add --store"),
        (f"two_habitats {MEGAPIXEL} --param a1=1 gamma=0.07 --measure samples", "Add --store"),
        ("logistic --over r=1:2:3 --measure mine.py:sise", "Did you mean 'size'"),
        ("logistic --over r=1:2:3 --measure mine.py:size:most", "cannot accumulate"),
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
