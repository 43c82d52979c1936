import contextlib
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from continuation.runtime.codegen import machine

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def x64():
    """Kernels in float64. Drivers are tested without it, as users call them."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def optimised():
    """For a test that computes for far longer than it compiles."""
    before = jax.config.values["jax_disable_most_optimizations"]
    jax.config.update("jax_disable_most_optimizations", False)
    jax.clear_caches()
    yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture(scope="session")
def data():
    """The folder of published series, which the project may not redistribute."""
    folder = os.environ.get("JAXMAPS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set JAXMAPS_DATA to the folder of published series")
    return Path(folder)


@pytest.fixture
def compilations(monkeypatch):
    """`with compilations() as seen:` lists XLA's and the generator's work in the block.

    It first proves that it sees one, since JAX may rename the event that it listens for.
    """

    @contextlib.contextmanager
    def watch():
        seen = []

        def listen(event, duration, **details):
            if event.endswith("jaxpr_to_mlir_module_duration"):
                seen.append(details.get("fun_name"))

        def generate(*given):
            seen.append("generated")
            return machine_code(*given)

        machine_code = machine.MachineCode
        monkeypatch.setattr(machine, "MachineCode", generate)
        jax.monitoring.register_event_duration_secs_listener(listen)
        try:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(jax.jit(lambda x: x + 1), 1.0).result()
            assert seen, "a compilation went unseen"
            seen.clear()
            yield seen
        finally:
            monkeypatch.setattr(machine, "MachineCode", machine_code)
            jax.monitoring.unregister_event_duration_listener(listen)

    return watch


@pytest.fixture(scope="session")
def simulate():
    """Counts from a NumPy map, with log-normal noise of both kinds."""

    def series(step, start, length, *, process_sd=0.0, observation_sd=0.0, seed=0):
        rng = np.random.default_rng(seed)
        states = [np.asarray(start, float)]
        for _ in range(length - 1):
            states.append(step(states[-1]) * rng.lognormal(0, process_sd, np.shape(start)))
        return np.array(states) * rng.lognormal(0, observation_sd, np.shape(states))

    return series
