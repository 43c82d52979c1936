"""The folder of a store: its names, its litter, and who else is using it."""

import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import jaxmaps as jm
from jaxmaps.sweeps.stores import layout


def run(store, **options):
    return jm.sweep(jm.models.logistic, 0.3, over={"r": [3, 3.5]}, steps=50, store=store, **options)


def over_keys(store, *keys, table=dict):
    over = table({f"p.{key}": [1.0 + number, 2.5] for number, key in enumerate(keys)})
    params, options = {"p": dict.fromkeys(keys, 1.0)}, {"measure": "max", "steps": 2}
    return jm.sweep(lambda x, p: x * sum(p.values()), 1, params, over=over, store=store, **options)


@pytest.mark.parametrize("key", ["mg/l", "a\\b", "../../up", "long" * 70])
@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_a_name_that_no_folder_can_have_is_refused(tmp_path, key, table):
    with pytest.raises(ValueError, match="Rename it"):
        over_keys(tmp_path / "store", key, table=table)
    assert list(tmp_path.rglob("*")) == [tmp_path / "store"]


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_other_odd_names_are_kept(tmp_path, table):
    keys = "death rate", "γ", "50%"
    found = over_keys(tmp_path, *keys, table=table)
    xr.testing.assert_equal(found, over_keys(None, *keys, table=table))


def test_names_that_differ_in_case_need_a_disk_that_tells_them_apart(tmp_path, monkeypatch):
    mkdir = Path.mkdir
    with monkeypatch.context() as patched:
        patched.setattr(Path, "mkdir", lambda p, **k: mkdir(p.with_name(p.name.lower()), **k))
        with pytest.raises(ValueError, match=r"'p.K'.*more than case"):
            over_keys(tmp_path / "folded", "k", "K")
    if (tmp_path / "FOLDED").exists():
        return
    store = tmp_path / "apart"
    xr.testing.assert_equal(over_keys(store, "k", "K"), over_keys(None, "k", "K"))
    # As when it is copied to a disk that ignores case.
    (store / "p.K").rename(tmp_path / "overwritten")
    (store / "p.K").symlink_to("p.k")
    for opening in (jm.load_sweep, lambda store: over_keys(store, "k", "K")):
        with pytest.raises(ValueError, match="ignores case"):
            opening(store)


@pytest.mark.filterwarnings("error")
def test_litter_is_left_alone(tmp_path):
    (tmp_path / "lost+found").mkdir()
    litter = [".DS_Store", "._r", "Thumbs.db", "desktop.ini", ".gitkeep"]
    for name in litter:
        (tmp_path / name).write_text("kept")
    expected = run(tmp_path).load()
    for name in (".DS_Store", "0 copy", "7"):
        (tmp_path / "status" / "c" / name).write_text("")
    xr.testing.assert_identical(run(tmp_path), expected)
    xr.testing.assert_identical(jm.load_sweep(tmp_path), expected)
    assert all((tmp_path / name).read_text() == "kept" for name in litter)


def test_an_empty_group_of_zarr_2_is_not_litter(tmp_path):
    zarr.create_group(tmp_path, zarr_format=2)
    with pytest.raises(ValueError, match="not a saved sweep"):
        run(tmp_path)


def test_the_lock_is_the_one_that_older_releases_take(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    folder = os.open(tmp_path, os.O_RDONLY)
    with layout.claimed(tmp_path), pytest.raises(BlockingIOError):
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with pytest.raises(ValueError, match="in use"):
        run(tmp_path)
    os.close(folder)


def test_without_posix_there_is_still_a_lock_and_a_limit_on_memory(tmp_path, monkeypatch):
    pytest.importorskip("filelock")
    run(None)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.delattr(os, "sysconf", raising=False)
    with layout.claimed(tmp_path), pytest.raises(ValueError, match="in use"):
        run(tmp_path)
    xr.testing.assert_equal(run(tmp_path), run(None))
    over = {"r": np.ones(60_000), "x0": np.ones(60_000)}
    with pytest.raises(MemoryError, match="this machine has"):
        jm.sweep(jm.models.logistic, None, over=over, measure="samples", samples=9000, steps=9000)


def test_nothing_global_changes_even_for_a_moment(tmp_path, monkeypatch):
    """Two threads that each change a setting and put it back can leave it changed."""
    run(tmp_path / "first").load()
    before, changes = list(warnings.filters), []
    enter, configure = warnings.catch_warnings.__enter__, zarr.config.set
    with monkeypatch.context() as patched, ThreadPoolExecutor(3) as threads:
        patched.setattr(zarr.config, "set", lambda *a: changes.append(a) or configure(*a))
        patched.setattr(
            warnings.catch_warnings,
            "__enter__",
            lambda self: changes.append(sys._getframe(1).f_code) or enter(self),
        )
        stores = [tmp_path / name for name in ("first", "second", "third")]
        found = list(threads.map(lambda store: run(store).load(), stores))
    assert (changes, warnings.filters) == ([], before)
    assert found[0].equals(found[2])
