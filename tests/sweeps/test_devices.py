import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import jaxmaps as jm
from continuation.core.internals.xla import accepted_options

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


def test_an_unknown_tuning_option_falls_away():
    options = {"xla_no_such_option": 1, "xla_cpu_enable_fast_math": False}
    assert accepted_options(tuple(options.items())) == {"xla_cpu_enable_fast_math": False}
