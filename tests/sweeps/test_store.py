import errno
import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import cloudpickle
import distributed
import numpy as np
import pytest
import xarray as xr
import zarr

import jaxmaps as jm
from jaxmaps.sweeps import running

OVER = {"r": np.linspace(2.8, 4.2, 11), "x0": np.linspace(0.1, 0.9, 7)}
OPTIONS = {"over": OVER, "measure": ["lyapunov", "period", "samples"], "steps": 300, "tile": 14}


def logistic(x, r):
    return r * x * (1 - x)


def run(f=logistic, **change):
    return jm.sweep(f, None, **OPTIONS | change)


@pytest.fixture(scope="module")
def expected():
    return run()


@pytest.fixture(scope="module")
def client():
    """Two worker processes on loopback, which cannot import this file, as with a notebook."""
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


@pytest.fixture
def computed(monkeypatch):
    """The tiles that are computed from now on."""
    tiles, compute = [], running.compute_tile
    monkeypatch.setattr(running, "compute_tile", lambda *a: tiles.append(a[1]) or compute(*a))
    return tiles


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_store(tmp_path, expected):
    xr.testing.assert_equal(run(store=tmp_path / "new" / "plane.zarr"), expected)
    opened = xr.open_zarr(tmp_path / "new" / "plane.zarr")
    xr.testing.assert_equal(opened, expected)
    assert opened.status.dtype == np.int8
    assert opened.attrs.items() >= expected.attrs.items()


def test_a_full_disk_keeps_the_finished_tiles(tmp_path, expected, monkeypatch, computed):
    writes, write = [], zarr.Array.__setitem__

    def fill_up(array, where, values):
        if isinstance(where, tuple):
            writes.append(where)
        if len(writes) > 10:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(array, where, values)

    with monkeypatch.context() as patched:
        patched.setattr(zarr.Array, "__setitem__", fill_up)
        with pytest.raises(OSError, match=r"No space left.*tiles are kept"):
            run(store=tmp_path)
    assert 0 < (jm.load_sweep(tmp_path).status != jm.Status.PENDING).sum() <= 28
    computed.clear()
    xr.testing.assert_equal(run(store=tmp_path, tile=3), expected)
    assert len(computed) == 6 - 2


def test_an_unwritable_folder(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(OSError, match="Cannot write to the store"):
        run(store=tmp_path / "file" / "plane.zarr")


def test_a_torn_chunk_is_computed_again(tmp_path, expected, computed):
    run(store=tmp_path)
    (tmp_path / "status" / "c" / "1" / "0").write_bytes(b"torn")
    computed.clear()
    xr.testing.assert_equal(run(store=tmp_path), expected)
    assert len(computed) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"steps": 301}, "steps = 300, not 301"),
        ({"over": OVER | {"x0": OVER["x0"] + 1e-9}}, "other values in over"),
        ({"extinct_below": 0.0}, "extinct_below"),
        ({"f": lambda x, r: r * x * (1.0001 - x)}, "another map"),
    ],
)
def test_another_sweep_is_refused_and_nothing_changes(tmp_path, change, cause):
    run(store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=cause):
        run(store=tmp_path, **change)
    assert contents(tmp_path) == before


def test_other_files_and_newer_formats_are_refused(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(ValueError, match="not a saved sweep"):
        run(store=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
    run(store=tmp_path / "s")
    root = tmp_path / "s" / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 3
    root.write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="Upgrade jaxmaps"):
        jm.load_sweep(tmp_path / "s")


KILLED_MID_WRITE = """
import os, signal, sys
import distributed, numpy as np, zarr, jaxmaps as jm

def logistic(x, r):
    return r * x * (1 - x)

writes, write = [], zarr.Array.__setitem__

def die_in_the_third_tile(array, where, values):
    write(array, where, values)
    writes.append(array.basename)
    if writes.count("period") == 3:
        os.kill(os.getpid(), signal.SIGKILL)

zarr.Array.__setitem__ = die_in_the_third_tile
over = {"r": np.linspace(2.8, 4.2, 11), "x0": np.linspace(0.1, 0.9, 7)}
options = {"over": over, "measure": ["lyapunov", "period", "samples"], "steps": 300, "tile": 14}
jm.sweep(logistic, None, store=sys.argv[1], client=distributed.Client(sys.argv[2]), **options)
"""


@pytest.mark.slow
def test_a_driver_killed_mid_write_on_a_cluster_resumes(tmp_path, expected, client):
    command = [sys.executable, "-c", KILLED_MID_WRITE, tmp_path, client.scheduler.address]
    killed = subprocess.run(command, cwd=Path(jm.__file__).parents[1], timeout=300, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert 0 < (jm.load_sweep(tmp_path).status == jm.Status.PENDING).sum() < 77
    xr.testing.assert_equal(run(store=tmp_path, client=client), expected)


@pytest.mark.slow
def test_a_worker_lost_mid_run(expected, client, monkeypatch):
    write, lost = running.InMemory.write, []

    def end_a_worker(destination, tile, results):
        if not lost:
            lost.extend(sorted(client.run(os.getpid).values())[:1])
            os.kill(lost[0], signal.SIGKILL)
        write(destination, tile, results)

    monkeypatch.setattr(running.InMemory, "write", end_a_worker)
    xr.testing.assert_equal(run(lambda x, r: r * x * (1 - x), client=client, tile=2), expected)
    assert lost


@pytest.mark.slow
def test_a_built_in_noisy_model_on_a_cluster(client):
    options = {
        "over": {"a": np.linspace(1, 3, 9)},
        "measure": "extinction_probability",
        "steps": 30,
    }
    noisy, params = jm.with_noise(jm.models.scaled_consensus), {"gamma": 0.06, "sigma": 0.4}
    here = jm.sweep(noisy, None, params, **options)
    xr.testing.assert_identical(jm.sweep(noisy, None, params, client=client, **options), here)


@pytest.mark.slow
def test_a_measure_and_a_path_on_a_cluster(client):
    options = {"measure": jm.Measure("gain", lambda x, r: r * x, "std"), "follow": "r", "steps": 9}
    xr.testing.assert_identical(run(client=client, **options), run(**options))


@pytest.mark.slow
def test_workers_that_hold_an_older_module_refuse(client, tmp_path, monkeypatch):
    source = tmp_path / "edited_map.py"
    source.write_text("def step(x, r):\n    return r * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda folder: sys.path.append(folder), str(tmp_path))
    module = importlib.import_module("edited_map")
    options = {"over": {"r": [2.0]}, "measure": "max", "steps": 2, "client": client}
    client.run(lambda: __import__("edited_map").__name__)
    assert jm.sweep(module.step, 1.0, **options)["max"] == 2
    source.write_text("def step(x, r):\n    return r * x + 10\n")
    with pytest.raises(RuntimeError, match="restart the workers"):
        jm.sweep(importlib.reload(module).step, 1.0, **options)


@pytest.mark.slow
def test_the_first_format_still_loads_and_resumes(tmp_path):
    """The fixture was interrupted after two of its three tiles."""
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "sweep-v1.zarr", tmp_path / "old")
    r = np.array([1.5, 2.5, 2.8])
    saved = jm.load_sweep(tmp_path / "old")
    assert saved.status.values.tolist() == [0, 0, jm.Status.PENDING]
    np.testing.assert_allclose(saved.lyapunov[:2], np.log(0.5), rtol=1e-12)
    options = {"measure": ["lyapunov", "period"], "steps": 100, "transient": 200}
    resumed = jm.sweep(logistic, 0.3, over={"r": r}, store=tmp_path / "old", **options)
    np.testing.assert_allclose(resumed.lyapunov, np.log(np.abs(2 - r)), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "tile"), [(2000, 1000), (400, None)])
def test_an_interrupt_reaches_the_tiles_that_workers_have_begun(client, cells, tile):
    def busy():
        return any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    def watch(report):
        if busy():
            raise KeyboardInterrupt

    endless = {"over": {"r": np.linspace(3.9, 4, cells)}, "steps": 4 * 10**8, "tile": tile}
    with pytest.raises(KeyboardInterrupt):
        jm.sweep(jm.models.logistic, 0.3, **endless, client=client, progress=watch)
    deadline = time.monotonic() + 20
    while busy() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not busy()


@pytest.mark.slow
def test_a_client_that_is_closed_before_or_during_a_sweep(client, tmp_path):
    own = distributed.Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(ValueError, match="client is closed"):
        run(client=own, progress=lambda report: report.done and own.close())
    with pytest.raises(ValueError, match="client is closed"):
        run(client=own, store=tmp_path)
    assert not list(tmp_path.iterdir())
