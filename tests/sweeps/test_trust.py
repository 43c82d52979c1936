"""A store that is damaged, shared, too large, or resumed with another map."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm
from jaxmaps.sweeps import running
from jaxmaps.sweeps.stores import layout

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The last tile is chaotic, so its periods are all 0, as those of a lost chunk would be.
RATES = [2.5, 2.8, 3.2, 3.5, 3.8, 3.9]


def logistic(x, r):
    return r * x * (1 - x)


def run(store, f=logistic, r=RATES, **change):
    options = {"measure": ["lyapunov", "period"], "steps": 300, "tile": 2} | change
    return jm.sweep(f, 0.3, over={"r": r}, store=store, **options)


@pytest.fixture
def computed(monkeypatch):
    """The first cell of each tile that is computed from now on."""
    firsts, compute = [], running.compute_tile
    monkeypatch.setattr(
        running, "compute_tile", lambda *a: firsts.append(a[1][0].start) or compute(*a)
    )
    return firsts


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-6] ^= 1
    path.write_bytes(content)


def as_if_upgraded(store, **changes):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"] |= {"jax_version": "0.1", "fingerprint": "another"} | changes
    (store / "zarr.json").write_text(json.dumps(metadata))


DAMAGE = {
    "deleted": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-3]),
    "flipped": flip_a_bit,
    "swapped": lambda path: shutil.copy(path.with_name("0"), path),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("array", ["period", "lyapunov", f"{layout.CHECKS}/checksums"])
def test_a_damaged_tile_is_computed_again_and_no_other(tmp_path, computed, damage, array):
    expected = run(tmp_path).load()
    DAMAGE[damage](tmp_path / array / "c" / "1")
    computed.clear()
    xr.testing.assert_identical(run(tmp_path), expected)
    xr.testing.assert_identical(run(tmp_path), expected)
    assert computed == [2]


@pytest.mark.parametrize("chunk", ["period/c/1", "r/c/0"])
def test_a_lost_chunk_is_not_loaded_as_zeros(tmp_path, chunk):
    expected = run(tmp_path).load()
    (tmp_path / chunk).unlink()
    with pytest.raises(ValueError, match=r"damaged.*Run the same sweep"):
        jm.load_sweep(tmp_path)
    run(tmp_path)
    xr.testing.assert_identical(jm.load_sweep(tmp_path), expected)


def test_a_tile_from_another_maps_store_is_not_returned(tmp_path):
    expected = run(tmp_path / "ours").load()
    run(tmp_path / "theirs", lambda x, r: 0.9 * logistic(x, r))
    for chunk in (tmp_path / "theirs").rglob("c/1"):
        shutil.copy(chunk, tmp_path / "ours" / chunk.relative_to(tmp_path / "theirs"))
    xr.testing.assert_identical(run(tmp_path / "ours"), expected)


@pytest.mark.parametrize("damage", ["deleted", "truncated"])
@pytest.mark.parametrize("name", ["zarr.json", "period/zarr.json"])
def test_damaged_metadata_is_called_so(tmp_path, damage, name):
    run(tmp_path)
    DAMAGE[damage](tmp_path / name)
    with pytest.raises(ValueError, match=f"damaged: its {name}.*delete the store"):
        run(tmp_path)


def harvested(amount, when):
    def step(x, r, t):
        return logistic(x, r) * (1 - amount * when(t))

    return step


@pytest.mark.parametrize(
    ("when", "r"),
    [(lambda t: t >= 10, RATES), (lambda t: t >= 10, [3.9, 3.95]), (lambda t: t == 1777, RATES)],
)
def test_after_an_upgrade_the_same_map_resumes_and_another_does_not(tmp_path, computed, when, r):
    options = {"r": r, "measure": ["lyapunov", "mean"], "steps": 2000}
    expected = run(tmp_path, harvested(0.01, when), **options).load()
    as_if_upgraded(tmp_path)
    computed.clear()
    xr.testing.assert_equal(run(tmp_path, harvested(0.01, when), **options), expected)
    with pytest.raises(ValueError, match="another map"):
        run(tmp_path, harvested(0.02, when), **options)
    assert computed == []


@pytest.mark.slow
def test_an_upgrade_that_rounds_otherwise_does_not_cost_a_chaotic_store(tmp_path):
    options = {"r": np.linspace(3.5, 4, 40), "measure": ["lyapunov", "fate", "samples"], "tile": 10}
    expected = run(tmp_path, lambda x, r: r * x * (1 - x), **options).load()
    as_if_upgraded(tmp_path)
    xr.testing.assert_equal(run(tmp_path, lambda x, r: r * (x - x * x), **options), expected)


def test_a_store_of_probabilities_alone_resumes_after_an_upgrade(tmp_path):
    noisy = jm.with_noise(jm.Model(lambda x, r: x * jnp.exp(r * (1 - x))))
    options = {"params": {"sigma": 0.5}, "measure": "extinction_probability", "steps": 40}
    options |= {"r": np.linspace(0.5, 2.9, 16), "extinct_below": 0.02, "replicates": 20, "tile": 8}
    expected = run(tmp_path, noisy, **options).load()
    as_if_upgraded(tmp_path)
    xr.testing.assert_equal(run(tmp_path, noisy, **options), expected)


def test_a_small_change_shows_across_many_chaotic_cells_without_the_probes(tmp_path):
    options = {"r": np.linspace(3.87, 4, 256), "measure": "lyapunov", "steps": 700, "tile": 64}
    run(tmp_path, harvested(0, lambda t: t >= 10), **options)
    as_if_upgraded(tmp_path)
    shutil.rmtree(tmp_path / layout.CHECKS / "probes" / "c")
    with pytest.raises(ValueError, match="now give another lyapunov"):
        run(tmp_path, harvested(0.005, lambda t: t >= 10), **options)


def with_rule(slope):
    halve = jax.custom_jvp(lambda x: x / 2)
    halve.defjvp(lambda x, change: (halve(*x), slope * change[0]))
    return lambda x, r: r * halve(x) / 4


def with_callback(function):
    return lambda x, r: jax.pure_callback(function, x, x, vmap_method="expand_dims") / r


@pytest.mark.parametrize("upgraded", [False, True])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"f": with_rule(0.5)}, {"f": with_rule(1.0)}),
        ({"f": with_callback(np.cos), "measure": "mean"}, {"f": with_callback(np.exp)}),
        ({"measure": jm.Measure("wave", jnp.sin)}, {"measure": jm.Measure("wave", jnp.cos)}),
    ],
)
def test_another_rule_callback_or_measure_is_refused(tmp_path, first, second, upgraded):
    run(tmp_path, **first)
    if upgraded:
        as_if_upgraded(tmp_path)
    with pytest.raises(ValueError, match="another map, start or measure"):
        run(tmp_path, **first | second)


def test_a_store_begun_by_the_first_release_resumes_with_its_own_noise(tmp_path):
    """The fixture lacks its last tile. These are the numbers that release 0.1.0 gave for it."""
    shutil.copytree(FIXTURES / "sweep-v1-noise.zarr", tmp_path / "old")
    options = {"over": {"a": np.linspace(1.2, 3.4, 12)}, "store": tmp_path / "old", "seed": 7}
    options |= {"measure": ["mean", "extinction_probability"], "steps": 40, "replicates": 200}
    noisy, params = jm.with_noise(jm.models.scaled_consensus), {"gamma": 0.06, "sigma": 0.3}
    found = jm.sweep(noisy, None, params, extinct_below=0.05, **options)
    means = [0.34219709286929084, 0.26206035226181734, 0.2424173421469178, np.nan]
    np.testing.assert_allclose(found["mean"][8:], means, rtol=1e-10)
    assert found.extinction_probability[8:].values.tolist() == [0.025, 0.175, 0.325, 0.59]
    assert found.attrs["format_version"] == 1


@pytest.mark.slow
def test_a_first_release_store_is_checked_and_mended_too(tmp_path):
    def resumed(f):
        options = {"measure": ["lyapunov", "period"], "steps": 100, "transient": 200}
        return jm.sweep(f, 0.3, over={"r": [1.5, 2.5, 2.8]}, store=tmp_path / "old", **options)

    def later(x, r, t):
        return logistic(x, r) * jnp.where(t < 10, 1, 0.999)

    later.__name__ = "logistic"
    shutil.copytree(FIXTURES / "sweep-v1.zarr", tmp_path / "old")
    (tmp_path / "old" / "period" / "c" / "1").unlink()
    with pytest.raises(ValueError, match=r"another map.*another lyapunov"):
        resumed(later)
    assert resumed(logistic).period.values.tolist() == [1, 1, 1]


def test_the_second_format_still_loads_and_resumes(tmp_path, computed):
    """The fixture lacks the last of its three tiles."""
    shutil.copytree(FIXTURES / "sweep-v2.zarr", tmp_path / "old")
    assert jm.load_sweep(tmp_path / "old").period.values.tolist() == [1, 1, 2, 4, 0, 0]
    computed.clear()
    assert (run(tmp_path / "old").status == jm.Status.OK).all()
    assert computed == [4]


def test_a_store_in_use_says_so_and_one_half_laid_out_is_begun_again(tmp_path, monkeypatch):
    with layout.claimed(tmp_path), pytest.raises(ValueError, match="in use by another sweep"):
        run(tmp_path)
    with monkeypatch.context() as patched:
        patched.setattr(layout, "consolidate", lambda *_: 1 / 0)
        patched.setattr(layout, "is_vacant", lambda path: True)
        with pytest.raises(ZeroDivisionError):
            run(tmp_path)
    with pytest.raises(ValueError, match="holds nothing yet"):
        jm.load_sweep(tmp_path)
    assert run(tmp_path).period.values.tolist() == [1, 1, 2, 4, 0, 0]


def test_an_empty_folder_is_used_without_touching_its_parent(tmp_path):
    (tmp_path / "store").mkdir()
    os.utime(tmp_path, ns=(0, 0))
    run(tmp_path / "store")
    assert tmp_path.stat().st_mtime_ns == 0


def test_a_store_too_large_for_its_disk_is_refused_or_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=75 * 10**9))
    over = {"r": np.ones(60_000), "x0": np.ones(60_000)}
    with pytest.raises(ValueError, match=r"needs 3,690.0 GB.*75.0 GB free"):
        jm.sweep(logistic, None, over=over, measure="samples", steps=200, store=tmp_path / "big")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=50))
    with pytest.warns(RuntimeWarning, match="before compression"):
        run(tmp_path)
