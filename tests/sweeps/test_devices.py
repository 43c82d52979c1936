import os
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxmaps as jm
from continuation.core.internals.xla import accepted_options
from jaxmaps.sweeps import programs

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


def test_every_program_of_a_float32_sweep_lowers_for_accelerators(monkeypatch):
    calls, run = {}, programs.Program._run

    def recorded(program, shared, rows):
        calls[program] = shared, rows
        return run(program, shared, rows)

    monkeypatch.setattr(programs.Program, "_run", recorded)
    noisy = jm.with_noise(jm.models.two_habitats)
    measure = ["spectrum", "fate", "mean", "samples", "extinction_probability"]
    params = {"a1": 1.425, "gamma": 0.076, "k": 0.1, "sigma": 0.01}
    options = {"measure": measure, "steps": 9, "replicates": 2, "dtype": "float32"}
    jm.sweep(noisy, None, params, over={"a2": [1.5, 1.7]}, **options)
    assert len(calls) >= 5
    for program, (shared, rows) in calls.items():
        grouped = jax.tree.map(lambda x, p=program: p._padded(x, 1), rows)
        jitted = jax.jit(programs.over_groups, static_argnums=(0, 1))
        traced = jitted.trace(program.function, program.settings, shared, grouped, np.int32(1))
        for platform in ("cuda", "tpu"):
            assert "f64" not in traced.lower(lowering_platforms=(platform,)).as_text()


def test_an_unknown_tuning_option_falls_away():
    options = {"xla_no_such_option": 1, "xla_cpu_enable_fast_math": False}
    assert accepted_options(tuple(options.items())) == {"xla_cpu_enable_fast_math": False}


@pytest.mark.parametrize("platform", ["gpu", "tpu"])
def test_an_accelerator_gets_one_wide_group(platform):
    wide, cached = (programs.batching_for(p, 4096**2, 2, 2) for p in (platform, "cpu"))
    assert wide.groups == 1
    assert wide.lanes > 10 * cached.capacity
