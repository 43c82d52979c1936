import http.client
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from jaxmaps.cli import explore, main

ROOT = Path(__file__).parents[2]
# A job in the background inherits an order to ignore Ctrl-C.
AS_IN_A_TERMINAL = """
import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("jaxmaps", run_name="__main__")
"""


@pytest.fixture
def opening(monkeypatch):
    """What the command would serve."""

    def setting(*words):
        def started(setting, port, browser):
            seen.append(setting)
            raise SystemExit(0)

        seen = []
        monkeypatch.setattr(explore.server, "started", started)
        assert main(["explore", *map(str, words)]) == 0
        return seen[0]

    return setting


def test_each_kind_of_model(opening, tmp_path):
    assert "Consensus" in opening().view.equations
    assert opening("Henon").view.equations.startswith("x' = 1 - a x² + y")
    saved = opening(ROOT / "tests/fixtures/view-v1.json")
    assert (saved.view.measure, saved.draft) == ("lyapunov", "x' = 1/2x")
    assert opening("gompertz", "--param", "a=1", "c=0.5").python.params == {"a": 1, "c": 0.5}

    (tmp_path / "m.map").write_text("x' = r x; r = 1 in [0, 3]; x = 1")
    assert opening(tmp_path / "m.map").view.axes[0].high == 3
    (tmp_path / "m.py").write_text("def step(x, r): return r * x")
    view, python, _ = opening(f"{tmp_path}/m.py:step", "--x0", "2", "--vary", "r=1:2")
    assert (view.equations, python.params, python.name) == (None, {"r": 1.5}, "step")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["henno"], "no built-in model 'henno'"),
        (["--port", "70000"], "port must be from 0 to 65,535"),
        (["henon", "--vary", "c=0:1"], "no parameter 'c'"),
        (["--x0", "1"], "need a map"),
    ],
)
def test_bad_input_starts_nothing(words, message, capsys):
    assert main(["explore", *words]) == 2
    printed = capsys.readouterr()
    assert (printed.out, message in printed.err) == ("", True)


def test_a_port_in_use(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["explore", "--port", str(port)]) == 1
    assert capsys.readouterr().err.startswith(f"jaxmaps: error: Port {port} is in use. Choose")


@pytest.mark.slow
def test_it_serves_its_link_until_ctrl_c():
    command = [sys.executable, "-c", AS_IN_A_TERMINAL, "explore", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as server:
        try:
            link = urlsplit(server.stdout.readline().split()[-1])
            assert server.stdout.readline() == "Ctrl-C stops it.\n"
            connection = http.client.HTTPConnection(link.netloc)
            connection.request("GET", f"/?{link.query}")
            assert connection.getresponse().status == 200
            server.send_signal(signal.SIGINT)
            printed = server.communicate(timeout=60)
            connection.close()
        finally:
            server.kill()
    assert (server.returncode, *printed) == (130, "\nThe explorer has stopped.\n", "")
