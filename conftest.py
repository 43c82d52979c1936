import gc
import logging
import os
import subprocess
import sys

import pytest

# Most programs here run for a moment, so optimising their machine code would never be repaid.
QUICK_TO_COMPILE = [
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_cpu_use_fusion_emitters=false",
]
SETTINGS = {
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "true",
    "JAX_CPU_ENABLE_ASYNC_DISPATCH": "false",
    # Noting each operation's line of source is a good part of lowering.
    "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0",
}
# The examples in these files' docstrings take seconds each.
SLOW_DOCSTRINGS = (
    "connections.py",
    "kernels.py",
    "tangencies.py",
    "tangency.py",
    "verdict_result.py",
)


def _accepted(flags):
    """XLA ends the process on a flag that it does not know, and names it."""
    command = [sys.executable, "-c", "import jax; jax.jit(abs)(1.0)"]
    settings = os.environ | {"XLA_FLAGS": " ".join(flags)}
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    known = [flag for flag in flags if flag not in done.stderr]
    return known if done.returncode == 0 or known != flags else []


class _Fallbacks(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.messages = []

    def emit(self, record):
        self.messages.append(record.getMessage())


FALLBACKS = _Fallbacks()


@pytest.fixture
def fallbacks():
    """For a test that expects a fallback: the messages so far. There has to be one."""
    return FALLBACKS.messages


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail a test if it, or a fixture before it, took a fallback that it does not expect."""
    try:
        result = yield
        if "fallbacks" in getattr(item, "fixturenames", ()):
            assert FALLBACKS.messages, "The fallback that this test expects was not logged."
        elif FALLBACKS.messages:
            pytest.fail("\n".join(["Unexpected fallbacks:", *dict.fromkeys(FALLBACKS.messages)]))
        return result
    finally:
        FALLBACKS.messages.clear()


def pytest_configure(config):
    logging.getLogger("continuation.fallbacks").addHandler(FALLBACKS)
    # Looking through JAX's many objects for garbage is a good part of tracing.
    gc.set_threshold(200_000)
    if hasattr(config, "workerinput"):
        return
    # The workers already have a core each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "XLA_FLAGS" not in os.environ:
        os.environ["XLA_FLAGS"] = " ".join(_accepted(QUICK_TO_COMPILE))
        os.environ.update(SETTINGS | dict(os.environ))


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem) and item.path.name in SLOW_DOCSTRINGS:
        item.add_marker("slow")


@pytest.fixture(autouse=True)
def _doctests_write_elsewhere(request):
    """Examples in docstrings may save files, which must not land in the checkout."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
