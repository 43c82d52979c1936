"""Building and calling the C loops."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.sweeps import workloads as w

_FLAGS = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-fopenmp", "-fPIC"]


@functools.cache
def _library() -> ctypes.CDLL:
    # Idle OpenMP threads would otherwise spin through the next contender's turn.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    compiler, source = os.environ.get("CC", "gcc"), Path(__file__).with_name("loops.c")
    with tempfile.TemporaryDirectory() as folder:
        compiled, linked = Path(folder, "loops.o"), Path(folder, "loops.so")
        subprocess.run([compiler, *_FLAGS, "-c", source, "-o", compiled], check=True)
        # Linked without -ffast-math, which would change the whole process's rounding mode.
        subprocess.run([compiler, "-shared", "-fopenmp", compiled, "-o", linked, "-lm"], check=True)
        return ctypes.CDLL(str(linked))


def _contender(
    name: str, constants: list[float], shape: tuple[int, ...], failed: float, steps: int = w.STEPS
) -> w.Contender:
    def run(first: np.ndarray, second: np.ndarray | None = None) -> np.ndarray:
        second = np.full(len(first), w.DIAGRAM_GAMMA) if second is None else second
        out, flags = np.empty((len(first), *shape)), np.empty(len(first))
        arrays = [np.ascontiguousarray(x, float) for x in (constants, first, second, out, flags)]
        sizes = ctypes.c_long(len(first)), ctypes.c_long(steps)
        getattr(_library(), name)(*sizes, *(ctypes.c_void_p(x.ctypes.data) for x in arrays))
        out[flags != 0] = failed
        return out

    return run


_NOISE = [w.X0, w.NOISE_SIGMA, w.NOISE_THRESHOLD, w.NOISE_REPLICATES]
CONTENDERS = {
    "lyapunov": _contender("lyapunov", [w.X0], (), np.nan),
    "spectrum": _contender("spectrum", [w.A1, w.HABITAT_GAMMA, *w.HABITAT_X0], (2,), np.nan),
    "period": _contender("period", [w.X0], (), 0),
    "diagram": _contender("diagram", [w.X0, w.DIAGRAM_SAMPLES], (w.DIAGRAM_SAMPLES,), np.nan),
    "basins": _contender("basins", [w.A1, w.BASIN_A2, w.HABITAT_GAMMA, w.BASIN_K], (), 0),
    "noise": _contender("noise", _NOISE, (), np.nan, w.NOISE_STEPS),
}
