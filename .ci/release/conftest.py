"""The two promises, checked against the commit of each release: make release-check."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

import jax
import matplotlib.pyplot
import pytest

from benchmarks.released import RELEASES, unpack

matplotlib.use("Agg")


@functools.cache
def _checkout(version):
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    unpack(version, folder)
    return Path(folder)


_SOURCES = {
    "page": ("README.md", "docs/*.md"),
    "module": ("jaxmaps/**/*.py", "continuation/**/*.py"),
    "script": ("examples/*.py",),
}
_SIGNS = {"page": ("```python", "```sh\njaxmaps"), "module": (">>>",), "script": ("run(main, ",)}


def pytest_generate_tests(metafunc):
    """Every test runs for each release, and those of a page, module or script for each of its."""
    name = next((name for name in _SOURCES if name in metafunc.fixturenames), None)
    if name is None:
        metafunc.parametrize("version", RELEASES, scope="module")
        return
    cases = [
        pytest.param(version, path, id=f"{version}-{path.relative_to(_checkout(version))}")
        for version in RELEASES
        for pattern in _SOURCES[name]
        for path in sorted(_checkout(version).glob(pattern))
        if any(sign in path.read_text("utf-8") for sign in _SIGNS[name])
    ]
    metafunc.parametrize(["version", name], cases)


@pytest.fixture(scope="session")
def checkout():
    return _checkout


@pytest.fixture
def released(version):
    return _checkout(version)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch, released):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "examples").symlink_to(released / "examples")
    yield
    jax.config.update("jax_enable_x64", False)
    matplotlib.pyplot.close("all")
