import functools
import itertools
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm
from continuation.runtime import compiling, progress
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.codegen import arithmetic, elementary
from continuation.runtime.devices import AS_ACCELERATOR
from continuation.runtime.internals.xla import accepted_options
from jaxmaps.cli import main
from jaxmaps.sweeps import batching, holding, programs, unrolling
from jaxmaps.sweeps.driver import planned

OVER = {"a": np.linspace(1, 6, 53), "gamma": np.linspace(-0.05, 0.07, 19)}

ON_THREE_DEVICES = """
import pickle, sys
import jax, numpy as np, jaxmaps as jm
from jaxmaps.sweeps import running

used, compute = set(), running.compute_tile

def watched(*args):
    used.update(jax.device_put(0).devices())
    return compute(*args)

running.compute_tile = watched
over = {"a": np.linspace(1, 6, 53), "gamma": np.linspace(-0.05, 0.07, 19)}
plane = jm.sweep(jm.models.scaled_consensus, None, over=over, steps=500, tile=100)
pickle.dump((len(used), plane), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_an_uneven_grid_over_three_virtual_devices():
    done = subprocess.run(
        [sys.executable, "-c", ON_THREE_DEVICES],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"},
        cwd=Path(jm.__file__).parents[1],
        stdout=subprocess.PIPE,
        check=True,
    )
    used, plane = pickle.loads(done.stdout)
    assert used == 3
    xr.testing.assert_equal(plane, jm.sweep(jm.models.scaled_consensus, None, over=OVER, steps=500))


def both_ways(monkeypatch, *arguments, **options):
    """On a CPU's path and on an accelerator's, there in groups small enough to need compacting."""
    expected = jm.sweep(*arguments, **options)
    monkeypatch.setenv(AS_ACCELERATOR, "1")
    monkeypatch.setattr(batching, "_ACCELERATOR_LANES", 16)
    monkeypatch.setattr(batching, "_ACCELERATOR_GROUPS", 4)
    return expected, jm.sweep(*arguments, tile=100, **options)


@pytest.mark.parametrize("retire", [True, False])
def test_an_accelerators_path_gives_the_same_answers(monkeypatch, retire):
    """The cells settle and die out at many different times."""
    over = {"a": np.linspace(1, 2.9, 39), "gamma": [0.05, 0.07, 0.09, 0.12]}
    measure = ["lyapunov", "extinction_time", jm.Measure("size", abs, "max")]
    options = {"measure": measure, "steps": 2011, "retire": retire}
    expected, found = both_ways(monkeypatch, jm.models.scaled_consensus, None, over=over, **options)
    # One cell is superstable, and its exponent is the logarithm of a rounding error.
    regular = ~(expected.lyapunov > 0) & ~(expected.lyapunov < -30)
    assert len(set(expected.extinction_time.values[expected.status > 0])) > 5
    xr.testing.assert_allclose(found.where(regular), expected.where(regular), rtol=1e-9, atol=1e-11)


@pytest.mark.slow
def test_an_accelerators_path_has_the_same_noise_times_and_tangents(monkeypatch):
    monkeypatch.setattr(unrolling, "_MOST_UNROLLED", 1)

    def forced(x, r, t, key):
        return r * x[::-1] * np.array([0.5, 0.9]) + t % 7 + jax.random.uniform(key)

    options = {
        "over": {"r": np.linspace(0.1, 1, 20)},
        "measure": ["spectrum", "samples", "period"],
        "steps": 131,
    }
    xr.testing.assert_allclose(*both_ways(monkeypatch, forced, [1, 2], **options), rtol=1e-12)


def test_an_accelerator_tells_only_counts_between_stages(monkeypatch):
    monkeypatch.setenv(AS_ACCELERATOR, "1")
    fetches, counts, fetch, run = [], [], jax.device_get, holding.OnDevice.run

    def watched(held, *stages):
        before = len(fetches)
        run(held, *stages)
        assert len(fetches) == before
        counts.append(sum(held._counts))

    monkeypatch.setattr(jax, "device_get", lambda x: fetches.append(x) or fetch(x))
    monkeypatch.setattr(holding.OnDevice, "run", watched)
    over = {"r": [2.5, 2.99, 3.9, 4.5]}
    jm.sweep(lambda x, r: r * x * (1 - x), 0.3, over=over, measure="mean", steps=48_000, tile=4)
    assert (counts[0], counts[-1]) == (3, 1)


@pytest.mark.slow
def test_every_program_of_an_accelerators_float32_sweep_lowers_for_it(monkeypatch):
    calls, run = {}, compiling.Program.run

    def recorded(program, *arguments):
        calls[program] = arguments
        return run(program, *arguments)

    monkeypatch.setenv(AS_ACCELERATOR, "1")
    monkeypatch.setattr(compiling.Program, "run", recorded)
    monkeypatch.setattr(unrolling, "_MOST_UNROLLED", 1)
    noisy = jm.with_noise(jm.models.two_habitats)
    measure = ["spectrum", "fate", "mean", "samples", "extinction_probability"]
    params = {"a1": 1.425, "gamma": 0.076, "k": 0.1, "sigma": 0.01}
    options = {"measure": measure, "steps": 9, "samples": 4, "replicates": 2, "dtype": "float32"}
    jm.sweep(noisy, None, params, over={"a2": [1.5, 1.7]}, **options)
    assert len(calls) >= 5
    for program, arguments in calls.items():
        traced = program.jitted.trace(*arguments)
        for platform in ("cuda", "tpu"):
            assert "f64" not in traced.lower(lowering_platforms=(platform,)).as_text()


def test_an_accelerators_calls_are_wide_and_fit_its_memory(monkeypatch):
    def sizes(platform, memory):
        device = SimpleNamespace(platform=platform, memory_stats=lambda: {"bytes_limit": memory})
        monkeypatch.setattr(batching, "worker_devices", lambda: [device])
        monkeypatch.setattr(batching, "is_accelerated", lambda: platform != "cpu")
        return batching.batching_for(4096**2, 2, 126, 100)

    monkeypatch.setattr(batching, "memory_limit", lambda: 2**40)
    cpu, small, large = sizes("cpu", 0), sizes("gpu", 2**29), sizes("tpu", 2**31)
    assert small.lanes > 100 * cpu.lanes
    assert 4 * small.capacity == large.capacity < 2**31 / (8 * 128) / 4


def test_the_command_compares_a_device_with_the_cpu(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert main("check --only lyapunov --side 4".split()) == 0
    assert re.search(r"stands in.*lyapunov.*100.0%.*100.0%.*s agree", capsys.readouterr().out, re.S)
    close = holding.OnDevice.close

    def faulty(held):
        close(held)
        jax.tree.map(lambda total: np.multiply(total, 1.001, out=total), held.rows["totals"])

    monkeypatch.setattr(holding.OnDevice, "close", faulty)
    assert main("check --only lyapunov --side 4".split()) == 1


def test_the_command_finds_a_fault_in_generated_code(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(arithmetic.COSTLY, "exp", (lambda x: 1.001 * elementary.exp(x), None))
    own_cache = functools.lru_cache(compiling._program.__wrapped__)
    monkeypatch.setattr(compiling, "_program", own_cache)
    assert main("check --only lyapunov --side 4".split()) == 1
    assert "differ on: lyapunov" in capsys.readouterr().out


def test_costly_maps_take_short_stages_and_slow_calls_take_few_groups(monkeypatch):
    def slow(x, r):
        return jax.lax.fori_loop(0, 10**6, lambda _, y: r * jnp.sin(y), x)

    options = {"steps": 10**6, "transient": 0}
    job = planned(slow, 0.3, None, {"r": np.ones(10**4)}, "lyapunov", "float64", **options)
    assert job.batching.lanes * job.batching.longest < 100

    clock, sizes = itertools.count(step=0.4 * progress._SECONDS_A_CALL), []
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(Cellwise, "__call__", lambda _, __, rows: sizes.append(len(rows)) or rows)
    program = programs.program(slow, batching.Batching(lanes=4, groups=100))
    assert program({}, np.arange(28)).tolist() == list(range(28))
    assert sizes == [4, 8, 16]


def test_an_unknown_tuning_option_falls_away():
    options = {"xla_no_such_option": 1, "xla_cpu_enable_fast_math": False}
    assert accepted_options(tuple(options.items())) == {"xla_cpu_enable_fast_math": False}
