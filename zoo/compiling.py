"""The settings under which the zoo and the tests compile."""

import os
import subprocess
import sys

# Most programs here run for a moment, so optimising their machine code would never be repaid.
QUICK_TO_COMPILE = [
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_cpu_use_fusion_emitters=false",
]
SETTINGS = {
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "true",
    "JAX_CPU_ENABLE_ASYNC_DISPATCH": "false",
    # Noting each operation's line of source is a good part of lowering.
    "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0",
}


def compile_quickly() -> None:
    """Ask for unoptimised code, unless `XLA_FLAGS` is set. Call it before importing JAX."""
    if "XLA_FLAGS" not in os.environ:
        os.environ["XLA_FLAGS"] = " ".join(_accepted(QUICK_TO_COMPILE))
        os.environ.update(SETTINGS | dict(os.environ))


def _accepted(flags: list[str]) -> list[str]:
    """XLA ends the process on a flag that it does not know, and names it."""
    command = [sys.executable, "-c", "import jax; jax.jit(abs)(1.0)"]
    settings = os.environ | {"XLA_FLAGS": " ".join(flags)}
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    known = [flag for flag in flags if flag not in done.stderr]
    return known if done.returncode == 0 or known != flags else []
