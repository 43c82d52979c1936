"""Memory over many calls with new maps: python -m benchmarks.cache_memory [CALLS]

Fresh but equal lambdas share one program. Each new closure value needs its own, and the oldest are
let go. Linux only, since it reads /proc.
"""

import gc
import sys
from pathlib import Path

import jaxmaps as jm


def usage() -> str:
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    mappings = len(Path("/proc/self/maps").read_text().splitlines())
    return f"{pages * 4096 / 1e6:5.0f} MB, {mappings:5d} mappings"


def main(calls: int) -> None:
    for title, step in (("equal lambdas", 0), ("new closure values", 1e-4)):
        for call in range(1, calls + 1):
            r = 3 + step * call
            jm.orbit(lambda x, r=r: r * x * (1 - x), 0.3, steps=10)
            if call % (calls // 5) == 0:
                print(f"{title}, call {call:5d}: {usage()}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
