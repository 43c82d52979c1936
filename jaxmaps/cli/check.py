"""Check that every way of computing gives the same answers, and print the speed of each.

Sweeps, a family of curves and a batch of fits run on the CPU as usual, with generated code; on the
CPU through XLA alone; and on a GPU or TPU. With no such device, the CPU takes an accelerator's path
instead, which checks the answers but says nothing about speed.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import continuation as ct
import jaxmaps as jm
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import CODEGEN
from continuation.runtime.devices import AS_ACCELERATOR, with_setting
from continuation.runtime.inputs import whole_number

_STEPS = 960
_TOLERANCES = {"float64": 1e-8, "float32": 1e-3}
# Rounding may decide a few, which lie on a bifurcation or pass through chaos on their way.
_LEAST_AGREEMENT = 0.99

# Each returns its answers, and which of them chaos leaves comparable.
Work = Callable[[int, str], tuple[np.ndarray, Any]]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--side",
        type=float,
        help="cells along each side of a plane (default: 1024, or 32 on a CPU)",
    )
    add("--dtype", choices=list(_TOLERANCES), help="of the sweeps (default: float32 on a TPU)")
    add("--only", nargs="+", choices=list(_WORK), metavar="NAME", help=f"of: {', '.join(_WORK)}")


def run(args: argparse.Namespace) -> int:
    device, cpu = jax.local_devices()[0], _cpu()
    usual = 32 if device == cpu else 1024
    side = usual if args.side is None else whole_number("--side", args.side, 4, 8192)
    dtype = args.dtype or ("float32" if device.platform == "tpu" else "float64")
    if device == cpu:
        print("JAX found no GPU or TPU, so the CPU stands in for one.")
    print(f"{device.device_kind}, JAX {jax.__version__}, sweeps in {dtype}")
    print(f"{'':10} {'CPU':>9} {'XLA':>9} {'agree':>7} {'device':>9} {'agree':>7} {'ratio':>7}")
    differing = []
    for name in args.only or _WORK:
        work, unit, count = _WORK[name]
        with jax.default_device(cpu), with_setting(AS_ACCELERATOR, False):
            (expected, comparable), usual_time = _timed(work, side, dtype)
            with with_setting(CODEGEN, False):
                by_xla = _timed(work, side, dtype)
        with with_setting(AS_ACCELERATOR, True):
            on_device = _timed(work, side, dtype)
        tolerance = _TOLERANCES[dtype] if unit == "M steps" else 1e-5
        row, shares = f"{name:10} {count(side) / usual_time:9.1f}", []
        for (found, _), seconds in (by_xla, on_device):
            close = np.isclose(found, expected, tolerance, tolerance, equal_nan=True)
            shares.append(close.reshape(len(close), -1).all(axis=1)[comparable].mean())
            row += f" {count(side) / seconds:9.1f} {shares[-1]:7.1%}"
        if min(shares) < _LEAST_AGREEMENT:
            differing.append(name)
        print(f"{row} {usual_time / on_device[1]:7.2f}  {unit} a second", flush=True)
    print(f"The answers differ on: {', '.join(differing)}." if differing else "The answers agree.")
    return int(bool(differing))


def _cpu() -> jax.Device:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise ValueError("JAX has no CPU to compare with. Add cpu to JAX_PLATFORMS.") from error


def _timed(work: Work, side: int, dtype: str) -> tuple[Any, float]:
    """The quickest of three runs. A family of curves compiles only when it is asked for again."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        result = work(side, dtype)
        seconds.append(time.perf_counter() - began)
    return result, min(seconds)


def _sweep(
    f: MapFunction, x0: State, params: Params | None, *measure: str, **spans: tuple[float, float]
) -> tuple[Work, str, Any]:
    def work(side: int, dtype: str) -> tuple[np.ndarray, np.ndarray]:
        over = {name: np.linspace(low, high, side) for name, (low, high) in spans.items()}
        options: dict[str, Any] = {"steps": _STEPS, "dtype": dtype, "progress": False}
        found = jm.sweep(f, x0, params, over=over, measure=["lyapunov", *measure], **options)
        columns = [values.values.reshape(side * side, -1) for values in found.values()]
        # The exponent of a superstable orbit is as much a matter of rounding as chaos is.
        return np.hstack(columns), (columns[0][:, 0] < -0.02) & (columns[0][:, 0] > -3)

    return work, "M steps", lambda side: side * side * _STEPS / 1e6


def _ring(x: jax.Array, r: jax.Array, coupling: jax.Array) -> jax.Array:
    grown = r * x * (1 - x)
    return grown + coupling * (jnp.roll(grown, 1) + jnp.roll(grown, -1) - 2 * grown)


def _circle(x: jax.Array, turn: jax.Array, K: jax.Array) -> jax.Array:
    return x + turn - K / (2 * np.pi) * jnp.sin(2 * np.pi * x)


def _curves(side: int, dtype: str) -> tuple[np.ndarray, slice]:
    model, over = jm.models.scaled_consensus, {"gamma": np.linspace(0, 0.04, side)}
    curves = ct.curve_family(model, None, {"a": 1.2}, vary={"a": (1, 4)}, over=over, progress=False)
    flips = [
        [event.params["a"] for event in curve.events if event.kind == "flip"] for curve in curves
    ]
    return np.array([(found or [np.nan])[0] for found in flips]), slice(None)


def _fits(side: int, dtype: str) -> tuple[np.ndarray, slice]:
    counts = 100 * np.exp(0.2 * np.random.default_rng(0).normal(size=50))
    refits = jm.fit(jm.models.ricker, counts).bootstrap(replicates=16 * side, progress=False)
    return np.column_stack(list(refits.params.values())), slice(None)


_HABITATS = {"a1": 1.425, "gamma": 0.076}
_WORK: dict[str, tuple[Work, str, Callable[[int], float]]] = {
    "lyapunov": _sweep(jm.models.scaled_consensus, None, {}, a=(1, 3), gamma=(0.04, 0.07)),
    "spectrum": _sweep(
        jm.models.two_habitats, None, _HABITATS, "spectrum", "period", a2=(1.3, 1.8), k=(0, 0.3)
    ),
    "rotation": _sweep(jm.Model(_circle, modulo=1), 0.1, {}, "rotation", turn=(0, 1), K=(0, 1)),
    "noise": _sweep(
        jm.with_noise(jm.models.ricker), 1, {"K": 1}, "mean", r=(0.5, 1.5), sigma=(0, 0.2)
    ),
    "ring": _sweep(_ring, np.linspace(0.3, 0.7, 16), {}, "max", r=(2, 2.9), coupling=(0.1, 0.3)),
    "curves": (_curves, "curves", lambda side: side),
    "fits": (_fits, "fits", lambda side: 16 * side),
}
