import importlib
from pathlib import Path

import pytest


@pytest.fixture
def run_example(monkeypatch, capsys, tmp_path):
    """`run_example("sinha")` runs it at the quick size into `tmp_path`, and returns its output."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")

    def run(name):
        importlib.import_module(name).main(tmp_path, True)
        return capsys.readouterr().out

    return run
