"""The latest release on the same workloads, in a process of its own."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.released import HERE, LATEST, unpack

_SERVER = """
import pickle, sys
from benchmarks.sweeps import ours
for line in sys.stdin:
    name = line.strip()
    pickle.dump(name and ours.run(name, retire=False), sys.stdout.buffer)
    sys.stdout.flush()
"""


@contextlib.contextmanager
def running() -> Iterator[Callable[[str], np.ndarray]]:
    """A function from a workload's name to its answer, with every step taken."""
    with tempfile.TemporaryDirectory() as folder:
        unpack(LATEST, folder)
        # The release's packages, beside today's workloads.
        Path(folder, "benchmarks").rename(Path(folder, "old"))
        Path(folder, "benchmarks").symlink_to(HERE / "benchmarks")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        settings = os.environ | {"PYTHONPATH": folder}
        command = [sys.executable, "-c", _SERVER]
        with subprocess.Popen(command, cwd=folder, env=settings, **pipes) as server:

            def run(name: str) -> np.ndarray:
                server.stdin.write(f"{name}\n".encode())
                server.stdin.flush()
                return pickle.load(server.stdout)

            # Its imports are not to count as compiling.
            run("")
            yield run
