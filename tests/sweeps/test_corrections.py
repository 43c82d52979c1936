"""Resuming a store that holds answers which have since been corrected."""

import contextlib
import json
import shutil
import warnings

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from continuation.maps.prepared import Map
from continuation.runtime import compiling
from jaxmaps.sweeps import running

RATES = np.array([1.2, 1.5, 1.8, 2.5, 2.7, 2.9])


def floored(x, r):
    return jnp.maximum(r * x * (1 - x), 0)


def run(store, f=floored, x0=0.0, **change):
    options = {"measure": "lyapunov", "steps": 120, "tile": 2} | change
    return jm.sweep(f, x0, over={"r": RATES}, store=store, **options)


def relabel(store, **attributes):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"] |= {"jaxmaps_version": "0.2.0"} | attributes
    (store / "zarr.json").write_text(json.dumps(metadata))


@pytest.fixture
def written(monkeypatch):
    """The first cell of each tile that is written from now on. A None in it stops the sweep."""
    firsts, write = [], running.Store.write

    def watched(store, tile, results):
        if None in firsts[:-1]:
            raise KeyboardInterrupt
        write(store, tile, results)
        firsts.append(tile[0].start)

    monkeypatch.setattr(running.Store, "write", watched)
    return firsts


@pytest.fixture
def halved(tmp_path, monkeypatch):
    """A store with the exponents that autodiff gives on the floor."""
    with monkeypatch.context() as patched:
        patched.setattr(Map, "has_borders", False)
        np.testing.assert_allclose(run(tmp_path).lyapunov, np.log(RATES / 2))
    relabel(tmp_path)
    return tmp_path


@pytest.mark.parametrize("first_format", [False, True])
def test_correcting_survives_an_interruption(halved, written, first_format):
    if first_format:
        shutil.rmtree(halved / "jaxmaps checks")
        relabel(halved, jaxmaps_version="0.1.0", format_version=1)
    written.append(None)
    with pytest.warns(match="floor.*3 of its 3"), contextlib.suppress(KeyboardInterrupt):
        run(halved)
    factors = np.exp(jm.load_sweep(halved).lyapunov.values) / RATES
    np.testing.assert_allclose(np.sort(factors), [0.5, 0.5, 0.5, 0.5, 1, 1])

    written.remove(None)
    with pytest.warns(match="2 of its 3"):
        np.testing.assert_allclose(run(halved).lyapunov, np.log(RATES))
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        run(halved)
    assert sorted(written) == [0, 2, 4]


def test_another_map_is_still_refused(halved):
    def floored(x, r):
        return jnp.maximum(1.01 * r * x * (1 - x), 0)

    with pytest.raises(ValueError, match="another map"):
        run(halved, floored)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_measure_that_needs_no_slope_keeps_its_tiles(tmp_path, written):
    run(tmp_path, measure="max")
    relabel(tmp_path)
    written.clear()
    run(tmp_path, measure="max")
    assert not written


@pytest.mark.slow
def test_only_tiles_that_had_no_period_are_computed_again(tmp_path, written, monkeypatch):
    def seasonal(x, r, t):
        return x * jnp.exp(1.2 + jnp.where(r > 2.6, 0.1, 0) * jnp.sin(2 * np.pi * t / 12) - x)

    options = {"f": seasonal, "x0": 0.5, "measure": "period", "transient": 2000}
    with monkeypatch.context() as patched:
        patched.setattr("continuation.maps.recording.Recording.has_phase", False)
        assert run(tmp_path, **options).period.values.tolist() == [1, 1, 1, 1, 0, 0]
    compiling._program.cache_clear()
    relabel(tmp_path)
    written.clear()
    with pytest.warns(match="forcing.*1 of its 3"):
        assert run(tmp_path, **options).period.values.tolist() == [1, 1, 1, 1, 12, 12]
    assert written == [4]
