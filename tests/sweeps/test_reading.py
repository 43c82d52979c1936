"""What is read from a saved sweep is that sweep's own, or is refused."""

import copy
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxmaps as jm
from jaxmaps.sweeps import running
from jaxmaps.sweeps.measures import MEASURES
from jaxmaps.sweeps.stores.contents import CHECKS, Contents

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The last tile is chaotic, so its periods are all 0, and xarray writes no chunk for it.
RATES = np.array([2.5, 2.8, 3.2, 3.5, 3.8, 3.9])


def logistic(x, r):
    return r * x * (1 - x)


def run(store, r=RATES, **change):
    options = {"over": {"r": r}, "measure": ["lyapunov", "period"], "steps": 300, "tile": 2}
    return jm.sweep(logistic, 0.3, store=store, **options | change)


def old_store(folder, name="sweep-v2.zarr"):
    return shutil.copytree(FIXTURES / name, folder / "old")


@pytest.fixture(scope="module")
def expected():
    return run(None)


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    store = tmp_path_factory.mktemp("other")
    run(store, RATES - 1)
    return store


@pytest.mark.parametrize("chunks", ["lyapunov/c/1", "period/c/1", "**/c/1"])
@pytest.mark.parametrize("old", [False, True])
def test_a_chunk_of_another_store_fails_when_its_tile_is_read(tmp_path, other, chunks, old):
    store = old_store(tmp_path) if old else tmp_path
    returned = run(store)
    before = returned.compute()
    for chunk in other.glob(chunks):
        shutil.copy(chunk, store / chunk.relative_to(other))
    for dataset in (returned, jm.load_sweep(store)):
        xr.testing.assert_identical(dataset.isel(r=[5, 0]), before.isel(r=[5, 0]))
        with pytest.raises(ValueError, match=r"tile \(1,\).*Run the same sweep"):
            dataset.isel(r=2).load()
    xr.testing.assert_allclose(run(store), before)


@pytest.mark.parametrize("old", [False, True])
def test_so_does_an_axis(tmp_path, other, old):
    store = old_store(tmp_path) if old else tmp_path
    run(store)
    shutil.copy(other / "r/c/0", store / "r/c/0")
    with pytest.raises(ValueError, match="Run the same sweep"):
        jm.load_sweep(store)
    np.testing.assert_array_equal(run(store).r, RATES)


def test_the_columns_and_labels_of_scattered_cells_are_checked(tmp_path):
    for name, r in {"ab": [3.0, 3.2], "cd": [2.0, 2.2]}.items():
        run(tmp_path / name, over=pd.DataFrame({"r": r}, index=list(name)))
    for chunk in ("r/c/0", "point/c/0"):
        store = shutil.copytree(tmp_path / "ab", tmp_path / chunk[0])
        shutil.copy(tmp_path / "cd" / chunk, store / chunk)
        with pytest.raises(ValueError, match="damaged"):
            jm.load_sweep(store)


def test_what_an_unfinished_tile_has_so_far_is_not_shown(tmp_path):
    returned = run(tmp_path)
    (tmp_path / "status/c/1").unlink()
    assert np.isnan(jm.load_sweep(tmp_path).lyapunov[2:4]).all()
    with pytest.raises(ValueError, match="damaged"):
        returned.load()


def test_a_watcher_sees_a_damaged_tile_as_pending(tmp_path, other):
    run(tmp_path)
    shutil.copy(other / "lyapunov/c/1", tmp_path / "lyapunov/c/1")
    seen = []
    run(tmp_path, progress=lambda report: seen.append(report.partial.status[2].item()))
    assert (seen[0], seen[-1]) == (jm.Status.PENDING, jm.Status.OK)


@pytest.mark.parametrize("then", ["deleted", "swept again", "replaced"])
@pytest.mark.parametrize("name", [None, "sweep-v1.zarr", "sweep-v2.zarr"])
def test_a_dataset_does_not_follow_its_folder_to_another_sweep(tmp_path, other, name, then):
    store = old_store(tmp_path, name) if name else tmp_path / "new"
    dataset = jm.load_sweep(store) if name else run(store)
    dataset.compute()
    shutil.rmtree(store)
    if then == "swept again":
        run(store, RATES - 1)
    elif then == "replaced":
        shutil.copytree(other, store)
    for variable in dataset.data_vars.values():
        with pytest.raises(ValueError, match="deleted or replaced"):
            variable.load()


def test_nor_the_working_folder(tmp_path, monkeypatch, expected):
    run(tmp_path / "line")
    monkeypatch.chdir(tmp_path)
    dataset = jm.load_sweep("line")
    monkeypatch.chdir(tmp_path / "line")
    xr.testing.assert_equal(dataset, expected)


def test_any_selection_reads_the_right_cells_and_only_their_tiles(tmp_path, monkeypatch):
    over = {"r": np.linspace(3, 4, 5), "x0": np.linspace(0.1, 0.9, 7)}
    options = {"over": over, "measure": "samples", "steps": 4, "tile": 3}
    whole = jm.sweep(logistic, None, **options)
    jm.sweep(logistic, None, store=tmp_path, **options)
    checked, intact = [], Contents.intact
    monkeypatch.setattr(Contents, "intact", lambda *a: checked.append(a[1]) or intact(*a))
    saved = jm.load_sweep(tmp_path)
    saved.isel(r=[4, 0], x0=-1).load()
    assert checked == [(0, 2), (4, 2)]
    along = {name: xr.DataArray([4, 0, 4], dims="path") for name in over}
    for where in (
        {"r": -2, "x0": 3, "sample": 1},
        {"x0": slice(None, None, -2), "sample": [3, 0]},
        {"x0": [6, 1, 1, -4]},
        {"r": slice(2, 2)},
        along,
    ):
        xr.testing.assert_equal(saved.isel(where), whole.isel(where))
    xr.testing.assert_equal(saved.transpose().isel(r=1), whole.transpose().isel(r=1))
    for same in (pickle.loads(pickle.dumps(saved)), copy.deepcopy(saved), saved.chunk(r=2)):
        xr.testing.assert_equal(same, whole)
    saved.samples[0] = 7
    assert (saved.samples[0] == 7).all()


@pytest.mark.slow
def test_every_measure_is_read_back(tmp_path):
    turn = jm.Model(lambda x, r: [x[0] + r, r * x[1]], modulo=[1, None], extinct_below=0)
    measure = [name for name in MEASURES if name not in ("period", "fate", "spectrum")]
    options = {"over": {"r": [0.25]}, "measure": [*measure, jm.Measure("gap", abs)], "steps": 8}
    saved = jm.sweep(turn, [0.1, 0], store=tmp_path, **options).load()
    assert set(Contents(tmp_path).variables) == set(saved.data_vars)


ADDITIONS = {
    "a variable": lambda line: line.assign(bits=line.lyapunov / np.log(2))[["bits"]],
    "without attributes": lambda line: (line.lyapunov / np.log(2)).rename("bits"),
    "with all the others": lambda line: line.assign(bits=line.lyapunov / np.log(2)),
    "of another sweep": lambda line: run(None, measure="max").rename(max="bits")[["bits"]],
    "a number": lambda line: line.assign(bits=line.lyapunov.max())[["bits"]],
    "another dimension": lambda line: line.assign(bits=("base", [0.0, 0.0]))[["bits"]],
}


@pytest.mark.parametrize("addition", ADDITIONS)
def test_xarray_may_add_to_a_store(tmp_path, expected, addition, monkeypatch):
    added = ADDITIONS[addition](run(tmp_path))
    added.to_zarr(tmp_path, mode="a")
    monkeypatch.setattr(running, "compute_tile", None)
    bits = added if isinstance(added, xr.DataArray) else added.bits
    for dataset in (jm.load_sweep(tmp_path), run(tmp_path)):
        xr.testing.assert_equal(dataset, expected.assign(bits=bits))
        assert dataset.attrs.items() >= expected.attrs.items()
    shutil.rmtree(tmp_path / "bits")
    xr.testing.assert_equal(jm.load_sweep(tmp_path), expected)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("stored", [False, True])
def test_a_copy_of_any_part_opens(tmp_path, stored, zarr_format):
    line = run(tmp_path / "line" if stored else None)
    line = line.drop_encoding() if zarr_format == 2 else line
    for number, part in enumerate([line, line[["period"]].isel(r=[4, 5])]):
        part.to_zarr(tmp_path / str(number), zarr_format=zarr_format)
        xr.testing.assert_identical(jm.load_sweep(tmp_path / str(number)), part)


@pytest.mark.parametrize("folder", ["lyapunov", "status", "r", CHECKS, f"{CHECKS}/checksums"])
def test_running_again_restores_a_deleted_folder(tmp_path, expected, folder):
    run(tmp_path)
    shutil.rmtree(tmp_path / folder)
    with pytest.raises(ValueError, match="Run the same sweep again"):
        jm.load_sweep(tmp_path)
    run(tmp_path)
    xr.testing.assert_equal(jm.load_sweep(tmp_path), expected)
    xr.testing.assert_equal(xr.open_zarr(tmp_path, consolidated=False), expected)


def test_also_in_the_first_format(tmp_path):
    store = old_store(tmp_path, "sweep-v1.zarr")
    shutil.rmtree(store / "period")
    with pytest.raises(ValueError, match="Run the same sweep again"):
        jm.load_sweep(store)
    run(store, [1.5, 2.5, 2.8], steps=100, transient=200)
    assert jm.load_sweep(store).period.values.tolist() == [1, 1, 1]


@pytest.mark.parametrize("key", ["measure", "jaxmaps_version", "steps"])
def test_a_store_that_has_lost_an_attribute_is_not_resumed(tmp_path, key):
    store = old_store(tmp_path)
    metadata = json.loads((store / "zarr.json").read_text())
    del metadata["attributes"][key]
    (store / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="left as it is"):
        run(store)


def test_any_damage_to_a_netcdf_header_is_called_so(tmp_path, expected):
    whole, path = bytes(expected.to_netcdf(engine="scipy")), tmp_path / "line.nc"
    start = whole.index(b"format")
    for at in [*range(start - 12, start + 16), *range(len(whole) - 400, len(whole) - 200, 7)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x7F]) + whole[at + 1 :])
        try:
            jm.load_sweep(path)
        except ValueError as error:
            assert str(path) in str(error)
