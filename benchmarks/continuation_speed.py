"""Continuation of the two-habitat map once warm, beside AUTO-07p on the same one core.

python -m benchmarks.continuation_speed (needs auto-07p and gfortran).
"""

import tempfile
import threading
import time
from pathlib import Path

import jax
import numpy as np

import continuation as ct
from benchmarks.auto import TWO_HABITATS, Program
from benchmarks.cores import keep_to_one_core
from jaxmaps.models import two_habitats

VARY = {"k": (0.0, 0.6), "a2": (1.0, 2.5)}
GUESS = TWO_HABITATS.params | {"k": 0.35}
OPTIONS = {"max_step": 8e-4, "tolerance": 1e-10}
REPEATS, WARMING = 5, 8


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def recompilations():
    seen = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: seen.append(event))
    vary = {"k": (0.1, 0.5), "a2": (1.2, 2.4)}
    ct.flip_curve(two_habitats, [0.6, 0.5], GUESS | {"gamma": 0.075}, vary=vary, max_step=0.01)
    return sum(event.endswith("backend_compile_duration") for event in seen)


def main():
    def one():
        return len(ct.flip_curve(two_habitats, [0.6, 0.5], GUESS, vary=VARY, **OPTIONS))

    def batch():
        over = {"gamma": np.linspace(0.07, 0.08, 256)}
        curves = ct.curve_family(
            two_habitats,
            [0.6, 0.5],
            GUESS,
            vary=VARY,
            over=over,
            kind="flip",
            progress=False,
            **OPTIONS,
        )
        assert all(curve.status == ct.Status.OK for curve in curves)
        return sum(map(len, curves))

    print(f"JAX {jax.__version__}; the first call took {timed(one)[1]:.1f} s")
    # Repeated calls have their stages compiled by another thread, which would share the one core.
    for _ in range(WARMING):
        one()
        for thread in threading.enumerate():
            if thread.name.startswith("compiling"):
                thread.join()
    with tempfile.TemporaryDirectory() as folder:
        program = Program(TWO_HABITATS, Path(folder))
        start = program.run({"k": (-1.0, 0.5)}, 0.01), "flip"

        def auto(diagnostics):
            runs = [program.run(VARY, step, start, diagnostics) for step in (8e-4, -8e-4)]
            return sum(len(run.params) for run in runs), sum(run.seconds for run in runs)

        trials = [[auto(True), auto(False), timed(one), timed(batch)] for _ in range(REPEATS)]
    points, seconds = np.min(trials, axis=0).T
    rates = points / seconds
    names = ["AUTO, default output", "AUTO, no diagnostics", "one curve", "256 curves"]
    print(f"{'':22}{'points':>9}{'seconds':>9}  rate over each AUTO's")
    for name, count, taken, rate in zip(names, points, seconds, rates, strict=True):
        print(f"{name:22}{count:9,.0f}{taken:9.4f}{rate / rates[0]:7.1f}{rate / rates[1]:7.1f}")
    print(f"Compilations for new parameters and bounds: {recompilations()}")


if __name__ == "__main__":
    keep_to_one_core()
    main()
