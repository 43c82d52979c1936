"""Compiling for an A100 and a TPU v5e, with neither at hand: make accelerator-check

Each piece of work runs on the CPU by the path that an accelerator takes. The programs that it used
then go through the real CUDA or TPU compiler. Nothing is run on a device.
"""

import argparse
import os
import re
import socket
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import continuation as ct
import jaxmaps as jm
from benchmarks.sweeps import ours
from benchmarks.sweeps.workloads import STEPS
from continuation.runtime import compiling
from continuation.runtime.devices import AS_ACCELERATOR
from continuation.runtime.internals import xla
from continuation.runtime.precision import in_64_bits
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.pool import stage_lengths
from jaxmaps.sweeps.unrolling import ROUND

# Of the 80 GB model, by NVIDIA's figures.
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 85 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{ major: 8 }",
}
# Without these, the TPU's library asks a cloud metadata server what machine it is on.
_TPU_OFFLINE = {
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "TPU_LOG_DIR": "disabled",
    "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
}
_MOST_LAUNCHES, _MOST_WAITS, _IN_STEPS = 6, 1, 24
_NO_LAUNCH = {"bitcast", "constant", "get-tuple-element", "parameter", "tuple"}


def lyapunov_plane(**options: Any) -> None:
    over = {"a": np.linspace(1, 5, 512), "gamma": np.linspace(-0.02, 0.07, 512)}
    jm.sweep(ours.CONSENSUS, 0.5, over=over, steps=ROUND, progress=False, **options)


def ikeda_line() -> None:
    over = {"u": np.linspace(0.5, 0.85, 2**16)}
    jm.sweep(ours.ikeda, [0.3, 0.1], {"phase": 0.4}, over=over, steps=ROUND, progress=False)


def line(f: Any, x0: Any, params: Any, name: str, *measure: Any, **options: Any) -> None:
    over = {name: np.linspace(1.3, 1.7, 512) if name != "r" else np.linspace(3, 4, 512)}
    jm.sweep(f, x0, params, over=over, measure=measure, steps=ROUND, progress=False, **options)


def family() -> None:
    vary, over = {"a": (1.0, 4.0)}, {"gamma": np.linspace(0, 0.05, 8)}
    ct.curve_family(jm.models.scaled_consensus, None, {"a": 1.5}, vary=vary, over=over, tile=8)


def planar_family() -> None:
    vary, over = {"r": (1.5, 2.5)}, {"epsilon": np.linspace(0, 0.01, 8)}
    ct.curve_family(
        jm.models.delayed_logistic, [0.4, 0.4], {"r": 1.7}, vary=vary, over=over, tile=8
    )


def refits(noise: str) -> None:
    counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110, 97, 102, 85, 113]
    jm.fit(jm.models.ricker, counts, noise=noise).bootstrap(replicates=64, progress=False)


_GAP = jm.Measure("gap", lambda x: abs(x[0] - x[1]), "std")
_NOISY = jm.with_noise(ours.CONSENSUS), 0.5, {"gamma": 0.05, "sigma": 0.2}, "a"
_CIRCLE = jm.Model(ours.standard, modulo=2 * np.pi), [0.3, 0.1], {"drift": 0.0}, "K"
WORK: dict[str, Callable[[], None]] = {
    "Lyapunov plane": lyapunov_plane,
    "Lyapunov plane, float32": lambda: lyapunov_plane(dtype="float32"),
    "a map of the plane": ikeda_line,
    "spectrum, fate, samples": lambda: line(
        ours.HABITATS, [0.7, 0.5], {"k": 0.1}, "a2", "spectrum", "fate", "samples", _GAP
    ),
    "noise": lambda: line(*_NOISY, "extinction_probability", replicates=8, extinct_below=0.01),
    "rotation": lambda: line(*_CIRCLE, "rotation"),
    "ring of 16": lambda: line(
        ours.ring, np.linspace(0.2, 0.8, 16), {"coupling": 0.3}, "r", "lyapunov"
    ),
    "family of branches": family,
    "family in the plane": planar_family,
    "refits, process noise": lambda: refits("process"),
    "refits, both noises": lambda: refits("both"),
}


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    x64: bool


def calls_of(work: Callable[[], None]) -> list[Call]:
    """Each program that `work` runs on the default device, with arguments that it was given."""
    found: dict[Any, Call] = {}

    class Noting(compiling.Program):
        def __init__(self, function: Callable[..., Any], options: xla.Options) -> None:
            def noted(*arguments: Any) -> Any:
                found[function] = Call(function, jax.tree.map(jax.typeof, arguments), in_64_bits())
                return function(*arguments)

            super().__init__(noted, options)

    compiling._program.cache_clear()
    with mock.patch.object(compiling, "Program", Noting):
        work()
    return list(found.values())


def device_of(platform: str) -> Any:
    if platform == "cuda":
        figures = " ".join(f"{name}: {value}" for name, value in _A100.items())
        target = (
            f'platform_name: "CUDA" dnn_version_info {{ major: 9 }} gpu_device_info {{ {figures} }}'
        )
        topology = topologies.get_topology_desc("", "cuda", topology="1x1x1", target_config=target)
        return topology.devices[0]
    if any(name != "lo" for _, name in socket.if_nameindex()):
        sys.exit("Run the TPU's compiler with no network, as make accelerator-check does.")
    os.environ.update(_TPU_OFFLINE)
    return topologies.get_topology_desc("v5e:2x2", "tpu").devices[0]


def compiled_text(call: Call, device: Any) -> str:
    mesh = jax.sharding.Mesh([device], "device")
    there = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())
    with jax.enable_x64(call.x64):
        shapes = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=there), call.arguments
        )
        return jax.jit(call.function).lower(*shapes).compile().as_text()


def launches_and_waits(text: str) -> tuple[np.ndarray, np.ndarray]:
    """Of one turn of the innermost loop of unknown length, and of a call in which all turn once."""
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S))
    turns = []

    def count(name: str) -> np.ndarray:
        total = np.zeros(2)
        for row in bodies[name].splitlines():
            operation = re.search(r"\s([a-z][a-z-]*)\(", row.partition(" = ")[2])
            if operation is None or operation[1] in _NO_LAUNCH:
                continue
            inner = dict(re.findall(r"(body|condition|to_apply)=(%[\w.-]+)", row))
            if known := re.search(r'known_trip_count"?:\{"n":"(\d+)', row):
                total += int(known[1]) * count(inner["body"])
            elif operation[1] == "while":
                test = count(inner["condition"]) + np.array([0, 1])
                turns.append(count(inner["body"]) + test)
                total += turns[-1] + test
            else:
                total += count(inner["to_apply"]) if operation[1] == "call" else (1, 0)
        return total

    whole = count(re.findall(r"^ENTRY (%\S+)", text, re.M)[0])
    return turns[0], whole


def meets_target(text: str) -> bool:
    """Over a sweep in which no cell retires, though each is checked after every stage."""
    a_round, a_call = launches_and_waits(text)
    stages = list(stage_lengths(STEPS, STEPS, Batching(1, 1, accelerated=True).shortest))
    further = sum(-(-length // ROUND) - 1 for length in stages)
    # The host also waits for the count of the orbits that are left.
    whole = (len(stages) * (a_call + np.array([0, 1])) + further * a_round) * _IN_STEPS / STEPS
    for name, counts in (("the loop", a_round * _IN_STEPS / ROUND), (f"{STEPS:,} steps", whole)):
        print(f"  per {_IN_STEPS} steps of {name}: {counts[0]:.1f} launches, {counts[1]:.2f} waits")
    return bool(np.all(whole <= (_MOST_LAUNCHES, _MOST_WAITS)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("platform", choices=["cuda", "tpu"])
    parser.add_argument("work", nargs="*", help="the beginning of a name, to check only that")
    args = parser.parse_args()
    jax.config.update("jax_platforms", "cpu")
    os.environ[AS_ACCELERATOR] = "1"
    device, passed = device_of(args.platform), True
    for name, work in WORK.items():
        if args.work and not name.startswith(tuple(args.work)):
            continue
        calls, began, texts = calls_of(work), time.perf_counter(), []
        for call in calls:
            try:
                texts.append(compiled_text(call, device))
            except (jax.errors.JaxRuntimeError, NotImplementedError) as error:
                print(f"FAILED {name}, {call.function.__name__}: {str(error)[:300]}")
                passed = False
        seconds = time.perf_counter() - began
        print(f"{args.platform}, {name}: {len(texts)} of {len(calls)} programs in {seconds:.0f} s")
        if args.platform == "cuda" and work in (lyapunov_plane, ikeda_line) and texts:
            passed &= meets_target(max(texts, key=len))
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
