"""How a sweep's memory and time grow: python -m benchmarks.sweep_memory

Each size runs in a process of its own, so that its peak resident memory is its own.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np


def measure(side: int, steps: int) -> tuple[float, float, float]:
    """Seconds once compiled, the result's size in MB, and the process's peak in MB."""
    import jaxmaps as jm

    def plane(side: int, steps: int) -> int:
        over = {"a": np.linspace(1, 5, side), "gamma": np.linspace(-0.02, 0.07, side)}
        return jm.sweep(
            jm.models.scaled_consensus, 0.5, over=over, steps=steps, progress=False
        ).nbytes

    plane(64, 10)
    began = time.perf_counter()
    size = plane(side, steps)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return seconds, size / 1e6, peak / 1e6


def main() -> None:
    rows = []
    print(f"{'plane':>12} {'steps':>7} {'seconds':>8} {'result MB':>10} {'peak MB':>8}")
    for side, steps in [(4096, 512), (1295, 512), (1295, 5120)]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append(pool.apply(measure, (side, steps)))
            pool.close()
            pool.join()
        seconds, result, peak = rows[-1]
        print(f"{side:5} x {side:4} {steps:7} {seconds:8.2f} {result:10.0f} {peak:8.0f}")
    large, small, long = rows
    print(f"The large plane peaks {large[2] - large[1]:.0f} MB above its result.")
    print(f"Ten times the steps adds {long[2] - small[2]:.0f} MB.")
    print(f"Ten times the cells takes {large[0] / small[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
