"""What a release saves, this code opens with the same contents, and resumes."""

import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxmaps as jm
from benchmarks.released import LATEST
from jaxmaps.cli import main

SCRIPT = Path(__file__).with_name("saved_work.py")
WORK = runpy.run_path(str(SCRIPT))


@pytest.fixture(scope="module")
def saved(version, checkout, tmp_path_factory):
    folder, released = tmp_path_factory.mktemp("saved"), checkout(version)
    (folder / "examples").symlink_to(released / "examples")
    settings = os.environ | {"PYTHONPATH": str(released), "XDG_CACHE_HOME": str(folder / "cache")}
    subprocess.run([sys.executable, SCRIPT], cwd=folder, env=settings, check=True)
    return folder


class PlainUnpickler(pickle.Unpickler):
    """A release's own classes may have moved since, so what it recorded must name none."""

    def find_class(self, module, name):
        assert module.partition(".")[0] in ("builtins", "numpy"), f"{module}.{name}"
        return super().find_class(module, name)


def assert_holds(now, then, where):
    """A later release may add keys, and a solve may differ by rounding."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}: {key}")
    elif isinstance(then, list | tuple):
        for one, other in zip(now, then, strict=True):
            assert_holds(one, other, where)
    elif "solved again" in where:
        np.testing.assert_allclose(now, then, rtol=1e-9, atol=1e-12, err_msg=where)
    else:
        np.testing.assert_equal(now, then, err_msg=where)


def test_every_file_opens_whole(saved, version, released):
    with (saved / "contents.pickle").open("rb") as file:
        expected = PlainUnpickler(file).load()
    assert len(expected) == {"0.1.0": 15, "0.2.0": 37}[version]
    for name, then in expected.items():
        assert_holds(WORK["contents"](saved / name, released), then, name)


def test_the_curves_have_every_optional_key(saved, version):
    if version == "0.1.0":
        pytest.skip("its curves have none")
    curves = [json.loads(path.read_text()) for path in saved.glob("*.curve.json")]
    keys = {key for curve in curves for key in [*curve, *curve["settings"]]}
    assert {"source_period", "state", "outlines", "entries", "angles", "symmetry"} <= keys


@pytest.mark.parametrize("name", WORK["sweeps"](LATEST))
def test_an_unfinished_store_resumes_to_the_same_values(saved, version, name):
    if name not in WORK["sweeps"](version):
        pytest.skip("a later release added it")
    store = shutil.copytree(saved / f"{name}.zarr", Path("unfinished.zarr"))
    # A tile's status is written last, so this is how an interrupted run leaves it.
    sorted(path for path in (store / "status/c").rglob("*") if path.is_file())[-1].unlink()
    assert (jm.load_sweep(store).status == jm.Status.PENDING).any()
    resumed = WORK["sweeps"](version)[name](store=store)
    xr.testing.assert_allclose(resumed, jm.load_sweep(saved / f"{name}.zarr"))


def test_the_portrait_tables_keep_their_columns_and_values(saved):
    assert main(["portrait", "--out", "."]) == 0
    now, then = (pd.read_csv(folder / "species.csv") for folder in (Path(), saved))
    # A chaotic orbit changes with rounding, and its exponent by the error of a finite average.
    allowed = np.where(then.regime == "chaotic", 0.005, 1e-9)
    assert (abs(now.pop("exponent") - then.pop("exponent")) < allowed).all()
    pd.testing.assert_frame_equal(now, then, rtol=1e-6)
    now, then = (pd.read_csv(folder / "curves.csv") for folder in (Path(), saved))
    assert (list(now), set(now.curve)) == (list(then), set(then.curve))
