import gc
import logging
import os
import sys

import pytest

from zoo.compiling import compile_quickly

# The examples in these files' docstrings take seconds each.
SLOW_DOCSTRINGS = (
    "connections.py",
    "kernels.py",
    "tangencies.py",
    "tangency.py",
    "verdict_result.py",
)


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
    compile_quickly()


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem) and item.path.name in SLOW_DOCSTRINGS:
        item.add_marker("slow")


@pytest.fixture(autouse=True)
def _doctests_write_elsewhere(request):
    """Examples in docstrings may save files, which must not land in the checkout."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _doctests_close_their_figures(request):
    """Or Matplotlib warns of too many in whichever test comes next."""
    yield
    if isinstance(request.node, pytest.DoctestItem) and "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
