"""The wait for a first answer on a new map, beside the latest release and C, in one run.

python -m benchmarks.first_sweeps [CASE ...], in a clone (needs gcc). Each time is the best of
several fresh processes with empty caches, and imports apart.
"""

import sys

from benchmarks.released import HERE, LATEST, checkouts, printed_by

REPEATS = 3
PRELUDE = """
import time, jax.numpy as jnp, numpy as np
from jaxmaps import basins, find_cycles, sweep

def prey(state, r, d):
    x, y = state
    return jnp.array([r * x * (1 - x) - x * y, d * x * y])

rates, starts = np.linspace(1.2, 4, 128), np.linspace(0, 1, 128)
options = {"steps": 1000, "transient": 500, "progress": False}
"""
SWEEP = "sweep(prey, [0.3, 0.3], over=dict(r=rates, d=rates), measure={!r}, **options)"
OURS = "from benchmarks.sweeps import c_loops, ours, workloads"
# What is imported besides, and what is timed.
CASES = {
    **{measure: ("", SWEEP.format(measure)) for measure in ("lyapunov", "period", "fate")},
    "basins": (
        "",
        "basins(prey, None, dict(r=3.3, d=3.25), over=dict(x0_0=starts, x0_1=starts), **options)",
    ),
    "cycles": ("", "find_cycles(prey, 0, [1, 2], dict(r=3.9, d=3.25), period=4, progress=False)"),
    "plane": (OURS, "ours.run('lyapunov', retire=False)"),
}
IN_C = "c_loops.CONTENDERS['lyapunov'](*workloads.WORKLOADS['lyapunov'].cells())"


def fresh(checkout, imports, call):
    timed = f"began = time.perf_counter()\n{call}\nprint(time.perf_counter() - began)"
    return float(printed_by(f"{PRELUDE}{imports}\n{timed}", checkout))


def main(both, chosen):
    print(f"{'':10}{'now':>7}{LATEST:>7}  ratio")
    for case in chosen or CASES:
        trials = [[fresh(where, *CASES[case]) for where in both] for _ in range(REPEATS)]
        now, before = map(min, zip(*trials, strict=True))
        print(f"{case:10}{now:7.2f}{before:7.2f}  {now / before:.2f}")
        if case == "plane":
            theirs = min(fresh(HERE, OURS, IN_C) for _ in range(REPEATS))
            print(f"{'  in C':10}{theirs:7.2f}{'':7}  {now / theirs:.2f}")


if __name__ == "__main__":
    with checkouts() as both:
        main(both, sys.argv[1:])
