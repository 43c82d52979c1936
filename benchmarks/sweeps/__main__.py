"""Sweeps beside their peers: python -m benchmarks.sweeps [WORKLOAD ...]

Contenders take turns, round after round, and each one's median counts. A slow peer does a random
sample of the cells, and one with a single thread is credited with every core. The run fails if any
peer's answers differ from ours.
"""

import argparse
import dataclasses
import functools
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

from benchmarks.released import LATEST
from benchmarks.sweeps import (
    c_loops,
    numba_loops,
    numba_other_maps,
    ours,
    plain_jax,
    pynamicalsys_calls,
    release,
)
from benchmarks.sweeps.workloads import WORKLOADS

PEERS = {
    "C, OpenMP": c_loops.CONTENDERS,
    "Numba": numba_loops.CONTENDERS | numba_other_maps.CONTENDERS,
    "Numba, interleaved": numba_loops.INTERLEAVED | numba_other_maps.INTERLEAVED,
    "Numba, own sine": numba_other_maps.OWN_SINE,
    "vmap of scan": plain_jax.CONTENDERS,
    "lyapax": plain_jax.LYAPAX,
    "pynamicalsys": pynamicalsys_calls.CONTENDERS,
}
_SLOW = {("vmap of scan", "spectrum"), ("lyapax", "spectrum")}
_SAMPLED_CELLS = 1024
# Cells near a bifurcation or a crisis differ with rounding and with each test of a period.
_LEAST_AGREEMENT = 0.97


@dataclasses.dataclass
class Entry:
    name: str
    cells: np.ndarray
    run: Callable[[], np.ndarray]
    seconds: list[float] = dataclasses.field(default_factory=list)

    def take_turn(self) -> np.ndarray:
        began = time.perf_counter()
        answer = self.run()
        self.seconds.append(time.perf_counter() - began)
        return answer

    @property
    def typical(self) -> float:
        return statistics.median(self.seconds[1:])

    @property
    def cells_per_second(self) -> float:
        cores = os.cpu_count() if self.name == "pynamicalsys" else 1
        return cores * len(self.cells) / self.typical


def entries_for(name: str, peers: list[str], released: Callable[[str], np.ndarray]) -> list[Entry]:
    axes = WORKLOADS[name].cells()
    every = np.arange(len(axes[0]))
    entries = [
        Entry("jaxmaps, every step", every, functools.partial(ours.run, name, retire=False)),
        Entry("jaxmaps, retiring", every, functools.partial(ours.run, name)),
        Entry(f"jaxmaps {LATEST}", every, functools.partial(released, name)),
    ]
    for peer, contenders in PEERS.items():
        if name in contenders and peer.startswith(tuple(peers)):
            cells = every
            if peer == "pynamicalsys" or (peer, name) in _SLOW:
                cells = np.random.default_rng(0).choice(every, _SAMPLED_CELLS, replace=False)
            run = functools.partial(contenders[name], *(axis[cells] for axis in axes))
            entries.append(Entry(peer, cells, run))
    return entries


def compare(name: str, rounds: int, entries: list[Entry]) -> bool:
    workload = WORKLOADS[name]
    answers = [entry.take_turn() for entry in entries]
    for _ in range(rounds):
        for entry in entries:
            entry.take_turn()
    full, retiring = entries[:2]
    print(f"\n{workload.title}: {len(full.cells):,} cells of {workload.steps_per_cell:,} steps")
    print(
        f"{'':20} {'compile s':>9} {'M steps/s':>9} {'ours / it':>9} {'retiring':>9} {'agree':>7}"
    )
    shares = []
    for entry, answer in zip(entries, answers, strict=True):
        shares.append(workload.agree(answers[0][entry.cells], answer).mean())
        rate = entry.cells_per_second
        print(
            f"{entry.name:20} {max(0, entry.seconds[0] - entry.typical):9.2f} "
            f"{rate * workload.steps_per_cell / 1e6:9.1f} {full.cells_per_second / rate:9.2f} "
            f"{retiring.cells_per_second / rate:9.2f} {shares[-1]:7.1%}"
        )
    same_failures = np.array_equal(np.isnan(answers[0]), np.isnan(answers[1]))
    moved = np.nanmax(np.abs(answers[0] - answers[1])) if same_failures else np.inf
    print(f"Retiring moved no answer by more than {moved:.1e}.")
    return min(shares) >= _LEAST_AGREEMENT and moved <= 1e-10


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of: {', '.join(WORKLOADS)}")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--peers", nargs="+", default=list(PEERS), help="such as: C Numba")
    args = parser.parse_args()
    print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores")
    with np.errstate(invalid="ignore"), release.running() as released:
        differing = [
            name
            for name in args.workloads or WORKLOADS
            if not compare(name, args.rounds, entries_for(name, args.peers, released))
        ]
    if differing:
        print(f"The answers differ on: {', '.join(differing)}", file=sys.stderr)
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
