"""How often each driver reports to a watching function, and how soon it stops when that raises.

python -m benchmarks.stopping [CASE ...]. Each job runs once to compile, once to the end, and three
times more, to be stopped after a quarter, a half and three quarters of its time.
"""

import functools
import sys
import tempfile
import threading
import time
import warnings

import jax.numpy as jnp
import numpy as np

import continuation as ct
import jaxmaps as jm
from jaxmaps.models import consensus, logistic, ricker

CHAOS = {"r": np.linspace(3.6, 4, 20_000)}
SADDLE = [0.6, 0.2], {"a": 1.4, "b": 0.3}


class Enough(Exception):
    pass


def henon(x, a, b):
    return [1 - a * x[0] ** 2 + x[1], b * x[0]]


def network(x, g):
    return jnp.tanh(g * np.random.default_rng(0).normal(0, 0.1, (100, 100)) @ x)


def counts(size):
    rng, values = np.random.default_rng(0), [50.0]
    for shock in rng.normal(0, 0.15, size - 1):
        values.append(values[-1] * np.exp(-1.9 + 190 / values[-1] - 1500 / values[-1] ** 2 + shock))
    return np.round(values * rng.lognormal(0, 0.08, size))


@functools.cache
def fitted(noise, size=50):
    return jm.fit(consensus, counts(size), noise=noise)


def to_a_store(progress):
    with tempfile.TemporaryDirectory() as folder:
        jm.sweep(logistic, 0.3, over=CHAOS, steps=100_000, store=folder, progress=progress)


def portrait(progress):
    jm.rotifers.curves.traced.cache_clear()
    jm.rotifers.portrait(progress=progress)


def call(driver, *arguments, **options):
    return functools.partial(driver, *arguments, **options)


STARTS = {"x0_0": np.linspace(-2, 2, 500), "x0_1": np.linspace(-2, 2, 500)}
CASES = {
    "sweep": call(jm.sweep, logistic, 0.3, over=CHAOS, steps=100_000),
    "sweep, to a store": to_a_store,
    "sweep, of fates": call(jm.sweep, logistic, 0.3, over=CHAOS, measure="fate", steps=50_000),
    "sweep, of a network": call(
        jm.sweep, network, np.ones(100), over={"g": np.linspace(2, 3, 64)}, steps=20_000
    ),
    "basins": call(jm.basins, henon, None, SADDLE[1], over=STARTS),
    "lyapunov_slope": call(
        jm.lyapunov_slope, logistic, 0.3, {"r": 3.9}, vary="r", width=0.01, steps=10**6
    ),
    "find_cycles": call(
        jm.find_cycles, henon, [-2, -1], [2, 1], SADDLE[1], period=14, max_starts=2048
    ),
    "fit": call(jm.fit, consensus, counts(2000), starts=1024),
    "fit, both noises": call(jm.fit, consensus, counts(300), noise="both"),
    "fit, on a grid": call(jm.fit, ricker, counts(50), noise="both", counts="poisson"),
    "fit, by particles": call(
        jm.fit,
        ricker,
        counts(50),
        noise="both",
        counts="poisson",
        method="particles",
        resolution=1000,
        starts=2,
    ),
    "profile": lambda progress: fitted("both", 1000).profile(progress=progress),
    "bootstrap": lambda progress: fitted("process").bootstrap(replicates=10**5, progress=progress),
    "bootstrap, both noises": lambda progress: fitted("both").bootstrap(progress=progress),
    "forecast": call(jm.forecast, counts(50), steps=1000),
    "verdict": lambda progress: jm.rotifers.verdict(
        fitted("process"), replicates=20_000, progress=progress
    ),
    "portrait": portrait,
    "stress_path": call(jm.rotifers.stress_path, 3.0, 0.03),
    "branch": call(
        ct.cycle_branch, logistic, 0.5, vary={"r": (1.5, 4)}, max_step=2e-6, max_steps=10**7
    ),
    "diagram": call(ct.bifurcation_diagram, henon, *SADDLE, vary={"a": (-0.1, 1.4)}, depth=5),
    "unstable_manifold": call(ct.unstable_manifold, henon, *SADDLE, length=2000),
    "connections": call(ct.connections, henon, *SADDLE, length=50),
    "first_tangency": call(
        ct.first_tangency, henon, [0.7, 0.2], {"b": 0.3}, vary={"a": (1.1, 1.2)}
    ),
}


def report_times(job):
    """With the start and the end."""
    times = [time.perf_counter()]
    job(progress=lambda report: times.append(time.perf_counter()))
    return np.array([*times, time.perf_counter()])


def time_to_stop(job, after):
    """From the raise until the caller has the exception, by when no worker may be left."""
    began, threads, raised = time.perf_counter(), threading.active_count(), []

    def watch(report):
        if time.perf_counter() - began > after:
            raised.append(time.perf_counter())
            raise Enough

    try:
        job(progress=watch)
    except Enough:
        assert threading.active_count() <= threads
        return time.perf_counter() - raised[0]
    return 0.0


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Driver | Whole job, s | Longest gap, s | Longest stop, s |\n" + "|---" * 4 + "|")
    for name in sys.argv[1:] or CASES:
        report_times(CASES[name])
        times = report_times(CASES[name])
        whole = times[-1] - times[0]
        stop = max(time_to_stop(CASES[name], share * whole) for share in (0.25, 0.5, 0.75))
        print(f"| {name} | {whole:.1f} | {np.diff(times).max():.2f} | {stop:.2f} |", flush=True)
